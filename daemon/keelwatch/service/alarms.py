"""Alarms: conditions that have lasted, and events that deserve a look."""

from collections.abc import Iterable

from keelwatch._base.times import HOUR_S
from keelwatch.metering.plan import MeteringPlan
from keelwatch.model.alarm import Alarm, AlarmKey, AlarmKind, Clears, Conditions, Event
from keelwatch.model.live import DeviceNow
from keelwatch.ship.model import ShipFile

# How long a cause must stay away before its alarm clears. The wait grows each time that the alarm comes
# back within the hour, so that a loose wire does not fill the ledger with events.
_CLEAR_AFTER_S = (20.0, 120.0, 900.0)
_NO_FIX_S = 30.0


def device_conditions(
    ship: ShipFile, plan: MeteringPlan, devices: dict[str, DeviceNow], running_s: float
) -> Conditions:
    """What is wrong with the devices now."""
    found: Conditions = {}
    for name, device in devices.items():
        if not device.ok and running_s > ship.devices[name].stale_s:
            found[AlarmKey(AlarmKind.DEVICE_SILENT, name)] = f"{name} is silent" + (
                f": {device.last_error}" if device.last_error else ""
            )
    for source in plan.inputs:
        name, _, key = source.ref.partition(".")
        if name in devices and devices[name].ok and running_s > 2 * source.stale_s:
            last = devices[name].channels[key]
            is_due = name not in ship.navigation.position and not ship.devices[name].channels[key].on_request
            if is_due and (last.age_s is None or last.age_s > 2 * source.stale_s):
                found[AlarmKey(AlarmKind.NO_VALUE, source.ref)] = (
                    f"{name} answers, but gives no value for {key}"
                )
            elif last.now and last.now * source.unit.factor + source.unit.offset > source.high:
                found[AlarmKey(AlarmKind.NO_VALUE, source.ref)] = (
                    f"{name} gives {last.now:,.6g} {last.unit} for {key}. That is too high to be true, "
                    "so it is not used"
                )
    latitudes = [devices[r.name].channels["lat"] for r in plan.receivers if r.lat and r.name in devices]
    if latitudes and all(
        lat.stale and (running_s if lat.age_s is None else lat.age_s) > _NO_FIX_S for lat in latitudes
    ):
        found[AlarmKey(AlarmKind.NO_FIX, "position")] = "No GPS receiver has a position"
    return found


class Alarms:
    """The daemon's active alarms. The table in model/alarm.py says how each kind clears."""

    def __init__(self, active: Iterable[Alarm]) -> None:
        self.active = {AlarmKey.parse(alarm.key): alarm for alarm in active}
        self._gone_s: dict[AlarmKey, float] = {}  # since when its cause has been away
        self._cleared_s: dict[AlarmKey, float] = {}
        self._returns: dict[AlarmKey, int] = {}  # how often in a row it came back within the hour

    def watch(self, conditions: Conditions, now_s: float) -> list[Event]:
        """Raises each new condition and clears those that have stayed away. Returns the changes."""
        events = []
        for key, text in conditions.items():
            self._gone_s.pop(key, None)
            if key in self.active:
                self.active[key] = Alarm(str(key), text, self.active[key].since_s)
            else:
                events.append(self._raise(key, text, now_s))
        for key, alarm in list(self.active.items()):
            clears = key.handling.clears
            if clears is Clears.AFTER_AN_HOUR and abs(now_s - alarm.since_s) > HOUR_S:
                del self.active[key]
            elif clears is Clears.WHEN_GONE and key not in conditions and self._stayed_away(key, now_s):
                events.append(self._clear(key, now_s))
        return events

    def _raise(self, key: AlarmKey, text: str, now_s: float) -> Event:
        came_back = key in self._cleared_s and abs(now_s - self._cleared_s[key]) < HOUR_S
        self._returns[key] = self._returns.get(key, 0) + 1 if came_back else 0
        self.active[key] = Alarm(str(key), text, now_s)
        return Event(now_s, str(key.kind), key.subject, text, True)

    def _stayed_away(self, key: AlarmKey, now_s: float) -> bool:
        wait_s = _CLEAR_AFTER_S[min(self._returns.get(key, 0), len(_CLEAR_AFTER_S) - 1)]
        return abs(now_s - self._gone_s.setdefault(key, now_s)) >= wait_s

    def _clear(self, key: AlarmKey, now_s: float) -> Event:
        del self._gone_s[key]
        self._cleared_s[key] = now_s
        return Event(now_s, str(key.kind), key.subject, f"Cleared: {self.active.pop(key).text}", False)

    def note(self, events: Iterable[Event]) -> None:
        """Takes in events that are already on their way to the ledger."""
        for event in events:
            key = AlarmKey(event.type, event.subject)
            if event.alarm or key.handling.clears is Clears.AFTER_AN_HOUR:
                self.active[key] = Alarm(str(key), event.text, event.at_s)
            elif event.alarm is False:
                self.active.pop(key, None)

    def shown(self, provisional: Iterable[Event]) -> list[Alarm]:
        """With what the open intervals show, but not the guesses about counts that are still held."""
        merged = Alarms(self.active.values())
        merged.note(event for event in provisional if event.alarm is not None)
        return sorted(merged.active.values(), key=lambda alarm: -alarm.since_s)

    def forget_unfitted(self, plan: MeteringPlan) -> None:
        """A counter that has left the ship file can never clear its own alarm."""
        fitted = {counter.input.ref for counter in plan.counters} | {gauge.subject for gauge in plan.gauges}
        self.active = {
            key: alarm
            for key, alarm in self.active.items()
            if key.handling.clears is not Clears.BY_EVENT or key.subject in fitted
        }
