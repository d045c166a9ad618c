"""Where fuel could be saved, from the last twelve months of the ship's own rows."""

from typing import Literal

import numpy as np
from msgspec import Struct

from keelwatch._base.text import number
from keelwatch._base.times import DAY_S, utc
from keelwatch.figures.engines import known
from keelwatch.metering.weighing import curve_g_kwh
from keelwatch.model.arrays import runs
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import ENERGY_KWH, RUNNING_H
from keelwatch.seemp.evaluation import work_span
from keelwatch.seemp.fitting import fit, week_count
from keelwatch.seemp.history import last_year
from keelwatch.seemp.passage import steady_passage
from keelwatch.seemp.speed import slower
from keelwatch.ship.model import Particulars, Plan
from keelwatch.timeline.table import Timeline

LESS_KN = 0.5
ONE_SET_LOAD = 0.9  # of its MCR, the most that one genset is asked to carry
PLUGGING_H = 0.25  # of each stay, to connect and disconnect
FOULING_SEASON_PCT = 2.5  # what winter's weather alone may add to summer's
_FOULING_WEEKS = 12
_WORTH_SAYING = 0.0005  # of the ship's fuel


class Advice(Struct, frozen=True):
    topic: Literal["speed", "shore_power", "gensets", "fouling"]
    text: str  # one line for people
    figures: dict[str, float | None]  # amounts are over `days`; `cii_pct` is also the share of the CO2


def advice(history: Timeline, particulars: Particulars, plan: Plan) -> list[Advice]:
    """Only what the data support. `history` is from `history_of`, but any timeline will do."""
    timeline = last_year(history)
    if timeline.co2_kg.sum() <= 0:
        return []
    items = [each(timeline, particulars) for each in (_speed, _shore_power, _gensets)]
    return [item for item in (*items, _fouling(timeline, particulars, plan)) if item]


def _saving(
    timeline: Timeline, particulars: Particulars, fuel_kg: float, co2_kg: float | None = None
) -> tuple[str, dict[str, float | None]]:
    """In words and figures. The miles stay the same, so the CII falls as the CO2 does."""
    all_co2_kg, days = float(timeline.co2_kg.sum()), (timeline.end_s - timeline.start_s) / DAY_S
    if co2_kg is None:
        co2_kg = fuel_kg * all_co2_kg / float(timeline.fuel_kg().sum())
    share_pct, has_cii = 100 * co2_kg / all_co2_kg, particulars.ship.type not in ("fishing", "other")
    words = (
        f"{number(fuel_kg / 1000, 1 if fuel_kg >= 1000 else 2, 't')} in {days:.0f} days "
        f"({share_pct:.1f} % of the {'CII' if has_cii else 'CO2'})"
    )
    return words, {"days": days, "fuel_t": fuel_kg / 1000, "co2_t": co2_kg / 1000, "cii_pct": share_pct}


def _speed(timeline: Timeline, particulars: Particulars) -> Advice | None:
    found = slower(timeline, particulars, LESS_KN)
    if not found or found.saved_kg.low <= 0:
        return None
    words, figures = _saving(timeline, particulars, found.saved_kg.value)
    minutes = 60 * found.extra_h / len(timeline.voyages) if timeline.voyages else None
    per_100_nm = 6000 * found.extra_h / found.distance_nm
    cost = f"{minutes:.0f} min a voyage" if minutes else f"{per_100_nm:.0f} min per 100 nm"
    text = (
        f"{found.speed_kn - LESS_KN:.1f} kn instead of {found.speed_kn:.1f} would have saved {words}. "
        f"This allows for the hotel load. It would have added {cost}."
    )
    figures |= {
        "fuel_low_t": found.saved_kg.low / 1000,
        "fuel_high_t": found.saved_kg.high / 1000,
        "fuel_same_stays_t": found.saved_same_stays_kg / 1000,
        "speed_kn": found.speed_kn,
        "minutes_per_voyage": minutes,
        "minutes_per_100_nm": per_100_nm,
    }
    return Advice("speed", text, figures)


