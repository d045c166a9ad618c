"""One track from all that a wire says: a fix and a speed per instant, from one receiver.

Receivers with different talkers or tag sources are told apart by name, and the first is followed
while it has a fix. Receivers with the same name are told apart by place: a fix that lies off the
track waits for the next, and is dropped if that one returns to the track. The ship's own AIS
gives way to any receiver, because its reports carry no time of day.
"""

import math
from collections.abc import Iterable, Iterator

from keelwatch_drivers.nmea import ais
from keelwatch_drivers.nmea.sentences import Position, Sentence, Source

_TAKE_OVER_MS = 5000
_REPEAT_MS = 10_000  # a time this little behind is a repeat or a straggler; more is a restart
_PREDICT_MS = 3000
_OFF_TRACK_DEG = 5 / 111_120  # 5 m
_LONG_AGO_MS = -(2**62)

Fix = tuple[int, float, float]  # milliseconds, latitude, longitude
Speed = tuple[int, float]  # milliseconds, knots


class Track:
    def __init__(self) -> None:
        self._source: Source = ""
        self._source_ms = _LONG_AGO_MS
        self._patience_ms = _TAKE_OVER_MS
        self._without_fix: Source = ""  # the source that last said so, until it has one again
        self._last: Fix = (_LONG_AGO_MS, 0.0, 0.0)
        self._per_ms = (0.0, 0.0)
        self._held: tuple[Fix, float] | None = None  # with how far off it lies
        self._speed_ms = _LONG_AGO_MS

    def follow(self, timed: Iterable[tuple[int, Sentence]]) -> tuple[list[Fix], list[Speed]]:
        fixes: list[Fix] = []
        speeds: list[Speed] = []
        rest = iter(timed)
        while unusual := self._take_usual(rest, fixes, speeds):
            time_ms, (source, _, of_day_ms, _, position, knots) = unusual
            if position:
                if source == self._without_fix:
                    self._without_fix = ""
                if not 0 <= self._last[0] - time_ms <= _REPEAT_MS and self._follows(source, time_ms):
                    self._judge(time_ms, position, fixes)
            elif knots is None and of_day_ms is None:
                self._without_fix = source
            # Old receivers go on sending a speed of 0 after they have lost their fix.
            if (
                knots is not None
                and source != self._without_fix
                and not 0 <= self._speed_ms - time_ms <= _REPEAT_MS
            ):
                self._speed_ms = time_ms
                speeds.append((time_ms, knots))
        return fixes, speeds

    def _take_usual(
        self, timed: Iterator[tuple[int, Sentence]], fixes: list[Fix], speeds: list[Speed]
    ) -> tuple[int, Sentence] | None:
        """Takes sentences while each is the followed receiver's next fix, and lies on the track.

        Returns the first that is not. This is a short cut for speed: `follow` would do the same with them.
        """
        followed, (last_ms, last_lat, last_lon), (north_per_ms, east_per_ms) = (
            self._source,
            self._last,
            self._per_ms,
        )
        if self._held or self._without_fix == followed or not self._speed_ms <= self._source_ms == last_ms:
            return next(timed, None)
        unusual, step_ms = None, 0
        for time_ms, sentence in timed:
            source, _, _, _, position, knots = sentence
            if source != followed or position is None or not 0 < (ms := time_ms - last_ms) <= _PREDICT_MS:
                unusual = time_ms, sentence
                break
            lat, lon = position
            north, east = lat - last_lat, lon - last_lon
            if abs(north - north_per_ms * ms) + abs(east - east_per_ms * ms) > _OFF_TRACK_DEG:
                unusual = time_ms, sentence
                break
            last_ms, last_lat, last_lon = fix = time_ms, lat, lon
            north_per_ms, east_per_ms, step_ms = north / ms, east / ms, ms
            fixes.append(fix)
            if knots is not None:
                self._speed_ms = time_ms
                speeds.append((time_ms, knots))
        if step_ms:
            self._last, self._per_ms = (last_ms, last_lat, last_lon), (north_per_ms, east_per_ms)
            self._source_ms, self._patience_ms = last_ms, _TAKE_OVER_MS + step_ms
        return unusual

    def finish(self) -> list[Fix]:
        """The fix that was still waiting for a next one."""
        return [self._held[0]] if self._held else []

    def _follows(self, source: Source, time_ms: int) -> bool:
        since_ms = abs(time_ms - self._source_ms)
        if source == self._source:
            if since_ms:
                self._patience_ms = _TAKE_OVER_MS + min(since_ms, 60_000)
        elif since_ms <= self._patience_ms and self._source != ais.SOURCE:
            return False
        self._source, self._source_ms = source, time_ms
        return True

    def _judge(self, time_ms: int, position: Position, fixes: list[Fix]) -> None:
        fix = (time_ms, *position)
        if self._held:
            held, held_off = self._held
            if self._off_track(fix) > 0.8 * held_off:
                if 0 <= held[0] - time_ms <= _REPEAT_MS:
                    return
                self._accept(held, fixes)
            self._held = None
        if 0 < time_ms - self._last[0] <= _PREDICT_MS and (off := self._off_track(fix)) > _OFF_TRACK_DEG:
            self._held = fix, off
        else:
            self._accept(fix, fixes)

    def _off_track(self, fix: Fix) -> float:
        time_ms, lat, lon = fix
        last_ms, last_lat, last_lon = self._last
        north = lat - last_lat - self._per_ms[0] * (time_ms - last_ms)
        east = (lon - last_lon - self._per_ms[1] * (time_ms - last_ms) + 180) % 360 - 180
        return math.hypot(north, east * math.cos(math.radians(lat)))

    def _accept(self, fix: Fix, fixes: list[Fix]) -> None:
        last_ms, last_lat, last_lon = self._last
        step_ms = fix[0] - last_ms
        self._per_ms = (fix[1] - last_lat) / step_ms, ((fix[2] - last_lon + 180) % 360 - 180) / step_ms
        self._last = fix
        fixes.append(fix)
