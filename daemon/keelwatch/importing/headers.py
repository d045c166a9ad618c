"""What the words of a header suggest. Nothing is decided here: the column's values do that."""

import re
import tomllib
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

from keelwatch.importing.tables.cells import folded, text
from keelwatch.records.grades import KINDS, UNGRADED
from keelwatch.ship.model import Particulars

# Applied in order, to words parted by single spaces.
_PHRASES = {
    r"consumption m$": "consumption methanol",  # OVD's letters
    r"consumption e$": "consumption ethanol",
    r"consumption o$": "consumption otherfuel",
    r"^other (t|mt|fuel)\b": r"otherfuel \1",
    r"\blpg (p|propane)\b": "propane",
    r"\blpg (b|butane)\b": "butane",
    r"\bto (go|run|sail|steam)\b": "togo",
    r"\b(marine )?(gas ?oil|diesel oil|diesel)\b|\bdo go\b|\bdogo\b": "diesel",
    r"\bheavy (fuel oil|fuel|oil|fo)\b|\b(fioul|fuel) lourd\b|\b(fuel ?oil|oleo|fuel) pesado\b": "hfo",
    r"\btesko gorivo\b|\bzware olie\b|\bolio (combustibile )?pesante\b|\bresidual( fuel)?( oil)?\b": "hfo",
    r"\blight fuel( oil)?\b": "lfo",
    r"\bliqu[ei]fied natural gas\b": "lng",
    r"\b(very |ultra )?low sul(ph|f)ur fuel( oil)?\b": "vlsfo",
    r"\b(very |ultra )?(low|high) sul(ph|f)ur\b": "ls",
    r"\bmain eng(ines?)?\b|\b(moteur|motor|motore|maquina) principale?\b|\bglavni (motor|stroj)\b": "me",
    r"\b(aux|auxiliary|hot water) (boilers?|blr)\b|\bwater heaters?\b": "boiler",
    r"\bbunker c\b": "hfo",
    r"^measured in$": "unit",
    r"\bpilot (fuel|oil)\b": "fuel",
    r"\b(aux|auxiliary|generator) eng(ines?)?\b|\bdiesel gen(erator|set)?s?\b": "ae",
    r"\binert gas( generator)?\b": "igg",
    r"\bdpp cargo pump\b": "dpp",
    r"\bon ?board\b|\b(an|a|om|aan) (bord|bordo|boord)\b|\bon hand\b": "aboard",
    r"\bunder way\b": "underway",
    r"\bmade good\b|\bover (the )?ground\b": "observed",
    r"\b(through|thru) (the )?water\b": "stw",
    r"\bfull (speed|away)\b": "fullspeed",
    r"\b[mм] 3\b|\bcubic (met(re|er)s?|m)\b|\bcu m\b|\bkilo ?lit(re|er)s?\b": "cbm",
    r"\bd ?m 3\b": "l",
    r"\bft 3\b|\b(cu|cubic) f(ee|oo)?t\b": "cuft",
    r"\b(x )?(1 ?000|000|thousands?( of)?) kg\b|\bm tons?\b": "t",
    r"\b(x )?(1 ?000|000|thousands?( of)?) (l|ltrs?|lit(re|er)s?)\b": "cbm",
    r"\b(long|short) ton(ne)?s?\b": r"\1ton",
    r"\b(us|imp)(erial)? gal(lon)?s?\b": r"\1gal",
    r"\bstatute miles?\b": "statute",
    r"\bboil ?off\b": "bog",
    r"\bco 2( ?e)?\b|\bch 4\b|\bn 2 o\b": "carbon",
    r"(?<=\d) %( s\b| sul(ph|f)ur)?": "",  # VLSFO 0.5 % S is a fuel, not a share
    r"\bb (\d\d?|100)\b": r"b\1",
    r"\b(in |per )?(last )?24 ?(h|hrs?|hours?)\b|\bnoon to noon\b": "daily",
    r"\b(since|from) (last|previous|prev)( report| noon| event)?\b|\bsince noon\b": "since",
    r"\brunning (total|sum)\b|\bso far\b|(?<=\w )to date\b": "cumulative",
    r"\b(since|from) (dep\w*|cosp|bosp|sosp|faop|start|sailing|(the )?beginning)( of \w+)?\b": "cumulative",
    r"\bof which\b": "thereof",
    r"\bship s? ?(mean )?time\b": "local time",
    r"\bdelivery note\b": "bdn",
    r"\bun locode\b|\bun code\b": "locode",
    r"\bcall sign\b": "callsign",
    r"\b(sea|air|sw) (state|temp\w*|water)\b": "weather",
}
_COMMON_NAMES = {*KINDS, "fuel", "fo", "oil", "bunker"}
_LONGEST_COMPOUND = 40


