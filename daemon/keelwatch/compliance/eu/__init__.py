"""The EU's rules applied to a ship's ledger. `year.eu_year` is the way in.

The stops come from the track and from the crew's reports (`track`, `reported`). `stops` names them and says
which are ports of call. `legs` cuts the year's fuel at those calls, and `reckoning` gives it to the rules.
"""
