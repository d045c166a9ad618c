"""What a noon report's column holds, going by the words of its header."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from keelwatch.importing.tables.cells import folded, text
from keelwatch.records.grades import GRADE_MEND, KINDS, UNGRADED
from keelwatch.records.model import Burn
from keelwatch.ship.model import FuelKind, Particulars, Role


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# Applied in order, to words parted by single spaces.
_PHRASES = {
    r"consumption m$": "consumption methanol",  # OVD's letters
    r"consumption e$": "consumption ethanol",
    r"consumption o$": "consumption otherfuel",
    r"^other (t|mt|fuel)\b": r"otherfuel \1",
    r"\b(marine )?(gas ?oil|diesel oil|diesel)\b": "diesel",
    r"\bheavy (fuel oil|fuel|oil)\b": "hfo",
    r"\blight fuel( oil)?\b": "lfo",
    r"\b(very |ultra )?low sul(ph|f)ur fuel( oil)?\b": "vlsfo",
    r"\b(very |ultra )?(low|high) sul(ph|f)ur\b": "ls",
    r"\bmain engines?\b": "me",
    r"\b(aux|auxiliary) boilers?\b": "boiler",
    r"\b(aux|auxiliary) engines?\b|\bdiesel gen(erator|set)?s?\b": "ae",
    r"\binert gas( generator)?\b": "igg",
    r"\bto (go|run|sail|steam)\b": "togo",
    r"\bon ?board\b": "aboard",
    r"\bunder way\b": "underway",
    r"\bmade good\b|\bover ground\b": "observed",
    r"\bm 3\b|\bcubic met(re|er)s?\b": "cbm",
    r"\b(x )?1 ?000 kg\b": "t",
    r"\b(x )?1 ?000 (l|ltrs?|lit(re|er)s?)\b": "cbm",
    r"\bboil ?off\b": "bog",
    r"\bco 2\b": "carbon",
    r"(?<=\d) %( s\b| sul(ph|f)ur)?": "",  # VLSFO 0.5 % S is a fuel, not a share
    r"\bb (\d\d?|100)\b": r"b\1",
    r"\b(last )?24 ?(h|hrs?|hours?)\b": "daily",
    r"\bsince (last|previous|prev)( report| noon)?\b": "since",
}
_ROLE_WORDS: dict[Role, str] = {
    "main_engine": "me mes main mains propulsion",
    "auxiliary_engine": "ae aes aux auxiliary auxiliaries dg ge gen gens generator generators genset gensets",
    "boiler": "boiler boilers blr",
    "other": "other others incinerator igg igs",
}
_ROLES = {word: role for role, words in _ROLE_WORDS.items() for word in words.split()}
_TONNES = _set("t mt mts ton tons tonne tonnes metric")
_UNITS = {"kg": "kg", "cbm": "m3"} | dict.fromkeys(_set("l lt ltr ltrs litre litres liter liters"), "l")
_BURNED = _set("cons consumed consumption consumptions consum used usage burn burned burnt foc")
_FILLER = _set("fuel fuels fo oil of in at by the for no qty quantity mass daily since actual bunker bunkers")
_QUALIFIERS = _set("total sea port stbd starboard anchor manoeuvring maneuvering steaming idle ls hs cst")
_MAYBE_FUEL = _set(
    "fuel fuels fo do go oil gas bunker bunkers bio biofuel biodiesel hvo fame blend ammonia hydrogen bog "
    "gcu brennstoff kraftstoff schweröl verbrauch gorivo potrošnja combustible consumo carburant drivstoff"
)
# An abbreviation such as LSDO, a blend such as B30, or a word in a language that is not read here.
_FUEL_LIKE = re.compile(
    r"(?!info|cargo|togo)[a-z]{1,4}[fdg]o|hsd|b\d+|(?=.{3}|[\u3000-\ud7ff]).*[^\x00-\x7f].*"
)
_STOCK = _set(
    "rob remaining remain remains stock aboard bunkered bunkering received supplied delivered loaded lifted "
    "stemmed debunkered sounding soundings opening closing balance"
)
_PROPERTIES = _set(
    "price cost usd eur density temp temperature viscosity pressure lcv lhv sfoc sfc carbon cf"
)
_NOT_FUEL = _PROPERTIES | _set(
    "sulphur sulfur emission emissions bdn grade type % lube lub lubricating lo cyl cylinder water fw sludge "
    "bilge slops ballast kw kwh rpm load hours hrs displacement dwt deadweight draft draught"
)
_TIME = _set(
    "date time datetime timestamp noon utc gmt z report reporting reported of day datum zeit uhrzeit lt "
    "local ship s smt dd mm yy yyyy hh and at"
)
LOCAL = _set("lt local smt ship")
_MILES = _set("distance dist miles mile nm nmi nautical dmg km distanz")
_RUN = _set("run sailed steamed travelled traveled covered daily day s since noon to in n m at sea")
_NOT_RUN = _set("togo remaining left cumulative per speed eta visibility")
_CONFINED = re.compile("manoeuv|maneuv|harbou?r|port$|pilotage|canal|river")
OTHER_MILES = "may not be the distance run over ground"
MORE_MILES = "may be miles on top of the distance run"
_OVER_GROUND = _set("obs observed gps ground og dmg")
_HOURS = _set("hours hour hrs hr h time")
_STEAMING = _set("steaming steamed steam underway sailing sailed run sea passage propelling")
_HOURS_FILLER = _set("elapsed at on of in hh mm daily since spent")
_CARGO = _set("cargo aboard qty quantity weight mass carried total on of in")
_PEOPLE = _set("passengers passenger pax")


class Meaning(NamedTuple):
    """`field` is a Report's, or: time, period_h, ship, fuel, ignore, ask."""

    field: str
    note: str = ""  # why it is ignored, or what is in doubt
    rank: int = 0  # of two columns for one field, the lower is used
    factor: float = 1.0  # to the field's unit
    burn: Burn | None = None
    marks: frozenset[str] = frozenset()  # what sets a fuel column apart from others of its kind


