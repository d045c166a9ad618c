"""A table with a row for each fuel, consumer or quantity, turned into one with a column for each."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from keelwatch.importing.headers import hint
from keelwatch.importing.meanings import tell
from keelwatch.importing.study import Series, Study
from keelwatch.importing.tables.cells import folded, is_absent, text
from keelwatch.importing.units import FACTORS, unit_named

_MAX_NAMES = 200
_OVD_LETTERS = {"m": "methanol", "e": "ethanol", "o": "otherfuel"}


def _is_amount(series: Series) -> bool:
    """Whether it could hold an amount of fuel."""
    own = series.hint
    if series.field or not series.is_numeric:
        return series.field == "fuel"
    if own.has("property", "substance", "cargo", "miles", "hours", "speed", "density", "sulphur"):
        return False
    plain = bool(own.words) and not own.apart_from("total") and not own.units & {"nm", "km", "h"}
    return own.names_fuel or own.has("burned", "fuel", "stock", "delivered") or plain


def _nearest(series: Series, keys: list[Series]) -> Series:
    """ME fuel type goes with ME consumption; otherwise a name stands before its amount, or the other way."""
    own = series.hint
    alike = [k for k in keys if (k.hint.roles, k.hint.digits) == (own.roles, own.digits)] or keys
    return min(
        alike, key=lambda key: (abs(key.column.at - series.column.at), key.column.at > series.column.at)
    )


def spread_units(study: Study) -> None:
    """A column of units belongs to the figure at its left, and to other fuel columns that name no unit."""
    columns, numeric = study.having("unit"), [series for series in study.series if series.is_numeric]
    for column in columns:
        units = [unit_named(folded(cell)) if not is_absent(cell) else "" for cell in column.cells]
        stated = set(units) - {""}
        before = [series for series in numeric if series.column.at < column.column.at][-1:]
        of_figures = all(
            any(unit in FACTORS[name] for name in ("distance_nm", "period_h")) for unit in stated
        )
        about = column.hint
        if (
            of_figures
            or about.has("cargo", "miles")
            or (
                before
                and before[0].hint.has("cargo", "substance")
                and not before[0].hint.units
                and not about.has("fuel", "burned")
            )
        ):
            owners = before
        else:
            owners = [s for s in numeric if _is_amount(s) or (s in before and s.hint.unknown)]
            several = [c for c in columns if not c.hint.has("cargo", "miles")]
            owners = [s for s in owners if _unit_column(s, several) is column and not s.hint.units]
        for series in owners:
            last = next(iter(stated)) if len(stated) == 1 else ""
            series.units = [own or unit or last for own, unit in zip(series.units, units, strict=True)]


def _unit_column(series: Series, columns: list[Series]) -> Series:
    named = [column for column in columns if column.hint.names & series.hint.names] or columns
    return min(named, key=lambda c: (c.column.at < series.column.at, abs(c.column.at - series.column.at)))


def unstack(study: Study) -> None:
    names, others = study.having("fuel_name"), study.having("consumer", "quantity")
    if not names and not others:
        return
    amounts = [series for series in study.series if _is_amount(series)]
    if not any(series.told or not series.hint.names_fuel for series in amounts):
        unknown = [
            s for s in study.open() if s.is_numeric and s.hint.unknown and not s.hint.ideas - {"filler"}
        ]
        beside = [s for s in unknown if any(s.column.at - key.column.at == 1 for key in (*names, *others))]
        amounts += beside if not amounts else []
    used: list[Series] = []
    for series in amounts:
        keys = [key for key in others if key.field == "quantity" or not series.hint.roles]
        if names and not series.hint.names_fuel:
            keys.append(_nearest(series, names))
        if keys and (parts := _split(study, series, keys)):
            at = study.series.index(series) + 1
            study.series[at:at] = parts
            series.be("by_row", f"split by {' and '.join(key.label for key in keys)}")
            series.burn = None
            used += keys
    for key in (*names, *others):
        if key not in used:
            key.be("ignore")
    if used:
        _join_rows(study, list(dict.fromkeys(used)))


def _split(study: Study, series: Series, keys: list[Series]) -> list[Series]:
    rows: dict[tuple[str, ...], list[int]] = defaultdict(list)
    spelled: dict[str, str] = {}
    for at, cell in enumerate(series.cells):
        if not is_absent(cell):
            named = ("" if is_absent(key.cells[at]) else text(key.cells[at])[:60] for key in keys)
            rows[tuple(spelled.setdefault(word.casefold(), word) for word in named)].append(at)
    if series.told and len(rows) == 1:
        return []
    if len(rows) > _MAX_NAMES:
        study.ask(keys[0], f"has over {_MAX_NAMES} different names. Does it name a fuel?", "ignore")
        return []
    parts = []
    for words, own_rows in rows.items():
        own = np.isin(np.arange(len(series.cells)), own_rows)
        fuel = words[-1] if keys[-1].field == "fuel_name" else ""
        answer = study.given.key_named(fuel) if fuel else None
        said = [_OVD_LETTERS.get(word.lower(), word) for word in words]
        by_quantity = keys[0].field == "quantity"
        header = series.column.name if not by_quantity or series.hint.names_fuel or series.hint.units else ""
        if answer and not study.given.is_grade(answer):
            study.keys_used.add(answer)
            said[-1] = study.given.columns[answer].partition(",")[0]
        moved = series.hint.has("stock", "delivered") or (
            by_quantity and hint(words[0]).has("stock", "delivered")
        )
        burned = "consumed" * (not moved and bool(fuel))
        name = " ".join(filter(None, (header, *said, burned)))
        part = replace(
            series,
            column=series.column._replace(parts=(name,)),
            hint=hint(name, study.ship),
            cells=[cell if mine else "" for cell, mine in zip(series.cells, own, strict=True)],
            values=np.where(own, series.values, np.nan),
            units=[unit * mine for unit, mine in zip(series.units, own.tolist(), strict=True)],
            faults=[fault * mine for fault, mine in zip(series.faults, own.tolist(), strict=True)],
            options=set(series.options),
            source=series,
            key=fuel or " ".join(words) or study.key_of(series),
        )
        if said[-1].lower() == "ignore":
            part.be("ignore", "as told")
        elif not fuel and (answer := study.given.key_named(part.key)):
            study.keys_used.add(answer)
            tell(study.ship, part, study.given.columns[answer])
        elif answer and not study.given.is_grade(answer):
            meaning, *options = study.given.columns[answer].split(",")
            part.options.update(option.strip().lower() for option in options)
            if part.hint.has("stock", "delivered") or not meaning:
                part.field, part.burn, part.told = "", None, False
            else:
                tell(study.ship, part, study.given.columns[answer])
                if part.burn and not part.burn.role and len(part.hint.roles) == 1:
                    tell(study.ship, part, f"{meaning}:{min(part.hint.roles)}")
        elif series.told and part.hint.names - {"vlsfo", "ulsfo", "lsfo", "lpg"}:  # the row knows better
            part.field, part.burn, part.told = "", None, False
        elif fuel and part.hint.names_fuel:  # the header's other words are no doubt about the fuel
            part.hint = part.hint._replace(
                words=tuple(w for w in part.hint.words if w not in part.hint.unknown)
            )
        parts.append(part)
    return parts


def _join_rows(study: Study, keys: list[Series]) -> None:
    """A figure that is repeated in each row of one report counts once. Different ones are shares."""
    names = list(zip(*([folded(cell) for cell in key.cells] for key in keys), strict=True))
    events = study.one("event")
    groups: list[list[int]] = []
    for at, time_s in enumerate(study.end_s.tolist()):
        last = groups[-1] if groups and study.end_s[groups[-1][0]] == time_s else []
        same_event = (
            not events or not last or is_absent(events.cells[at]) or events.cells[at] == events.cells[last[0]]
        )
        if last and same_event and all(names[other] != names[at] for other in last):
            last.append(at)
        else:
            groups.append([at])
    for series in study.series:
        named = series.hint.names_miles or series.hint.has("hours", "steaming")
        adds = named and not series.hint.has("togo", "running")
        for first, *rest in (group for group in groups if len(group) > 1):
            filled = [at for at in (first, *rest) if not is_absent(series.cells[at])] or [first]
            best = max(filled, key=lambda at: (bool(series.faults[at]), np.nan_to_num(series.values[at])))
            own = series.values[filled]
            shares = adds and len(set(own[own > 0].tolist())) > 1
            series.values[first] = np.nansum(own) if shares else series.values[best]
            for column in (series.cells, series.units, series.faults):
                column[first] = column[best]  # type: ignore[assignment]
    study.keep([group[0] for group in groups])
