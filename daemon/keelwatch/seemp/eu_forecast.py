"""The year's EU costs so far and at its end, and what would close a FuelEU deficit.

The CII's forecast says how much fuel the rest of the year will burn. That fuel is spread over the voyages
and stays of the last twelve months, with their ports and their fuels. The rules then see one whole year.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from msgspec import Struct

from keelwatch._base.text import number
from keelwatch.compliance.eu.costs import VoyageCost, voyage_costs
from keelwatch.compliance.eu.findings import Finding
from keelwatch.compliance.eu.legs import Leg
from keelwatch.compliance.eu.year import Compliance, Figure, eu_year, legs_between
from keelwatch.compliance.year import Year
from keelwatch.rules import eu
from keelwatch.rules.eu._fuels import KINDS
from keelwatch.seemp.forecast import Forecast
from keelwatch.seemp.history import history_of, last_year
from keelwatch.ship.eu import Market
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline

# Assumed where the ship file and the ledger say nothing.
_BIOFUEL, _BIOFUEL_E_G_MJ = "biodiesel", 14.9
_GENSET_G_KWH = 220.0
_OILS = ("hfo", "lfo", "diesel")
_REPLACES = {"bio_lng": ("lng",), "bio_methanol": ("methanol",), "ethanol": ("methanol",)}


class Costs(Struct, kw_only=True):
    allowances_t: Figure
    allowances_eur: Figure
    balance_t: Figure  # of the year's own energy
    closing_t: Figure  # with what was carried over, pooled or borrowed
    penalty_eur: Figure


class Remedy(Struct, kw_only=True):
    """One way to close the deficit of the worst case."""

    source: str  # a biofuel's kind, or "shore_power"
    amount: float | None  # None if no amount is enough
    unit: str
    replaces: str | None
    within_reach: bool  # whether the rest of the year burns enough of that fuel
    text: str


class EuForecast(Struct, kw_only=True):
    applies: dict[str, bool | None]
    reason: str | None  # one sentence, if no scheme covers the ship
    allowance_eur: float | None = None
    so_far: Costs | None = None
    year_end: Costs | None = None  # None: too little data, or the year is over, or only MRV applies
    remedies: list[Remedy] = []
    voyages: list[VoyageCost] = []
    findings: list[Finding] = []
    notes: list[str] = []


class _Ending(NamedTuple):
    whole: Compliance
    first_open: int  # the first of its legs in which fuel can still be replaced


def eu_forecast(
    books: Books, year: Year, ahead: Forecast, market: Market, history: Timeline | None = None
) -> EuForecast:
    """`history` is `history_of` this year, for a caller that has it already."""
    so_far, price = eu_year(books, year), market.allowance_eur
    if so_far.reason or not so_far.has_figures:
        return EuForecast(applies=so_far.applies, reason=so_far.reason, findings=so_far.findings)
    ending, notes = _Ending(so_far, 0), [*so_far.doubts]
    has_costs = so_far.applies["ets"] is not False or so_far.applies["fueleu"] is not False
    if has_costs and ahead.days_left and ahead.fuel_t:
        past = last_year(history or history_of(books, year.year))
        ending = _projected(books, so_far, past, ahead.fuel_t - year.totals.all_fuel_t)
        notes.append("The year's end assumes the ports and the fuels of the last twelve months.")
        if len(ending.whole.findings) > len(so_far.findings):
            notes.append(f"Missing facts of last year widen it. See keelwatch eu --year {year.year - 1}.")
    whole = ending.whole
    is_projected = whole is not so_far
    can_close = whole.has_figures and (is_projected or ahead.basis == "final")
    return EuForecast(
        applies=so_far.applies,
        reason=None,
        allowance_eur=price,
        so_far=_costs(so_far, price),
        year_end=_costs(whole, price) if is_projected else None,
        remedies=_remedies(ending, market) if can_close else [],
        voyages=voyage_costs(so_far, price),
        findings=so_far.findings,
        notes=notes,
    )


def _projected(books: Books, so_far: Compliance, past: Timeline, rest_t: float) -> _Ending:
    year = so_far.year
    terms, legs = legs_between(books, so_far.terms, past, [year.start_s])
    # A voyage that the ledger holds only in part says nothing of where the ship trades.
    pattern = [leg for leg in legs if not any(stop.by in ("before", "after") for stop in leg.ends)] or legs
    scale = max(rest_t, 0) / (sum(sum(leg.fuel_t) for leg in pattern) or 1)
    done = [leg for leg in legs if leg.start_s >= year.start_s]
    coming = [
        replace(
            leg,
            start_s=year.end_s - 1,
            end_s=year.end_s,
            fuel_t=tuple(scale * mass_t for mass_t in leg.fuel_t),
            genset_t=scale * leg.genset_t,
            shore_kwh=scale * leg.shore_kwh,
        )
        for leg in pattern
    ]
    return _Ending(Compliance(year, terms, [*done, *coming], so_far.carried_from), len(done))


def _costs(year: Compliance, price: float | None) -> Costs:
    allowances_t = year.figure(year.ets, lambda own: own.allowances_t)
    return Costs(
        allowances_t=allowances_t,
        allowances_eur=allowances_t.times(price),
        balance_t=year.figure(year.fueleu, lambda own: own.balance_t),
        closing_t=year.figure(year.settled, lambda own: own.balance_t),
        penalty_eur=year.figure(year.settled, lambda own: own.penalty_eur),
    )


def _remedies(ending: _Ending, market: Market) -> list[Remedy]:
    """Borrowing only puts a deficit off, so it does not count as closing it."""
    whole = ending.whole
    other_t = whole.settled.worst.opening_t + whole.settled.worst.pool_transfer_t
    if whole.fueleu.worst.balance_t + other_t >= 0:
        return []
    shares = whole.fueleu.worst.shares
    covered = [leg for at, leg in enumerate(whole.legs) if at >= ending.first_open and shares[at].share]
    return [_biofuel(whole, covered, market, other_t), _shore_power(whole, covered, other_t)]


def _burned_t(year: Compliance, legs: Sequence[Leg]) -> Counter[str]:
    """By kind."""
    found = Counter[str]()
    for at, portion in enumerate(year.terms.fuels):
        if portion.readings:
            found.update({portion.readings[0].kind: sum(leg.fuel_t[at] for leg in legs)})
    return found


def _biofuel(year: Compliance, legs: Sequence[Leg], market: Market, other_t: float) -> Remedy:
    kind, result = market.biofuel or _BIOFUEL, year.fueleu.worst
    e_g_mj = _BIOFUEL_E_G_MJ if market.biofuel_e_g_mj is None else market.biofuel_e_g_mj
    burned_t = _burned_t(year, legs)
    old = max(_REPLACES.get(kind, _OILS), key=burned_t.__getitem__)
    named = f"{kind} with E = {e_g_mj:g} g/MJ" + " (assumed)" * (market.biofuel is None)
    # It goes into the engine of the dirtiest source that it replaces.
    replaced = [own.factors for own in result.sources if own.factors and own.factors.kind == old]
    mass_t = None
    if replaced:
        slip_pct = replaced[-1].slip_pct if kind == "bio_lng" else None
        offered = eu.Fuel(kind, 0, e_g_mj=e_g_mj, slip_pct=slip_pct)
        mass_t = eu.biofuel_to_close_t(result, offered, replaces=old, other_t=other_t)
    old_t = (mass_t or 0) * KINDS[kind]["lcv_mj_kg"] / KINDS[old]["lcv_mj_kg"]
    is_reachable = mass_t is not None and old_t <= burned_t[old]
    if mass_t is None:
        text = f"No amount of {named} would close the deficit."
    else:
        text = f"{number(mass_t, 1, 't')} of {named} would close the deficit, "
        text += f"in place of {number(old_t, 1, 't')} of {old} on covered voyages."
        text += f" Only {number(burned_t[old], 1, 't')} are still to be burned there." * (not is_reachable)
    return Remedy(
        source=kind,
        amount=mass_t,
        unit="t",
        replaces=old if replaced else None,
        within_reach=is_reachable,
        text=text,
    )


def _shore_power(year: Compliance, legs: Sequence[Leg], other_t: float) -> Remedy:
    """It replaces only what the gensets burn at a berth."""
    stays, timeline = [leg for leg in legs if leg.kind == "stay"], year.year.timeline
    gensets = [own for own in timeline.burned if own.role == "auxiliary_engine" and own.kind in KINDS]
    by_kind = Counter[str]()
    for own in gensets:
        by_kind.update({own.kind: float(own.kg.sum())})
    by_kind = +by_kind or +_burned_t(year, stays)
    old, kwh = max(by_kind, key=by_kind.__getitem__, default=None), None
    sfc_g_kwh = _genset_g_kwh(year.year, {own.consumer for own in gensets})
    if old:
        kwh = eu.shore_power_to_close_kwh(
            year.fueleu.worst, replaces=old, sfc_g_kwh=sfc_g_kwh, other_t=other_t
        )
    old_t, left_t = (kwh or 0) * sfc_g_kwh / 1e6, sum(leg.genset_t for leg in stays)
    is_reachable = kwh is not None and old_t <= left_t
    if kwh is None:
        text = "Shore power alone would not close it: too little fuel is burned in covered ports."
    else:
        text = f"{number(kwh, 0, 'kWh')} more shore power would close it, "
        text += f"in place of {number(old_t, 1, 't')} of {old} at {number(sfc_g_kwh, 0, 'g/kWh')}."
        text += f" The gensets have only {number(left_t, 1, 't')} to burn at covered berths." * (
            not is_reachable
        )
    return Remedy(
        source="shore_power", amount=kwh, unit="kWh", replaces=old, within_reach=is_reachable, text=text
    )


def _genset_g_kwh(year: Year, names: set[str]) -> float:
    """As measured this year, if it was, and if an engine can have that figure."""
    pairs = [
        (own.g_per_kwh, own.energy_kwh)
        for name, own in year.totals.consumers.items()
        if name in names and own.g_per_kwh and own.energy_kwh and 100 <= own.g_per_kwh <= 1000
    ]
    return sum(sfc * kwh for sfc, kwh in pairs) / sum(kwh for _, kwh in pairs) if pairs else _GENSET_G_KWH
