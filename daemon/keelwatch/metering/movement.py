"""Two live alarms that compare fuel with movement: under way with no fuel, and fuel with no movement.

They change no figure. They tell the crew today what the audit would tell them later.

A meter that fills a day tank stands still for hours at sea, and runs in port. So a meter is first watched.
If it counts all the time that the ship sails, it is "steady", and its alarms come within hours. Any other
meter gets a day.
"""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from keelwatch._base.text import number
from keelwatch._base.times import HOUR_S
from keelwatch.metering.instruments import Gauge
from keelwatch.metering.plan import MeteringPlan
from keelwatch.model.alarm import AlarmKind, Event
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.metered import Intervals
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import (
    DISCHARGE_KWH,
    DISTANCE_NM,
    LAT,
    LON,
    SHAFT_GENERATOR_KWH,
    SHAFT_MOTOR_KWH,
    SOC_PCT,
    Quantity,
)
from keelwatch.model.source import Source

_SAILING_KN = 5.0  # no current or wind alone moves a ship this fast for hours
_RESTING_KN = 0.3
_NO_FUEL_SHARE = 0.2  # of a meter's drift at zero; even a dead slow engine burns more
_NO_FUEL_H, _NO_FUEL_DAY_TANK_H = 2.0, 24.0  # of sailing
_NO_MILES_H, _NO_MILES_DAY_TANK_H = 3.0, 12.0  # a ferry may push against her ramp for a long call
_PAUSE_H = 1.0  # a steady meter never stands still this long while the ship sails
_STEADY_H, _STEADY_AFTER_PAUSE_H = 4.0, 24.0  # a day tank is full sooner
_SEA_GOING_SHARE = 0.45  # of the fuel per hour on passage; engines that warm up burn less
_SEA_GOING_ELECTRIC_SHARE = 0.7  # where the same engines carry the hotel load
_HALF_LOAD_KG_H_PER_KW = 0.1  # stands for the fuel on passage until the ship has shown her own
_GENERATOR_KG_KWH = 0.3  # the most that a shaft generator's electricity costs
_LEARNED_H, _REMEMBERED_H = 4.0, 200.0  # of passage, for the usual fuel per hour
_CLEAR_H = 0.25  # of fuel or of sailing, so that one stray reading clears nothing
_QUIET_H = 24.0  # longer than a ferry's night, so a frozen GPS gives one alarm and not one a day
_NO_FUEL, _NO_MILES = AlarmKind.UNDER_WAY_NO_FUEL.value, AlarmKind.FUEL_NO_MOVEMENT.value
_SUBJECTS = {_NO_FUEL: "propulsion", _NO_MILES: "position"}
_OVER = {
    _NO_FUEL: "Cleared: the ship is no longer under way with no fuel",
    _NO_MILES: "Cleared: the ship no longer burns fuel with no movement",
}


class MovementState(msgspec.Struct):
    raised: dict[str, Event] = {}  # by kind
    place: tuple[float, ...] = (0.0, 0.0)  # the latest position; zeros if there is none
    usual_kg_h: float = 0.0  # on passage
    passage_h: float = 0.0  # over which that is the mean
    counted_h: float = 0.0  # sailed with fuel since the last pause
    has_paused: bool = False
    dry_h: float = 0.0  # sailed with no fuel
    dry_nm: float = 0.0
    wet_h: float = 0.0  # with fuel since then
    burning_h: float = 0.0  # at rest with sea-going fuel, less half the time without
    quiet_h: float = 0.0  # at rest since then
    sailed_h: float = 0.0  # since then

    @property
    def is_steady(self) -> bool:
        return self.counted_h >= (_STEADY_AFTER_PAUSE_H if self.has_paused else _STEADY_H)


class _Drive(NamedTuple):
    """The meters of all fuel that can move the ship."""

    gauges: list[Gauge]
    is_electric: bool
    half_load_kg_h: float  # zero if a rating is not known

    @property
    def meters(self) -> str:
        names = " and ".join(gauge.subject for gauge in self.gauges)
        return f"the meter{'s' * (len(self.gauges) > 1)} of {names}"


