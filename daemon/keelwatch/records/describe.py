"""A record in one line, for people."""

from collections.abc import Callable
from typing import Any

from keelwatch._base.text import printable
from keelwatch._base.times import minute
from keelwatch.records import model
from keelwatch.records.model import AnyRecord

_GROUNDS = {"safety": "securing the ship or saving life", "ice": "sailing in ice"}
_USES = {
    "electrical": "cargo cooling and electric pumps",
    "boiler": "cargo heating and steam pumps",
    "others": "engine-driven cargo pumps",
    "sts": "ship-to-ship voyages",
    "shuttle": "shuttle tanker service",
}


def describe(record: AnyRecord) -> str:
    """What it says. Its time, its author and the reason for a correction are the caller's to add."""
    return printable(", ".join(filter(None, _PARTS[type(record)](record))))


def _figure(form: str, value: float | None, decimals: int = 3) -> str:
    return "" if value is None else form.format(f"{value:,.{decimals}f}".rstrip("0").rstrip("."))


def _named(label: str, name: str | None) -> str:
    return f"{label} {name}" if name else ""


def _load(record: model.Cargo | model.Report) -> list[str]:
    return [_figure("{} t of cargo", record.cargo_t), _figure("{} passengers", record.passengers)]


def _bunker(record: model.Bunker) -> list[str]:
    return [
        f"Delivery {record.number}: {_figure('{} t', record.mass_t)} of {record.fuel}",
        record.grade,
        _figure("{} kg/m³", record.density_kg_m3),
        _figure("{} % sulphur", record.sulphur_pct, 4),
        _figure("Cf {}", record.cf),
        _figure("{} % biofuel", record.bio_mass_pct or None),
        _figure("{} g/MJ", record.bio_intensity_g_mj),
        _named("certificate", record.certificate),
        _named("at", record.port),
    ]


def _report(record: model.Report) -> list[str]:
    masses_t: dict[str, float] = {}
    for burn in record.burns:
        name = f"{burn.kind} {_named('in', burn.consumer)}".strip()
        masses_t[name] = masses_t.get(name, 0) + burn.mass_t
    return [
        f"Reported up to {minute(record.end_s)}",
        *(f"{_figure('{} t', mass_t)} of {name}" for name, mass_t in masses_t.items() if mass_t),
        _figure("{} nm", record.distance_nm, 1),
        _figure("{} h under way", record.hours_under_way, 1),
        _figure("{} kWh from shore", record.shore_kwh, 1),
        *_load(record),
    ]


_PARTS: dict[type, Callable[[Any], list[str]]] = {
    model.Cargo: lambda r: ["On board: " + ", ".join(filter(None, _load(r)))],
    model.Catch: lambda r: [_figure("Catch of {} kg", r.mass_kg, 1), r.species],
    model.Bunker: _bunker,
    model.Sounding: lambda r: [f"Sounding: {_figure('{} t', r.mass_t)} of {r.fuel} on board"],
    model.Changeover: lambda r: [
        f"Changeover of {', '.join(r.consumers) or 'all consumers'} to {r.fuel}",
        _named("delivery", r.delivery),
    ],
    model.Calibration: lambda r: [
        f"Calibration of {r.meter}: {_figure('factor {}', r.factor, 5)}",
        _figure("accuracy ±{} %", r.accuracy_pct),
        _named("certificate", r.certificate),
    ],
    model.Port: lambda r: [
        f"{'Next port' if r.bound_for else 'Port'}: {r.name}",
        r.locode,
        "no port of call" * r.no_call,
    ],
    model.Note: lambda r: [f"Note: {r.text}"],
    model.Exclusion: lambda r: [f"Excluded up to {minute(r.end_s)} for {_GROUNDS[r.ground]}: {r.reason}"],
    model.Deduction: lambda r: [f"Deduction of {_figure('{} t', r.mass_t)} of {r.kind} for {_USES[r.use]}"],
    model.Report: _report,
    model.Offload: lambda r: [
        f"Offload: {_figure('{} t', r.mass_t)} of {r.fuel}",
        _named("receipt", r.receipt),
    ],
    model.Overrule: lambda r: [
        f"Overruled up to {minute(r.end_s)}: {r.what}{' and its power' * r.with_power}. {r.reason}"
    ],
    model.Explanation: lambda r: [f"Finding {r.finding} explained up to {minute(r.end_s)}: {r.reason}"],
    model.Acknowledgement: lambda r: [f"Alarm acknowledged: {r.alarm}"],
    model.Withdrawal: lambda r: [f"Withdrawal of entry {r.replaces}"],
}
