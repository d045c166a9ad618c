"""What a statement says in sentences: the same in the PDF, the workbook and the terminal."""

import math
from datetime import datetime, time, timedelta

from msgspec.structs import asdict, astuple

from keelwatch._base.text import number
from keelwatch.audit.findings import Finding
from keelwatch.reports import findings as wording
from keelwatch.reports.statement import Statement

STANDING = (
    "This is the ship's own statement, prepared with Keelwatch from its ledger. It is not a Statement of "
    "Compliance. Only the flag administration, or an organization that it recognizes, issues one."
)
_NAMED = 3  # of the open findings, and of the answers, on page one
_TYPES = {
    "container": "Container ship",
    "general_cargo": "General cargo ship",
    "refrigerated_cargo": "Refrigerated cargo carrier",
    "lng_carrier": "LNG carrier",
    "vehicle_carrier": "Ro-ro cargo ship (vehicle carrier)",
    "ro_ro_cargo": "Ro-ro cargo ship",
    "ro_ro_passenger": "Ro-ro passenger ship",
    "ro_ro_passenger_high_speed": "Ro-ro passenger ship (high speed)",
    "cruise_passenger": "Cruise passenger ship",
    "fishing": "Fishing vessel",
}


def label(name: str) -> str:
    """Main engine, from main_engine."""
    return name.replace("_", " ").capitalize()


def ship_type(statement: Statement) -> str:
    return _TYPES.get(statement.dcs.type) or label(statement.dcs.type)


def has_cii(statement: Statement) -> bool:
    """Whether the ship is of a type that has one."""
    return statement.cii.capacity_unit is not None


def title(statement: Statement) -> str:
    if statement.part_of_year:
        return f"Report for a part of {statement.year}"
    return f"Annual {'CII' if has_cii(statement) else 'energy'} statement {statement.year}"


def cii_unit(statement: Statement) -> str:
    return f"g CO2/({statement.cii.capacity_unit}·nm)"


def period(statement: Statement) -> str:
    start, end = map(datetime.fromisoformat, (statement.start, statement.end))
    if start.time() == end.time() == time():
        last = end - timedelta(days=1)
        return f"{start.day} {start:%B} to {last.day} {last:%B} {statement.year}, UTC"
    return f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC"


def rating_label(statement: Statement) -> str:
    marks = ["provisional"] * (not statement.complete) + ["indicative"] * statement.cii.indicative
    return f"{', '.join(marks)} rating".strip().capitalize()


def provisional(statement: Statement) -> list[str]:
    """The reasons, but for the open findings, which have their own lines."""
    return [reason for reason in statement.provisional if reason != statement.warning]


def open_findings(statement: Statement) -> list[str]:
    """What they could change together, and then those with the most at stake."""
    if not statement.warning:
        return []
    co2_t, distance_nm = statement.totals.co2_t or 1, statement.totals.distance_nm or 1

    def share(finding: Finding) -> float:
        own = finding.at_stake
        return (own.less_co2_t + own.more_co2_t) / co2_t + (own.less_nm + own.more_nm) / distance_nm

    ranked = sorted((finding for finding in statement.findings if finding.open), key=share, reverse=True)
    lines = [f"{f.title}: {f.what}, {wording.span(f)}. {wording.stake(f)}" for f in ranked]
    return [statement.warning, *_first(lines)]


def _first(lines: list[str]) -> list[str]:
    more = len(lines) - _NAMED
    return lines if more <= 0 else [*lines[:_NAMED], f"The section on the audit lists {more:,} more."]


def witnesses(statement: Statement) -> list[str]:
    has_fuel, has_distance = bool(statement.totals.all_fuel_t), bool(statement.dcs.distance_nm)
    return wording.witnessed(statement.witnesses, has_fuel=has_fuel, has_distance=has_distance)


def answers(statement: Statement) -> list[str]:
    """The crew's overrules and explanations."""
    settled = (finding for finding in statement.findings if finding.settled)
    return _first(
        [f"{f.title}: {f.what}, {wording.span(f)}. {wording.answer(f).removesuffix('.')}." for f in settled]
    )


def lacking(statement: Statement) -> list[str]:
    """The papers that a verifier will ask for, and that are not on record."""
    lines = []
    if statement.missing_particulars:
        lines.append(f"Particulars that are not on record: {', '.join(statement.missing_particulars)}.")
    if unproven_t := sum(own.credited_t for own in statement.biofuels if not own.certificate):
        lines.append(f"{number(unproven_t, 1, 't')} of biofuel is credited with no certificate on record.")
    return lines


