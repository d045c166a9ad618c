"""Fuel to tonnes. A unit that is not known is never taken for tonnes."""

import re

import numpy as np

from keelwatch.importing.answers import DENSITY_ASKED, SIZES_ASKED
from keelwatch.importing.headers import words_of
from keelwatch.importing.limits import most_t_h
from keelwatch.importing.meanings import DENSITY, SIZE, answer_with
from keelwatch.importing.study import Series, Study
from keelwatch.importing.tables.cells import text
from keelwatch.importing.units import FUEL_UNITS, MASSES_T, VOLUMES_M3, bracketed, has_figures, title_unit
from keelwatch.model.arrays import Floats

_FULL_TANKS_H = 60 * 24


def _told_unit(series: Series) -> tuple[float, set[str]]:
    """200l is 200 and l."""
    size = next(filter(None, map(SIZE.fullmatch, sorted(series.options))), None)
    return (float(size[1]), {size[2]}) if size else (1.0, series.options & FUEL_UNITS)


def stated_units(study: Study, series: Series) -> set[str]:
    """What the user, the header or a title says, in that order."""
    if told := _told_unit(series)[1]:
        return told
    own = series.hint
    units = set(own.units & {*FUEL_UNITS, "gal"})
    if re.search(r"(?<!0 )\b10+ (kg|l|t|mt)\b", " ".join(own.words)):  # but 0.10 is a sulphur content
        return {"a multiple"}
    if not units and not series.told and (unknown := bracketed(series)):
        return unknown
    if not units and (other := own.units & {"nm", "mwh", "kwh"} | {"m"}.intersection(own.words[-1:])):
        return set(other)
    units = units or title_unit(study, own)[0]
    by_volume = {"volume", "vol"}.intersection(own.words) and not any(series.units)
    return {"a volume"} if by_volume and not units & VOLUMES_M3.keys() and not own.units else units


def to_tonnes(study: Study, series: Series, beside: set[str] | None = None) -> bool:
    """False if that needs an answer. `beside` is the unit of a column that this one is known to share."""
    stated = stated_units(study, series) or beside or set()
    size, told = _told_unit(series)
    usual = min(stated) if len(stated) == 1 else "t" if not stated else " or ".join(sorted(stated))
    units = [unit if unit in FUEL_UNITS or (unit and not told) else "" for unit in series.units]
    if told == {"long_ton"}:  # the answer for cells in LT
        units = ["" if unit == "l" else unit for unit in units]
    used = np.nan_to_num(series.values) != 0
    if (
        len(own := {unit for unit, counts in zip(units, used, strict=True) if unit and counts}) == 1
        and not stated
    ):
        usual = min(own)
    units = [unit or usual for unit in units]
    found = {unit for unit, counts in zip(units, used, strict=True) if counts}
    series.unit_known = bool(stated or own)
    if unknown := found - FUEL_UNITS:
        choices = ("us_gal", "imp_gal") if unknown == {"gal"} else fitting_units(study, series)
        if unknown == {"a volume"}:
            choices = [unit for unit in choices if unit in VOLUMES_M3] or ["m3", "l"]
        elif unknown != {"gal"}:
            choices = [*SIZES_ASKED, *choices]
        doubt = f"is in no unit that can be used ({min(unknown)[:30]!r}). Which unit is it?"
        study.ask(series, doubt, *(answer_with(series, unit) for unit in choices), "ignore")
        return False
    if found == {"l"} and not told and _may_be_long_tons(study, series):
        doubt = "is in LT, which may be long tons or litres. Which unit is it?"
        study.ask(series, doubt, answer_with(series, "long_ton"), answer_with(series, "l"), "ignore")
        return False
    factors = np.array([MASSES_T.get(unit) or VOLUMES_M3.get(unit, 0.0) for unit in units])
    factors *= [1.0 if own in FUEL_UNITS else size for own in series.units]
    note = f"from {f'units of {size:g} ' * (size != 1)}{', '.join(sorted(found))}" if found - {"t"} else ""
    if found & VOLUMES_M3.keys():
        if (density := _density_kg_m3(study, series)) is None:
            kind = series.ungraded or (series.burn.kind if series.burn else "it")
            doubt = (
                f"is a volume, and the ship file gives no one density for {kind}. "
                "Add density_kg_m3 to its table under [fuels], or give the density here."
            )
            study.ask(series, doubt, answer_with(series, DENSITY_ASKED))
            return False
        factors = np.where([unit in VOLUMES_M3 for unit in units], factors * density / 1000, factors)
        note += f" at {density[0]:g} kg/m³" if np.ptp(density) == 0 else " at the file's densities"
    series.values = np.round(series.values * factors, 9)
    if note and has_figures(series):
        series.remark(note)
    return True


