"""The statement's sections on the audit: its witnesses, its findings, the crew's answers, and the alarms."""

from collections import defaultdict
from datetime import datetime

from keelwatch.reports import findings as wording
from keelwatch.reports import statement_words as words
from keelwatch.reports.alarms import Raised
from keelwatch.reports.sheets import Column
from keelwatch.reports.statement import Statement
from keelwatch.reports.statement_figures import SPAN, Row, Section, Table, when


def audit(statement: Statement) -> Section:
    lead = [Column("Finding", None, 19), Column("From and to, UTC", None, 18.5), Column("Evidence", None, 42)]
    standing: list[Row] = []
    settled: list[Row] = []
    for finding in statement.findings:
        span = wording.span(finding).removesuffix(" UTC")
        cells = [f"{finding.title}: {finding.what} ({finding.id})", span, finding.text]
        if finding.open:
            standing.append([*cells, wording.stake(finding).removeprefix("At stake: ")])
        else:
            settled.append([*cells, wording.answer(finding)])
    notes = [
        "The audit compares the meters, the track, the crew's reports and the tanks, wherever two of them "
        "exist. A difference that it cannot explain is a finding.",
        " ".join(words.witnesses(statement)),
    ]
    if standing:
        notes.append(
            f"{statement.warning} An open finding changes no figure. It widens the range of error by all "
            "that is at stake."
        )
    else:
        notes.append("No finding is open.")
    if settled:
        notes.append(
            "Overruled means that the crew set an instrument aside, and other evidence took its place. "
            "Explained means that the crew holds the figures to be right."
        )
    answer = Column("Answer, author and reason", None, 30)
    tables = [
        Table("Open findings", [*lead, Column("At stake", None, 20)], standing, in_full=True),
        Table("Overrules and explanations", [*lead, answer], settled, in_full=True),
    ]
    return Section("The audit", [*filter(None, notes)], tables)


def _hours(alarm: Raised, statement: Statement) -> float:
    """Within the period, as far as it is on record."""
    start = datetime.fromisoformat(max(alarm.start, statement.start))
    return max((datetime.fromisoformat(alarm.end or statement.dcs.end) - start).total_seconds() / 3600, 0)


def alarms(statement: Statement) -> Section:
    title = "Alarms that affect the figures"
    if not statement.alarms:
        return Section(title, ["No such alarm is on record."])
    groups: dict[tuple[str, str], list[Raised]] = defaultdict(list)
    for alarm in statement.alarms:
        groups[alarm.kind, alarm.subject].append(alarm)
    sums: list[Row] = [
        [words.label(kind), subject, own[0].doubt, len(own), sum(_hours(a, statement) for a in own) or None]
        for (kind, subject), own in sorted(groups.items())
    ]
    columns = [Column("Alarm", None, 26), Column("Subject", None, 34), Column("Leaves a doubt", None, 16)]
    columns += [Column("Times", 0, 10), Column("Hours", 2, 12)]

    def row(alarm: Raised) -> Row:
        end = "" if alarm.end == alarm.start else when(alarm.end) or "not cleared"
        return [when(alarm.start), end, alarm.text]

    worst = sorted(statement.alarms, key=lambda alarm: (not alarm.doubt, -_hours(alarm, statement)))
    each = Table(
        "Each alarm",
        [*SPAN, Column("What it said", None, 66)],
        [*map(row, statement.alarms)],
        ranked=("that matter most: first those that leave a doubt, then the longest", [*map(row, worst)]),
    )
    note = (
        "An alarm leaves a doubt when a figure may be wrong although it counts as measured. "
        "The other alarms tell why there is a gap, or that a counter or the clock was reset."
    )
    return Section(title, [note], [Table("Alarms in sum", columns, sums), each])