def remarks(statement: Statement) -> list[str]:
    """What the figures mean, and how far they can be trusted."""
    cii = statement.cii
    lines = [cii.reason, sureness(statement), _plan(statement), *cii.notes, " ".join(witnesses(statement))]
    if statement.totals.catch and (count := statement.totals.eeoi.voyages_without_cargo):
        lines.append(f"The fuel for the catch leaves out the trips with no catch record: {count:,}.")
    if out := dict.fromkeys(b["fuel"] for b in _balances(statement) if b["verdict"] in ("differs", "drifts")):
        lines.append(f"The tank soundings of {' and '.join(out)} do not agree with the fuel on record.")
    if credited_t := sum(own.credited_t for own in statement.biofuels):
        lines.append(f"{number(credited_t, 1, 't')} of the fuel has the carbon factor of a biofuel.")
    if statement.changed_particulars:
        lines.append(
            f"{' '.join(statement.changed_particulars)} This statement uses the last particulars. After a "
            "change of flag or company, make a report for each part with --from and --to."
        )
    return [line for line in lines if line]


def page_one(statement: Statement) -> list[str]:
    """All that the owner must know before signing, but for the figures and why they are provisional."""
    lines = [*open_findings(statement), *remarks(statement), *answers(statement), *lacking(statement)]
    return [line for line in (*lines, since(statement)) if line]


def _balances(statement: Statement) -> list[dict[str, str]]:
    return statement.reconciliation.fuels + statement.reconciliation.soundings


def sureness(statement: Statement) -> str | None:
    sure, stakes = statement.uncertainty, [own.at_stake for own in statement.findings if own.open]
    lead = "Within the limits of error" + ", and with the open findings" * bool(stakes)
    if sure.low is None:
        if not statement.totals.co2_t:
            return None
        return f"{lead}, the CO2 is {_between(sure.co2_low_t, sure.co2_high_t, 't')}."
    sentence = f"{lead}, the attained CII is {_between(sure.low, sure.high)}."
    if sure.straddles:
        return f"{sentence} So the rating could be {', '.join(sure.ratings[:-1])} or {sure.ratings[-1]}."
    if not sure.ratings or any(math.isinf(amount) for stake in stakes for amount in astuple(stake)):
        return sentence
    return f"{sentence} All of that range is rated {sure.ratings[0]}."


def _between(low: float, high: float | None, unit: str = "") -> str:
    if high is None:
        return (
            f"at least {number(low, 2, unit)}, with no upper limit" if low else "not limited on either side"
        )
    return f"between {number(low, 2)} and {number(high, 2, unit)}"


def _plan(statement: Statement) -> str | None:
    if statement.corrective_plan:
        return "On these provisional figures: " * (not statement.complete) + statement.corrective_plan
    if statement.part_of_year or not (statement.cii.applicable and statement.cii.rating):
        return None
    run = [item for item in statement.earlier_ratings if item.year >= 2023]
    if statement.cii.rating == "D" and len(run) == 2 and all(item.final in ("D", None) for item in run):
        years = " and ".join(str(item.year) for item in run if item.final is None)
        third = "A third D in a row calls for a plan of corrective actions."
        return f"No rating is on record for the whole of {years}. {third}"
    if statement.warning and statement.uncertainty.straddles:
        return None  # it cannot be said yet
    return "This rating calls for no plan of corrective actions."


def earlier(statement: Statement) -> str:
    known = [
        f"{item.year}: {item.rating} ({item.source})" for item in statement.earlier_ratings if item.rating
    ]
    return "; ".join(known)


def since(statement: Statement) -> str | None:
    """For a statement asked for by its head."""
    if (changes := statement.changes_since) is None:
        return None
    then, now = asdict(changes.then), asdict(changes.now)
    moved = any(
        abs(a - b) > 1e-9 * abs(a) if isinstance(a, float) and isinstance(b, float) else a != b
        for a, b in zip(then.values(), now.values(), strict=True)
    )
    if moved:
        return f"The figures for {statement.year} have changed since this statement was made."
    if changes.entries:
        return f"Later entries concern {statement.year}. Its totals and its rating are unchanged."
    return f"Nothing that concerns {statement.year} has been entered since this statement was made."
