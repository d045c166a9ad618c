"""What each column's header suggests about fuel, and which of the other columns behave like fuel."""

import re

import numpy as np
from msgspec.structs import replace

from keelwatch.importing import evidence
from keelwatch.importing.answers import KIND, Question
from keelwatch.importing.headers import Hint, hint
from keelwatch.importing.study import Series, Study, row_sums
from keelwatch.importing.tables.cells import has_digit
from keelwatch.importing.units import CLOCK, FUEL_UNITS, has_figures
from keelwatch.model.arrays import Floats
from keelwatch.records.grades import GRADE_MEND, KINDS, UNGRADED, has_own_factor
from keelwatch.records.model import Burn
from keelwatch.ship.model import FuelKind, Role

# Fields that last only until the values have been looked at.
NO_KIND, STRANGE = "no_kind", "strange"
UNDERSTOOD = ("burned", "fuel", "qualifier", "total", "running", "voyage", "day", "since", "steaming")
_NO_AMOUNT = ("property", "density", "note")
_ELSE = ("sulphur", "substance", "hours", "time", "speed", "miles", "cargo", "people", "other", "type")
_EMPTY_WORDS = frozenset({"filler", "qualifier", "total", "day", "since", "running", "voyage", "event"})
# These say which, where or when. They name no quantity, so the column may still hold fuel.
_LABELS = ("id", "type", "port", "place", "steaming", "confined", "portion")
# An abbreviation such as LSDO, or a blend such as B30.
_FUEL_LIKE = re.compile(r"(?!info|cargo|togo)[a-z]{1,4}[fdg]o|hsd|b\d+|u?[lh]s[a-z]{1,2}")
_MEASURES = {"kw", "kwh", "mw", "rpm", "load", "level", "ullage", "c", "deg", "bar", "rack", "remarks"}
_RATE = re.compile(r"\bper (day|d|h|hr|hour|nm|mile|kwh)\b")
_ROLES: dict[str, Role] = {role: role for role in ("main_engine", "auxiliary_engine", "boiler", "other")}


def suggest_fuels(study: Study) -> None:
    for series in study.having("fuel"):
        series.marks = frozenset({series.column.letter + series.key, *series.options & {"total"}})
    for series in study.open():
        _without_idle_heading(study, series)
        if field := _suggested(series):
            words = series.hint.words
            if words[-1:] == ("in",) and any(s.hint.words == (*words[:-1], "out") for s in study.series):
                field = "bunkered" if field == "fuel" else field
            series.field = field
            if field != "ignore":
                name_kind(study, series)
            if field in ("fuel", STRANGE) and not series.burn:
                series.field = NO_KIND
        if series.field in (NO_KIND, STRANGE) and not has_figures(series):
            series.be("ignore", "no figures")


def _without_idle_heading(study: Study, series: Series) -> None:
    """A heading such as "Engine room" says nothing. Under "Consumption and ROB", the lower words decide."""
    parts = series.column.parts
    if len(parts) < 2 or series.source:
        return
    heading, lower = hint(parts[0], study.ship), hint(" ".join(parts[1:]), study.ship)
    says = ("burned", "stock", "delivered")
    if heading.names_fuel or heading.roles or heading.consumer or heading.has("substance", *_NO_AMOUNT):
        return
    beside = [s for s in study.series if s.column.parts[:1] == parts[:1]]
    over_others = any(s.field in ("distance_nm", "hours_under_way", "time") for s in beside)
    if lower.has(*says) and heading.has(*says):
        series.hint = lower._replace(units=lower.units or heading.units)
    elif not heading.has(*says, "running", "planned", "total") and (over_others or lower.names_burning):
        series.hint = lower._replace(units=lower.units or heading.units & FUEL_UNITS)