def _may_be_long_tons(study: Study, series: Series) -> bool:
    """LT is litres if any fuel in that unit is more, as long tons, than the ship can burn or hold."""

    def says_lt(own: Series) -> bool:
        if own.hint.units:
            return "lt" in own.hint.words
        cells = [cell for column in (own, *study.having("unit")) for cell in set(column.filled)]
        return any("lt" in words_of(words) for words in (*map(text, cells), title_unit(study, own.hint)[1]))

    def too_large(own: Series) -> bool:
        most_t = most_t_h(study.ship) * (np.fmax(study.spans_h, 3) if own.field == "fuel" else _FULL_TANKS_H)
        return bool((own.raw > most_t).sum() > (own.raw > 0).sum() / 2)

    fuels = [own for own in study.series if own.burn and len(own.raw)]
    return says_lt(series) and not any(too_large(own) and says_lt(own) for own in fuels)


def fitting_units(study: Study, series: Series) -> list[str]:
    """Those in which the figures are no more than the ship can burn."""
    rate = float(np.nanmedian(np.where(series.values > 0, series.values / study.spans_h, np.nan)))
    sizes_t = {"t": 1.0, "m3": 0.9, "kg": 0.001, "l": 0.0009}
    fitting = [unit for unit, size_t in sizes_t.items() if 1e-3 < rate * size_t / most_t_h(study.ship) <= 1]
    return fitting if fitting and series.field == "fuel" else list(sizes_t)


def _density_kg_m3(study: Study, series: Series) -> Floats | None:
    """For each row: what the user says, or else the ship file, or else a column of densities."""
    rows, burn = len(series.values), series.burn
    if told := next(filter(DENSITY.fullmatch, series.options), None):
        return np.full(rows, float(told.removesuffix("kg/m3")))
    in_file = _density_column(study, series)
    fuels = study.ship.fuels.items() if burn and not series.ungraded else ()
    listed = {
        f.density_kg_m3 for name, f in fuels if burn and f.kind == burn.kind and burn.fuel in (None, name)
    }
    if len(listed) != 1 or (density := listed.pop()) is None:
        return in_file
    if in_file is not None and abs(in_file.mean() / density - 1) > 0.01:
        study.warn(
            f"{series.label} takes the ship file's {density:g} kg/m³; this file says {in_file.mean():.0f}"
        )
    return np.full(rows, density)


def _density_column(study: Study, series: Series) -> Floats | None:
    columns = [s for s in study.series if s.hint.has("density") and s.is_numeric and not s.hint.has("cargo")]
    volumes = {s.hint.names for s in study.series if s.burn}
    own = [
        s for s in columns if s.hint.names == series.hint.names or (not s.hint.names and len(volumes) == 1)
    ]
    if len(own) != 1 or not (known := np.flatnonzero(own[0].values > 0)).size:
        return None
    latest = known[np.maximum(known.searchsorted(np.arange(len(series.values)), "right") - 1, 0)]
    densities = own[0].values[latest]
    densities = np.where(densities < 2, densities * 1000, densities)
    return densities if ((densities >= 400) & (densities <= 1100)).all() else None


def in_own_unit(study: Study, series: Series, most_t: Floats) -> Floats:
    units = (stated_units(study, series) or set(series.units)) & FUEL_UNITS
    return (
        most_t
        / _told_unit(series)[0]
        / min((MASSES_T.get(unit) or VOLUMES_M3[unit] for unit in units), default=1.0)
    )
