"""Live time: the monotonic clock plus an offset, which comes from the GPS or else the system clock.

It is given the clocks' values and reads none itself. A wrong date is worse than a late one, so:

    no clock can be trusted yet            there is no offset, and readings wait undated
    a small difference                     the offset creeps towards it
    the clock in use jumps ahead           it is followed once the jump has lasted
    the clock in use jumps back            it is not followed, unless the GPS proves live time wrong
    the system clock jumps under GPS time  an event, and nothing else
"""

from dataclasses import dataclass, field

from keelwatch._base.times import DAY_S, HOUR_S, LATEST_S, minute, year_span

PLAUSIBLE_S = year_span(2020)[0]  # a clock that shows less was never set
ROLLOVER_S = 1024 * 7 * DAY_S
STEP_S = 30.0
_CREEP = 2e-4  # four times the drift of a poor crystal
_STEADY_S, _JITTER_S = 3.0, 1.5
_GPS_LOST_S = 60.0
_LASTED_S = 600.0
_GPS_WAIT_S, _COLD_START_S = 8.0, 300.0


@dataclass
class _Candidate:
    offset_s: float
    since_s: float
    heard_s: float


@dataclass
class LiveClock:
    floor_s: float  # the ledger's last live time
    expects_gps: bool
    started_s: float  # monotonic, from the boot
    trust_system: bool = False
    offset_s: float | None = None
    source: str = "undated"
    notes: list[str] = field(default_factory=list)  # steps, for the event log
    trouble: str | None = None  # what is wrong with the clocks now
    _receivers: dict[str, _Candidate] = field(default_factory=dict)
    _system: _Candidate | None = None
    _updated_s: float = 0.0

    def gps_time(self, device: str, monotonic_s: float, stated_s: float) -> None:
        offset_s = stated_s - monotonic_s
        known = self._receivers.get(device)
        if known and abs(offset_s - known.offset_s) <= _JITTER_S:
            known.offset_s += (offset_s - known.offset_s) / 10
            known.heard_s = monotonic_s
        else:
            self._receivers[device] = _Candidate(offset_s, monotonic_s, monotonic_s)

    def update(self, monotonic_s: float, wall_s: float) -> float:
        """Returns by how much live time has just jumped; mostly zero."""
        elapsed_s, self._updated_s = monotonic_s - self._updated_s, monotonic_s
        system = self._watch_system(monotonic_s, wall_s)
        gps = self._gps(monotonic_s, system)
        if self.offset_s is None:
            self._date(monotonic_s, system, gps)
            return 0.0
        guide = gps or (system if self.source == "system" else None)
        jump_s = 0.0
        if guide and abs(error_s := guide.offset_s - self.offset_s) <= STEP_S:
            self.offset_s += max(-_CREEP * elapsed_s, min(error_s, _CREEP * elapsed_s))
            self.source = "gps" if gps else self.source
        elif guide and self._believed(guide, monotonic_s, system, gps):
            jump_s, self.offset_s = round(guide.offset_s - self.offset_s, 3), guide.offset_s
            self.source = "gps" if gps else "system"
            name = "GPS" if gps else "system"
            self.notes.append(f"Keelwatch's time moved by {_span(jump_s)}, to match the {name} clock")
        self._judge(monotonic_s, system, gps)
        return jump_s

    def _watch_system(self, monotonic_s: float, wall_s: float) -> _Candidate | None:
        offset_s = wall_s - monotonic_s
        if self._system and abs(step_s := offset_s - self._system.offset_s) > STEP_S:
            self.notes.append(f"The system clock stepped by {_span(step_s)}")
            self._system = None
        self._system = _Candidate(
            offset_s, self._system.since_s if self._system else monotonic_s, monotonic_s
        )
        return self._system if PLAUSIBLE_S <= wall_s < LATEST_S else None

    def _gps(self, monotonic_s: float, system: _Candidate | None) -> _Candidate | None:
        """The steady receiver that is nearest to the time in use, with its 1,024-week fault mended."""
        near_s = self.offset_s if self.offset_s is not None else system.offset_s if system else None
        found = []
        for heard in self._receivers.values():
            offset_s = heard.offset_s
            if near_s is None:
                offset_s += max(-((offset_s + monotonic_s - PLAUSIBLE_S) // ROLLOVER_S), 0) * ROLLOVER_S
            elif (
                abs(offset_s + (cycles_s := round((near_s - offset_s) / ROLLOVER_S) * ROLLOVER_S) - near_s)
                < 400 * DAY_S
            ):
                offset_s += cycles_s
            confirmed = self.offset_s is None and near_s is not None and abs(offset_s - near_s) <= STEP_S
            steady = heard.heard_s - heard.since_s >= _STEADY_S or confirmed
            if (
                steady
                and monotonic_s - heard.heard_s < _GPS_LOST_S
                and PLAUSIBLE_S <= offset_s + monotonic_s < LATEST_S
            ):
                found.append(_Candidate(offset_s, heard.since_s, heard.heard_s))
        return min(found, key=lambda c: abs(c.offset_s - (near_s or 0)), default=None)

    def _date(self, monotonic_s: float, system: _Candidate | None, gps: _Candidate | None) -> None:
        floor_s = self.floor_s - monotonic_s
        agree = bool(gps and system and abs(gps.offset_s - system.offset_s) <= STEP_S)
        # After a blackout the system clock may look right and be a week behind, so the GPS gets its time.
        waited = not self.expects_gps or monotonic_s >= max(self.started_s + _GPS_WAIT_S, _COLD_START_S)
        if system and self.trust_system:
            self.offset_s, self.source = system.offset_s, "system"
        elif gps and (gps.offset_s >= floor_s or (agree and gps.offset_s < floor_s - STEP_S)):
            self.offset_s, self.source = gps.offset_s, "gps"
            if not agree:
                self.notes.append("The GPS and the system clock disagree. GPS time is used.")
        elif system and system.offset_s >= floor_s and waited:
            self.offset_s, self.source = system.offset_s, "system"
        waiting = self.offset_s is None and monotonic_s > self.started_s + _GPS_WAIT_S
        behind = (
            f"is earlier than the ledger's last entry ({minute(self.floor_s)})" if system else "is not set"
        )
        cause = (
            "Waiting for GPS time" if system and system.offset_s >= floor_s else f"The system clock {behind}"
        )
        self.trouble = f"{cause}. Readings are kept until the time is known." if waiting else None

    def _believed(
        self, guide: _Candidate, monotonic_s: float, system: _Candidate | None, gps: _Candidate | None
    ) -> bool:
        assert self.offset_s is not None
        lasted, ahead = monotonic_s - guide.since_s >= _LASTED_S, guide.offset_s > self.offset_s
        if gps is None:
            return lasted and ahead
        if system and abs(system.offset_s - gps.offset_s) <= STEP_S:
            return self.source == "system" or lasted
        if self.source == "system":  # unless the ledger shows that date to be past
            return ahead or gps.offset_s + monotonic_s >= self.floor_s
        return lasted and ahead and not (system and abs(system.offset_s - self.offset_s) < HOUR_S)

    def _judge(self, monotonic_s: float, system: _Candidate | None, gps: _Candidate | None) -> None:
        assert self.offset_s is not None
        self.trouble = None
        if gps and abs(error_s := gps.offset_s - self.offset_s) > STEP_S:
            self.trouble = f"GPS time is {_span(error_s)} away from Keelwatch's time, so it is not followed."
        elif system is None:
            self.trouble = (
                "The system clock is not set. Set it, because the crew's records take their time from it."
            )
        elif abs(error_s := system.offset_s - self.offset_s) > 10 * STEP_S:
            self.trouble = (
                f"The system clock is {_span(error_s)} away from Keelwatch's time. Set the system clock."
            )


def _span(span_s: float) -> str:
    size, unit = next(
        ((s, u) for s, u in ((DAY_S, "days"), (HOUR_S, "h"), (60, "min")) if abs(span_s) >= 2 * s), (1, "s")
    )
    return f"{span_s / size:+,.1f} {unit}"
