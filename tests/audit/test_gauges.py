"""Soundings from tank gauges. The ship has two tanks of 400 m³, and burns 4.25 t a day: 5 m³."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from keelwatch._base.times import DAY_S, HOUR_S, iso, parse_time
from keelwatch.cli.main import main
from keelwatch.records import store
from keelwatch.records.model import Bunker
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import open_books
from keelwatch_drivers.readings import Series
from tests.ships import simulated
from tests.support import invoke

START_S = parse_time("2025-03-01")
SHIP = """[ship]
name = "A"
type = "other"
[fuels.mgo]
kind = "diesel"
density_kg_m3 = 850
[devices.gps]
poll_s = 300
[devices.m]
poll_s = 300
[devices.m.channels]
total = { unit = "kg" }
port = { unit = "%" }
starboard = { unit = "cm" }
warmth = { unit = "degC" }
[navigation]
position = ["gps"]
[consumers.main]
role = "main_engine"
fuel = "mgo"
total = "m.total"
[tanks.port]
fuel = "mgo"
capacity_m3 = 400
level = "m.port"
temperature = "m.warmth"
[tanks.starboard]
fuel = "mgo"
capacity_m3 = 400
level = "m.starboard"
temperature = "m.warmth"
table = [[0, 0], [100, 50], [450, 400]]
"""


def ramp(days, start, m3):
    """So much, pumped in three hours."""
    return m3 * np.clip((days - start) * 8, 0, 1)


class Gauged:
    def __init__(self, folder, port=lambda d: 300 - 5 * d, starboard=lambda d: 200 + 0 * d, **more):
        """Volumes and knots are functions of the day."""
        self.config = folder / "ship.toml"
        self.config.write_text(more.get("text", SHIP))
        time_s = START_S + np.arange(0, more.get("days", 6) * DAY_S + 1, 300)
        days = (time_s - START_S) / DAY_S
        columns = {
            "m.total": 4250 * days,
            "m.port": port(days) / 4,
            "m.starboard": starboard(days) + 50,  # above 100 cm, each cm is 1 m³
            "m.warmth": more.get("warmth", 15) + 0 * days,
            "gps.lat": 10 + np.cumsum(more.get("knots", np.zeros_like)(days)) / 720,
            "gps.lon": 0 * days - 30,
        }
        block = {ref: Series(time_s[~np.isnan(own)], own[~np.isnan(own)]) for ref, own in columns.items()}
        meter_blocks(load_ship(self.config), [block])

    def soundings(self):
        """Days and tonnes."""
        with open_books(load_ship(self.config)) as books:
            stocks = list(books.stocks)
        if not stocks:
            return np.zeros(0), np.zeros(0)
        return (stocks[0].times_s - START_S) / DAY_S, stocks[0].stocks_t

    def log(self, *args):
        invoke("log", *args, "--config", self.config)

    def findings(self):
        return findings(self.config)


def findings(config):
    result = CliRunner().invoke(main, ["audit", "--json", "--config", str(config)], catch_exceptions=False)
    return [
        own["text"] for own in json.loads(result.stdout)["findings"] if own["kind"] == "tanks" and own["open"]
    ]


def test_a_sounding_a_day_is_the_sum_of_the_tanks(tmp_path):
    ship = Gauged(tmp_path)
    days, mass_t = ship.soundings()
    assert days.astype(int).tolist()[:6] == [0, 1, 2, 3, 4, 5]
    assert mass_t == pytest.approx(0.85 * (500 - 5 * days), abs=0.03)
    assert ship.findings() == []


def test_warm_fuel_is_brought_to_15_degrees(tmp_path):
    """By ASTM table 54B, diesel of 850 kg/m³ at 40 °C has the factor 0.9791."""
    days, mass_t = Gauged(tmp_path, warmth=40, days=1).soundings()
    assert mass_t[0] == pytest.approx(0.85 * (500 - 5 * days[0]) * 0.9791, rel=2e-4)


def test_no_sounding_is_taken_under_way(tmp_path):
    def at_sea(days):
        return (days > 1.2) & (days < 4.6)

    ship = Gauged(tmp_path, lambda d: 300 - 5 * d + 60 * at_sea(d), knots=lambda d: 10.0 * at_sea(d))
    days, mass_t = ship.soundings()
    assert (days.min() < 1.2, at_sea(days).any(), days.max() > 4.6) == (True, False, True)
    assert mass_t == pytest.approx(0.85 * (500 - 5 * days), abs=0.03)
    assert ship.findings() == []


def test_a_transfer_is_no_finding(tmp_path):
    ship = Gauged(tmp_path, lambda d: 300 - 5 * d - ramp(d, 2.45, 150), lambda d: 200 + ramp(d, 2.45, 150))
    days, mass_t = ship.soundings()
    assert mass_t == pytest.approx(0.85 * (500 - 5 * days), abs=0.03)
    assert (len(days) >= 6, ship.findings()) == (True, [])


@pytest.mark.parametrize("off_h", [-20, 0, 20])
def test_a_rise_is_a_finding_until_its_note_is_entered(tmp_path, off_h):
    ship = Gauged(tmp_path, starboard=lambda d: 200 + ramp(d, 2.45, 100))
    (text,) = ship.findings()
    assert "A note for about 85.0 t is missing" in text
    at = iso(START_S + 2.5 * DAY_S + off_h * HOUR_S)
    ship.log("bunker", "--number", "B1", "--fuel", "mgo", "--mass-t", 85, "--at", at)
    assert ship.findings() == []


def test_a_note_for_fuel_that_never_came_is_a_finding(tmp_path):
    ship = Gauged(tmp_path)
    ship.log("bunker", "--number", "B1", "--fuel", "mgo", "--mass-t", 85, "--at", "2025-03-04")
    (text,) = ship.findings()
    assert "The difference is 85.0 t" in text


def test_one_wild_hour_changes_nothing(tmp_path):
    ship = Gauged(tmp_path, lambda d: (300 - 5 * d) * ((d < 2.49) | (d > 2.53)))
    days, mass_t = ship.soundings()
    assert mass_t == pytest.approx(0.85 * (500 - 5 * days), abs=0.03)


@pytest.mark.parametrize("shown", [np.nan, -100], ids=["silent", "a broken wire"])
def test_a_dead_gauge_gives_no_sounding(tmp_path, shown):
    ship = Gauged(tmp_path, lambda d: np.where((d > 2) & (d < 4), shown, 300 - 5 * d))
    days = ship.soundings()[0]
    assert (((days > 2.05) & (days < 4)).any(), len(days) >= 4, ship.findings()) == (False, True, [])


def test_a_gauge_that_falls_to_zero_is_named_and_can_be_set_aside(tmp_path):
    ship = Gauged(tmp_path, starboard=lambda d: np.where(d > 3, -50, 200))
    (text,) = ship.findings()
    assert "starboard went from 200.0 to 0.0 m³" in text
    ship.log(
        "overrule", "--what", "starboard", "--from", "2025-03-04", "--to", "2025-03-08", "--reason", "Wire"
    )
    assert ship.findings() == []


def test_a_wrong_table_is_corrected_afterwards(tmp_path):
    ship = Gauged(tmp_path, text=SHIP.replace("[100, 50]", "[100, 120]"), days=1)
    wrong_t = ship.soundings()[1]
    ship.config.write_text(SHIP)
    ship.log("particulars", "--from", "2025-01-01", "--reason", "The table of another tank")
    assert wrong_t - ship.soundings()[1] == pytest.approx(0.85 * 40)  # 250 cm were 240 m³, and are 200


def test_the_simulated_tankers_gauges_show_her_stock_and_a_missing_note(tmp_path):
    run = simulated(tmp_path, "deepsea_opcua", "2025-03-01", days=90, step_s=600)
    notes = [
        Bunker(
            at_s=own.time_s,
            number=str(n),
            fuel=own.fuel,
            kind=run.ship.fuels[own.fuel].kind,
            mass_t=own.kg / 1000,
        )
        for n, own in enumerate(run.truth.bunkers)
    ]
    largest = max(notes, key=lambda note: note.mass_t)
    store.append(run.ship, [note for note in notes if note is not largest])
    assert any("is missing" in text for text in findings(run.config))
    store.append(run.ship, [largest])
    assert not any("is missing" in text for text in findings(run.config))
    with open_books(run.ship) as books:
        for stock in books.stocks:
            true_t = [run.truth.stock_kg(at_s, stock.name) / 1000 for at_s in stock.times_s.tolist()]
            assert len(true_t) > 15
            assert stock.stocks_t == pytest.approx(true_t, abs=5)
