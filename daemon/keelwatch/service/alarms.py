"""Alarms: conditions that have lasted, and events that deserve a look."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from keelwatch._base.times import HOUR_S
from keelwatch.metering.plan import Plan
from keelwatch.model.alarm import Alarm, Event
from keelwatch.model.live import DeviceNow
from keelwatch.ship.model import ShipFile

_CLEAR_AFTER_S = 20.0  # a condition must stay away this long, so that a loose wire raises one alarm
_NOTICE_S = HOUR_S  # how long an event that has no end is shown
_NOTICES = ("counter_reset", "counter_leap", "counter_distrusted", "position_jump", "clock_step")
_OF_THE_CORE = ("counter_stuck", "sources_disagree", "flow_too_low")
_NO_FIX_S = 30.0


def device_conditions(
    ship: ShipFile, plan: Plan, devices: dict[str, DeviceNow], running_s: float
) -> dict[str, str]:
    """By alarm key, what is wrong with the devices now."""
    found = {}
    for name, device in devices.items():
        if not device.ok and running_s > ship.devices[name].stale_s:
            found[f"device_silent:{name}"] = f"{name} is silent" + (
                f": {device.last_error}" if device.last_error else ""
            )
    for source in plan.inputs:
        name, _, key = source.ref.partition(".")
        if name in devices and devices[name].ok and running_s > 2 * source.stale_s:
            age_s = devices[name].channels[key].age_s
            if (age_s is None or age_s > 2 * source.stale_s) and name not in ship.navigation.position:
                found[f"no_value:{source.ref}"] = f"{name} answers, but gives no value for {key}"
    latitudes = [devices[r.name].channels["lat"] for r in plan.receivers if r.lat and r.name in devices]
    if latitudes and all(
        lat.stale and (running_s if lat.age_s is None else lat.age_s) > _NO_FIX_S for lat in latitudes
    ):
        found["no_fix:position"] = "No receiver has a fix"
    return found


@dataclass
class Alarms:
    active: dict[str, Alarm]
    _gone_s: dict[str, float] = field(default_factory=dict)

    def watch(self, conditions: dict[str, str], now_s: float) -> list[Event]:
        """Raises each new condition and clears those that have stayed away. Returns the changes."""
        events = []
        for key, text in conditions.items():
            self._gone_s.pop(key, None)
            if key not in self.active:
                events.append(Event(now_s, *_parts(key), text, True))
            self.active[key] = Alarm(key, text, self.active[key].since_s if key in self.active else now_s)
        for key, alarm in list(self.active.items()):
            kind = _parts(key)[0]
            if kind in _NOTICES:
                if abs(now_s - alarm.since_s) > _NOTICE_S:
                    del self.active[key]
            elif (
                key not in conditions
                and kind not in _OF_THE_CORE
                and abs(now_s - self._gone_s.setdefault(key, now_s)) >= _CLEAR_AFTER_S
            ):
                events.append(Event(now_s, *_parts(key), f"Cleared: {alarm.text}", False))
                del self.active[key], self._gone_s[key]
        return events

    def note(self, events: Iterable[Event]) -> None:
        """Takes in events that are already on their way to the ledger."""
        for event in events:
            if event.alarm or event.type in _NOTICES:
                self.active[event.key] = Alarm(event.key, event.text, event.at_s)
            elif event.alarm is False:
                self.active.pop(event.key, None)

    def shown(self, provisional: Iterable[Event]) -> list[Alarm]:
        """With what the open intervals show, but not the guesses about counts that are still held."""
        merged = Alarms(dict(self.active))
        merged.note(event for event in provisional if event.alarm is not None)
        return sorted(merged.active.values(), key=lambda alarm: -alarm.since_s)

    def forget_unfitted(self, plan: Plan) -> None:
        """A counter that has left the ship file can never clear its own alarm."""
        fitted = {counter.input.ref for counter in plan.counters} | {gauge.subject for gauge in plan.gauges}
        self.active = {
            k: a for k, a in self.active.items() if _parts(k)[0] not in _OF_THE_CORE or _parts(k)[1] in fitted
        }


def _parts(key: str) -> tuple[str, str]:
    kind, _, subject = key.partition(":")
    return kind, subject
