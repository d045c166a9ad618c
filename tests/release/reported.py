"""The JSON of each command that needs no daemon, on four ships and in an office.

A release's record holds the fields that these ships fill. So add to the ships, and take nothing away.
"""

import json
import shlex
import shutil
import time
from datetime import UTC, date, datetime, timedelta
from unittest.mock import patch

from click.testing import CliRunner

from keelwatch.cli.main import main
from tests.release.fields import Fields
from tests.support import ROOT, invoke

TODAY = datetime(2026, 5, 6, tzinfo=UTC)  # three weeks after the example ships' hull cleaning
READING = (
    "totals", "voyages", "energy", "status", "design", "verify", "check", "forecast", "log list --all",
    "audit", "eu --year 2026", "statement --year 2026", "seemp plan", "seemp advice", "seemp reconcile",
    "seemp log day", "seemp log voyage", "seemp log mode", "seemp log month", "seemp log events",
)  # fmt: skip
FERRY_PAPERS = """gross_tonnage = 7000
imo_number = 1234567
ice_class = "IC"
innovative_technology = "B-1"
certified_eedi = 30
certified_eexi = 30
"""
FERRY_RECORDS = (
    "sounding --fuel mgo --volume-m3 200 --temperature-c 24 --at 2026-03-25",
    "bunker --number B-1 --fuel mgo --mass-t 90 --density-kg-m3 855 --sulphur-pct 0.1 --port Split"
    " --certificate S-1 --bio-mass-pct 20 --bio-lcv-mj-kg 37 --bio-intensity-g-mj 15 --at 2026-04-02",
    "changeover --delivery B-1 --consumer main_port --at 2026-04-03",
    "sounding --fuel mgo --mass-t 100 --at 2026-04-25",
    "calibration --meter main_port --factor 1.004 --accuracy-pct 0.2 --certificate C-7 --at 2026-04-05",
    "cargo --cargo-t 310 --passengers 412 --at 2026-04-06T09:00",
    "port Split --locode HRSPU --at 2026-04-07T01:00",
    "exclusion --ground safety --from 2026-04-08 --to 2026-04-09 --reason Rescue",
    "deduction --use electrical --fuel mgo --mass-t 2 --at 2026-04-10",
    "fuel --consumer genset_1 --from 2026-03-01 --to 2026-03-02 --mass-t 0.4",
)
TRAWLER_RECORDS = (
    "sounding --fuel diesel --mass-t 9 --at 2026-03-25",
    "sounding --fuel diesel --mass-t 5 --at 2026-04-25",
    *(f"catch --mass-kg 420 --species hake --at 2026-04-{day:02}T12:00" for day in range(1, 30, 2)),
)


class _Ship:
    def __init__(self, folder, fields):
        folder.mkdir()
        self.folder, self.config, self.fields = folder, folder / "ship.toml", fields

    def ask(self, line, *files):
        words = shlex.split(line)
        call = [*words, *map(str, files), "--config", str(self.config), "--json"]
        result = CliRunner().invoke(main, call, catch_exceptions=False)
        assert result.exit_code in (0, 1), f"{line}: {result.output}"  # a check that fails still gives JSON
        document = json.loads(result.stdout)
        command = words[: 3 if line.startswith("seemp log") else 2 if words[0] in ("log", "seemp") else 1]
        self.fields.add(f"json {' '.join(command)}", document)
        return document

    def simulate(self, name, records):
        readings, truth = self.folder / "readings.csv", self.folder / "truth.json"
        files = ("--out", readings, "--truth", truth, "--ship-file", self.config)
        span = ("--from", "2026-03-24", "--days", 42, "--step-s", 300)
        invoke("sim", name, *span, "--seed", 1, "--faults", *files)
        self.fields.add("json sim --truth", json.loads(truth.read_text()))
        self.ask("replay", readings)
        for record in records:
            self.ask(f"log {record}")

    def import_noon_reports(self, first, days, hfo_t, fuel="hfo"):
        rows = [
            f"{first + timedelta(n)}T12:00Z,{280 + n % 7 * 9},24,{hfo_t + n % 7},41000" for n in range(days)
        ]
        file = self.folder / "noon.csv"
        file.write_text("\n".join([f"time,distance_nm,hours_under_way,{fuel}_t,cargo_t", *rows]))
        self.ask("import", file)

    def read(self):
        for line in READING:
            self.ask(line)


def _ferry(ship):
    ship.simulate("ropax", FERRY_RECORDS)
    ship.import_noon_reports(date(2026, 4, 20), 2, 9, fuel="diesel")  # days that the meters also saw
    note = ship.ask("log note Cleaned --at 2026-04-15")["entry"]
    note = ship.ask(f"log note Polished --replaces {note} --reason Mistyped")["entry"]
    ship.ask(f"log withdraw {note} --reason Twice")
    ship.config.write_text(ship.config.read_text().replace("gross_tonnage = 6721", FERRY_PAPERS))
    ship.ask("log particulars --from 2026-01-01 --reason Mistyped")
    ship.read()
    ship.ask("seemp evaluate hull")


def _trawler(ship):
    ship.simulate("trawler", TRAWLER_RECORDS)
    ship.read()
    ship.ask("seemp evaluate hull")


def _tanker(ship):
    """Noon reports only, and so much fuel that it needs a corrective plan."""
    size = ("--gross-tonnage", 29000, "--deadweight-t", 50000)
    invoke("init", "--name", "Bura", "--type", "tanker", *size, "--config", ship.config)
    ship.import_noon_reports(date(2025, 12, 1), 150, 45)
    head = ship.ask("verify")["ledger_head"]
    ship.import_noon_reports(date(2025, 12, 1), 2, 46)  # corrects two reports
    ship.ask(f"statement --year 2025 --head {head}")
    ship.ask("forecast --target C")
    ship.read()


def _trader(ship):
    """The ledger of release 0.2.0, which has the crew's answers and EU voyages. The office gets it too."""
    shutil.copytree(ROOT / "tests/fixtures/release-0.2.0", ship.folder, dirs_exist_ok=True)
    ship.ask("log offload --fuel hfo --mass-t 150 --at 2026-03-02T11:00")
    finding = next(found for found in ship.ask("audit")["findings"] if found["open"])
    ship.ask("statement --year 2026")
    ship.ask(f"log explain --finding {finding['id']} --reason Drained")
    ship.ask("log overrule --what genset --from 2026-03-01 --to 2026-03-01T02:00 --reason Stuck")
    ship.read()
    for command, *more in (
        ("receive", ship.folder / "ledger.db", "--ship", "two"),
        ("fleet", "--year", 2026),
        ("statement", "--ship", "two", "--year", 2026),
    ):
        answer = invoke("office", command, *more, "--store", ship.folder / "office", "--json")
        ship.fields.add(f"json office {command}", json.loads(answer.stdout))


def reported(folder):
    fields = Fields()
    shift_s, now_s = TODAY.timestamp() - time.time(), time.time
    with patch("time.time", lambda: now_s() + shift_s):
        for sail in (_ferry, _trawler, _tanker, _trader):
            sail(_Ship(folder / sail.__name__, fields))
    calc = (
        "calc cii --type ro_ro_passenger --gt 25000 --year 2026 --distance 150000 --fuel diesel=19000 --json"
    )
    fields.add("json calc cii", json.loads(invoke(*calc.split()).stdout))
    return fields