def _drive(plan: MeteringPlan) -> _Drive | None:
    """None if an engine that can move the ship has no meter."""
    mains = [engine for engine in plan.engines if engine.consumer.role == "main_engine"]
    is_electric = plan.diesel_electric or not mains
    engines = (
        [engine for engine in plan.engines if engine.consumer.role != "boiler"] if is_electric else mains
    )
    names = {engine.name for engine in engines}
    gauges = [gauge for gauge in plan.gauges if names & {engine.name for engine in gauge.engines}]
    served = {engine.name for gauge in gauges for engine in gauge.engines}
    if not names or not names <= served:
        return None
    ratings_kw = [engine.consumer.mcr_kw or 0 for engine in engines if not engine.consumer.pilot_of]
    # A meter that also serves gensets or a boiler counts in port, as an electric ship's does.
    return _Drive(
        gauges, is_electric or served != names, _HALF_LOAD_KG_H_PER_KW * sum(ratings_kw) * all(ratings_kw)
    )


def watch_movement(plan: MeteringPlan, state: MovementState, table: Intervals) -> Iterator[Event]:
    """Takes the next intervals into `state`. Yields each alarm that they raise or clear."""
    if not len(table.mode):
        return
    if (drive := _drive(plan)) is None or not plan.receivers:
        yield from (_clear(state, kind, float(table.start_s[0])) for kind in list(state.raised))
        return

    def read(*quantities: Quantity) -> tuple[Floats, Flags]:
        """Their sum, and whether each is known."""
        places = [plan.layout.quantities.index(own) for own in quantities if own in plan.layout.quantities]
        return table.values[:, places].sum(axis=1), np.all(table.sources[:, places] != Source.NONE, axis=1)

    hours, (kg, known) = (table.end_s - table.start_s) / HOUR_S, read(*(g.quantity for g in drive.gauges))
    nm = read(DISTANCE_NM)[0]
    tracked = table.sources[:, plan.layout.quantities.index(DISTANCE_NM)] == Source.MEASURED
    frozen = _frozen(plan, state, table)
    sailing = tracked & (nm >= _SAILING_KN * hours) & ~frozen
    motors = _electric_sources(plan)
    motor_kwh, motor_known = read(*motors or ())
    on_fuel = sailing & (table.mode != Mode.TRAWLING) & motor_known & (motor_kwh <= 0) & (motors is not None)
    flowing = kg > _NO_FUEL_SHARE * sum(gauge.idle_h for gauge in drive.gauges) * hours
    # An electric ship may need her sea-going power for cargo work at a berth.
    resting = frozen | tracked & (nm <= _RESTING_KN * hours)
    resting &= ~((table.mode == Mode.BERTH) & drive.is_electric)
    generated_kwh, generator_known = read(SHAFT_GENERATOR_KWH)
    turning_kg = (kg - _GENERATOR_KG_KWH * generated_kwh) * generator_known
    columns = (table.end_s, hours, nm, kg, turning_kg, sailing, on_fuel, flowing, resting)
    rows = known & (hours > 0)
    for end_s, span_h, run_nm, own_kg, to_shaft_kg, sails, needs_fuel, flows, rests in zip(
        *(column[rows].tolist() for column in columns), strict=True
    ):
        if flows and state.dry_h:
            yield from _fuel_returns(state, end_s, span_h)
        if needs_fuel:
            _learn(state, span_h, own_kg, flows)
            if not flows:
                yield from _sails_dry(state, drive, end_s, span_h, run_nm)
        if sails and (state.burning_h or state.raised):
            yield from _moves_again(state, end_s, span_h)
        elif rests and (flows or state.burning_h or state.raised):
            yield from _rests(state, drive, end_s, span_h, to_shaft_kg)


def _frozen(plan: MeteringPlan, state: MovementState, table: Intervals) -> Flags:
    """The rows in which the position stayed exactly the same. A frozen receiver may still give a speed."""
    first = len(plan.layout.quantities)
    places = np.nan_to_num(table.values[:, [first + plan.layout.details.index(own) for own in (LAT, LON)]])
    before, state.place = np.vstack([state.place, places[:-1]]), tuple(places[-1].tolist())
    new_fix_s = max((own.lat.stale_s for own in plan.receivers if own.lat), default=np.inf)
    same = (places == before).all(axis=1) & places.any(axis=1)
    return np.asarray(same & (table.end_s - table.start_s >= new_fix_s))


