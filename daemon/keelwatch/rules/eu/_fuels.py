"""A fuel as it was burned, and its factors."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from keelwatch.rules._checks import not_negative, one_of
from keelwatch.rules._tables import Row, table
from keelwatch.rules.eu._range import Remarks

_FUELS = table("eu_fuels")
_FOSSIL, _BIO = _FUELS["fossil"]["kinds"], _FUELS["bio"]["kinds"]
_RFNBO = {kind: _FOSSIL[like] for kind, like in _FUELS["rfnbo"]["like"].items()}
KINDS: Row = {**_FOSSIL, **_BIO, **_RFNBO}
_SLIP_PCT = _FUELS["slip"]["pct"]
ENGINES = (*_SLIP_PCT, "fuel_cell")
_WEIGHTS = table("eu")["weights"]
# Wider than any certificate, and narrow enough to catch a wrong unit.
_LIMITS = {
    "e_g_mj": (-500, 200),
    "wtt_g_mj": (-500, 200),
    "slip_pct": (0, 20),
    "ch4": (0, 0.1),
    "n2o": (0, 0.1),
}


@dataclass(frozen=True)
class Fuel:
    """Tonnes of one fuel, burned in one class of engine. A blend is two fuels."""

    kind: str
    mass_t: float
    _: KW_ONLY
    name: str = ""  # for messages and rows, such as the consumer's or the batch's name
    engine: str | None = None
    slip_pct: float | None = None  # these three take the table's place, and need a certificate
    ch4: float | None = None
    n2o: float | None = None
    zero_rated: bool | None = None  # ETS: whether the fuel meets the sustainability criteria
    e_g_mj: float | None = None  # FuelEU: E, from a biofuel's proof of sustainability
    wtt_g_mj: float | None = None  # FuelEU: an e-fuel's certified well-to-tank intensity
    counts_as_fossil: bool = False  # FuelEU: it has no certificate, or is made from food or feed crops

    def __post_init__(self) -> None:
        if self.kind in ("ethane", "other"):
            raise ValueError(
                f"the EU's rules have no factors for fuel kind {self.kind!r}, so it gets no figure"
            )
        one_of("fuel kind", self.kind, KINDS)
        not_negative(mass_t=self.mass_t)
        if self.engine is not None:
            one_of("engine class", self.engine, ENGINES)
        for name, (lowest, highest) in _LIMITS.items():
            value = getattr(self, name)
            if value is not None and not lowest <= value <= highest:
                raise ValueError(f"{name} is {value}; give the certificate's figure, {lowest} to {highest}")
        if self.zero_rated not in (None, True, False):
            raise ValueError(f"zero_rated is {self.zero_rated!r}; give True, False or None")
        slip = KINDS[self.kind].get("slip")
        for name, is_given, is_allowed in (
            ("zero_rated", self.zero_rated, self.kind not in _FOSSIL),
            ("e_g_mj", self.e_g_mj is not None, self.kind in _BIO),
            ("wtt_g_mj", self.wtt_g_mj is not None, self.kind in _RFNBO),
            ("slip_pct", self.slip_pct, slip),
        ):
            if is_given and not is_allowed:
                raise ValueError(f"{self.kind} cannot have {name}; remove it, or check the fuel's kind")
        if slip == "by_engine" and self.engine == "fuel_cell" and self.slip_pct is None:
            raise ValueError(f"the table has no slip for {self.kind} in a fuel cell; give slip_pct")


@dataclass(frozen=True, kw_only=True)
class Factors:
    """What a tonne of a fuel counts for, with every unknown fact decided one way."""

    kind: str
    name: str
    engine: str | None
    slip_pct: float
    co2: float  # these three are tonnes per tonne burned, before slip
    ch4: float
    n2o: float
    lcv_mj_kg: float
    wtt_g_mj: float
    zero_rated: bool
    rfnbo: bool  # a certified renewable fuel of non-biological origin

    @property
    def wtw_g_mj(self) -> float:
        """FuelEU's well-to-wake intensity."""
        return self.wtt_g_mj + co2e_t(gases(self, 1), "fueleu") * 1000 / self.lcv_mj_kg


class Gases(NamedTuple):
    co2_t: float
    ch4_t: float
    n2o_t: float


def gases(factors: Factors, mass_t: float) -> Gases:
    """Fuel that slips through the engine leaves as methane, and makes no CO2."""
    slipped_t = mass_t * factors.slip_pct / 100
    burned_t = mass_t - slipped_t
    return Gases(burned_t * factors.co2, burned_t * factors.ch4 + slipped_t, burned_t * factors.n2o)


def co2e_t(emitted: Gases, scheme: str) -> float:
    weights = _WEIGHTS[scheme]
    return float(emitted.co2_t + weights["ch4"] * emitted.ch4_t + weights["n2o"] * emitted.n2o_t)