def _suggested(series: Series) -> str:
    own = series.hint
    coded = any(map(_FUEL_LIKE.fullmatch, own.unknown))
    weighed = bool(own.units & {*FUEL_UNITS, "gal"} or FUEL_UNITS.intersection(series.units))
    if not own.names_fuel:
        if own.has(*_NO_AMOUNT, "substance", "sulphur") or (not series.is_numeric and not own.has("burned")):
            return ""
        about_fuel = own.has("burned", "fuel") or coded
        if own.has(*_ELSE) and not (own.has("burned") or (about_fuel and weighed)):
            return ""
        if own.has("energy") or {"%", "kw"} & set(own.words):
            return ""
        bare = own.names_burning and not own.apart_from("total", "qualifier", "running", "water", "port")
        if not (about_fuel or bare or weighed or own.has("stock", "delivered")):
            return ""
    elif (
        own.has(*_NO_AMOUNT) or "%" in own.words or (series.filled and not any(map(has_digit, series.filled)))
    ):
        return (
            "fuel"
            if set(map(str, series.filled)) <= {"nil", "Nil", "NIL"}
            and not own.has(*_NO_AMOUNT)
            and "%" not in own.words
            else "ignore"
        )
    elif not (own.has("burned") or weighed) and (
        own.has("sulphur", "substance", "hours", "miles", "type")
        or (own.has("time", "other") and not _may_be_consumer(series))
    ):
        return "ignore"
    if not own.has("burned"):
        if own.has("removed"):
            return "debunkered"
        if own.has("delivered") and not own.has("stock"):
            return "bunkered"
        if own.has("stock") and not own.has("portion"):  # as in "tank heating"
            return "opening" if own.has("opening") and not own.has("end") else "stock"
    bunkers = {"bunker", "bunkers"} & set(own.words) and not own.names_burning
    return STRANGE if strange_words(own) or bunkers else "fuel"


def _may_be_consumer(series: Series) -> bool:
    """As "Aft gen MGO" and "Power pack MGO" do. "MGO level" and "HFO kW" measure something else."""
    own = series.hint
    if own.saying("other") & _MEASURES or own.has("time", "stock") or not own.saying("other"):
        return False
    return bool(own.roles or own.unknown or own.saying("other") <= {"laden", "ballast"})


def strange_words(own: Hint) -> set[str]:
    rate = {"per"} if _RATE.search(" ".join(own.words)) else set()
    return rate | own.apart_from(*UNDERSTOOD) - {"engine", "engines", "eng", "end", "ship"}


def name_kind(study: Study, series: Series) -> None:
    """From the header, or else from a title that names one fuel. VLSFO stands in as hfo until it is known."""
    own, ship = series.hint, study.ship
    names, table = own.names, own.table
    if not own.names_fuel and not any(other.hint.names_fuel for other in study.series) and not own.unknown:
        titled = {(title.names, title.table) for title in study.titles if title.names_fuel}
        if len(titled) == 1 and not own.saying("fuel") & {"fo", "gas", "bio"}:
            ((names, table),) = titled
    kinds: set[FuelKind] = {
        kind for name in names if (kind := study.given.grades.get(name) or KINDS.get(name))
    }
    kinds |= {"other"} if "otherfuel" in names else set()
    kinds |= {ship.fuels[table].kind} if table else set()
    if not kinds and (ungraded := names.intersection(UNGRADED)):
        series.ungraded = min(ungraded)
        kinds = {"hfo"}
    if len(kinds) != 1:
        return
    roles = [_ROLES[role] for role in sorted(own.roles)]
    role = ship.consumers[own.consumer].role if own.consumer else roles[0] if len(roles) == 1 else None
    series.burn = Burn(kinds.pop(), 0, role, own.consumer, table)
    total = {"total"} if own.saying("total") - {"plus"} or "total" in series.options else set()
    named = {mark for mark in (table, own.consumer, role) if mark}
    series.marks = frozenset({*names, *own.digits, *own.saying("qualifier"), *roles, *named, *total})


def ask_grade(study: Study, series: Series) -> None:
    name = series.ungraded
    if name and all(question.key != name for question in study.questions):
        doubt = "is propane or butane" if name == "lpg" else f"may be of several kinds; {GRADE_MEND}"
        choices = ("propane", "butane") if name == "lpg" else (KIND,)
        text = f"{series.label}: {name.upper()} {doubt}. Which is it?"
        study.questions.append(Question(study.table.place, text, name, choices, series.samples))


def kind_answer(series: Series) -> str:
    """Its fuel as --map takes it, as far as the header shows it."""
    burn, roles = series.burn, series.hint.roles
    who = series.hint.consumer or (min(roles) if len(roles) == 1 else None)
    return (burn.fuel or burn.kind if burn and not series.ungraded else KIND) + (f":{who}" if who else "")


