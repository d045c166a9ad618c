from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from keelwatch.cli.main import main
from keelwatch.ship.load import load_ship, parse_ship
from keelwatch.ship.starter import Answers, from_answers, from_example, meter_profiles
from tests.support import ROOT, invoke

SHIP = ("--name", "Bura", "--type", "tanker")
METER = ("--meter", "modbus+tcp://127.0.0.1:5020", "--fuel", "diesel")


@pytest.fixture
def config(tmp_path):
    return tmp_path / "new" / "ship.toml"


@pytest.mark.parametrize("name", ["ropax", "trawler", "deepsea"])
def test_an_example_is_written_as_it_is(config, name):
    invoke("init", name, "--config", config)
    assert config.read_bytes() == (ROOT / f"config/{name}.toml").read_bytes()


@pytest.mark.parametrize("name", ['M/V "Đurđa" \\ {0}', "O'Brien # [x]", "Ναυσικά 🚢", '"""', "=1+1 <b>"])
def test_a_name_stays_as_typed(config, name):
    invoke("init", "--config", config, "--name", name, "--type", "fishing")
    assert load_ship(config).ship.name == name


@pytest.mark.parametrize("profile", meter_profiles())
def test_every_meter_profile_gives_a_metered_engine(config, profile):
    urls = {"signalk": "mqtt://127.0.0.1", "j1939_engine": "can://can0", "n2k_engine": "can://can0"}
    url = urls.get(profile, "modbus+tcp://127.0.0.1")
    more = ("--meter", url, "--profile", profile, "--fuel", "diesel", "--density-kg-m3", 850)
    invoke("init", "--config", config, *SHIP, *more)
    assert load_ship(config).consumers["main"].flow == "meter.flow"


def test_a_receiver_on_a_can_bus_gets_its_profile(config):
    invoke("init", "--config", config, *SHIP, "--gps", "can://can0")
    assert load_ship(config).devices["gps"].profile == "n2k_gps"


def test_a_32_bit_system_gets_no_new_ship_file_and_a_warning_for_an_old_one(config, monkeypatch):
    invoke("init", "--config", config, *SHIP)
    assert "64-bit" not in invoke("check", "--config", config).output
    monkeypatch.setattr("keelwatch.ship.installed.sys", SimpleNamespace(maxsize=2**31 - 1))
    assert "needs a 64-bit system" in invoke("init", "--config", config, *SHIP, "--force", code=2).output
    assert "needs a 64-bit system" in invoke("check", "--config", config).output


def test_prompts_ask_again_after_a_bad_answer(config):
    typed = ["Bura", "ferry", "Tanker", "6,721", "6721", "", "gps", "nmea+udp://127.0.0.1:10110"]
    typed += ["modbus+rtu:///dev/ttyUSB0", "kral_bem500", "7", "hfo", "", "991", "1800"]
    result = CliRunner().invoke(main, ["init", "--config", str(config)], input="\n".join(typed) + "\n")
    assert result.exit_code == 0, result.output
    assert "MGO and MDO are diesel" in result.output
    ship = load_ship(config)
    assert (ship.ship.type, ship.ship.gross_tonnage, ship.ship.deadweight_t) == ("tanker", 6721, None)
    assert (ship.navigation.position, ship.devices["meter"].unit_id) == (("gps",), 7)
    assert (ship.fuels["hfo"].density_kg_m3, ship.consumers["main"].mcr_kw) == (991, 1800)
    assert ship.consumers["main"].temperature == "meter.temperature"


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ((), "give --name and --type"),
        (("ropax", *SHIP), "do not go together"),
        (("--name", "a\x1b[2J", "--type", "tanker"), "printable"),
        (("--name", "a\udcc8", "--type", "tanker"), "UTF-8"),
        ((*SHIP, "--gross-tonnage", "nan"), "write a number"),
        ((*SHIP, "--deadweight-t", "12.000"), "write 12000 or 12.0000"),
        ((*SHIP, "--gps", "/dev/ttyS2"), "such as nmea+serial:///dev/"),
        ((*SHIP, "--gps", "mqtt://127.0.0.1"), "speaks nmea"),
        ((*SHIP, "--meter", "mqtt://me:s3cret@127.0.0.1"), "password_file"),
        ((*SHIP, "--mcr-kw", "100"), "add --meter"),
        ((*SHIP, *METER), "add --profile"),
        ((*SHIP, *METER, "--profile", "kral_bem500"), "add --density-kg-m3"),
        ((*SHIP, *METER, "--profile", "signalk", "--density-kg-m3", "850"), "check the URL and profile"),
    ],
)
def test_bad_answers_write_nothing(config, flags, expected):
    said = invoke("init", "--config", config, *flags, code=2).output
    assert expected in said and "s3cret" not in said
    assert not config.parent.exists()


def test_only_force_replaces_a_file(config):
    invoke("init", "ropax", "--config", config)
    assert "--force" in invoke("init", "--config", config, *SHIP, code=2).output
    assert load_ship(config).ship.name == "Modra Vila"
    invoke("init", "--config", config, *SHIP, "--force")
    assert load_ship(config).ship.name == "Bura"


def test_the_services_ship_file_keeps_its_ledger_where_the_service_may_write():
    path = Path("/etc/keelwatch/ship.toml")
    answered = from_answers(Answers(name="Bura", type="tanker"), path)
    for text in (answered, from_example("ropax", path), from_example("trawler", path)):
        assert parse_ship(text, path).storage.path == "/var/lib/keelwatch/ledger.db"
