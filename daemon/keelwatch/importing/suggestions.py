"""What a header suggests about a column that is no fuel, and the choice between rival columns."""

import numpy as np

from keelwatch.importing.headers import Hint, hint
from keelwatch.importing.study import FIGURES, Series, Study
from keelwatch.importing.units import FUEL_UNITS, MASSES_T

THROUGH_WATER, CONFINED, SHARE = "through_water", "confined", "share"
_SHARES = {"laden", "ballast", "loaded", "eca", "seca", "ice", "pm"}  # of the miles run
Suggested = tuple[str, int]  # a field, and a rank: of two columns for one field, the lower is used
Ranks = dict[Series, float]


def suggested(own: Hint) -> Suggested | None:
    """What a header suggests, unless it speaks of fuel."""
    lengths = own.units & {"nm", "km", "statute_mile"}
    if own.has("shore") and own.has("energy") and not own.names_fuel:
        lasting = own.has("hours", "time", "property") and "kwh" not in own.units
        return ("ignore", 0) if lasting else ("shore_kwh", 0)
    if own.names_fuel or (own.has("burned", "fuel", "substance") and not own.has("miles")):
        return None
    if (
        own.has("cargo", "people")
        and not own.has("miles", "hours", "time", "property", "planned")
        and not lengths
    ):
        field = "cargo_t" if own.has("cargo") else "passengers"
        strange = own.apart_from("cargo", "people", "total", "stock", "id", "ship") - {"laden", "bl"}
        if own.units - set(MASSES_T) or strange - own.unknown - {"loaded"}:
            return ("ignore", 0)
        return (field, 2 * bool(strange) + own.has("total"))
    if (own.has("speed") and not own.has("miles", "hours")) or (
        own.has("speed", "rate") and lengths and not own.has("miles")
    ):
        plain = (
            not own.apart_from("speed", "average", "ground", "water", "ship", "rate", "hours", "run", "day")
            - own.unknown
        )
        return ("speed_kn", own.has("water")) if plain and own.has("speed") else ("ignore", 0)
    if (
        own.has("miles")
        or (lengths and not own.units & FUEL_UNITS)
        or (own.has("togo") and not own.has("stock"))
    ):
        return _distance(own)
    if own.has("hours", "time", "steaming", "run") or "days" in own.words:
        return _hours(own)
    return None


def _distance(own: Hint) -> Suggested:
    ahead = own.has("togo", "next", "planned") or (own.has("end") and own.has("port"))
    if _SHARES.intersection(own.words) and not (ahead or own.has("property", "rate", "burned", "average")):
        return (SHARE, 0)
    if (
        ahead
        or own.has("property", "rate", "burned", "cargo", "average")
        or (own.has("other") and not own.has("miles"))
    ):
        return ("ignore", 0)
    if own.has("confined") and "plus" not in own.words and not {"incl", "including"} & set(own.words):
        return ("ignore", 0) if own.has("start") else (CONFINED, 0)
    if (own.has("water") and not own.has("ground")) or own.roles:
        return (THROUGH_WATER, 0)
    known = ("miles", "run", "ground", "steaming", "day", "since", "total", "end", "time")
    rank = 2 if own.has("total") else 0 if own.has("ground") else 1
    return ("distance_nm", rank + 3 * bool(own.apart_from(*known)))


def _hours(own: Hint) -> Suggested | None:
    if own.units & FUEL_UNITS:
        return None
    if (
        own.roles
        or own.consumer
        or own.has("idle", "togo", "planned", "property", "other", "shore", "cargo", "zone")
    ):
        return ("ignore", 0) if own.has("hours", "time") else None
    if not own.has("hours", "time") and "days" not in own.words:
        strange = own.apart_from("run", "steaming", "day", "total", "since", "ground", "running", "voyage")
        if strange - own.unknown or own.words == ("sea",):
            return None
        if own.has("run"):
            return ("distance_nm", 3 + own.has("total", "running", "voyage"))
        return ("hours_under_way", 3 + own.has("total"))
    if own.has("since") and not own.has("steaming", "run"):
        return ("period_h", 0)
    strange = own.apart_from("hours", "time", "clock", "steaming", "run", "day", "since", "total") - {"spent"}
    rank = own.has("total") + 2 * (not own.has("steaming", "run")) + 4 * bool(strange)
    return ("hours_under_way", rank) if own.has("steaming", "run", "hours") or not strange else ("ignore", 0)


def suggested_for(study: Study, series: Series) -> Suggested | None:
    """A heading such as "Navigation" says nothing of the columns under it."""
    found, parts = suggested(series.hint), series.column.parts
    for skip in range(1, len(parts)):
        heading, lower = hint(" ".join(parts[:skip]), study.ship), hint(" ".join(parts[skip:]), study.ship)
        alone = suggested(lower)
        if not alone or alone[0] == "ignore" or (found and found[0] == alone[0]):
            continue
        sure = alone[0] in ("cargo_t", "passengers") or lower.has("miles")
        telling = heading.names_burning or heading.has(
            "togo", "planned", "idle", "other", "speed", "substance"
        )
        if (found is None or found[0] == "ignore" or sure) and (
            not telling or (sure and not heading.has("togo", "planned"))
        ):
            series.hint = lower
            return (alone[0], alone[1] + 3)
    return found


def choose(study: Study, field: str, ranks: Ranks, *, ask: bool = True) -> None:
    """One column for a field. Rivals that never meet in a row are one column under two names."""
    rivals = [series for series in study.having(field) if "add" not in series.options]
    rivals.sort(key=lambda s: -1 if s.told else ranks.get(s, 0) + 20 * (not np.nansum(s.values)))
    for series in rivals[1:]:
        best = rivals[0]
        equal = best.told == series.told and (best.told or ranks.get(series) == ranks.get(best))
        if (
            equal
            and not (np.nan_to_num(series.values) * np.nan_to_num(best.values)).any()
            and field in FIGURES[:2]
        ):
            series.options.add("add")
        elif ask and equal and not np.allclose(series.values, best.values, atol=0.051, equal_nan=True):
            study.ask(series, f"and {best.label} could each be {field}. Is this the one?", field, "ignore")
        else:
            series.be("ignore", f"{best.column.word} {best.column.letter} is used")


def drop_unnamed_rivals(study: Study, field: str) -> None:
    if any(series.told and "add" not in series.options for series in study.having(field)):
        for series in study.having(field):
            if not series.told:
                series.be("ignore", "another column is used")