def name_blends(study: Study) -> None:
    """Beside a column of a blend, one that names only the kind is the ship's plain fuel of that kind."""
    burned = [series for series in study.having("fuel") if series.burn]
    named = {series.burn.fuel for series in burned if series.burn}
    for series in burned:
        if not (burn := series.burn) or series.parts:
            continue
        kin = {name: fuel for name, fuel in study.ship.fuels.items() if fuel.kind == burn.kind}
        if burn.fuel or series.ungraded:
            continue
        blends = [name for name, fuel in kin.items() if has_own_factor(fuel)]
        plain = [name for name in kin if name not in blends]
        beside = [name for name in blends if name in named]
        if burn.kind == "other" and len(kin) != 1:
            doubt = 'is fuel of kind "other", which needs one table under [fuels] with its cf. Add it.'
            study.ask(series, doubt, *kin, "ignore") if has_figures(series) else series.be(
                "ignore", "no figures"
            )
        elif beside and len(plain) != 1:
            mend = "Which fuel is it?" if plain else f'Add a table under [fuels] with kind = "{burn.kind}".'
            study.ask(
                series, f"could be taken for {beside[0]}, which has a factor of its own. {mend}", *plain
            )
        elif beside or len(kin) == len(blends) == 1:
            series.burn = replace(burn, fuel=plain[0] if beside else blends[0])


def looks_like_code(series: Series) -> bool:
    """LSG does. A word of a language that is not known here does not."""
    own = series.hint
    short = [word for word in own.unknown if len(word) <= 5 and word.upper() in series.column.name]
    return any(map(_FUEL_LIKE.fullmatch, own.words)) or bool(short) or own.words in (("ls",), ("hs",))


def is_cylinder_oil(study: Study, series: Series, fuels: list[Series]) -> bool:
    """Litres that come to about 1 % of the oil burned, and that flow only while the ship sails.

    The pilot fuel of an engine that burns gas looks the same, so there it is asked about.
    """
    own, run = series.hint, study.summed("distance_nm")
    kinds = {fuel.burn.kind for fuel in fuels if fuel.burn and fuel.known.any()}
    coded = own.has("fuel") or own.roles or any(map(_FUEL_LIKE.fullmatch, own.words))
    if (
        run is None
        or own.units != {"l"}
        or coded
        or "diesel" not in kinds
        or kinds - {"hfo", "lfo", "diesel"}
    ):
        return False
    litres_per_t = np.nansum(series.values) / sum(np.nansum(fuel.values) for fuel in fuels)
    stops = evidence.misfit(run, study.spans_h) > 0.15 and not (series.values[run == 0] > 0).any()
    return bool(
        stops
        and len(series.known) >= 5
        and 2 < litres_per_t < 12
        and evidence.misfit(series.values, run) < 0.15
    )


def behaves_like_fuel(study: Study, series: Series, witnesses: list[Floats], most_t: Floats) -> bool:
    """For a column whose header names no other quantity, or whose values prove that header wrong."""
    own, known = series.hint, series.known
    if not series.is_numeric or not known.any() or known.min() < 0:
        return False
    if own.units - FUEL_UNITS or CLOCK in series.units:
        return False
    if _fills_a_lack(study, series):
        return True
    fuels = [other for other in study.series if other.field == "fuel" or other.suspect]
    beside = any(abs(other.column.at - series.column.at) == 1 for other in fuels)
    graded = own.has("id") and bool(own.digits)  # "No. 2" is a name, where "No." is a count
    if own.apart_from(*_EMPTY_WORDS, *["id"] * graded) - own.unknown:
        measured = (known % 1).any() and (np.diff(known) < 0).any() and not (series.values > most_t).any()
        labelled = not own.apart_from(*_EMPTY_WORDS, *_LABELS) - own.unknown
        return bool(labelled and measured and beside and not _is_hours(study, series))
    if (own.has("event") and not own.unknown) or _counts_rows(series, graded):
        return False
    if not own.words:
        return len(known) > 1 or float(known[0]) != 1
    if not fuels and not study.having("stock"):
        return True
    largest = max((float(np.nanmax(other.raw, initial=0)) for other in fuels if len(other.raw)), default=0)
    # Whole numbers speak against fuel, unless the fuel beside them is in whole tonnes too.
    whole_tonnes = largest <= most_t.max() and not any((np.nan_to_num(s.raw) % 1).any() for s in fuels)
    decimals = bool((known % 1).any() or (beside and whole_tonnes and own.unknown))
    # Where every header is in capitals, a short word is no sign of a code.
    stands_out = not all(column.name.isupper() for column in study.table.columns if column.name)
    sized = not (series.values > np.fmin(most_t, 2 * largest)).any()
    if (graded or looks_like_code(series)) and (beside or decimals or (sized and stands_out)):
        return True
    if sized and own.unknown and _follows_the_voyage(series, witnesses) and not _is_hours(study, series):
        return True
    if not (series.values <= np.fmax(most_t, 2 * largest))[~np.isnan(series.values)].all():
        return beside and decimals and any(other.options & {"running"} for other in fuels)
    follows = evidence.best_misfit(series.values, witnesses) < evidence.FITS
    varies = evidence.misfit(series.values, study.spans_h) > evidence.FITS
    now_and_then = (np.nan_to_num(series.values) == 0).mean() >= 0.3
    stands_in = any(  # it has figures where another fuel has none
        ((np.nan_to_num(other.raw) > 0) != (series.values > 0)).mean() > 0.8 and np.nansum(other.raw) > 0
        for other in fuels
        if now_and_then and len(other.raw)
    )
    if beside and now_and_then and own.unknown and study.having("stock"):
        return True  # it may be a delivery
    if beside and own.saying("qualifier") & {"eca", "seca"} and known.max() > 1:
        return not _is_hours(study, series)
    return stands_in or (decimals and (beside or follows or now_and_then)) or (beside and follows and varies)