def words_of(header: str) -> list[str]:
    """M/E H.F.O. (MT) gives me, hfo, mt."""
    spaced = folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text(header)))
    joined = re.sub(r"(?<![^\W_])[a-z](?:[./][a-z])+(?![a-z])", lambda m: re.sub("[./]", "", m[0]), spaced)
    line = " ".join(re.findall(r"[^\W\d_]+|\d+|%", joined))
    for phrase, word in _PHRASES.items():
        line = re.sub(phrase, word, line)
    return line.split()


def meaning(header: str, ship: Particulars, grades: Mapping[str, FuelKind]) -> Meaning:
    """`grades` gives the kind of names, such as vlsfo, that have none of their own."""
    words = words_of(header)
    return _figure({word for word in words if not word.isdigit()}) or _fuel(words, ship, grades)


def is_telling(header: str) -> bool:
    """Whether a heading over several columns says anything that bears on what they hold."""
    known = _STOCK | _NOT_FUEL | _BURNED | _MAYBE_FUEL | _MILES | _QUALIFIERS | {*_ROLES, *KINDS, *UNGRADED}
    return bool(known.intersection(words_of(header)))


def names_burning(header: str) -> bool:
    return any(word in _BURNED or word in _ROLES for word in words_of(header))


def _figure(words: set[str]) -> Meaning | None:
    if not words:
        return None
    if words in ({"imo"}, {"imo", "no"}, {"imo", "number"}) or words - {"name"} in ({"vessel"}, {"ship"}):
        return Meaning("ship")
    if words <= _TIME:
        return Meaning("time", rank=2 if words & LOCAL else 0 if words & {"utc", "gmt"} else 1)
    if words & _MILES and not words & (_BURNED | _TONNES):
        if rest := words - _MILES - _RUN - _OVER_GROUND - {"total"}:
            if any(map(_CONFINED.match, rest)) and not (words & {"to", "from"} or rest & _NOT_RUN):
                return Meaning("ignore", MORE_MILES)
            return Meaning("ignore", "" if rest & _NOT_RUN else OTHER_MILES)
        rank = 2 if "total" in words else 0 if words & _OVER_GROUND else 1
        return Meaning("distance_nm", rank=rank, factor=1 / 1.852 if "km" in words else 1.0)
    if words & _HOURS and "since" in words and words <= _HOURS | _HOURS_FILLER:
        return Meaning("period_h")
    if words & (_HOURS | {"underway"}) and words <= _HOURS | _STEAMING | _HOURS_FILLER | {"total"}:
        return Meaning("hours_under_way", rank=("total" in words) + 2 * (not words & _STEAMING))
    if "cargo" in words and words <= _CARGO | _TONNES:
        return Meaning("cargo_t")
    if words & _PEOPLE and words <= _PEOPLE | _CARGO | {"no", "number", "count"}:
        return Meaning("passengers")
    if "shore" in words and words & {"kwh", "mwh", "electricity"}:
        return Meaning("shore_kwh", factor=1000.0 if "mwh" in words else 1.0)
    return None


def _named(words: list[str], names: Mapping[str, object]) -> tuple[str | None, list[str]]:
    """The longest of the ship's own names that the header holds, and the header's other words."""
    line = f" {' '.join(words)} "
    spelled = {f" {' '.join(words_of(name))} ": name for name in names}
    found = max((phrase for phrase in spelled if phrase in line), key=len, default=None)
    return (None, words) if found is None else (spelled[found], line.replace(found, " ", 1).split())


