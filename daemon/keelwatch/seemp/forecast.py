"""The year's end as seen from the ledger's end: the CII with its range, the budget, the years after."""

from itertools import count, product, takewhile
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from keelwatch._base.text import number
from keelwatch._base.times import HOUR_S, iso, year_span
from keelwatch.compliance.year import Year, rated
from keelwatch.rules.cii import CiiResult, letter
from keelwatch.rules.cii_corrections import Corrections
from keelwatch.seemp.catch import CatchTrend, catch_trend
from keelwatch.seemp.history import history_of
from keelwatch.seemp.projection import LEAST_DAYS, Rest, project
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline

TARGETS = ("A", "B", "C", "D")  # E has no upper boundary
_MILES_ERROR = 0.2  # assumed, of the miles still to be sailed
BASES = {
    "season": "The rest of the year follows the same days of the year before, at this year's level.",
    "average": "The rest of the year follows the recent average: the ledger does not hold that season yet.",
    "final": "The year is over.",
}


class Budget(Struct, frozen=True, kw_only=True):
    """What the rest of the year may burn, over the miles expected, for the year to end in `target`."""

    target: str
    limit: float  # the CII must stay below this
    margin_pct: float  # of the limit; negative if the forecast is over it
    fuel_t: float  # zero if the target is out of reach
    fuel_t_per_day: float
    fuel_kg_per_nm: float | None
    expected_t_per_day: float
    expected_kg_per_nm: float | None
    text: str


class Later(Struct, frozen=True):
    """The forecast CII, against a later year's boundaries."""

    year: int
    required: float
    rating: str


class Forecast(Struct, frozen=True, kw_only=True):
    year: int
    simulated: bool
    as_of: str | None
    text: str  # one line for people
    notes: list[str]  # the warning is among them
    warning: str | None  # what the audit's open findings mean for these figures
    basis: Literal["season", "average", "final"] | None = None  # None: too little data
    days_left: float | None = None
    fuel_t: float | None = None  # these three are of the whole year
    co2_t: float | None = None
    distance_nm: float | None = None
    attained_so_far: float | None
    attained: float | None = None
    low: float | None = None
    high: float | None = None
    required: float | None
    boundaries: tuple[float, ...] | None
    rating: str | None = None
    best_rating: str | None = None  # of `low`
    worst_rating: str | None = None
    budget: Budget | None = None
    later: list[Later] = []
    first_worse_year: int | None = None  # None: not within `later`
    catch: CatchTrend | None


def forecast(books: Books, year: Year, target: str | None, history: Timeline | None = None) -> Forecast:
    """`target` is C by default. `history` is `history_of` this year, for a caller that has it already."""
    history = history or history_of(books, year.year)
    start_s, end_s = year_span(year.year)
    ship, so_far = year.particulars.ship, year.cii
    lacking = _lacking(year)
    bare = Forecast(
        year=year.year,
        simulated=ship.simulated,
        as_of=iso(history.end_s) if len(history.mode) else None,
        text=f"Too little data: a forecast needs {LEAST_DAYS} whole days of fuel and distance.",
        notes=[*lacking, *filter(None, [year.warning])],
        warning=year.warning,
        attained_so_far=so_far.attained,
        required=so_far.required,
        boundaries=so_far.boundaries,
        catch=catch_trend(history) if ship.type == "fishing" else None,
    )
    over = history.end_s > end_s - HOUR_S
    if over and not year.totals.fuel_t:
        return replace(bare, text=f"The ledger holds no fuel for {year.year}.")
    rest = Rest("average", 0, 0, 0, 0, 0) if over else None
    if not (rest := rest or project(history, year.particulars, max(history.end_s, start_s), end_s)):
        return bare
    cii = _ending(year, rest.co2_t, rest.distance_nm)
    fuel_t = year.totals.all_fuel_t + rest.fuel_t
    found = replace(
        bare,
        text=f"{year.year} {'ended with' if over else 'is heading for'} "
        f"{number(fuel_t, 1, 't')} of fuel and {number(cii.co2_t, 1, 't')} of CO2.",
        notes=[*bare.notes, *filter(None, [cii.reason])],
        basis="final" if over else rest.basis,
        days_left=rest.days,
        fuel_t=fuel_t,
        co2_t=cii.co2_t,
        distance_nm=cii.distance_nm,
    )
    found = _with_cii(found, year, rest, cii, target or "C")
    return replace(found, text=f"{found.text} Part of the year is not recorded.") if lacking else found


