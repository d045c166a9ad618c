"""A tanker with no instruments, whose reports name their ports. Her EU year can be worked out by hand."""

import json
import shlex

from keelwatch._base.times import DAY_S, parse_time
from keelwatch.records import store
from keelwatch.records.model import Burn, Report
from keelwatch.ship.load import load_ship
from tests.support import invoke

HEAD = """[ship]
name = "Bura"
type = "tanker"
gross_tonnage = 29000
deadweight_t = 50000
[fuels.hfo]
kind = "hfo"
density_kg_m3 = 990
"""
HFO_CO2E = 3.114 + 28 * 0.00005 + 265 * 0.00018
HFO_G_MJ, TARGET_G_MJ = 13.5 + (3.114 + 25 * 0.00005 + 298 * 0.00018) / 0.0405, 89.3368
HFO_BALANCE = (TARGET_G_MJ - HFO_G_MJ) * 0.0405  # for each tonne that counts


class Trader:
    def __init__(self, folder, extra="", head=HEAD, start="2026-01-01"):
        folder.mkdir(parents=True, exist_ok=True)
        self.config, self.now_s, self.reports = folder / "ship.toml", parse_time(start), []
        self.config.write_text(head + extra, encoding="utf-8")

    def edit(self, more):
        self.config.write_text(self.config.read_text(encoding="utf-8") + more, encoding="utf-8")

    def stay(self, port, hfo=0.0, days=2, **more):
        return self._report(port, "departure", days, 0, hfo, **more)

    def sail(self, port, hfo=0.0, days=20, **more):
        return self._report(port, "arrival", days, 288, hfo, **more)

    def _report(self, port, event, days, daily_nm, hfo, burns=(), shore_kwh=0, **fields):
        """One report a day. The amounts are those of all the days together."""
        whole = [Burn("hfo", hfo), *burns] if hfo else burns
        for day in range(1, days + 1):
            self.reports.append(
                Report(
                    at_s=self.now_s,
                    end_s=self.now_s + DAY_S,
                    distance_nm=daily_nm,
                    hours_under_way=daily_nm / 12,
                    burns=tuple(Burn(b.kind, b.mass_t / days, b.role, fuel=b.fuel) for b in whole),
                    shore_kwh=shore_kwh / days or None,
                    port=port if day == days or not daily_nm else "",
                    event=event if day == days else "noon",
                    **fields,
                )
            )
            self.now_s += DAY_S
        return self

    def done(self, *records):
        store.append(load_ship(self.config), [*self.reports, *records])
        self.reports = []
        return self

    def run(self, *args, code=0):
        return invoke(*args, "--config", self.config, code=code)

    def ask(self, *args):
        return json.loads(self.run(*args, "--json").stdout)

    def eu(self, year=2026, *more):
        return self.ask("eu", "--year", year, *more)

    def obey(self, command, **words):
        """Runs a finding's command, with its words in capitals filled in."""
        program, *args = shlex.split(command)
        assert program == "keelwatch"
        self.run(*(words.get(arg, arg) for arg in args))


def manual(folder, extra="", **keys):
    """The tanker of docs/eu.md."""
    ship = Trader(folder, extra, **keys).stay("DEHAM").sail("NLRTM", 1000, cargo_t=40_000).stay("NLRTM")
    ship.sail("USNYC", 1000, cargo_t=30_000).stay("USNYC")
    return ship.sail("USHOU", 500, days=10, cargo_t=0).stay("USHOU").done()


def ends(block, name):
    """A figure's best case and its worst. The figure itself must be null."""
    assert block[name] is None
    return block["range"][name]["best"], block["range"][name]["worst"]
