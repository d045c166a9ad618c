from datetime import date
from pathlib import Path

import pytest

from keelwatch.ship.doubts import doubts
from keelwatch.ship.load import parse_ship
from tests.support import ask, invoke

SOUND = """
[ship]
name = "Bura"
type = "tanker"
gross_tonnage = 9000
deadweight_t = 14000
imo_number = 9074729
[storage]
backup_path = "copy.db"
[fuels.mgo]
kind = "diesel"
density_kg_m3 = 860
[devices.meter]
url = "modbus+tcp://127.0.0.1:5020"
profile = "kral_bem500"
[consumers.main]
role = "main_engine"
fuel = "mgo"
total = "meter.total"
temperature = "meter.temperature"
"""
PUBLISH = '[publish]\nurl = "mqtt://127.0.0.1"\nusername = "me"\n'


@pytest.fixture
def check(tmp_path):
    def check(text):
        (tmp_path / "ship.toml").write_text(text)
        return ask("check", "--config", tmp_path / "ship.toml")

    return check


def test_it_says_how_the_ropax_is_metered_and_writes_nothing(tmp_path):
    config = tmp_path / "ship.toml"
    invoke("init", "ropax", "--config", config)
    found = ask("check", "--config", config)
    port, genset = found["consumers"]["main_port"], found["consumers"]["genset_1"]
    assert port["sources"] == [
        "counter port_supply.total less counter port_return.total",
        "flow port_supply.flow less flow port_return.flow",
        "power automation.port_power on the consumption curve (estimated)",
    ]
    assert found["consumers"]["main_starboard"]["counters"][0]["max_rate"] == 0.5 * 1800
    assert genset["shared_with"] == ["genset_2"] and "860" in genset["weighed"]
    assert {"ship.simulated", "devices.starboard_meter.profile"} <= {w["key"] for w in found["warnings"]}
    shown = invoke("check", "--config", config).stdout
    assert "may gain up to 900 kg/h" in shown and "(main_engine, 1,800 kW)" in shown
    assert list(tmp_path.iterdir()) == [config]


def test_a_sound_file_has_no_warnings(check):
    assert check(SOUND)["warnings"] == []
    assert check(SOUND.replace("9074729", '"IMO 9074729"'))["warnings"] == []


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("9074729", "9074728", "ship.imo_number"),
        ("9074729", "907472", "ship.imo_number"),
        ("14000", "14.000", "ship.deadweight_t"),
        ("860", "991", "fuels.mgo.density_kg_m3"),
        ('"copy.db"', '"unmounted/copy.db"', "storage.backup_path"),
        ('"copy.db"', '"."', "storage.backup_path"),
        ('"copy.db"', '"copy.db"\npath = "ship.toml/ledger.db"', "storage.path"),
        ('"copy.db"', '"copy.db"\npath = "."', "storage.path"),
        ("modbus+tcp://127.0.0.1:5020", "modbus+rtu:///nonexistent/tty", "devices.meter.url"),
        ('temperature = "meter.temperature"', "", "consumers.main.temperature"),
        ("role =", "calibrated = 2199-01-01\nrole =", "consumers.main.calibrated"),
        ("[storage]", '[devices.gps]\nurl = "nmea+tcp://127.0.0.1"\n[storage]', "devices.gps"),
        ("[storage]", f'{PUBLISH}password_file = "s3cret"\n[storage]', "publish.password_file"),
        ("[storage]", f'{PUBLISH}password_env = "s3cret"\n[storage]', "publish.password_env"),
    ],
)
def test_each_doubt_is_raised_alone(check, old, new, key):
    (warning,) = check(SOUND.replace(old, new))["warnings"]
    assert warning["key"] == key and "s3cret" not in warning["text"]


@pytest.mark.parametrize(("line", "keys"), [("", ["consumers.boiler.total"]), ("unit_id = 2", [])])
def test_a_copied_device_with_the_same_address_would_count_twice(check, line, keys):
    copy = SOUND[SOUND.index("[devices") :].replace("meter", "second").replace(".main", ".boiler")
    found = check(SOUND + copy.replace("profile =", f"{line}\nprofile ="))
    assert [warning["key"] for warning in found["warnings"]] == keys


def test_vlsfo_is_not_taken_for_a_misspelled_lfo(tmp_path):
    (tmp_path / "ship.toml").write_text(SOUND.replace("diesel", "VLSFO"))
    said = invoke("check", "--config", tmp_path / "ship.toml", code=2).stderr
    assert "RME to RMK is hfo" in said and "did you mean" not in said


@pytest.mark.parametrize(("mode", "count"), [(0o400, 0), (0o640, 1)])
def test_a_password_that_the_crew_can_read(check, tmp_path, mode, count):
    (tmp_path / "word").write_text("s3cret")
    (tmp_path / "word").chmod(mode)
    assert len(check(f'{SOUND}{PUBLISH}password_file = "word"')["warnings"]) == count


def test_a_ledger_beside_the_services_ship_file_is_out_of_its_reach():
    path = Path("/etc/keelwatch/ship.toml")
    assert (
        "service may not write"
        in dict(doubts(parse_ship(SOUND, path), path, date(2026, 1, 1)))["storage.path"]
    )


def test_it_says_what_the_statement_will_lack(check):
    boiler = '[consumers.boiler]\nrole = "boiler"\nfuel = "mgo"\n'
    found = check(SOUND.replace("deadweight_t = 14000", "") + boiler)
    assert found["consumers"]["boiler"]["sources"] == []
    lacking = " ".join(found["missing"])
    for words in ("rests on its deadweight", "navigation.position", "fuel of boiler", "accuracy_pct"):
        assert words in lacking
    assert "imo_number" not in lacking and "fuel of main" not in lacking


def test_an_invalid_file_exits_with_2(tmp_path):
    (tmp_path / "ship.toml").write_text(SOUND.replace("role", "rol"))
    result = invoke("check", "--config", tmp_path / "ship.toml", "--json", code=2)
    assert result.stdout == "" and "did you mean 'role'" in result.stderr