def _with_cii(found: Forecast, year: Year, rest: Rest, cii: CiiResult, target: str) -> Forecast:
    if not cii.attained:
        return found
    corners = [
        _ending(year, rest.co2_t * miles * (1 + error), rest.distance_nm * miles).attained or cii.attained
        for error, miles in product((-rest.error, rest.error), (1 - _MILES_ERROR, 1 + _MILES_ERROR))
    ]
    low, high = min(cii.attained, *corners), max(cii.attained, *corners)
    found = replace(found, attained=cii.attained, low=low, high=high)
    if not (cii.rating and cii.boundaries):
        return replace(found, text=f"{found.text} That is a CII of {cii.attained:.2f}.")
    best, worst = letter(low, cii.boundaries), letter(high, cii.boundaries)
    text = f"{year.year} ended with a CII of {cii.attained:.2f}, rating {cii.rating}"
    if rest.days:
        text = f"{year.year} is heading for a CII of {cii.attained:.2f} ({low:.2f} to {high:.2f}), "
        text += f"rating {cii.rating}" + (f", but anything from {best} to {worst}" if best != worst else "")
    lines = (rated(year.particulars, later, 0, 0, Corrections()) for later in count(year.year + 1))
    later = [
        Later(at, line.required or 0, letter(cii.attained, line.boundaries or ()))
        for at, line in enumerate(takewhile(lambda line: line.boundaries, lines), year.year + 1)
    ]
    return replace(
        found,
        text=text + (" (indicative)." if cii.indicative else "."),
        rating=cii.rating,
        best_rating=best,
        worst_rating=worst,
        budget=_budget(cii, rest, target)
        if rest.fuel_t > 0 and rest.co2_t > 0 and target in TARGETS
        else None,
        later=later,
        first_worse_year=next((each.year for each in later if each.rating > cii.rating), None),
    )


def decline(found: Forecast) -> str | None:
    """When the same operation gets a worse letter, in one line."""
    if not found.later or found.rating == "E":
        return None
    for each in found.later:
        if each.year == found.first_worse_year:
            return f"The same operation falls to {each.rating} in {each.year}."
    return (
        f"The same operation stays {found.rating} up to {found.later[-1].year}, where the rule's table ends."
    )


def _ending(year: Year, co2_t: float, distance_nm: float) -> CiiResult:
    """With the corrections claimed so far, and no further ones."""
    sums = year.totals
    return rated(
        year.particulars, year.year, sums.co2_t + co2_t, sums.distance_nm + distance_nm, year.cii.corrections
    )


def _budget(cii: CiiResult, rest: Rest, target: str) -> Budget:
    assert cii.attained and cii.boundaries
    limit = cii.boundaries[TARGETS.index(target)]
    spare_co2_t = (limit / cii.attained - 1) * cii.corrected_co2_t
    fuel_t = max(rest.fuel_t * (1 + spare_co2_t / rest.co2_t), 0.0)
    allowed_kg_nm, expected_kg_nm = (
        1000 * t / rest.distance_nm if rest.distance_nm > 0 else None for t in (fuel_t, rest.fuel_t)
    )
    text = (
        f"For {target}, the rest of the year may burn {number(allowed_kg_nm, 1, 'kg/nm')} or "
        f"{number(fuel_t / rest.days, 2, 't')} a day; it is heading for {number(expected_kg_nm, 1, 'kg/nm')} "
        f"and {number(rest.fuel_t / rest.days, 2, 't')}."
    )
    return Budget(
        target=target,
        limit=limit,
        margin_pct=100 * (1 - cii.attained / limit),
        fuel_t=fuel_t,
        fuel_t_per_day=fuel_t / rest.days,
        fuel_kg_per_nm=allowed_kg_nm,
        expected_t_per_day=rest.fuel_t / rest.days,
        expected_kg_per_nm=expected_kg_nm,
        text=text if fuel_t else f"{target} is out of reach: the fuel burned so far already exceeds it.",
    )


def _lacking(year: Year) -> list[str]:
    """What the year so far lacks, the forecast lacks too."""
    reasons = [reason for reason in year.provisional if "unfinished" not in reason and reason != year.warning]
    if not reasons or not len(year.timeline.mode):
        return []
    return [*reasons, "These figures leave out what is missing; import noon reports to fill it."]
