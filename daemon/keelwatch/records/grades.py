"""From the names that crews give a fuel to the kind that has a carbon factor."""

import re
from typing import get_args

from keelwatch._base.errors import InputError
from keelwatch._base.text import suggest
from keelwatch.ship.model import Fuel, FuelKind, Particulars

_TRADE_NAMES: dict[FuelKind, str] = {
    "diesel": "mgo mdo lsmgo lsmdo ulsmgo ulsmdo lsgo ulsd gasoil dfa dfb dfz dma dmb dmx dmz",
    "lfo": "lslfo vlslfo ulslfo rma rmb rmd",
    "hfo": "lshfo hshfo vlshfo ulshfo hsfo ifo hsifo lsifo rme rmf rmg rmh rmk",
    "propane": "lpgp",
    "butane": "lpgb",
    "methanol": "meoh",
}
KINDS: dict[str, FuelKind] = {
    name: kind for kind in get_args(FuelKind) for name in (kind, *_TRADE_NAMES.get(kind, "").split())
}
# These name a sulphur content or a family, and could be any of several kinds.
UNGRADED = ("vlsfo", "ulsfo", "lsfo", "lpg")
GRADE_MEND = "the ISO 8217 grade on the delivery note decides: DM is diesel, RMA–RMD lfo, RME–RMK hfo"


def kind_of_grade(grade: str) -> FuelKind | None:
    """RMG 380 and ISO-F-DMA are grades; so are IFO380 and MGO, for this purpose."""
    kinds = {KINDS[word] for word in re.findall("[a-z]+", grade.lower()) if word in KINDS}
    return kinds.pop() if len(kinds) == 1 else None


def has_own_factor(fuel: Fuel) -> bool:
    """Whether its CO2 differs from that of its kind, so that it must not be mixed up with it."""
    return fuel.cf is not None or bool(fuel.bio_mass_pct and fuel.bio_intensity_g_mj is not None)


def fuel_named(ship: Particulars, name: str, grade: str = "") -> tuple[str, FuelKind]:
    """The table under [fuels] that a name means, or else its bare kind; and the kind."""
    word, graded = name.strip().lower(), kind_of_grade(grade)
    table = name if name in ship.fuels else next((key for key in ship.fuels if key.lower() == word), None)
    kind = ship.fuels[table].kind if table else KINDS.get(re.sub(r"[\d\s-]+$", "", word))
    if kind is None and word == "sludge":
        raise InputError("sludge is no fuel of its own; name the fuel that it came from")
    if kind is None and word not in UNGRADED:
        known = dict.fromkeys([*ship.fuels, *get_args(FuelKind)])
        raise InputError(f"no fuel {name[:60]!r}; {suggest(word, known)}")
    if (kind := kind or graded) is None:
        mend = "write propane or butane" if word == "lpg" else f"{GRADE_MEND}; give it, as in --grade RMG380"
        raise InputError(f"{name} has no carbon factor of its own; {mend}")
    if graded not in (None, kind) and kind != "other":
        raise InputError(f"the grade {grade} is {graded}, and {name} is {kind}; correct one of them")
    tables = [table] if table else [key for key, fuel in ship.fuels.items() if fuel.kind == kind]
    if len(tables) > 1:
        raise InputError(f"the ship has several fuels of kind {kind}; name one of: {', '.join(tables)}")
    return (tables[0] if tables else kind), kind
