"""A drawn year, put through the real metering core and the crew's log into a ledger."""

import json
import tomllib
from collections import Counter
from itertools import pairwise
from pathlib import Path

from msgspec.structs import replace

from benchmarks.campaign.draw import CHANGES_SHIP_FILE, METERS, RUN_S
from keelwatch.cli.sim_crew import AUTHOR, changeover_records, tank_records, work_records
from keelwatch.ledger import particulars
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.writer import Writer
from keelwatch.records import store
from keelwatch.records.model import Burn, Report
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import example_text, load_ship
from keelwatch_drivers.readings import Series
from keelwatch_simulators.crew import ORDINARY, paperwork
from keelwatch_simulators.plants import simulate, with_poll

# The coarsest steps at which a sound receiver's track is within half of its stated accuracy.
STEP_S = {"deepsea": 600, "ropax": 300, "trawler": 180}
_METER_KEYS = ("total", "flow", "temperature", "return_total", "return_flow", "description", "accuracy_pct",
               "calibrated", "meter")  # fmt: skip
_ENGINE_KEYS = ("power", "rpm", "sfc_g_kwh")


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value) if isinstance(value, str | bool | list) else str(value)


def _without(table, keys):
    return {key: value for key, value in table.items() if key not in keys}


def _without_power(tables):
    """A shared meter needs each engine's power, so the gensets become one consumer."""
    consumers = {name: _without(keys, _ENGINE_KEYS) for name, keys in tables["consumers"].items()}
    for name, meter in tables.pop("meters").items():
        served = [consumers.pop(key) for key in list(consumers) if consumers[key].get("meter") == name]
        rated = {"mcr_kw": sum(keys["mcr_kw"] for keys in served)}
        consumers[name] = _without(served[0], ["meter"]) | rated | meter
    tables["consumers"] = consumers


def _without_meter(tables, meter, listed):
    tables.get("meters", {}).pop(meter, None)
    for name, keys in list(tables["consumers"].items()):
        if meter in (name, keys.get("meter")):
            tables["consumers"][name] = _without(keys, _METER_KEYS)
            if not listed:
                del tables["consumers"][name]


def _new_name(year, name, time_s):
    renamings = (m for m in year.misfortunes if m.kind == "renamed" and m.start_s <= time_s)
    return f"{name}_new" if any(METERS[year.ship][m.target].table == name for m in renamings) else name


def ship_text(year, time_s):
    """The ship file as it stood at this time."""
    tables = tomllib.loads(with_poll(example_text(year.ship), STEP_S[year.ship]))
    tables = _without(tables, ("plan", "design"))
    absent = {
        m.target
        for m in year.misfortunes
        if m.kind in ("fitted_late", "removed") and m.start_s <= time_s < m.end_s
    }
    if not year.has("power"):
        _without_power(tables)
    for device, meter in METERS[year.ship].items():
        if year.basis != "meters" or device in absent:
            _without_meter(tables, meter.table, year.listed)
    tables["consumers"] = {_new_name(year, name, time_s): keys for name, keys in tables["consumers"].items()}
    receivers = 0 if year.basis == "reports" or "receivers" in absent else 1 + year.has("second receiver")
    del tables["navigation"]["position"][receivers:]
    if year.basis != "meters":
        tables = _without(tables, ("cargo", "fishing", "shaft", "batteries", "shore"))
    used = json.dumps(_without(tables, ["devices"]), default=str)
    tables["devices"] = {
        name: keys
        for name, keys in tables["devices"].items()
        if f'"{name}.' in used or name in tables["navigation"]["position"]
    }
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in table.items())
        for name, table in tables.items()
    )


def _report(ship, year, report):
    tonnes = Counter()
    for (role, fuel), mass_t in report.fuel_t.items():
        tonnes[role if year.by_role else None, ship.fuels[fuel].kind] += mass_t
    return Report(
        at_s=report.start_s,
        end_s=report.end_s,
        author=AUTHOR,
        distance_nm=report.distance_nm,
        hours_under_way=report.hours_under_way,
        burns=tuple(Burn(kind, round(mass_t, 3), role) for (role, kind), mass_t in tonnes.items()),
        cargo_t=report.cargo_t,
    )


def build(year, folder):
    """Writes ship.toml and ledger.db, and returns the simulator's truth."""
    # A ship with no instruments needs only the truth.
    step_s = RUN_S[1] - RUN_S[0] if year.basis == "reports" else STEP_S[year.ship]
    lies = year.ordinary + year.misfortunes
    run = simulate(year.ship, *RUN_S, step_s=step_s, seed=year.seed, options=year.options, misfortunes=lies)
    papers = paperwork(run.truth, year.seed, ORDINARY, year.misfortunes)
    edits_s = {t for m in year.misfortunes if m.kind in CHANGES_SHIP_FILE for t in (m.start_s, m.end_s)}
    config, records = folder / "ship.toml", []
    for start_s, end_s in pairwise(sorted({*RUN_S, *(t for t in edits_s if t < RUN_S[1])})):
        config.write_text(ship_text(year, start_s), encoding="utf-8")
        ship, block = load_ship(config), {}
        for ref, (times_s, values) in run.readings.items():
            part = (times_s >= start_s) & (times_s <= end_s)
            if ref.partition(".")[0] in ship.devices and part.any():
                block[ref] = Series(times_s[part], values[part])
        if block:
            meter_blocks(ship, [block])
        elif year.basis != "reports":  # nothing to meter, but the edit is on record
            _date_ship_file(ship, start_s)
        for record in changeover_records(papers) if year.basis == "meters" else ():
            names = (_new_name(year, name, start_s) for name in record.consumers)
            names = tuple(name for name in names if name in ship.consumers)
            if names and start_s <= record.at_s < end_s:
                records.append(replace(record, consumers=names))
    if year.basis != "reports":
        records += work_records(run.truth)
    if year.has("reports"):
        records += (_report(ship, year, report) for report in papers.reports)
    if year.has("tanks"):
        records += tank_records(ship, papers)
    if records:
        store.append(ship, sorted(records, key=lambda record: record.at_s))
    return run.truth


def _date_ship_file(ship, from_s):
    path = Path(ship.storage.path)
    with Writer(path) as writer, writer.transaction() as transaction, Reader(path) as ledger:
        transaction.append(particulars.update(ledger, ship.particulars, from_s))
