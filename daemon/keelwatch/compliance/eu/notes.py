"""What an EU year leaves out, assumes or does not allow, in words."""

from collections.abc import Iterator

from keelwatch._base.text import number
from keelwatch._base.times import utc
from keelwatch.compliance.eu.year import SCHEMES, Compliance
from keelwatch.rules import eu

_MOST_E_G_MJ = 47  # Directive 2018/2001 asks for a saving of at least 50 %, from 94 g/MJ


def notes(found: Compliance) -> list[str]:
    reasons = {eu.scope(found.terms.ship, own, year=found.year.year).reason for own in SCHEMES}
    of_rules = [note for own in found.ranges if own for note in own.notes if note not in reasons]
    return list(dict.fromkeys([*of_rules, *_own_notes(found)]))


def _own_notes(found: Compliance) -> Iterator[str]:
    year, mrv = found.year.year, found.mrv.worst
    if found.carried_from:
        yield f"What {year - 1} carries over under FuelEU is taken from the {found.carried_from}."
    elif found.legs and eu.scope(found.terms.ship, "fueleu", year=year - 1).applies:
        yield (
            f"The ledger does not hold all of {year - 1}, so nothing is carried over under FuelEU. "
            f"If the ship banked, borrowed or paid a penalty then, enter that under [eu.years.{year}]."
        )
    if (surplus_t := found.settled.worst.balance_t) >= 0.05 and not found.terms.decided.bank:
        yield (
            f"The FuelEU surplus of {number(surplus_t, 1, 't')} is not banked. "
            f"To keep it for {year + 1}, add bank = true under [eu.years.{year}]."
        )
    for fuel in (fuel for own in found.terms.fuels for fuel in own.readings):
        if (fuel.e_g_mj or 0) > _MOST_E_G_MJ:
            yield (
                f"E = {fuel.e_g_mj:g} g/MJ is high for {fuel.name}. A sustainable biofuel has at most "
                f"{_MOST_E_G_MJ}. Check that this is the E of the bio part, and not of the whole blend."
            )
    if found.estimated_t >= 0.05 and not found.rests_on_estimate:
        yield found.estimate_text
    if untimed := {id(stop) for leg in found.legs for stop in leg.ends if not stop.is_timed}:
        yield (
            f"Calls with no time of arrival or departure: {len(untimed):,}. Some of their fuel in port "
            "may count with a voyage. Arrival and departure reports would give the times."
        )
    if (lost_kwh := sum(leg.shore_kwh for leg in found.legs if leg.kind == "voyage")) >= 1:
        yield (
            f"{number(lost_kwh, 0, 'kWh')} of shore power lie outside the stays in ports of call. "
            "FuelEU's balance leaves them out. Arrival and departure reports would place them."
        )
    stops = [stop for leg in found.legs for stop in leg.ends if stop.by in ("track", "reports")]
    if stops and mrv.passenger_share == 0 and not any(stop.record or stop.cargo_moved for stop in stops):
        yield (
            "No record shows where cargo moved, so a stop at a berth counts as a port of call. "
            "Mark each stop for bunkers or repair with keelwatch log port NAME --no-call --at TIME."
        )
    named = (leg.ends[0] for leg in found.legs if leg.kind == "stay" and leg.ends[0].record)
    for stop in (own for own in named if own.cargo_moved is False and mrv.passenger_share == 0):
        yield (
            f"{stop.label} on {utc(stop.start_s).date()} counts as a call, as the crew logged it. "
            "But the cargo on board stayed the same. If none moved, log the port again with --no-call."
        )
    for unknown in found.uk_ets.unknown if found.uk_ets else ():
        if unknown.subject and unknown not in found.ets.unknown:
            listing = " Add it under [navigation.ports]." * (unknown.what == "port")
            yield f"The UK figure is a range. {unknown.text}{listing}"
    if mrv.cargo_unit not in ("t", "passengers"):
        yield f"MRV counts this ship's cargo in {mrv.cargo_unit}. This report counts the logged tonnes."
    if mrv.voyages and mrv.cargo_nm is None and mrv.passenger_share != 1:
        yield "A voyage has no cargo on record, so there are no tonne-miles. Use keelwatch log cargo."
