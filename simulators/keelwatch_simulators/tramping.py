"""Where the deep-sea ship goes: cargo after cargo, each drawn when the last one is ashore.

Times here count from her first loading, so that the whole story can be moved along the calendar.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from keelwatch_simulators import chart
from keelwatch_simulators.chance import Chance, Floats
from keelwatch_simulators.chart import Point, Port
from keelwatch_simulators.physics import NM_M, degree_nm, legs
from keelwatch_simulators.timeline import DAY_S, HOUR_S, Purpose, Stop

WORK = ("passage", "manoeuvring", "loading", "discharging", "bunkers", "waiting", "lay_up")
_ORDERED_KN = (11.0, 12.0, 12.5, 13.0, 13.5)  # laden; half a knot more in ballast
# Miles from the nearer end of a passage, and the most that the ship makes inside them.
_APPROACH_NM = np.array([0.15, 0.5, 1.2, 4.0, 9.0])
_APPROACH_KN = np.array([1.5, 3.0, 4.4, 8.0, 10.0, np.inf])
_MANOEUVRING_ZONES = 3
_SPELL_NM, _SPELL_S = 6.0, 1800.0
_GAS_OIL_NM = 25.0  # from a berth or an anchorage where the scrubber may not be used
_SWING_M, _TIDE_S = 120.0, 12.42 * HOUR_S
_BUNKERS_LAST_S = 24 * DAY_S
_STAY_H = {"loading": (30, 60), "discharging": (30, 66), "bunkers": (8, 16), "waiting": (6, 110)}


@dataclass
class Log:
    """The story so far: a table of spells for each passage and each stop."""

    chance: Chance
    speed_change_kn: float
    at: Point
    port: Port
    now_s: float = 0.0
    cargo_t: float = 0.0
    tables: list[dict[str, Floats]] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    bunkering_s: list[float] = field(default_factory=list)

    def draw(self, name: str, low: float = 0.0, high: float = 1.0) -> float:
        return float(self.chance.uniform(name, len(self.tables), low, high)[0])

    def _write(self, lengths_s: Floats, **columns: Floats | float) -> None:
        ends_s = self.now_s + np.cumsum(lengths_s)
        columns |= {"start_s": np.append(self.now_s, ends_s[:-1]), "cargo_t": self.cargo_t}
        self.tables.append({name: np.broadcast_to(cells, ends_s.shape) for name, cells in columns.items()})
        self.now_s = float(ends_s[-1])

    def sail(self, port: Port, to: Point, ordered_kn: float) -> None:
        corners = np.array(chart.route(self.at, to))
        corners_nm = np.append(0, np.cumsum(legs(*corners.T)[0]))
        length_nm = corners_nm[-1]
        cuts_nm = [corners_nm, _APPROACH_NM, length_nm - _APPROACH_NM, np.arange(0, length_nm, _SPELL_NM)]
        marks_nm = np.unique(np.clip(np.concatenate(cuts_nm), 0, length_nm).round(6))
        lat, lon = (np.interp(marks_nm, corners_nm, degrees) for degrees in corners.T)
        leg_nm, course = legs(lat, lon)
        run_nm = (marks_nm[1:] + marks_nm[:-1]) / 2
        zone = np.searchsorted(_APPROACH_NM, np.minimum(run_nm, length_nm - run_nm))
        about_s = self.now_s + run_nm / ordered_kn * HOUR_S
        offshore = zone == len(_APPROACH_NM)
        gale = offshore * ((self.chance.wander("gale", about_s, 1.5 * DAY_S) + 1) / 2) ** 5
        current_kn = offshore * 0.5 * self.chance.wander("current", about_s, DAY_S / 3)
        engine_kn = np.minimum(ordered_kn, _APPROACH_KN[zone])
        speed_kn = engine_kn * (1 - 0.25 * gale) + current_kn
        leaving, nearing = run_nm < _GAS_OIL_NM, length_nm - run_nm < _GAS_OIL_NM
        self._write(
            leg_nm / speed_kn * HOUR_S,
            lat=lat[:-1],
            lon=lon[:-1],
            course=course,
            speed_kn=speed_kn,
            engine_kn=engine_kn,
            gale=gale,
            work=np.where(zone < _MANOEUVRING_ZONES, WORK.index("manoeuvring"), WORK.index("passage")),
            gas_oil=1.0 * (leaving & self.port.gas_oil | nearing & port.gas_oil),
        )
        self.at, self.port = to, port

    def stay(self, purpose: Purpose, length_s: float | None = None) -> None:
        length_s = length_s or self.draw("stay", *_STAY_H[purpose]) * HOUR_S
        count, start_s, at_berth = int(length_s // _SPELL_S) + 1, self.now_s, self.at == self.port.berth
        # At anchor she swings with the tide, and lies as she came when she leaves.
        tides = 0 if at_berth else max(1, round(length_s / _TIDE_S))
        swing = np.pi * np.sin(np.pi * tides * np.arange(count) / count) ** 2
        north_nm, east_nm = degree_nm(np.array(self.at[:1]))
        self._write(
            np.full(count, length_s / count),
            lat=self.at[0] + _SWING_M / NM_M * (np.cos(swing) - 1) / north_nm,
            lon=self.at[1] + _SWING_M / NM_M * np.sin(swing) / east_nm,
            course=0.0,
            speed_kn=0.0,
            engine_kn=0.0,
            gale=0.0,
            work=WORK.index(purpose),
            gas_oil=float(self.port.gas_oil),
        )
        if purpose in ("loading", "discharging"):
            self.cargo_t = round(self.draw("cargo", 33_000, 46_000)) if purpose == "loading" else 0.0
        self.stops.append(
            Stop(self.port.name, self.port.locode, *self.at, purpose, start_s, self.now_s, self.cargo_t)
        )
        due = not self.bunkering_s or start_s - self.bunkering_s[-1] > _BUNKERS_LAST_S
        if purpose == "bunkers" or (at_berth and due):
            self.bunkering_s.append(float(round(start_s + length_s / 2)))

    def voyage(self, port: Port, purpose: Purpose) -> None:
        """To the next port of call, perhaps by way of bunkers and an anchorage, and the stay there."""
        ordered_kn = _ORDERED_KN[int(self.draw("order", 0, len(_ORDERED_KN)))]
        ordered_kn += self.speed_change_kn + (0 if self.cargo_t else 0.5)
        direct_nm = chart.miles(chart.route(self.at, port.berth))
        for station in chart.BUNKER_PORTS:
            ways = (chart.route(self.at, station.berth), chart.route(station.berth, port.berth))
            on_the_way = sum(map(chart.miles, ways)) < direct_nm + 90
            low = self.now_s - self.bunkering_s[-1] > _BUNKERS_LAST_S / 3
            if on_the_way and low and self.draw(station.name) < 0.6:
                self.sail(station, station.berth, ordered_kn)
                self.stay("bunkers")
        if self.draw("berth taken") < 0.6:
            self.sail(port, port.roads, ordered_kn)
            self.stay("waiting")
        self.sail(port, port.berth, ordered_kn)
        self.stay(purpose)

    def next_port(self, near: bool) -> Port:
        """A cargo may go anywhere. The next one is more likely found near by."""
        ports = [port for port in chart.CARGO_PORTS if port != self.port]
        away_nm = np.array([chart.miles(chart.route(self.port.berth, port.berth)) for port in ports])
        odds = np.cumsum(1 / (500 + away_nm) if near else np.ones(len(ports)))
        return ports[int(np.searchsorted(odds, self.draw("port", 0, odds[-1])))]


def cargoes(chance: Chance, speed_change_kn: float, lay_up: tuple[float, float] | None) -> Iterator[Log]:
    """The log after each cargo, for ever. A lay-up is given as its earliest start and its length."""
    first = chart.CARGO_PORTS[int(chance.uniform("first port", 0, 0, len(chart.CARGO_PORTS))[0])]
    log = Log(chance, speed_change_kn, first.berth, first)
    log.stay("loading")
    while True:
        log.voyage(log.next_port(near=False), "discharging")
        if lay_up and log.now_s >= lay_up[0]:
            log.sail(log.port, log.port.roads, _ORDERED_KN[0])
            log.stay("lay_up", lay_up[1])
            lay_up = None
        log.voyage(log.next_port(near=True), "loading")
        yield log