def _counts_rows(series: Series, graded: bool) -> bool:
    """Two figures, such as 2 and 3, are a count only under a header that allows it."""
    own, known = series.hint, series.known
    in_line = set(np.diff(known).tolist()) in ({1}, {-1}) and not (known % 1).any()
    return in_line and (len(known) > 2 or not (own.unknown or graded or own.has("qualifier")))


def _is_hours(study: Study, series: Series) -> bool:
    """Whether it fills whole days, or what the hours under way leave of them."""
    hours = study.summed("hours_under_way")
    rest = hours is not None and evidence.agree(series.values, study.spans_h - hours, 0.11)
    return bool(rest or (series.values == study.spans_h).sum() > (series.values > 0).sum() / 3)


def _follows_the_voyage(series: Series, witnesses: list[Floats]) -> bool:
    """It rises and falls with the miles or the hours, as wind and the size of the crew do not."""
    if len(series.known) < 4 or len(witnesses) < 2:
        return False
    by_time = evidence.misfit(series.values, witnesses[0])
    return evidence.best_misfit(series.values, witnesses[1:]) < min(evidence.FITS, by_time / 2)


def _fills_a_lack(study: Study, series: Series) -> bool:
    """It has figures on the days when the ship sails on too little fuel, and they are the fuel that lacks."""
    run, fuels = study.summed("distance_nm"), study.having("fuel")
    if run is None or not fuels or series.hint.has("miles", "hours", "speed"):
        return False
    burned, own = np.nan_to_num(row_sums(fuels)), np.nan_to_num(series.values)
    with_it, without = (run > 0) & (own > 0), (run > 0) & (own == 0)
    if not with_it.any() or not burned[without].any():
        return False
    lacking_t = burned[without].sum() / run[without].sum() * run[with_it].sum() - burned[with_it].sum()
    return bool(lacking_t > burned[with_it].sum() / 2 and 0.7 < own[with_it].sum() / lacking_t < 1.4)


def is_only_trace(study: Study, series: Series, most_t: Floats) -> bool:
    """A column such as "MGO at sea time" was left out, and no other tells of that fuel."""
    own = series.hint
    if series.told or series.note or not (own.names_fuel and series.is_numeric and series.known.any()):
        return False
    if own.has(*_NO_AMOUNT, "sulphur", "substance", "hours", "miles") or CLOCK in series.units:
        return False
    if not (own.has("energy") or (own.has("time") and not (series.values > most_t).any())):
        return False
    kinds = {study.given.grades.get(name) or KINDS.get(name) or "hfo" for name in own.names}
    return not any(other.burn and other.burn.kind in kinds for other in study.series)


def wording(series: Series) -> object:
    """The same for "Total HFO" and "Total MGO", which a crew fills in in the same way."""
    own = series.hint
    return own.ideas - {"filler", "fuel", "qualifier"}, own.unknown, bool(own.roles)


def kin_of(study: Study, series: Series, *fields: str) -> list[Series]:
    kind = series.burn and series.burn.kind
    return [s for s in study.having(*fields) if s is not series and s.burn and s.burn.kind == kind]
