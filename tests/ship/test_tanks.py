"""A tank's keys, and its table as people save it."""

import openpyxl
import pytest

from keelwatch._base.errors import InputError
from keelwatch.ship.load import parse_ship
from keelwatch.ship.tank_file import read_table
from tests.support import invoke

SHIP = """[ship]
name = "A"
type = "other"
[fuels.mgo]
kind = "diesel"
density_kg_m3 = 850
[devices.g]
channels = { cm = { unit = "cm" }, pct = { unit = "%" } }
[tanks.port]
fuel = "mgo"
capacity_m3 = 120
"""
RIGHT = ((0, 0), (100, 22.5), (200, 64), (300, 120))


def table(folder, keys):
    return parse_ship(SHIP + keys, folder / "ship.toml").tanks["port"].table


def from_file(folder, text, encoding="utf-8"):
    (folder / "t.csv").write_text(text, encoding=encoding)
    return table(folder, 'level = "g.cm"\ntable = "t.csv"')


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("0,0\n100,22.5\n200,64\n300,120", "ascii"),
        ("Tank 1 P\n\nSounding (cm);Volume (m³)\n0;0\n100;22,5\n\n200;64\n300;120\nEven keel\n", "cp1252"),
        ("Volume\tLevel\nlitres\tm\n0\t0\n22500\t1\n64000\t2\n120000\t3\n", "utf-16"),
        (
            "Sounding mm,Full %,Volume m3,LCG\n0,0,0,4\n1000,19,22.5,4\n2000,53,64,4\n3000,100,120,4",
            "utf-8-sig",
        ),
        ("cm,m3\n0,0\n100,22.5\ncm,m3\n200,64\n300,120", "ascii"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    assert from_file(tmp_path, text, encoding) == RIGHT


@pytest.mark.parametrize(
    ("header", "level_cm", "volume_m3"),
    [
        ("Sounding (millimetres),Volume (cu.m)", 10, 100),
        ("Sounding in m/m,Volume in kl", 10, 100),
        ("Level (meters),Cubic metres", 10_000, 100),
        ("Level_dm,Volume_m^3", 1000, 100),
        ("Sounding (in),Barrels", 254, 15.8987),
        ("Sounding in feet,Volume (cu ft)", 3048, 2.83168),
        ("M/V Bura\nSounding,Volume", 100, 100),
        ("Height (m),3\nSounding (mm),Volume", 10, 100),
    ],
)
def test_units_in_the_header(tmp_path, header, level_cm, volume_m3):
    (tmp_path / "t.csv").write_text(f"{header}\n0,0\n100,100")
    assert read_table(tmp_path / "t.csv", "cm")[1] == pytest.approx((level_cm, volume_m3), rel=1e-5)


def test_check_shows_how_the_table_was_read(tmp_path):
    (tmp_path / "ship.toml").write_text(SHIP + 'level = "g.cm"\ntable = [[3000, 0], [0, 120]]')
    shown = invoke("check", "--config", tmp_path / "ship.toml").output
    assert "from g.cm: 0 cm is 120 m³, and 3,000 cm is 0 m³" in shown


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Tank 1 P"], ["Level", "Volume"], *RIGHT):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert table(tmp_path, 'level = "g.cm"\ntable = "t.xlsx"') == RIGHT


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Sounding,Trim 0,Trim 1\n0,0,0\n100,22,20\n300,120,119", "keep two columns"),
        ("0,0\n100,\n300,120", "line 2: lacks its level or its volume"),
        ("0,0\n100,22\n300,l20", "line 3"),
        ("Level %,Volume\n0,0\n100,120", "is in %; write it in cm"),
        ("Soundings in mm\nSounding,Volume\n0,0\n3000,120", "names the unit mm above the table"),
        ("Sounding,Volume\nmm,\n0,0\n3000,120", "names the unit mm above the table"),
        ("Sounding (ft and inches),Volume\n0,0\n9.11,120", "names ft and inches"),
        ("Sounding,Weight\n0,0\n300,110", "is a weight"),
        ("Sounding,Content (tonnes)\n0,0\n300,110", "is in t; write it in m3"),
        ("0 cm,0 m3\n300 cm,120 m3", "the units in the header"),
    ],
)
def test_mistakes_in_a_file(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        from_file(tmp_path, text)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('level = "g.cm"', "only a table turns cm into a volume"),
        ("table = [[0, 0], [300, 120]]", "level: is missing"),
        ('level = "g.cm"\ntable = "absent.csv"', "absent.csv"),
        ('level = "g.cm"\ntable = [[0, 0], [100, 70], [200, 64], [300, 120]]', "turns back from 70"),
        (
            'level = "g.cm"\ntable = [[0, 0], [100, 22], [100, 23], [300, 120]]',
            "two volumes for the level 100",
        ),
        ('level = "g.cm"\ntable = [[0, 0], [120, 300]]', "ends at 300 m³"),
        ('level = "g.cm"\ntable = [[200, 64], [300, 120]]', "begins at 64 m³"),
        ('level = "g.pct"\ntable = [[0, 0], [300, 120]]', "the gauge gives %"),
        ('level = "g.cm"\ntable = [[0, 0], [nan, 50], [300, 120]]', "no level or volume"),
    ],
)
def test_mistakes_in_the_ship_file(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        table(tmp_path, keys)
