"""A tanker of 50,000 DWT whose figures can be worked out by hand.

She makes 12 kn on 1,270 kg/h of HFO: 288 nm and 30.48 t a day, and a CII of 1.27 × 3.114e6 / (50,000 × 12).
"""

import json

import numpy as np

from keelwatch._base.times import DAY_S, iso, parse_time
from keelwatch.compliance.year import year_of
from keelwatch.records import store
from keelwatch.records.model import Burn, Report
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import open_books
from keelwatch_drivers.readings import Series
from tests.support import invoke

TRUE_CII = 6.5913
STEP_S = 600
HEAD = """[ship]
name = "Bura"
type = "tanker"
gross_tonnage = 29000
deadweight_t = 50000
[fuels.hfo]
kind = "hfo"
density_kg_m3 = 990
[fuels.mgo]
kind = "diesel"
density_kg_m3 = 850
"""
DEVICES = """[devices.gps]
poll_s = 600
channels = { lat = { unit = "deg" }, lon = { unit = "deg" } }
[devices.m]
poll_s = 600
channels = { main = { unit = "kg" }, aux = { unit = "kg" }, flow = { unit = "kg/h" } }
[devices.p]
poll_s = 600
channels = { kw = { unit = "kW" }, aux_kw = { unit = "kW" } }
"""
GPS = '[navigation]\nposition = ["gps"]\n'


def consumer(name, role, fuel, **keys):
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    return f'[consumers.{name}]\nrole = "{role}"\nfuel = "{fuel}"\n{lines}'


MAIN = consumer("main", "main_engine", "hfo", mcr_kw=9000, total="m.main", accuracy_pct=0.5)
POWERED = MAIN + 'power = "p.kw"\nsfc_g_kwh = 200\n'  # 6,350 kW take 1,270 kg/h
BARE_MAIN = consumer("main", "main_engine", "hfo", mcr_kw=9000)
AUX = consumer("aux", "auxiliary_engine", "mgo", mcr_kw=1500, total="m.aux", accuracy_pct=0.5)
BARE_AUX = consumer("aux", "auxiliary_engine", "mgo", mcr_kw=1500)


def at(text):
    """A time. "03-01" is in 2025."""
    return parse_time(text if text[2] != "-" else f"2025-{text}")


def changing(first, **later):
    """A value that changes on dates: changing(1270, d09_01=0). None is no reading."""
    times_s = [at(key[1:].replace("_", "-")) for key in later]
    values = np.array([first, *later.values()], dtype=float)
    return lambda time_s: values[np.searchsorted(times_s, time_s, "right")]


class Tanker:
    def __init__(self, folder, body=GPS + MAIN):
        folder.mkdir(parents=True, exist_ok=True)
        self.config, self._counts = folder / "ship.toml", {}
        self.write(body)

    def write(self, body, head=HEAD):
        self.config.write_text(head + DEVICES + body, encoding="utf-8")

    def sail(self, start, end, kn=12, **rates):
        """Each rate is a number or a function of time. Counters and the track add theirs up."""
        time_s, block = np.arange(at(start), at(end) + 1, STEP_S), {}
        for name, rate in {"main": 1270, "kn": kn, **rates}.items():
            values = rate(time_s) if callable(rate) else np.full(len(time_s), rate, dtype=float)
            known = ~np.isnan(values)
            if name in ("main", "aux", "kn"):
                steps = np.nan_to_num(values[:-1]) * STEP_S / 3600
                values = self._counts.get(name, 0) + np.append(0, np.cumsum(steps))
                self._counts[name] = values[-1]
            if name == "kn":  # up and down a meridian, where a minute of latitude is a mile
                lat = 42 + np.minimum(values % 576, 576 - values % 576) / 60
                block["gps.lat"] = Series(time_s[known], lat[known])
                block["gps.lon"] = Series(time_s[known], np.full(known.sum(), -30.0))
            else:
                block[f"{'p' if name.endswith('kw') else 'm'}.{name}"] = Series(time_s[known], values[known])
        meter_blocks(load_ship(self.config), [block])
        return self

    def report(self, start, end, nm=288, hours=24, role=None, **tonnes):
        """One report for each day from `start`. The fuel is given by kind."""
        burns = tuple(Burn(kind, mass_t, role) for kind, mass_t in tonnes.items())
        return self.enter(
            *(
                Report(at_s=at_s, end_s=at_s + DAY_S, distance_nm=nm, hours_under_way=hours, burns=burns)
                for at_s in np.arange(at(start), at(end), DAY_S).tolist()
            )
        )

    def enter(self, *records):
        store.append(load_ship(self.config), records)
        return self

    def run(self, *args, code=0):
        return invoke(*args, "--config", self.config, code=code).output

    def ask(self, *args, code=0):
        return json.loads(invoke(*args, "--config", self.config, "--json", code=code).stdout)

    def log(self, *args):
        return self.ask("log", *args)["entry"]

    def sound(self, when, mass_t, fuel="hfo"):
        return self.log("sounding", "--fuel", fuel, "--mass-t", mass_t, "--at", iso(at(when)))

    def overrule(self, what, start, end, *more):
        span = ("--from", iso(at(start)), "--to", iso(at(end)))
        return self.log("overrule", "--what", what, *span, "--reason", "Seized", *more)

    def year(self, year=2025):
        with open_books(load_ship(self.config)) as books:
            return year_of(books, year)

    def open(self, year=2025):
        return self.year(year).audit.open

    def statement(self):
        return self.ask("statement", "--year", 2025)
