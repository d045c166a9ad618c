import shlex
from pathlib import Path

import pytest

from keelwatch.ledger import particulars
from keelwatch.ledger.reader import Reader
from keelwatch.ship.load import load_ship
from tests.support import ask, invoke

DELIVERY = "bunker --number B-1 --fuel mgo --mass-t 40 --density-kg-m3 840 --at 2025-03-01"


def log(line):
    return ask("log", *shlex.split(line))["entry"]


def refusal(line):
    return invoke("log", *shlex.split(line), code=2).stderr


def records(*options):
    return [row["record"] for row in ask("log", "list", *options)["records"]]


def test_each_kind_is_entered_and_listed(fitted):
    said = {
        "cargo --cargo-t 0 --passengers 12": "On board: 0 t of cargo, 12 passengers",
        "catch --mass-kg 420 --species hake": "Catch of 420 kg, hake",
        DELIVERY: "Delivery B-1: 40 t of mgo, 840 kg/m³",
        "sounding --fuel LSMGO --mass-t 1200": "Sounding: 1,200 t of mgo on board",
        "changeover --delivery b-1 --consumer main": "Changeover of main to mgo, delivery B-1",
        "calibration --meter main --factor 1.004": "Calibration of main: factor 1.004",
        "port Šibenik --locode 'hr sib'": "Port: Šibenik, HRSIB",
        "note '[b]Hull\x1b[2J' cleaned": "Note: [b]Hull [2J cleaned",
        "exclusion --ground safety --from 2025-03-02 --to 2025-03-03 --reason Rescue": (
            "Excluded up to 2025-03-03 00:00 for securing the ship or saving life: Rescue"
        ),
    }
    numbers = {log(f"{line} --author Mate"): words for line, words in said.items()}
    rows = ask("log", "list")["records"]
    assert {row["entry"]: row["description"] for row in rows} == numbers
    assert {row["author"] for row in rows} == {"Mate"}
    assert "Note: [b]Hull [2J cleaned" in invoke("log", "list", "--kind", "note").stdout


def test_a_volume_becomes_a_mass_by_the_published_factor(fitted):
    log("bunker --number 7 --fuel VLSFO --grade RMG --volume-m3 100 --density-kg-m3 990.3 --temperature-c 34")
    (note,) = records()
    assert (note["kind"], note["mass_t"]) == ("hfo", pytest.approx(99.03 * 0.9870, abs=0.005))


def test_a_sounding_takes_the_density_of_the_delivery_in_use(fitted):
    log(DELIVERY)
    log("changeover --delivery B-1 --at 2025-03-05")
    log("sounding --fuel mgo --volume-m3 10 --at 2025-03-04")
    log("sounding --fuel mgo --volume-m3 10 --at 2025-03-06")
    assert [record["mass_t"] for record in records("--kind", "sounding")] == [8.6, 8.4]


def test_reported_fuel_covers_a_consumer_once(fitted):
    log("fuel --consumer heater --from 2025-03-01 --to 2025-03-11 --mass-t 4")
    assert "already reports" in refusal("fuel --consumer heater --from 2025-03-10 --to 2025-03-12 --mass-t 1")
    log("fuel --consumer heater --from 2025-03-11 --to 2025-03-12 --volume-m3 1")
    assert ask("totals")["consumers"]["heater"]["fuel_t"] == pytest.approx(4.86)


def test_a_correction_keeps_the_time_and_the_history(fitted):
    first = log("cargo --cargo-t 310 --at 2025-03-02")
    assert "reason" in refusal(f"cargo --cargo-t 130 --replaces {first}")
    assert "not a note" in refusal(f"note x --replaces {first} --reason Typo")
    second = log(f"cargo --cargo-t 130 --replaces {first} --reason Typo")
    assert [(record["cargo_t"], record["at_s"]) for record in records()] == [(130, 1740873600)]
    assert f"corrected by entry {second}" in refusal(f"withdraw {first} --reason Wrong")
    log(f"withdraw {second} --reason Wrong")
    assert (len(records()), len(records("--all"))) == (0, 3)


