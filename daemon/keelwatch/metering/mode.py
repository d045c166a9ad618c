"""What a ship at rest or at a slow speed is doing: at a berth, at anchor or towing a trawl."""

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import TRACE_S, Window
from keelwatch.metering.fixes import Laid
from keelwatch.metering.geo import within
from keelwatch.metering.instruments import Trawl
from keelwatch.metering.plan import MeteringPlan
from keelwatch.metering.rates import integral
from keelwatch.model.arrays import Codes, Flags, Floats, carried, ratio
from keelwatch.model.mode import Mode
from keelwatch.ship.model import Navigation


def mode_at_rest(window: Window, plan: MeteringPlan, last_mode: int) -> Codes:
    """Where the ship file lists ports, a stop elsewhere is no berth."""
    if not plan.navigation.ports or not plan.has_fixes:
        return np.full(len(window.cells), Mode.BERTH, dtype=np.uint8)
    lat, lon = window.cells.level(Laid.LAT.of()), window.cells.level(Laid.LON.of())
    in_port = _in_port(plan.navigation, lat, lon)
    modes = np.where(np.isnan(lat), np.nan, np.where(in_port, Mode.BERTH, Mode.ANCHOR))
    before = Mode.BERTH if last_mode in (Mode.BERTH, Mode.UNKNOWN) else Mode.ANCHOR
    return carried(modes, before).astype(np.uint8)


def mode_at(navigation: Navigation, lat: float, lon: float) -> Mode:
    """The same, for one place."""
    at_berth = not navigation.ports or _in_port(navigation, np.array([lat]), np.array([lon]))[0]
    return Mode.BERTH if at_berth else Mode.ANCHOR


def _in_port(navigation: Navigation, lat: Floats, lon: Floats) -> Flags:
    inside = [within(lat, lon, port.lat, port.lon, port.radius_m) for port in navigation.ports.values()]
    return np.asarray(np.any(inside, axis=0))


def towing(window: Window, trawl: Trawl | None, speed_kn: Floats, seen: Flags, was_towing: bool) -> Flags:
    """By the winch; else by a heavy load at a slow speed; else a tow goes on while the speed stays slow."""
    if trawl is None:
        return window.zeros > 0
    power_kw, all_read = _propulsion_kw(window, trawl)
    slow = seen & (speed_kn >= trawl.min_kn) & (speed_kn <= trawl.max_kn)
    loaded = slow & (power_kw >= trawl.min_kw)
    # Hauling takes little power, so where a winch is fitted a light load does not end the tow.
    maybe_hauling = seen & (speed_kn <= trawl.max_kn) & (trawl.winch is not None)
    by_load = np.where(~loaded & (slow & ~all_read | maybe_hauling), np.nan, loaded)
    gear_out_h, read_s = integral(window, trawl.winch)
    by_winch = gear_out_h * HOUR_S > read_s / 2
    return carried(np.where(read_s > TRACE_S, by_winch, by_load), float(was_towing)) > 0


def _propulsion_kw(window: Window, trawl: Trawl) -> tuple[Floats, Flags]:
    """The power, and whether all its parts were read."""
    power_kw, all_read = np.zeros(len(window.cells)), np.full(len(window.cells), bool(trawl.propulsion))
    for rate in trawl.propulsion:
        energy_kwh, read_s = integral(window, rate)
        power_kw += ratio(energy_kwh * HOUR_S, read_s)
        all_read &= read_s > TRACE_S
    return power_kw, all_read
