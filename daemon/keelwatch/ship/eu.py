"""The ship file's table [eu]. `docs/eu.md` explains each key."""

from collections.abc import Collection, Iterator
from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from keelwatch._base.text import suggest
from keelwatch.ship.typed import Problem

EngineClass = Literal["otto_medium", "otto_slow", "diesel_slow", "lbsi", "boiler", "fuel_cell"]
BioKind = Literal["biodiesel", "hvo", "bio_lng", "ethanol", "bio_methanol"]
EuKind = Literal[BioKind, "e_diesel", "e_methanol", "e_lng", "ammonia", "hydrogen"]
Intensity = Annotated[float, Meta(ge=-300, le=200)]
Tonnes = Annotated[float, Meta(ge=0, le=1e7)]
Price = Annotated[float, Meta(ge=0, le=10_000)]


class _Table(Struct, frozen=True, kw_only=True, omit_defaults=True):
    pass


class Derogation(_Table, frozen=True, kw_only=True):
    ground: Literal["island", "public_service", "outermost"]
    ports: Annotated[tuple[str, ...], Meta(min_length=1, max_length=200)]  # UN/LOCODEs
    ets: bool = False
    fueleu: bool = False
    source: str = ""  # where the state has listed it


class EuFuel(_Table, frozen=True, kw_only=True):
    """What a fuel's papers say. For a blend, they are those of its bio part."""

    kind: EuKind
    sustainable: bool | None = None
    food_or_feed_crop: bool | None = None
    e_g_mj: Intensity | None = None  # None: the bio_intensity_g_mj of the delivery or the fuel
    wtt_g_mj: Intensity | None = None
    deliveries: Annotated[tuple[str, ...], Meta(max_length=1000)] = ()  # none: the fuel of this name


class EuYear(_Table, frozen=True, kw_only=True):
    """What the company decided for one year, and the verified figures that the year before left."""

    bank: bool = False
    borrow: bool = False
    pool_transfer_t: Annotated[float, Meta(ge=-1e7, le=1e7)] | None = None
    stored_co2_t: Tonnes = 0.0
    banked_before_t: Tonnes | None = None
    borrowed_before_t: Tonnes | None = None
    penalty_years_before: Annotated[int, Meta(ge=0, le=100)] | None = None


class Market(_Table, frozen=True, kw_only=True):
    """Prices, and the biofuel on offer. They change often, so the ledger does not keep them."""

    allowance_eur: Price | None = None
    uk_allowance_gbp: Price | None = None
    biofuel: BioKind | None = None
    biofuel_e_g_mj: Intensity | None = None


class Eu(_Table, frozen=True, kw_only=True):
    ship_type: Literal["passenger", "offshore", "other_cargo", "non_commercial"] | None = None
    company: str | None = None
    verifier: str | None = None
    passenger_share_pct: Annotated[float, Meta(ge=0, le=100)] | None = None
    engine_class: EngineClass | None = None  # of the engines that give none of their own
    ice_reduction: bool = False
    wind_ratio: Annotated[float, Meta(ge=0, le=1)] = 0.0
    eea_in_fueleu_from: date | None = None
    scottish_ferry: bool = False
    counts_as: dict[str, Literal["member", "third"]] = {}
    derogations: dict[str, Derogation] = {}
    fuels: dict[str, EuFuel] = {}
    years: dict[str, EuYear] = {}
    market: Market = field(default_factory=Market)


def eu_problems(table: Eu, ship_type: str | None, fuels: Collection[str]) -> Iterator[Problem]:
    if table.passenger_share_pct is not None and not (
        table.ship_type is None and (ship_type or "ro_ro_passenger").startswith("ro_ro_passenger")
    ):
        yield (
            "eu.passenger_share_pct",
            "only a Ro-Pax splits its fuel between passengers and freight; remove it",
        )
    for code, standing in table.counts_as.items():
        yield from _port(f"eu.counts_as.{code}", code, standing)
    for name, derogation in table.derogations.items():
        place = f"eu.derogations.{name}"
        if not (derogation.ets or derogation.fueleu):
            yield place, "names no scheme; add ets = true, fueleu = true, or both"
        for code in derogation.ports or ():
            yield from _port(f"{place}.ports", code)
    claimed: dict[str, str] = {}
    for name, fuel in table.fuels.items():
        yield from _fuel(name, fuel, fuels)
        for number in fuel.deliveries:
            if claimed.setdefault(number, name) != name:
                yield (
                    f"eu.fuels.{name}.deliveries",
                    f"{number} is in [eu.fuels.{claimed[number]}] too; keep one",
                )
    for name, year in table.years.items():
        if not (name.isascii() and name.isdigit() and len(name) == 4):
            yield f"eu.years.{name}", "is not a year; write [eu.years.2026]"
        if year.borrowed_before_t and (year.banked_before_t or year.penalty_years_before):
            yield (
                f"eu.years.{name}",
                "a year that borrowed cannot also have banked, or have paid a penalty; check its figures",
            )
    if (table.market.biofuel is None) != (table.market.biofuel_e_g_mj is None):
        yield "eu.market", "needs both biofuel and biofuel_e_g_mj; copy them from the supplier's offer"


def _port(key: str, code: str, counts_as: str | None = None) -> Iterator[Problem]:
    from keelwatch.rules.eu import Port  # its tables take time to load, and most ship files name no port

    try:
        Port(code, counts_as=counts_as)
    except ValueError as error:
        yield key, str(error)


def _fuel(name: str, fuel: EuFuel, fuels: Collection[str]) -> Iterator[Problem]:
    place, kind = f"eu.fuels.{name}", fuel.kind or "biodiesel"
    if not fuel.deliveries and name not in fuels:
        yield place, f"no table [fuels.{name}]; list its deliveries, or {suggest(name, fuels)}"
    is_fossil, is_synthetic = kind in ("ammonia", "hydrogen"), kind.startswith("e_")
    for key, fits in (
        ("sustainable", not is_fossil),
        ("food_or_feed_crop", not (is_fossil or is_synthetic)),
        ("e_g_mj", not (is_fossil or is_synthetic)),
        ("wtt_g_mj", is_synthetic),
    ):
        if getattr(fuel, key) is not None and not fits:
            yield f"{place}.{key}", f"{kind} has no such figure; remove it, or check the kind"
