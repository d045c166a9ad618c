"""Findings and witnesses in sentences: the same in the terminal, on the dashboard and in documents."""

import math
from collections.abc import Sequence

from keelwatch._base.text import number
from keelwatch._base.times import minute, parse_time
from keelwatch.audit.findings import Finding
from keelwatch.audit.witnesses import Witness

_WITNESSES = {
    "reports": "the crew's reports",
    "tanks": "the soundings",
    "power": "the engines' power",
    "second_receiver": "a second receiver",
}
_UNSEEN = {
    "fuel": " So an error of the same size all year would not show.",
    "distance": "",
}


def span(finding: Finding) -> str:
    return f"{minute(parse_time(finding.start))} to {minute(parse_time(finding.end))} UTC"


def stake(finding: Finding) -> str:
    """At stake: up to 3,700 t more fuel."""
    own = finding.at_stake
    sides = (
        (own.more_fuel_t, "t", "more fuel"),
        (own.less_fuel_t, "t", "less fuel"),
        (own.more_nm, "nm", "more distance"),
        (own.less_nm, "nm", "less distance"),
    )
    parts = [
        f"any amount {words}"
        if math.isinf(amount)
        else f"up to {number(amount, 0 if amount >= 100 else 1, unit)} {words}"
        for amount, unit, words in sides
        if amount >= 0.05
    ]
    return f"At stake: {', or '.join(parts) or 'less than 0.1 t'}."


def answer(finding: Finding) -> str:
    """Who settled it, and why; empty for an open one."""
    if (settled := finding.settled) is None:
        return ""
    return f"{settled.how.capitalize()} by {settled.author} in entry {settled.entry}: {settled.reason}"


def witnessed(witnesses: Sequence[Witness], *, has_fuel: bool, has_distance: bool) -> list[str]:
    """What the year's fuel and distance were compared with; or that there was nothing."""
    lines = []
    for figure in ["fuel"] * has_fuel + ["distance"] * has_distance:
        own = [f"{_WITNESSES[w.name]} ({w.covered_pct:.0f} % of it)" for w in witnesses if w.of == figure]
        if own:
            lines.append(f"Witnesses of the {figure}: {', '.join(own)}.")
        else:
            lines.append(
                f"The {figure} had no witness: no second account of it is on record.{_UNSEEN[figure]}"
            )
    return lines
