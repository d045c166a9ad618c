"""From gauges' levels to tonnes, and which figures become soundings."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from keelwatch._base.times import HOUR_S
from keelwatch.ledger.particulars import Version
from keelwatch.model.metered import Gauging, Level
from keelwatch.records.model import Bunker, Sounding
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import load_ship, parse_ship
from keelwatch.timeline.books import open_books
from keelwatch.timeline.gauges import contents
from keelwatch.timeline.stocks import stocks
from keelwatch_drivers.readings import Series
from tests.tanker import DEVICES, GPS, HEAD, Tanker, at

LEVELS = '[devices.t]\npoll_s = 600\nchannels = { a = { unit = "%" }, b = { unit = "%" } }\n'
START_S = at("03-01")


def tank(name="a", fuel="mgo", m3=400, *, gauged=True):
    gauge = f'level = "t.{name}"\naccuracy_pct = 1\n' * gauged
    return f'[tanks.{name}]\nfuel = "{fuel}"\ncapacity_m3 = {m3}\n{gauge}'


def particulars(tanks, head=HEAD):
    return parse_ship(head + DEVICES + LEVELS + tanks, Path("ship.toml")).particulars


def read(*percents, tanks=(), degrees=None):
    """One level an hour. Each text of `tanks` holds for one of them, and the last for the rest."""
    gaugings = [
        Gauging(HOUR_S * n, True, {"a": Level(own, "%", degrees)}) for n, own in enumerate(percents, 1)
    ]
    (found,) = contents(
        gaugings, [Version(n, n * HOUR_S, particulars(t)) for n, t in enumerate(tanks or [tank()])], []
    )
    return found


@pytest.mark.parametrize(
    ("fuel", "degrees", "mass_t", "error_t"),
    [("mgo", None, 170, 0.85 * (4 + 4)), ("hfo", None, 198, 0.99 * (4 + 7)), ("hfo", 130, 182.16, 0.99 * 4)],
)
def test_an_unknown_temperature_adds_to_the_gauges_error(fuel, degrees, mass_t, error_t):
    weighed = read(50, tanks=[tank(fuel=fuel)], degrees=degrees).weighed_t([])
    assert np.ravel(weighed) == approx([mass_t, error_t], abs=0.02)


def test_a_tank_with_no_gauge_is_half_full_give_or_take_half():
    found = read(50, tanks=[tank() + tank("b", m3=30, gauged=False)], degrees=15)
    assert (found.standard_m3, found.error_m3) == (approx([215]), approx([4 + 15]))


def test_each_level_is_read_with_the_tank_of_its_time():
    assert read(50, 50, 50, tanks=[tank(m3=m3) for m3 in (400, 300, 200)]).standard_m3 == approx(
        [200, 150, 100]
    )


def test_a_level_just_off_the_scale_is_its_end_and_one_far_off_is_none():
    assert read(-6, -5, 105, 106).standard_m3 == approx([0, 400])


def test_a_delivery_mixes_with_what_is_on_board():
    """100 m³ of 890 kg/m³ join 300 m³ of 850: that is 860, with a doubt of 30."""
    note = Bunker(at_s=1.5 * HOUR_S, number="1", fuel="mgo", kind="diesel", mass_t=89, density_kg_m3=890)
    mass_t, error_t = read(75, 100, degrees=15).weighed_t([note])
    assert (mass_t, error_t) == (approx([255, 344]), approx([4 * 0.85, 4 * 0.86 + 400 * 0.030]))


def test_a_stock_goes_by_the_ship_file_of_its_last_sounding():
    versions = [particulars("", HEAD.replace("50000", str(dwt))) for dwt in (1000, 2000, 3000)]
    soundings = [Sounding(at_s=n, fuel="mgo", kind="diesel", mass_t=100 - n) for n in range(3)]
    (stock,) = stocks(soundings, lambda at_s: versions[int(at_s)])
    assert (stock.particulars, stock.errors_t) == (versions[2], approx([1, 0.99, 0.98]))


def moored(tmp_path, days, *files):
    """Each file holds the levels that it names, and the first also the position."""
    ship = Tanker(tmp_path, GPS + LEVELS + tank() + tank("b"))
    time_s = START_S + np.arange(0, days * 24 * HOUR_S, 600)
    for levels in ({"gps.lat": 42, "gps.lon": 10} | files[0], *files[1:]):
        meter_blocks(
            load_ship(ship.config), [{ref: Series(time_s, 0 * time_s + v) for ref, v in levels.items()}]
        )
    return ship


def sounded(ship):
    with open_books(load_ship(ship.config)) as books:
        (stock,) = books.stocks
        return ((stock.times_s - START_S) // (24 * HOUR_S)).tolist(), stock.stocks_t


def test_levels_from_two_files_make_one_sounding(tmp_path):
    assert sounded(moored(tmp_path, 1, {"t.a": 50}, {"t.b": 25})) == ([0], approx([255]))


def test_no_sounding_is_taken_within_30_hours_of_a_delivery_too_small_to_see(tmp_path):
    ship = moored(tmp_path, 5, {"t.a": 50, "t.b": 25})
    ship.log("bunker", "--number", "1", "--fuel", "mgo", "--mass-t", 1, "--at", "2025-03-03T12:00")
    assert 2 not in (days := sounded(ship)[0])
    assert (days[0], days[-1]) == (0, 4)
