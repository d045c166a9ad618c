"""The columns of words: the ship, the type of report, ports, and the fuel or the unit of a row."""

import re
from collections import Counter
from collections.abc import Callable

from keelwatch.importing.headers import Hint, event_of, hint
from keelwatch.importing.study import Series, Study
from keelwatch.importing.tables.cells import folded, is_figure, text
from keelwatch.importing.units import FUEL_UNITS, UNITS, unit_named

_SHIP_PREFIX = re.compile(r"m[./]?[vts][./ ]+\w")
_COMMONEST = 40


def _share(series: Series, test: Callable[[str], object]) -> float:
    counts = Counter(map(text, series.filled)).most_common(_COMMONEST)
    return sum(count for word, count in counts if test(word)) / (sum(count for _, count in counts) or 1)


def is_imo_number(word: str) -> bool:
    digits = re.fullmatch(r"(?:imo ?)?(\d{7})", word.lower())
    return bool(
        digits and sum(int(d) * (7 - n) for n, d in enumerate(digits[1][:6])) % 10 == int(digits[1][6])
    )


def find_labels(study: Study) -> None:
    for series in study.open():
        if not series.filled:
            continue
        own = series.hint
        if (
            (own.has("ship") and not own.apart_from("ship", "id") - {"m", "v"} and not own.names)
            or own.words[:2] == ("m", "v")
            or (own.words == ("mt",) and not _share(series, is_figure))
            or (
                _share(series, is_imo_number) == 1
                and len(series.filled) > 2
                and (own.unknown or own.has("id"))
            )
        ):
            series.be("ship")
        elif (
            _share(series, is_figure) < 0.5
            and (field := _worded(study, series))
            and (field not in ("consumer", "quantity") or not study.one(field))
        ):
            series.be(field)


def _worded(study: Study, series: Series) -> str:
    own = series.hint

    def share(test: Callable[[Hint], object]) -> float:
        return _share(series, lambda word: len(word) < 60 and test(hint(word, study.ship)))

    if {"remarks", "remark", "comments", "comment", "notes"} & set(own.words):
        return "unit" if _share(series, lambda word: unit_named(word) in FUEL_UNITS) == 1 else ""
    if _share(series, lambda word: _SHIP_PREFIX.match(word.lower())) > 0.9 and not own.has("substance"):
        return "ship"
    if _share(series, lambda word: unit_named(word) in {*FUEL_UNITS, *UNITS, "gal"}) > 0.6 or (
        own.has("unit") and not share(lambda said: said.roles)
    ):
        return "unit"
    if own.has("cargo", "substance"):
        return ""
    figures = share(lambda said: said.has("miles", "hours", "run") and not said.names)
    if figures > 0.1 and share(lambda said: said.names_fuel or said.has("burned")) > 0.1:
        return "quantity"
    moves = ("burned", "stock", "delivered")
    if share(lambda said: said.has(*moves) and not said.names and len(said.words) < 4) > 0.9 and share(
        lambda said: said.has("burned")
    ) not in (0, 1):
        return "quantity"  # a row for what was burned, and others for stock or deliveries
    fuels = share(lambda said: said.names_fuel and len(said.words) < 6)
    about_fuel = own.has("fuel") or own.words in (("grade",), ("product",))
    if fuels >= 0.3 or (about_fuel and not own.apart_from("fuel", "type", "id", "burned") and not own.names):
        return "fuel_name" if not own.has("burned") or own.has("type") or fuels or "use" in own.words else ""
    if share(lambda said: (said.roles or said.consumer) and not said.apart_from("water")) > 0.8:
        return "consumer"
    sides = [idea for idea in ("start", "last", "end", "next") if own.has(idea)]
    about_port = not own.apart_from("port", "start", "end", "next", "last", "voyage", "id", "place") - {
        "call"
    }
    events = _share(series, lambda word: event_of(word) is not None and len(word) < 40)
    if about_port and sides and events < 0.6 and own.words:
        if len(sides) == 1 or sides in (["start", "last"], ["end", "next"]):
            return "from_port" if sides[0] in ("start", "last") else "to_port"
        return ""
    if (
        own.has("port")
        and not own.apart_from("port", "id", "place", "other") - {"call"}
        and not own.has("event")
    ):
        return "port" if events < 1 else "event"
    if events >= 0.6 and not own.has("other"):
        return "event"
    return "port" if own.has("place") and not own.apart_from("place") else ""


def ship_key(cell: object) -> str:
    """M/V Alfa and ALFA are one ship."""
    return re.sub(r"^m[./]?[vts][./ ]+|^imo|\.0$|\W", "", folded(str(cell)))
