"""The plan against the ledger: goals, measures, the required CII, and whether corrective action is due."""

from datetime import date

from msgspec import Struct

from keelwatch._base.text import number
from keelwatch._base.times import utc
from keelwatch.compliance.year import Year, rated, year_of
from keelwatch.rules.cii import CiiResult, corrective_plan
from keelwatch.rules.cii_corrections import Corrections
from keelwatch.seemp.forecast import Forecast
from keelwatch.ship.model import Plan
from keelwatch.timeline.books import Books


class Goal(Struct, frozen=True):
    key: str  # under [plan]
    title: str
    target: float | str
    value: float | str | None  # the year so far; for the rating, the forecast where there is one
    met: bool | None
    text: str


class Step(Struct, frozen=True, kw_only=True):
    """A measure of the plan."""

    name: str
    title: str
    responsible: str | None
    start: date | None
    end: date | None
    status: str
    expected_saving_pct: float | None
    overdue: bool  # at the ledger's end, still planned after its start or still active after its end


class Required(Struct, frozen=True):
    year: int
    reduction_pct: float | None
    required: float | None  # None past the rule's table
    boundaries: tuple[float, ...] | None
    target: float | None = None


class Corrective(Struct, frozen=True):
    due: bool  # False: it will be if the forecast holds
    text: str
    cut_pct: float | None  # off the forecast CII, to reach next year's required one


class Progress(Struct, frozen=True):
    year: int
    simulated: bool
    goals: list[Goal]
    measures: list[Step]
    required: list[Required]  # this year and the next two; empty for a ship with no reference line
    corrective: Corrective | None
    warning: str | None  # what the year's open findings mean for these figures


def progress(books: Books, plan: Plan, year: Year, outlook: Forecast) -> Progress:
    lines = [rated(year.particulars, year.year + ahead, 0, 0, Corrections()) for ahead in range(3)]
    required = [
        Required(at, line.reduction_pct, line.required, line.boundaries, _target(plan, at, line))
        for at, line in enumerate(lines, year.year)
        if line.reference
    ]
    return Progress(
        year.year,
        year.particulars.ship.simulated,
        goals(plan, year, outlook),
        measures(plan, books.extent[1] if books.extent else 0.0),
        required,
        _corrective(books, year, outlook, lines[1].required or lines[0].required),
        year.warning,
    )


def _target(plan: Plan, year: int, line: CiiResult) -> float | None:
    """The plan's own; else the required CII, or the limit of the plan's rating if that is lower."""
    limits = dict(zip("ABCD", line.boundaries or (), strict=False))
    fallbacks = filter(None, (line.required, limits.get(plan.rating or "")))
    return plan.cii_targets.get(str(year)) or min(fallbacks, default=None)


def goals(plan: Plan, year: Year, outlook: Forecast) -> list[Goal]:
    found, so_far = [], "Attained" if year.complete else "So far"
    if plan.rating:
        rating = outlook.rating or year.cii.rating
        when = "Forecast" if outlook.rating and outlook.basis != "final" else so_far
        met = rating <= plan.rating if rating else None
        text = _line(
            f"CII rating {plan.rating}{' or better' * (plan.rating != 'A')}", f"{when}: {rating}", met
        )
        found.append(Goal("rating", "CII rating", plan.rating, rating, met, text))
    eeoi, catch = year.totals.eeoi, year.totals.catch
    for key, title, unit, decimals, value in (
        ("eeoi_g_per_t_nm", "EEOI", "g CO2/(t·nm)", 2, eeoi.g_per_t_nm),
        ("eeoi_g_per_passenger_nm", "EEOI", "g CO2/(passenger·nm)", 2, eeoi.g_per_passenger_nm),
        ("fuel_l_per_kg_catch", "Fuel per catch", "l/kg", 3, catch.fuel_l_per_kg if catch else None),
    ):
        if (target := getattr(plan, key)) is not None:
            met = None if value is None else value <= target
            reached = f"{so_far}: {number(value, decimals)}"
            text = _line(f"{title} at most {number(target, decimals, unit)}", reached, met)
            found.append(Goal(key, f"{title}, {unit}", target, value, met, text))
    return found


def _line(goal: str, reached: str, met: bool | None) -> str:
    if met is None:
        return f"Goal: {goal}. There is no figure yet."
    return f"Goal: {goal}. {reached}. This {'meets' if met else 'does NOT meet'} the goal."


def measures(plan: Plan, at_s: float) -> list[Step]:
    """In order of their start."""
    steps = []
    for name, measure in plan.measures.items():
        due = {"planned": measure.start or measure.end, "active": measure.end}.get(measure.status)
        told = {key: getattr(measure, key) for key in measure.__struct_fields__}
        steps.append(Step(name=name, overdue=due is not None and due < utc(at_s).date(), **told))
    return sorted(steps, key=lambda step: step.start or step.end or date.max)


def _corrective(books: Books, year: Year, outlook: Forecast, required: float | None) -> Corrective | None:
    if not year.cii.applicable:
        return None
    cut_pct = max(100 * (1 - required / outlook.attained), 0.0) if required and outlook.attained else None
    ratings: dict[int, str] = {}
    # An earlier year is read only while the run of D goes on.
    for earlier in range(year.year - 1, year.year - 4, -1):
        if rating := _rating(books, year, earlier):
            ratings[earlier] = rating
        if rating != "D":
            break
    coming = corrective_plan(ratings | {year.year: outlook.rating}, year.year) if outlook.rating else None
    if due := (coming if year.complete else None) or corrective_plan(ratings, year.year - 1):
        return Corrective(True, due, cut_pct)
    if coming:
        text = f"If {year.year} ends as {outlook.rating}, a plan of corrective actions is due."
        return Corrective(False, text, cut_pct)
    return None


def _rating(books: Books, year: Year, earlier: int) -> str | None:
    """The ship file's word, which is the verified one; else the ledger's, of a whole year."""
    if told := year.particulars.cii.ratings.get(str(earlier)):
        return told
    if books.extent and utc(books.extent[0]).year <= earlier and (past := year_of(books, earlier)).complete:
        return past.cii.rating
    return None