class Hint(NamedTuple):
    words: tuple[str, ...] = ()
    ideas: frozenset[str] = frozenset()  # the tables of words.toml
    names: frozenset[str] = frozenset()  # of fuels
    roles: frozenset[str] = frozenset()
    units: frozenset[str] = frozenset()
    unknown: frozenset[str] = frozenset()
    table: str | None = None  # under [fuels]
    consumer: str | None = None

    def has(self, *ideas: str) -> bool:
        return not self.ideas.isdisjoint(ideas)

    def saying(self, *ideas: str) -> set[str]:
        """Its words that stand for these ideas."""
        return {word for word in self.words if any(("ideas", idea) in senses(word) for idea in ideas)}

    def apart_from(self, *ideas: str) -> set[str]:
        """Its words that say more than these ideas, a unit, a fuel or a consumer."""
        rest = set(self.words) - self.saying("filler", *ideas) - self.names
        plain = {
            word for word in rest if any(part in ("units", "roles", "fuels") for part, _ in senses(word))
        }
        return {word for word in rest - plain if not word.isdigit()}

    @property
    def digits(self) -> set[str]:
        return {word for word in self.words if word.isdigit()}

    @property
    def names_fuel(self) -> bool:
        return bool(self.names or self.table)

    @property
    def names_miles(self) -> bool:
        return self.has("miles", "run") or "nm" in self.units

    @property
    def names_burning(self) -> bool:
        return bool(self.has("burned") or self.roles or self.consumer)


def _plain(word: str) -> str:
    """Without accents. Hangul, which the same step takes apart, is put together again."""
    if word.isascii():
        return word
    bare = "".join(c for c in unicodedata.normalize("NFD", word) if not "\u0300" <= c <= "\u036f")
    return unicodedata.normalize("NFC", bare).translate(str.maketrans("øđłıςæ", "odliσa"))


@cache
def _vocabulary() -> dict[str, set[tuple[str, str]]]:
    found = defaultdict(set)
    for part, lists in tomllib.loads(files(__package__).joinpath("words.toml").read_text("utf-8")).items():
        for name, words in lists.items():
            for word in words.split():
                found[_plain(word.casefold())].add((part, name))
    for name in {*KINDS, *UNGRADED, "otherfuel"} - {"other"}:
        found[name] = {("fuels", name)}
    return dict(found)


@cache
def spelled_words() -> tuple[str, ...]:
    """Words by which a file's code page can be told."""
    return ("m³", *(word.rstrip("*") for word in _vocabulary() if not word.isascii() and len(word) > 1))


@lru_cache(4096)
def senses(word: str) -> frozenset[tuple[str, str]]:
    """Each (table, key) of words.toml under which the word stands."""
    known = _vocabulary()
    stems = (f"{word[:end]}*" for end in range(len(word), max(len(word) - 6, 3), -1))
    found = set(known.get(word, ())) | known.get(f"{word}*", set())
    stem = next((stem for stem in stems if stem in known), "")
    # A short stem may begin another word by chance, so it counts only for a word that is not listed.
    return frozenset(found | known[stem] if stem and (not found or len(stem) > 6) else found)


@lru_cache(4096)
def _parted(word: str) -> tuple[str, ...]:
    """CARGOCARRIED and Tagesverbrauch as their parts, and a mistyped word as it was meant."""
    if word in _vocabulary() or len(word) > _LONGEST_COMPOUND or word.isdigit():
        return (word,)
    if parts := _compound(word):
        return parts
    if len(word) >= 7 and not senses(word):
        return tuple(
            get_close_matches(word, ("distance", "consumption", "consumed", "steaming"), 1, 0.85)
        ) or (word,)
    return (word,)


