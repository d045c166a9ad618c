"""Readings to intervals, with no clock and no I/O. Private: no part of the Python API.

docs/metering.md explains the rules. The modules, in the order in which a reading passes them:

    channels, instruments    what the ship file says about each channel
    plan                     which instruments give each quantity
    core, memory             the steps below, and what is kept between blocks
    rates, counter, fixes    readings to `cells` of one minute
    line, standstill         one pipe: litres to kilograms, and whether its counter is stuck
    frozen, false_flow       values that no longer change, and flows that cannot be true
    day_tank                 a meter that runs only while it fills a tank
    choice, gauge            one quantity: by its counter, else its flow, else the engines' curves
    outage, true_up          a span without its counter, and the correction when the counter is back
    crosscheck, alarms       alarms, where sources disagree
    track, berth, mode       distance, rest and movement; `track_bridge` fills spans without fixes
    receivers, spoofing      false tracks; `propulsion` gives the engines as witnesses
    intervals                cells to the ledger's intervals
"""

__all__: list[str] = []
