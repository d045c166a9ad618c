"""A year's figures with every missing fact decided one way: the best case, and the worst.

The two cases have the same shape, so that a report can show each figure as one number or as a range.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Literal, NamedTuple

from msgspec import Struct, field

from keelwatch._base.times import iso
from keelwatch.compliance.eu.legs import Leg
from keelwatch.compliance.eu.year import Compliance
from keelwatch.rules.eu._ets import EtsResult
from keelwatch.rules.eu._fueleu import FuelEuResult
from keelwatch.rules.eu._fuels import Factors, Gases, co2e_t, gases
from keelwatch.rules.eu._legs import FuelRow
from keelwatch.rules.eu._mrv import Emitted, MrvResult
from keelwatch.rules.eu._settlement import Settlement
from keelwatch.ship.eu import Market

SHORE_POWER = "shore power"
End = Literal["best", "worst"]


class MrvFuel(Struct, kw_only=True):
    name: str
    kind: str
    engine_class: str | None
    mass_t: float  # in scope
    out_of_scope_t: float
    slip_pct: float
    co2_t_t: float
    ch4_t_t: float
    n2o_t_t: float


class Mrv(Struct, kw_only=True):
    fuel_t: float
    co2_t: float
    ch4_t: float
    n2o_t: float
    co2e_t: float
    parts: Mapping[str, Emitted]
    at_berth: Emitted
    out_of_scope: Emitted
    passengers: Emitted | None  # these two are a Ro-Pax's split
    freight: Emitted | None
    passenger_share_pct: float | None
    fuels: list[MrvFuel]
    voyages: int
    per_voyage_waived: bool
    distance_nm: float | None
    at_sea_h: float | None
    tonne_miles: float | None
    passenger_miles: float | None
    indicators: Mapping[str, float | None]


class Ets(Struct, kw_only=True):
    covered_t: float
    allowances_t: float
    phase_in: float
    all_gases: bool
    stored_co2_t: float
    ice_factor: float
    currency: str
    price: float | None
    cost: float | None


class Source(Struct, kw_only=True):
    name: str
    wtw_g_mj: float
    reward: float
    available_mj: float
    allocated_mj: float


class FuelEu(Struct, kw_only=True):
    energy_mj: float
    intensity_g_mj: float | None
    target_g_mj: float
    balance_t: float  # of this year's energy alone
    wind_factor: float
    sources: list[Source]
    opening_t: float
    pool_transfer_t: float
    borrow_limit_t: float
    borrowed_t: float
    closing_t: float
    banked_t: float
    penalty_years: int
    penalty_eur: float | None


class Row(Struct, kw_only=True):
    """A voyage or a stay. Its fuel and gases are whole; the shares say how much of them counts."""

    kind: str
    start: str = field(name="from")
    end: str = field(name="to")
    from_port: str
    from_locode: str | None
    to_port: str
    to_locode: str | None
    via: list[str]  # stops that are no port of call
    is_part: bool
    distance_nm: float | None
    at_sea_h: float | None
    cargo_t: float | None
    passengers: float | None
    shore_kwh: float
    fuel_t: dict[str, float]
    co2_t: float
    ch4_t: float
    n2o_t: float
    co2e_t: float
    mrv_part: str
    ets_share: float
    ets_exempt: str | None
    allowances_t: float
    fueleu_share: float
    fueleu_exempt: str | None
    energy_mj: float
    balance_t: float  # by its own fuels
    uk_ets_share: float | None


class Figures(Struct, kw_only=True):
    mrv: Mrv
    ets: Ets
    fueleu: FuelEu
    uk_ets: Ets | None
    legs: list[Row]


class Case(NamedTuple):
    figures: Figures
    factors: dict[str, dict[str, Factors]]  # by scheme, then by the fuel's name


def case(year: Compliance, end: End, market: Market) -> Case:
    mrv: MrvResult = getattr(year.mrv, end)
    ets: EtsResult = getattr(year.ets, end)
    fueleu: FuelEuResult = getattr(year.fueleu, end)
    uk: EtsResult | None = getattr(year.uk_ets, end, None)
    rows = {"mrv": mrv.rows, "ets": ets.rows, "fueleu": fueleu.rows} | ({"uk_ets": uk.rows} if uk else {})
    factors = {scheme: _factors(own) for scheme, own in rows.items()}
    figures = Figures(
        mrv=_mrv(year, mrv, factors["mrv"]),
        ets=_ets(ets, "EUR", market.allowance_eur),
        fueleu=_fueleu(fueleu, getattr(year.settled, end), factors["fueleu"], year.legs),
        uk_ets=_ets(uk, "GBP", market.uk_allowance_gbp) if uk else None,
        legs=_rows(year, mrv, ets, fueleu, uk),
    )
    return Case(figures, factors)


def _factors(rows: Iterable[FuelRow]) -> dict[str, Factors]:
    return dict(sorted({row.factors.name: row.factors for row in rows}.items()))


def _share_of(whole: Emitted, share: float) -> Emitted:
    return Emitted(**{name: share * amount for name, amount in asdict(whole).items()})


def _mrv(year: Compliance, result: MrvResult, factors: Mapping[str, Factors]) -> Mrv:
    counts = [part != "out_of_scope" for part in result.leg_parts]
    masses_t = defaultdict[tuple[str, bool], float](float)
    for row in result.rows:
        masses_t[row.factors.name, counts[row.leg]] += row.mass_t
    share = result.passenger_share if year.terms.is_ro_pax else None
    # A voyage that a rule's date cuts in two is still one voyage.
    voyages = {
        leg.ends[0].end_s for leg, own in zip(year.legs, counts, strict=True) if own and leg.kind == "voyage"
    }
    return Mrv(
        **asdict(result.total),
        parts=result.parts,
        at_berth=result.at_berth,
        out_of_scope=result.out_of_scope,
        passengers=None if share is None else _share_of(result.total, share),
        freight=None if share is None else _share_of(result.total, 1 - share),
        passenger_share_pct=None if result.passenger_share is None else 100 * result.passenger_share,
        fuels=[
            MrvFuel(
                name=name,
                kind=own.kind,
                engine_class=own.engine,
                mass_t=masses_t[name, True],
                out_of_scope_t=masses_t[name, False],
                slip_pct=own.slip_pct,
                co2_t_t=own.co2,
                ch4_t_t=own.ch4,
                n2o_t_t=own.n2o,
            )
            for name, own in factors.items()
        ],
        voyages=len(voyages),
        per_voyage_waived=result.per_voyage_waived,
        distance_nm=result.distance_nm,
        at_sea_h=result.at_sea_h,
        tonne_miles=result.cargo_nm,
        passenger_miles=result.passenger_nm,
        indicators=result.indicators,
    )


def _ets(result: EtsResult, currency: str, price: float | None) -> Ets:
    return Ets(
        covered_t=result.covered_t,
        allowances_t=result.allowances_t,
        phase_in=result.phase_in,
        all_gases=result.all_gases,
        stored_co2_t=result.stored_co2_t,
        ice_factor=result.ice_factor,
        currency=currency,
        price=price,
        cost=None if price is None else price * result.allowances_t,
    )


def _fueleu(
    result: FuelEuResult, settled: Settlement, factors: Mapping[str, Factors], legs: Sequence[Leg]
) -> FuelEu:
    # Every fuel has its row in both cases, also one that was burned out of scope only.
    grades = {name: own.wtw_g_mj for name, own in factors.items()}
    grades |= {SHORE_POWER: 0.0} if any(leg.shore_kwh for leg in legs) else {}
    sources = {
        name: Source(name=name, wtw_g_mj=wtw_g_mj, reward=1, available_mj=0, allocated_mj=0)
        for name, wtw_g_mj in grades.items()
    }
    for own in result.sources:
        source = sources[own.factors.name if own.factors else SHORE_POWER]
        source.reward, source.available_mj, source.allocated_mj = (
            own.reward,
            own.available_mj,
            own.allocated_mj,
        )
    return FuelEu(
        energy_mj=result.energy_mj,
        intensity_g_mj=result.intensity_g_mj,
        target_g_mj=result.target_g_mj,
        balance_t=result.balance_t,
        wind_factor=result.wind_factor,
        sources=[*sources.values()],
        opening_t=settled.opening_t,
        pool_transfer_t=settled.pool_transfer_t,
        borrow_limit_t=settled.borrow_limit_t,
        borrowed_t=settled.carried.borrowed_t,
        closing_t=settled.balance_t,
        banked_t=settled.carried.banked_t,
        penalty_years=settled.carried.penalty_years,
        penalty_eur=settled.penalty_eur,
    )


def _rows(
    year: Compliance, mrv: MrvResult, ets: EtsResult, fueleu: FuelEuResult, uk: EtsResult | None
) -> list[Row]:
    emitted = [Gases(0.0, 0.0, 0.0)] * len(year.legs)
    for row in mrv.rows:
        emitted[row.leg] = Gases(
            *map(sum, zip(emitted[row.leg], gases(row.factors, row.mass_t), strict=True))
        )
    names = [portion.name for portion in year.terms.fuels]
    return [
        Row(
            kind=leg.kind,
            start=iso(leg.start_s),
            end=iso(leg.end_s),
            from_port=leg.ends[0].label,
            from_locode=leg.ends[0].locode,
            to_port=leg.ends[-1].label,
            to_locode=leg.ends[-1].locode,
            via=[stop.label for stop in leg.passages[0].via] if leg.kind == "voyage" else [],
            is_part=leg.is_part,
            distance_nm=leg.distance_nm,
            at_sea_h=leg.at_sea_h,
            cargo_t=leg.cargo_t,
            passengers=leg.passengers,
            shore_kwh=leg.shore_kwh,
            fuel_t=dict(zip(names, leg.fuel_t, strict=True)),
            **emitted[at]._asdict(),
            co2e_t=co2e_t(emitted[at], "mrv"),
            mrv_part=mrv.leg_parts[at],
            ets_share=ets.shares[at].share,
            ets_exempt=ets.shares[at].exempt,
            allowances_t=ets.leg_allowances_t[at],
            fueleu_share=fueleu.shares[at].share,
            fueleu_exempt=fueleu.shares[at].exempt,
            energy_mj=fueleu.leg_energy_mj[at],
            balance_t=fueleu.leg_balance_t[at],
            uk_ets_share=uk.shares[at].share if uk else None,
        )
        for at, leg in enumerate(year.legs)
    ]