@lru_cache(4096)
def _compound(word: str) -> tuple[str, ...]:
    known = _vocabulary()
    if word in known or f"{word}*" in known:
        return (word,)
    shortest = 1 if word[0] >= "\u3000" else 3
    for cut in range(len(word) - 1, 0, -1):
        head, tail = word[:cut], word[cut:]
        fits = len(head) >= shortest or head in ("me", "ae")
        if (
            fits
            and len(tail) >= shortest
            and (head in known or f"{head}*" in known)
            and (rest := _compound(tail) or (tail[0] == "s" and len(tail) > 4 and _compound(tail[1:])))
        ):
            return (head, *rest)
    return ()


@lru_cache(4096)
def words_of(header: str) -> tuple[str, ...]:
    """M/E H.F.O. (MT) gives me, hfo, mt."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text(header))
    spaced = re.sub(r"(?<=[a-z]{3}[aeo]) do (?=\w{3})", " ", spaced)  # Portuguese, not diesel oil
    spaced = re.sub(r"(?<=[a-z]) ?\+ ?(?=[a-z])", " plus ", _plain(folded(spaced)))
    spaced = re.sub(r"(?<=\w) ?/ ?(?=(day|d|24 ?h\w*|h|hr|hour|nm|mile|kwh)\b(?![./]))", " per ", spaced)
    joined = re.sub(r"(?<![^\W_])[a-z](?:[./][a-z])+(?![a-z])", lambda m: re.sub("[./]", "", m[0]), spaced)
    line = " ".join(re.findall(r"[a-zß-öø-ɏ]+|[^\W\d_a-zß-öø-ɏ]+|\d+|%", joined))
    for phrase, word in _PHRASES.items():
        line = re.sub(phrase, word, line)
    return tuple(part for word in line.split() for part in _parted(word))


@lru_cache(4096)
def _hint(words: tuple[str, ...]) -> Hint:
    found: dict[str, set[str]] = defaultdict(set)
    for word in words:
        for part, name in senses(word):
            found[part].add(name)
    unknown = frozenset(word for word in words if not senses(word) and not word.isdigit())
    parts = (frozenset(found[part]) for part in ("ideas", "fuels", "roles", "units"))
    return Hint(words, next(parts), next(parts), next(parts), next(parts), unknown)


def hint(header: str, ship: Particulars | None = None) -> Hint:
    """With a ship, the names of its own fuels and consumers are known too."""
    words = words_of(header[:400])
    if ship is None:
        return _hint(words)
    # Tables named mgo or main are left to the common words, which may mean more than that one table.
    fuels = [name for name in ship.fuels if name.lower() not in _COMMON_NAMES]
    if not fuels and not ship.consumers:
        return _hint(words)
    table, words = _named(words, fuels)
    consumers = [n for n in ship.consumers if not all(_hint((word,)).roles for word in words_of(n))]
    consumer, words = _named(words, consumers)
    return _hint(words)._replace(table=table, consumer=consumer)


def _named(words: tuple[str, ...], names: list[str]) -> tuple[str | None, tuple[str, ...]]:
    """The longest of the names that the header holds, and the header's other words."""
    line = f" {' '.join(words)} "
    spelled: Mapping[str, str] = {f" {' '.join(words_of(name))} ": name for name in names}
    found = max((phrase for phrase in spelled if phrase in line), key=len, default=None)
    return (None, words) if found is None else (spelled[found], tuple(line.replace(found, " ", 1).split()))


def event_of(cell: str) -> str | None:
    """A Report's event; "" for a type of report that is none of them, and None for any other text."""
    words = words_of(cell[:60])
    named = {name for word in words for part, name in senses(word) if part == "events"}
    if "passage" in words and (edge := _hint(words)).has("start", "end"):
        return "eosp" if edge.has("end") else "bosp"
    if "anchorage" in words or "anchor" in words:
        return ""
    order = ("bosp", "eosp", "departure", "arrival", "port", "noon", "none")
    return next((name.removeprefix("none") for name in order if name in named), None)