def _fuel(words: list[str], ship: Particulars, grades: Mapping[str, FuelKind]) -> Meaning:
    # Tables named mgo or main are left to the common words, which may mean more than that one table.
    own_fuels = {n: f for n, f in ship.fuels.items() if n.lower() not in {*KINDS, *_FILLER}}
    table, rest = _named(words, own_fuels)
    consumer, rest = _named(rest, {n: c for n, c in ship.consumers.items() if set(words_of(n)) - {*_ROLES}})
    names = {word for word in rest if word in {*KINDS, *UNGRADED, "otherfuel"} - {"other"}}
    roles = {_ROLES[word] for word in rest if word in _ROLES}
    has, digits = set(rest), {word for word in rest if word.isdigit()}
    if not (table or names or has & (_BURNED | _MAYBE_FUEL) or any(map(_FUEL_LIKE.fullmatch, has))):
        bare = bool(roles or consumer) and has <= {*_ROLES, *digits, "total"}
        weighed = has & {*_TONNES, *_UNITS} and not has & (_NOT_FUEL | _STOCK | {"cargo"})
        return Meaning("ask", "may be fuel, and names none") if bare or weighed else Meaning("ignore")
    if has & _STOCK and not (has & _BURNED or roles or consumer):
        return Meaning("ignore", "stock or delivery, not consumption")
    telling = (table or names) and (has & (_BURNED | _TONNES) or roles or consumer)
    if has & (_PROPERTIES if telling else _NOT_FUEL):
        return Meaning("ignore", "not an amount of fuel")
    understood = {*names, *digits, *_ROLES, *_UNITS} | _TONNES | _BURNED | _FILLER | _QUALIFIERS
    if not (table or names):
        return Meaning("ask", "may be fuel, and names no kind", marks=frozenset(has & {"total"}))
    if strange := has - understood or (set() if has & _BURNED else has & {"bunker", "bunkers"}):
        return Meaning("ask", f"may be fuel burned, but says {' '.join(sorted(strange))!r}")
    kinds = {kind for name in names if (kind := grades.get(name) or KINDS.get(name))}
    kinds |= {"other"} if "otherfuel" in names else set()
    kinds |= {ship.fuels[table].kind} if table else set()
    if not kinds:
        (name, *_) = sorted(names)
        doubt = "is propane or butane" if name == "lpg" else f"has no factor of its own: {GRADE_MEND}"
        return Meaning("ask", f"{name.upper()} {doubt}", marks=frozenset({name}))
    if len(kinds) > 1 or len(roles) > 1:
        return Meaning("ask", "names more than one fuel or consumer")
    role = ship.consumers[consumer].role if consumer else next(iter(roles), None)
    marks = names | digits | (has & _QUALIFIERS) | {mark for mark in (table, consumer, role) if mark}
    return fuel_meaning(words, ship, Burn(kinds.pop(), 0, role, consumer, table), frozenset(marks))


def fuel_meaning(words: list[str], ship: Particulars, burn: Burn, marks: frozenset[str]) -> Meaning:
    """A column of this fuel, in the unit that its header states."""
    fuels = [f for name, f in ship.fuels.items() if f.kind == burn.kind and burn.fuel in (None, name)]
    if burn.kind == "other" and len(fuels) != 1:
        return Meaning("ask", 'is fuel of kind "other", which needs one table under [fuels] with its cf')
    units = {_UNITS[word] for word in words if word in _UNITS} | {"t" for word in words if word in _TONNES}
    multiple = re.search(r"(?<!0 )\b10+ (kg|l)\b", " ".join(words))  # but 0.10 is a sulphur content
    if len(units) > 1 or multiple or {"gal", "gallons", "bbl", "barrels", "lb", "lbs"}.intersection(words):
        return Meaning("ask", "is in no unit that can be used; head it with one of t, kg, m3 and l")
    unit = next(iter(units), "t")
    if unit in ("t", "kg"):
        return Meaning("fuel", "from kg" * (unit == "kg"), 0, 0.001 if unit == "kg" else 1.0, burn, marks)
    densities = {fuel.density_kg_m3 for fuel in fuels}
    if len(densities) != 1 or (density := densities.pop()) is None:
        return Meaning("ask", f"is a volume, and the ship file gives no one density for {burn.kind}")
    factor = density / (1000 if unit == "m3" else 1e6)
    return Meaning("fuel", f"from {unit} at {density:g} kg/m³", 0, factor, burn, marks)