def _electric_sources(plan: MeteringPlan) -> list[Quantity] | None:
    """What shows that electricity drives the ship. None if she has a battery whose power is not read."""
    if SHAFT_MOTOR_KWH in plan.layout.quantities:
        return [SHAFT_MOTOR_KWH]
    read = [own for own in plan.layout.quantities if own.kind == DISCHARGE_KWH]
    unread = [own for own in plan.levels if own.kind == SOC_PCT and DISCHARGE_KWH.of(own.subject) not in read]
    return None if unread else read


def _learn(state: MovementState, hours: float, kg: float, flows: bool) -> None:
    state.counted_h += hours * flows
    if _NO_FUEL not in state.raised:
        state.passage_h = min(state.passage_h + hours, _REMEMBERED_H)
        state.usual_kg_h += (kg - state.usual_kg_h * hours) / state.passage_h


def _sails_dry(state: MovementState, drive: _Drive, at_s: float, hours: float, nm: float) -> Iterator[Event]:
    state.dry_h, state.dry_nm, state.wet_h = state.dry_h + hours, state.dry_nm + nm, 0.0
    if _NO_FUEL not in state.raised and state.dry_h >= (
        _NO_FUEL_H if state.is_steady else _NO_FUEL_DAY_TANK_H
    ):
        run = f"{number(state.dry_nm, 0, 'nm')} in {number(state.dry_h, 0, 'hours')}"
        text = f"Under way with no fuel: the ship sailed {run}, and {drive.meters} counted nothing"
        yield _raise(state, _NO_FUEL, at_s, text)


def _fuel_returns(state: MovementState, at_s: float, hours: float) -> Iterator[Event]:
    state.wet_h += hours
    if _NO_FUEL in state.raised:
        if state.wet_h < _CLEAR_H:
            return
        yield _clear(state, _NO_FUEL, at_s)
    if state.dry_h >= _PAUSE_H:
        state.counted_h, state.has_paused = 0.0, True
    state.dry_h = state.dry_nm = state.wet_h = 0.0


def _rests(state: MovementState, drive: _Drive, at_s: float, hours: float, kg: float) -> Iterator[Event]:
    usual_kg_h = (state.passage_h >= _LEARNED_H and state.usual_kg_h) or drive.half_load_kg_h
    share = _SEA_GOING_ELECTRIC_SHARE if drive.is_electric else _SEA_GOING_SHARE
    if not (usual_kg_h and kg > share * usual_kg_h * hours):
        state.burning_h, state.quiet_h = max(state.burning_h - hours / 2, 0.0), state.quiet_h + hours
        if _NO_MILES in state.raised and state.quiet_h >= _QUIET_H:
            state.burning_h = 0.0
            yield _clear(state, _NO_MILES, at_s)
        return
    state.burning_h, state.quiet_h, state.sailed_h = state.burning_h + hours, 0.0, 0.0
    wait_h = _NO_MILES_H if state.is_steady else _NO_MILES_DAY_TANK_H
    if _NO_MILES not in state.raised and state.burning_h >= wait_h:
        text = (
            f"Fuel with no movement: the GPS position has not changed for {wait_h:.0f} hours, "
            f"while {drive.meters} counted {number(kg / hours, 0, 'kg/h')}, as at sea"
        )
        yield _raise(state, _NO_MILES, at_s, text)


def _moves_again(state: MovementState, at_s: float, hours: float) -> Iterator[Event]:
    state.sailed_h += hours
    if state.sailed_h >= _CLEAR_H:
        state.burning_h = 0.0
        if _NO_MILES in state.raised:
            yield _clear(state, _NO_MILES, at_s)


def _raise(state: MovementState, kind: str, at_s: float, text: str) -> Event:
    state.raised[kind] = Event(at_s, kind, _SUBJECTS[kind], text, True)
    return state.raised[kind]


def _clear(state: MovementState, kind: str, at_s: float) -> Event:
    del state.raised[kind]
    return Event(at_s, kind, _SUBJECTS[kind], _OVER[kind], False)