def _shore_power(timeline: Timeline, particulars: Particulars) -> Advice | None:
    plugged = np.zeros(len(timeline.mode))
    for start, stop in runs(timeline.mode == Mode.BERTH):
        plugged[start:stop] = max(1 - PLUGGING_H / timeline.hours[start:stop].sum(), 0)
    gensets = [b for b in timeline.burned if b.role == "auxiliary_engine" and b.meter]
    fuel_kg = float(sum(b.kg @ plugged for b in gensets))
    if fuel_kg <= _WORTH_SAYING * timeline.fuel_kg().sum():
        return None
    words, figures = _saving(
        timeline, particulars, fuel_kg, float(sum(b.cf * b.kg @ plugged for b in gensets))
    )
    quantities = {ENERGY_KWH.of(b.consumer) for b in gensets}
    read = plugged * np.all([known(timeline, quantity) for quantity in quantities], axis=0)
    read_kg = sum(b.kg @ read for b in gensets)
    # Where power went unread, a kilogram is taken to have given what it gave where it was read.
    kwh = (
        float(sum(timeline.amount(q) @ read for q in quantities) * fuel_kg / read_kg) if read_kg > 0 else None
    )
    grid = particulars.shore.grid_g_kwh
    grid_co2_t = kwh * grid / 1e6 if kwh and grid is not None else None
    text = f"Shore power at every berth would have saved {words}."
    if kwh:
        ashore = "" if grid_co2_t is None else f", with {number(grid_co2_t, 1, 't')} of CO2 ashore"
        text += f" It would have taken {number(kwh, 0, 'kWh')} from the grid{ashore}."
    return Advice("shore_power", text, figures | {"shore_kwh": kwh, "grid_co2_t": grid_co2_t})


def _gensets(timeline: Timeline, particulars: Particulars) -> Advice | None:
    sets = {
        name: consumer
        for name, consumer in particulars.consumers.items()
        if consumer.role == "auxiliary_engine" and consumer.power and consumer.mcr_kw
    }
    if len(sets) < 2:
        return None
    power_kw = np.array([timeline.amount(ENERGY_KWH.of(name)) / timeline.hours for name in sets])
    running = np.array([timeline.amount(RUNNING_H.of(name)) > 0.95 * timeline.hours for name in sets])
    total_kw = power_kw.sum(axis=0)
    able = running & (total_kw <= ONE_SET_LOAD * np.array([[c.mcr_kw] for c in sets.values()]))
    # A second set while manoeuvring is seamanship.
    shared = ((running & (power_kw > 0)).sum(axis=0) > 1) & able.any(axis=0)
    shared &= ~np.isin(timeline.mode, (Mode.MANOEUVRING, Mode.UNKNOWN))
    shared &= np.all([known(timeline, ENERGY_KWH.of(name)) for name in sets], axis=0)
    hours = float(timeline.hours[shared].sum())
    if hours < 0.005 * timeline.hours.sum():
        return None
    now_g_h = sum(
        kw * curve_g_kwh(consumer, kw) for consumer, kw in zip(sets.values(), power_kw, strict=True)
    )
    alone_g_h = np.where(able, [total_kw * curve_g_kwh(c, total_kw) for c in sets.values()], np.inf).min(
        axis=0
    )
    fuel_kg = float((now_g_h - alone_g_h)[shared] @ timeline.hours[shared]) / 1000
    text = f"For {number(hours, 0, 'h')} gensets shared a load that one could carry"
    text += f" at {100 * ONE_SET_LOAD:.0f} % of its rating"
    if not all(isinstance(consumer.sfc_g_kwh, tuple) for consumer in sets.values()):
        return Advice(
            "gensets", f"{text}. To see the saving, give their sfc_g_kwh as curves.", {"hours": hours}
        )
    if fuel_kg <= 0:
        return None
    words, figures = _saving(timeline, particulars, fuel_kg)
    text += f". By their curves, one genset alone would have saved {words}."
    return Advice("gensets", text, figures | {"hours": hours})


def _fouling(timeline: Timeline, particulars: Particulars, plan: Plan) -> Advice | None:
    """Since the last finished measure that was large enough to have been a cleaning."""
    done = (measure for measure in plan.measures.values() if measure.status == "done")
    spans_s = (work_span(m) for m in done if m.expected_saving_pct is None or m.expected_saving_pct >= 1)
    since_s = max((span[1] for span in spans_s if span and span[1] < timeline.end_s), default=0.0)
    rows = steady_passage(timeline, particulars)
    rows = rows.where(rows.time_s >= since_s)
    if week_count(rows.time_s) < _FOULING_WEEKS:
        return None
    span_s = float(np.ptp(rows.time_s))
    columns = [(rows.time_s - rows.time_s[0]) / span_s, *rows.terms()]
    found = fit(columns, rows.propulsion_kg_h, rows.hours, rows.time_s)
    change, low, high = found.estimate(np.eye(len(columns))[0]).as_change_pct(FOULING_SEASON_PCT)
    reading = "The hull or propeller may be fouling" if low > 0 else "No clear sign of fouling"
    text = (
        f"{reading}. At the same speed and load, propulsion fuel has changed by {change:+.1f} % "
        f"({low:+.1f} to {high:+.1f}) since {utc(rows.time_s[0]):%Y-%m-%d}. This is only a guide."
    )
    return Advice(
        "fouling", text, {"days": span_s / DAY_S, "change_pct": change, "low_pct": low, "high_pct": high}
    )