def test_a_delivery_is_entered_once_and_stays_while_it_is_burned(fitted):
    number = log(DELIVERY)
    assert f"--replaces {number}" in refusal(DELIVERY.replace("B-1", "b-1"))
    assert "came only on" in refusal("changeover --delivery B-1 --at 2025-02-01")
    log("changeover --delivery B-1")
    assert "uses delivery" in refusal(f"withdraw {number} --reason Wrong")
    log(f"{DELIVERY.replace('40', '41')} --replaces {number} --reason Typo")


def test_particulars_are_back_dated(fitted, tmp_path):
    log("note first")
    path = tmp_path / "ship.toml"
    path.write_text(path.read_text("utf-8").replace("60000", "61000"), "utf-8")
    log("particulars --from 2025-01-01 --reason Mistyped")
    with Reader(Path(fitted.storage.path)) as ledger:
        held = [(v.from_s, v.particulars.ship.deadweight_t) for v in particulars.versions(ledger)]
    assert held == [(0, 60000), (1735689600, 61000)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cargo", "give the cargo"),
        ("cargo --cargo-t nan", "is nan"),
        ("cargo --cargo-t -1", "is -1"),
        ("cargo --cargo-t 500000", "more than this ship can carry"),
        ("catch --mass-kg inf", "is inf"),
        ("note x --at 2150-01-01", "days ahead"),
        ("note ' '", "is empty"),
        ("bunker --number 1 --fuel vlsfo --mass-t 9", "ISO 8217"),
        ("bunker --number 1 --fuel mgo --grade RMG380 --mass-t 9", "is hfo"),
        ("bunker --number 1 --fuel coal --mass-t 9", "no fuel 'coal'"),
        ("bunker --number 1 --fuel other --mass-t 9", "cf"),
        ("bunker --number 1 --fuel mgo --volume-m3 9", "density"),
        ("bunker --number 1 --fuel mgo --volume-m3 9 --density-kg-m3 0.86", "check its unit"),
        ("bunker --number 1 --fuel mgo --mass-t 9 --bio-intensity-g-mj 15", "certificate"),
        ("sounding --fuel mgo --mass-t 9 --volume-m3 9", "either"),
        ("changeover --delivery B-9", "no delivery"),
        ("changeover --fuel mgo --consumer mian", "did you mean 'main'"),
        ("calibration --meter aux", "no meter"),
        ("fuel --consumer heater --from 2025-03-01 --to 2025-03-02 --mass-t 400", "cannot burn"),
        ("fuel --consumer heater --from 2025-03-02 --to 2025-03-01 --mass-t 1", "must end after"),
        ("exclusion --ground safety --from 2025-03-01 --to 2025-03-02", "reason"),
        ("exclusion --ground ice --from 2025-03-01 --to 2025-03-02 --reason Ice", "ice-classed"),
        ("deduction --use sts --fuel mgo --mass-t 5", "may not take it"),
        ("withdraw 99 --reason Wrong", "no record"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(fitted, line, cause):
    assert cause in refusal(line)
    assert not Path(fitted.storage.path).exists()


def test_a_ship_file_pasted_from_a_web_page(tmp_path):
    path = tmp_path / "ship.toml"
    path.write_text('```toml\n[ship]\nname\u00a0=\u00a0"A\u00a0B"\ntype = "other"\n```\n', "utf-8")
    assert load_ship(path).ship.name == "A\u00a0B"


@pytest.mark.parametrize("fuel", ["lng", "other"])
def test_fuel_that_the_ship_never_had_is_not_deducted(fitted, tmp_path, fuel):
    config = tmp_path / "ship.toml"
    config.write_text(config.read_text().replace("bulk_carrier", "tanker"))
    assert "on record to deduct from" in refusal(f"deduction --use boiler --fuel {fuel} --mass-t 5")
    log("deduction --use boiler --fuel mgo --mass-t 5")
