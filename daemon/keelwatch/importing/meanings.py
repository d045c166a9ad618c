"""A column's meaning as text: read from --map or a layout, and written back to people and to a layout."""

import re
from typing import get_args

from keelwatch._base.errors import InputError
from keelwatch._base.text import suggest
from keelwatch.importing.answers import KIND
from keelwatch.importing.headers import Hint
from keelwatch.importing.shapes import Column
from keelwatch.importing.study import FIGURES, Series
from keelwatch.importing.units import FUEL_UNITS, UNITS
from keelwatch.records.grades import UNGRADED, fuel_named, kind_of_grade
from keelwatch.records.model import Burn
from keelwatch.ship.model import Particulars, Role

TIMES = ("time", "time_of_day", "start", "start_time_of_day", "zone", "day", "month", "year")
LABELS = ("ship", "event", "port", "from_port", "to_port", "fuel_name", "consumer", "quantity", "unit")
_FIELDS = (*TIMES, "period_h", *FIGURES, "speed_kn", *LABELS, "ignore")
STOCKS = ("stock", "opening", "bunkered", "debunkered")
_OPTIONS = {"running", "each", "total", "add", "gaps", "hh.mm", "decimal", "reversed", *FUEL_UNITS, *UNITS}
DENSITY = re.compile(r"([4-9]\d\d|10\d\d)(\.\d+)?kg/m3")
SIZE = re.compile(r"(?=.*[1-9])(\d{1,6}(?:\.\d{1,9})?)(l|kg)")  # of one unit, as in 200l
AUTO = "auto"


def check_answer(ship: Particulars, key: str, answer: str) -> None:
    """Raises InputError for one that means nothing."""
    if not (key.lower() in UNGRADED and kind_of_grade(answer)):
        tell(ship, Series(Column(0, (key,), "A"), Hint(), []), answer)


def _is_option(word: str) -> bool:
    return word in _OPTIONS or any(form.fullmatch(word) for form in (DENSITY, SIZE))


def tell(ship: Particulars, series: Series, answer: str) -> None:
    """Gives the column the meaning that the user has stated."""
    series.said = answer
    meaning, *options = (part.strip() for part in answer.split(","))
    if _is_option(meaning.lower()):
        meaning, options = AUTO, [meaning, *options]
    for option in map(str.lower, options):
        if not _is_option(option):
            raise InputError(
                f"--map {answer[:60]}: no option {option[:30]!r}; {suggest(option, sorted(_OPTIONS))}"
            )
        series.options.add(option)
    if meaning.lower() in (AUTO, "?"):
        return
    series.told = True
    if meaning.lower() in _FIELDS:
        series.be(meaning.lower(), "as told")
        return
    first, _, rest = meaning.partition(":")
    series.field, fuel = (first.lower(), rest) if first.lower() in STOCKS and rest else ("fuel", meaning)
    try:
        series.burn = _burn(ship, fuel)
    except InputError as error:
        raise InputError(f"--map {answer[:60]}: {error}. Other meanings: {', '.join(_FIELDS)}") from error


def _burn(ship: Particulars, meaning: str) -> Burn:
    name, _, who = meaning.partition(":")
    roles: dict[str, Role] = {role: role for role in get_args(Role)}
    fuel, kind = fuel_named(ship, name.removesuffix("_t"))
    if who and who not in (known := [*roles, *ship.consumers]):
        raise InputError(f"no role or consumer {who[:60]!r}; {suggest(who, known)}")
    consumer = who if who in ship.consumers and who not in roles else None
    role = ship.consumers[consumer].role if consumer else roles.get(who)
    return Burn(kind, 0, role, consumer, fuel if fuel in ship.fuels else None)


def fuel_answer(burn: Burn) -> str:
    who = burn.consumer or burn.role
    return (burn.fuel or burn.kind) + (f":{who}" if who else "")


def answer_for(series: Series) -> str:
    """The meaning that the column has, as --map takes it.

    A column that is not used stays open, since next month it may hold fuel.
    """
    meaning = series.field
    if series.burn and not series.ungraded and meaning in ("fuel", *STOCKS):
        meaning = ("" if meaning == "fuel" else f"{meaning}:") + fuel_answer(series.burn)
    elif meaning not in _FIELDS or (meaning == "ignore" and not series.told) or series.completed:
        return AUTO
    return ",".join([meaning, *sorted(series.options | ({"total"} if series.parts else set()))])


def answer_with(series: Series, option: str) -> str:
    """What the user has said of the column so far, and this."""
    said = [series.said] if series.said and not series.source else []
    if series.source and series.burn:
        said = [KIND if series.ungraded else fuel_answer(series.burn), *sorted(series.options)]
    return ",".join([*said, option])


def explain(series: Series) -> str:
    """The same, for people."""
    words = {
        "ignore": "not used",
        "": "not used",
        "ship": "the ship",
        "all_fuel": "total",
        "ask": "open",
        "by_row": "fuel",
        "local_clock": "ship's time",
    }
    what = words.get(series.field, series.field)
    if burn := series.burn:
        fuel = f" as {burn.fuel}" if burn.fuel not in (None, burn.kind) else ""
        if series.field == "fuel":
            what = f"{burn.kind}_t{fuel}, {burn.consumer or burn.role or 'whole ship'}"
        elif series.field in STOCKS:
            what = f"{what}, {burn.kind}{fuel}"
    if not series.field and series.is_numeric and series.hint.unknown and not series.hint.ideas - {"filler"}:
        return f"{what} (its header is not understood)"
    return f"{what} ({series.note})" if series.note else what
