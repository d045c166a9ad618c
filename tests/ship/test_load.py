import codecs
import re
from typing import get_args

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from keelwatch._base.errors import InputError
from keelwatch.ship import model
from keelwatch.ship.load import example_text, load_ship, parse_ship
from tests.support import ROOT

SHIP = '[ship]\nname = "Čiovo"\ntype = "tanker"\n'
METERED = (
    SHIP
    + """
[fuels.mgo]
kind = "diesel"
[devices.m]
url = "modbus+tcp://127.0.0.1:5020"
[devices.m.channels]
total = { register = 0, unit = "kg" }
litres = { register = 1, unit = "l" }
power = { register = 2, unit = "kW" }
[consumers.main]
role = "main_engine"
fuel = "mgo"
"""
)
WHOLE = """
[ship]
name = "Example"
type = "ro_ro_passenger"
gross_tonnage = 6721
deadweight_t = 804
[storage]
path = "ledger.db"
[fuels.mgo]
kind = "diesel"
density_kg_m3 = 860
[devices.gps]
url = "nmea+tcp://127.0.0.1:10110"
[devices.meter]
url = "modbus+tcp://127.0.0.1:5020"
unit_id = 1
poll_s = 1
[devices.meter.channels]
total = { register = 258, table = "input", type = "float32", order = "CDAB", unit = "kg" }
flow = { register = 246, table = "holding", type = "uint16", scale = 0.1, unit = "l/h" }
[devices.bms]
url = "mqtt://127.0.0.1:1883"
[devices.bms.channels]
power = { topic = "bms/state", field = "pack.power", unit = "kW" }
[devices.logger]
poll_s = 60
[devices.logger.channels]
burn = { column = "Genset fuel [l/h]", unit = "l/h" }
[navigation]
position = ["gps"]
[consumers.main]
role = "main_engine"
fuel = "mgo"
mcr_kw = 1800
sfc_g_kwh = [[25, 240], [50, 225], [75, 215], [100, 225]]
total = "meter.total"
flow = "meter.flow"
[batteries.bank]
capacity_kwh = 567
power = "bms.power"
[design]
reference_speed_kn = 15
main_mcr_kw = 3600
main_sfc_g_kwh = 215
aux_sfc_g_kwh = 215
fuel = "mgo"
length_pp_m = 80
breadth_m = 18
draught_m = 3.8
displacement_t = 3636
"""
PAGE = (ROOT / "docs/ship-file.md").read_text(encoding="utf-8")


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "ship.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_ship(path)

    return load


def errors(load, content):
    with pytest.raises(InputError) as raised:
        load(content)
    return str(raised.value).split("\n")


def test_every_kind_of_table_loads_and_paths_start_at_the_file(load, tmp_path):
    ship = load(WHOLE)
    assert ship.storage.path == str(tmp_path / "ledger.db")
    assert set(ship.devices["gps"].channels) == {"lat", "lon", "sog"}
    assert ship.devices["meter"].channels["total"].order == "CDAB"
    assert ship.consumers["main"].sfc_g_kwh[2] == (75, 215)