def possible_factors(fuel: Fuel, scheme: str) -> tuple[Factors, ...]:
    """The factors for each way that the fuel's unknown facts can turn out under this scheme."""
    return _possible(replace(fuel, mass_t=0), scheme)


@lru_cache(maxsize=1024)
def _possible(fuel: Fuel, scheme: str) -> tuple[Factors, ...]:
    found = []
    for engine in _engines(fuel):
        plain = _as_fossil(fuel, engine)
        if fuel.kind in _FOSSIL or scheme == "mrv":
            found.append(plain)
        elif scheme == "fueleu":
            if fuel.counts_as_fossil or _lacks_certificate(fuel, scheme):
                found.append(plain)
            if not fuel.counts_as_fossil:
                found.append(replace(plain, wtt_g_mj=_certified_wtt_g_mj(fuel), rfnbo=fuel.kind in _RFNBO))
        else:
            ratings = (False, True) if _lacks_certificate(fuel, scheme) else (bool(fuel.zero_rated),)
            found += [replace(plain, zero_rated=rating) for rating in ratings]
    return tuple(found)


def _engines(fuel: Fuel) -> tuple[str | None, ...]:
    row = KINDS[fuel.kind]
    if fuel.engine is None and row.get("slip") == "by_engine" and fuel.slip_pct is None:
        return tuple(_SLIP_PCT)
    if fuel.engine is None and "fuel_cell_n2o" in row and fuel.n2o is None:
        return (None, "fuel_cell")
    return (fuel.engine,)


def _lacks_certificate(fuel: Fuel, scheme: str) -> bool:
    if fuel.kind in _FOSSIL or scheme == "mrv":
        return False
    if scheme == "fueleu":
        return not fuel.counts_as_fossil and fuel.e_g_mj is None and fuel.wtt_g_mj is None
    return scheme == "uk_ets" or fuel.zero_rated is None


def _as_fossil(fuel: Fuel, engine: str | None) -> Factors:
    """The factors with no credit for a renewable origin."""
    row = KINDS[fuel.kind]
    slip_pct = fuel.slip_pct
    if slip_pct is None:
        slip_pct = _SLIP_PCT[engine] if row.get("slip") == "by_engine" else 0
    n2o = row.get("fuel_cell_n2o", row["n2o"]) if engine == "fuel_cell" else row["n2o"]
    own = Factors(
        kind=fuel.kind,
        name=fuel.name,
        engine=engine,
        slip_pct=slip_pct,
        co2=row["co2"],
        ch4=row["ch4"] if fuel.ch4 is None else fuel.ch4,
        n2o=n2o if fuel.n2o is None else fuel.n2o,
        lcv_mj_kg=row["lcv_mj_kg"],
        wtt_g_mj=row["wtt_g_mj"] if fuel.kind in _FOSSIL else 0,
        zero_rated=False,
        rfnbo=False,
    )
    if fuel.kind in _FOSSIL:
        return own
    pathway = _FUELS["uncertified"]["kinds"][fuel.kind]["pathway"]
    fossil = _as_fossil(Fuel(pathway, 0, slip_pct=fuel.slip_pct, ch4=fuel.ch4, n2o=fuel.n2o), engine)
    # The difference goes into well-to-tank, so that one formula gives every fuel's intensity.
    return replace(own, wtt_g_mj=fossil.wtw_g_mj - own.wtw_g_mj)


def _certified_wtt_g_mj(fuel: Fuel) -> float:
    if fuel.wtt_g_mj is not None:
        return fuel.wtt_g_mj
    row = KINDS[fuel.kind]
    e_g_mj = _FUELS["uncertified"]["kinds"][fuel.kind]["best_e_g_mj"] if fuel.e_g_mj is None else fuel.e_g_mj
    return float(e_g_mj - row["co2"] * 1000 / row["lcv_mj_kg"])


def remark_on(fuel: Fuel, scheme: str, leg: int, remarks: Remarks) -> None:
    """Says what is missing for a fuel that counts, or may count."""
    if not fuel.mass_t:
        return
    subject = fuel.name or fuel.kind
    if len(_engines(fuel)) > 1:
        remarks.unknown(
            "engine", subject, f"The class of the engine that burned {subject} is not known.", leg
        )
    if _lacks_certificate(fuel, scheme):
        text = {
            "ets": f"It is not known whether {subject} is certified as sustainable for the ETS.",
            "fueleu": f"The certified intensity of {subject} is not known.",
            "uk_ets": f"The UK's rule for renewable fuel such as {subject} was not found.",
        }[scheme]
        remarks.unknown("certificate", subject, text, leg)
    if KINDS[fuel.kind].get("slip") == "certified" and fuel.slip_pct is None:
        remarks.note(
            f"No slip is counted for {subject}. The rules have no default, and ask for a certified one."
        )
