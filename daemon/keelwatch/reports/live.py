"""The live values and the alarms of the status document. The daemon loads this, so it needs no figures."""

from collections.abc import Sequence

from msgspec import to_builtins

from keelwatch._base.times import iso
from keelwatch.model.alarm import Alarm
from keelwatch.model.live import Live
from keelwatch.records.model import Acknowledgement


def alarm_list(live: Live | None, of_ledger: Sequence[Alarm]) -> list[Alarm]:
    """What `status`, the dashboard and MQTT show: the daemon's alarms, and then the `ledger_alarms`."""
    return [*(live.alarms if live else ()), *of_ledger]


def acknowledged(acknowledgements: Sequence[Acknowledgement], alarm: Alarm) -> bool:
    return any(seen.alarm == alarm.key and seen.at_s >= alarm.since_s for seen in acknowledgements)


def alarms_json(
    acknowledgements: Sequence[Acknowledgement], alarms: Sequence[Alarm]
) -> list[dict[str, object]]:
    return [
        {
            "key": a.key,
            "text": a.text,
            "since": iso(a.since_s),
            "acknowledged": acknowledged(acknowledgements, a),
        }
        for a in alarms
    ]


def live_json(live: Live) -> dict[str, object]:
    """Without the devices and the alarms."""
    shown = {
        key: value for key, value in to_builtins(live).items() if key not in ("time_s", "devices", "alarms")
    }
    return {"time": iso(live.time_s) if live.time_s else None, **shown}