def test_all_errors_come_at_once_each_with_its_key_and_mend(load, tmp_path):
    wrong = {
        "gross_tonnage =": "gros_tonnage =",
        '"ro_ro_passenger"': '"roro_passenger"',
        "density_kg_m3 = 860": "density_kg_m3 = 0.86",
        "capacity_kwh = 567": "",
        '"meter.total"': '"meter.totl"',
        '["gps"]': '["gsp"]',
        "mcr_kw = 1800\ns": 'mcr_kw = "1800"\ns',
    }
    text = WHOLE
    for right, mistake in wrong.items():
        text = text.replace(right, mistake)
    found = [line.split(": ", 2) for line in errors(load, text)]
    assert {file for file, _, _ in found} == {str(tmp_path / "ship.toml")}
    assert {key: rest.rpartition("; ")[2] for _, key, rest in found} == {
        "ship.gros_tonnage": "did you mean 'gross_tonnage'?",
        "ship.type": "did you mean 'ro_ro_passenger'?",
        "fuels.mgo.density_kg_m3": "write a number from 400 up to 1100, without quotes",
        "batteries.bank.capacity_kwh": "add it, as a number above 0, without quotes",
        "consumers.main.total": "did you mean 'meter.total'?",
        "navigation.position": "did you mean 'gps'?",
        "consumers.main.mcr_kw": "write a number above 0, without quotes",
    }


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        (
            'total = "m.total"\n[consumers.aux]\nrole = "boiler"\nfuel = "mgo"\ntotal = "m.total"',
            "consumers.aux.total: m.total is also consumers.main.total and would count twice",
        ),
        ('total = "m.total"\nreturn_total = "m.total"', "return_total: m.total is also"),
        ('total = "m.power"', "consumers.main.total: m.power has the unit kW"),
        ('total = "m.litres"', "fuels.mgo.density_kg_m3: is missing"),
        ('return_total = "m.total"', "has a return meter and no supply meter"),
        ("mcr_kw = 9\nsfc_g_kwh = [[75, 215], [50, 225]]", "not in rising order"),
        ("sfc_g_kwh = [[50, 225], [75, 215]]", "consumers.main.mcr_kw: is missing"),
        ("mcr_kw = nan", "consumers.main.mcr_kw: nan does not fit"),
        ("mcr_kw = true", "consumers.main.mcr_kw: True does not fit"),
        ('[meters.day]\ntotal = "m.total"', "meters.day: serves no consumer"),
        ('[fuels.x]\nkind = "other"', "fuels.x.cf: is missing"),
        ('[fuels.x]\nkind = "hfo"\ncf = 3', "fuels.x.cf: the rules already set"),
        ("mcr_kw = 1,5", "is not TOML"),
    ],
)
def test_one_mistake_gives_one_error(load, more, expected):
    (line,) = errors(load, METERED + more)
    assert expected in line


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (SHIP + "#" * 2_000_000, "over 2,000,000 bytes"),
        (SHIP + "a = " + "[" * 100_000, "nested more than 20"),
        (SHIP + "a." * 100_000 + "a = 1", "nested more than 20"),
        (SHIP + f'flag = "{"x" * 1001}"', "longer than 1000"),
        (SHIP + "".join(f'[fuels.f{n}]\nkind = "hfo"\n' for n in range(1001)), "more than 1000 entries"),
        (SHIP + '[fuels."a.b"]\nkind = "hfo"', "not a usable name"),
        (SHIP.encode("cp1250"), "line 2: has letters in an unknown code page"),
        ("", "ship: is missing"),
    ],
    ids=lambda value: value[:20] if len(value) < 50 else "",
)
def test_limits(load, content, expected):
    assert expected in errors(load, content)[0]


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SHIP.encode(),
        SHIP.encode("utf-16"),
        SHIP.encode("utf-16-be"),
        SHIP.replace("\n", "\r\n").encode(),
        SHIP.replace("[ship]", "[Ship]").replace("type", "TYPE").replace("tanker", "Tanker").encode(),
        SHIP.encode() + "# čađa".encode("cp1250"),
    ],
)
def test_a_file_as_people_save_it_is_the_same_ship(load, saved):
    assert load(saved).ship == model.Ship(name="Čiovo", type="tanker")


def test_a_password_in_a_url_is_not_repeated(load):
    (line,) = errors(load, SHIP + '[publish]\nurl = "mqtt://me:s3cret@127.0.0.1"')
    assert "password_file" in line and "s3cret" not in line
    (line,) = errors(load, SHIP + '[publish]\nurl = "mqtt://127.0.0.1"\npassword_env = 12345678')
    assert "password_env" in line and "12345678" not in line


_LINES = example_text("trawler").split("\n")
_VALUES = ['""', '"x"', "-1", "0", "1e400", "true", "[]", "[1]", "{}", "{ a = 1 }", "2026-01-01", "10:00:00"]


@settings(max_examples=60)
@given(
    st.sampled_from([n for n, line in enumerate(_LINES) if re.match(r"\w+ =", line)]),
    st.sampled_from(_VALUES),
)
def test_any_value_under_any_key_loads_or_gets_a_message(number, value):
    lines = [*_LINES[:number], f"{_LINES[number].split(' =')[0]} = {value}", *_LINES[number + 1 :]]
    try:
        parse_ship("\n".join(lines), ROOT / "ship.toml")
    except InputError as error:
        assert all(";" in line for line in str(error).split("\n")), "an error has no mend"


def _tables(kind, name=""):
    """Each table's heading with its Struct, from the model."""
    for field in msgspec.structs.fields(kind):
        for inner in (field.type, *get_args(field.type)):
            if isinstance(inner, type) and issubclass(inner, msgspec.Struct) and field.name != "devices":
                heading = f"{name}{field.name}" + ".NAME" * (str in get_args(field.type))
                yield heading, inner
                yield from _tables(inner, f"{heading}.")


@pytest.mark.parametrize(("heading", "kind"), list(_tables(model.ShipFile)))
def test_the_page_lists_exactly_each_tables_keys(heading, kind):
    section = PAGE.split(f"# `[{heading}]`\n")[1].split("\n#")[0]
    cells = " ".join(line.split("|")[1] for line in section.split("\n") if line.startswith("|"))
    inherited = set(model.Meter.__struct_fields__) if kind is model.Consumer else set()
    assert set(re.findall(r"`(\w+)`", cells)) == set(kind.__struct_fields__) - inherited
    assert set(re.findall(r"\*\*`(\w+)`", cells)) == {
        f.name for f in msgspec.structs.fields(kind) if f.required
    }


def test_the_pages_example_loads(load):
    example, *_ = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    assert load(example).consumers["main"].total == "meter.total"
