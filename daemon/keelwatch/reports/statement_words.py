"""What a statement says in sentences: the same in the PDF, the workbook and the terminal."""

from datetime import datetime, time, timedelta

from msgspec.structs import asdict

from keelwatch._base.text import number
from keelwatch.reports.statement import Statement

STANDING = (
    "This is the ship's own statement, prepared with Keelwatch from its ledger. It is not a Statement of "
    "Compliance: only the flag administration, or an organization that it recognizes, issues one."
)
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


def findings(statement: Statement) -> list[str]:
    """What the owner must know before signing, the rating itself apart."""
    cii = statement.cii
    lines = [cii.reason, sureness(statement), _plan(statement), *cii.notes]
    if statement.totals.catch and (count := statement.totals.eeoi.voyages_without_cargo):
        lines.append(f"Trips left out of the fuel for the catch, for lack of a catch record: {count:,}.")
    if out := dict.fromkeys(b["fuel"] for b in _balances(statement) if b["verdict"] in ("differs", "drifts")):
        lines.append(f"The tank soundings of {' and '.join(out)} do not agree with the fuel on record.")
    return [line for line in lines if line]


def _balances(statement: Statement) -> list[dict[str, str]]:
    return statement.reconciliation.fuels + statement.reconciliation.soundings


def sureness(statement: Statement) -> str | None:
    sure = statement.uncertainty
    if sure.low is None:
        if not statement.totals.co2_t:
            return None
        return f"Within the limits of error, the CO2 is {_between(sure.co2_low_t, sure.co2_high_t, 2, 't')}."
    sentence = f"Within the limits of error, the attained CII is {_between(sure.low, sure.high, 2)}."
    if sure.straddles:
        letters = f"{', '.join(sure.ratings[:-1])} or {sure.ratings[-1]}"
        return f"{sentence} That range straddles a boundary: the rating could be {letters}."
    return f"{sentence} All of that range is rated {sure.ratings[0]}." if sure.ratings else sentence


def _between(low: float, high: float | None, decimals: int, unit: str = "") -> str:
    if high is None:
        return f"at least {number(low, decimals, unit)}; a gap leaves it with no upper limit"
    return f"between {number(low, decimals)} and {number(high, decimals, unit)}"


def _plan(statement: Statement) -> str | None:
    if statement.corrective_plan:
        return "On these provisional figures: " * (not statement.complete) + statement.corrective_plan
    if statement.part_of_year or not (statement.cii.applicable and statement.cii.rating):
        return None
    run = [item for item in statement.earlier_ratings if item.year >= 2023]
    if statement.cii.rating == "D" and len(run) == 2 and all(item.final in ("D", None) for item in run):
        years = " and ".join(str(item.year) for item in run if item.final is None)
        third = "A third D running calls for a plan of corrective actions."
        return f"No rating is on record for the whole of {years}. {third}"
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
        return f"Later entries bear on {statement.year}; its totals and its rating are unchanged."
    return f"Nothing that bears on {statement.year} has been entered since this statement was made."
