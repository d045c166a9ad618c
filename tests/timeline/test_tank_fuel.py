"""Fuel from delivery notes and soundings."""

import numpy as np
from pytest import approx

from keelwatch.model.source import Source
from tests.tanker import BARE_AUX, BARE_MAIN, GPS, MAIN, Tanker, changing, consumer


def deliver(ship, when, mass_t, fuel="hfo"):
    ship.log("bunker", "--number", when, "--fuel", fuel, "--mass-t", mass_t, "--at", f"2025-{when}")


def error_t(year):
    return (
        sum(b.error_kg @ (b.source == Source.SOUNDED) for b in year.timeline.burned if b.meter is None) / 1000
    )


def test_opening_stock_plus_deliveries_less_offloads_closing_stock_and_meters(tmp_path):
    ship = Tanker(tmp_path, GPS + MAIN + consumer("boiler", "boiler", "hfo")).sail(
        "01-01", "01-26", main=1000
    )
    ship.sound("01-01", 800)
    deliver(ship, "01-10", 500)
    ship.log("offload", "--fuel", "hfo", "--mass-t", 20, "--at", "2025-01-12")
    ship.sound("01-26", 400)
    year = ship.year()
    assert {name: own.fuel_t for name, own in year.totals.consumers.items()} == approx(
        {"main": 600, "boiler": 280}
    )
    assert (year.totals.gaps, error_t(year)) == ([], approx(8 + 5 + 4))  # 1 % of each figure


def test_the_main_engines_share_follows_the_cube_of_the_speed(tmp_path):
    """A day at rest weighs 0.12, and a day at the usual speed 1.12."""
    ship = Tanker(tmp_path, GPS + BARE_MAIN).sail("01-01", "01-05", kn=changing(12, d01_03=0))
    ship.sound("01-01", 124)
    ship.sound("01-05", 62)
    assert ship.ask("totals", "--from", "2025-01-04")["fuel_t"] == approx({"hfo": 3}, rel=1e-3)


def test_the_gensets_share_follows_the_time(tmp_path):
    ship = Tanker(tmp_path, GPS + MAIN + BARE_AUX).sail("01-01", "01-05", kn=changing(12, d01_03=0))
    ship.sound("01-01", 50, "mgo")
    ship.sound("01-05", 38, "mgo")
    assert ship.ask("totals", "--from", "2025-01-04")["fuel_t"]["diesel"] == approx(3)


def test_one_soundings_error_does_not_change_the_sum(tmp_path):
    ship = Tanker(tmp_path, GPS + BARE_AUX).sail("01-01", "01-07")
    for day, stock_t in (("01-01", 400), ("01-03", 403), ("01-05", 388), ("01-07", 382)):
        ship.sound(day, stock_t, "mgo")
    assert ship.ask("totals")["fuel_t"] == approx({"diesel": 18})
    assert ship.ask("totals", "--to", "2025-01-03")["fuel_t"] == approx({"diesel": 0})
    assert error_t(ship.year()) == approx(4 + 3.82)


def test_a_delivery_at_the_time_of_a_sounding_is_in_that_sounding(tmp_path):
    ship = Tanker(tmp_path, GPS + BARE_AUX).sail("01-01", "01-05")
    for day, stock_t in (("01-01", 20), ("01-03", 64), ("01-05", 60)):
        ship.sound(day, stock_t, "mgo")
    deliver(ship, "01-03", 50, "mgo")
    assert ship.ask("totals", "--to", "2025-01-03")["fuel_t"] == approx({"diesel": 6})


def test_a_stock_that_rose_with_no_note_gives_no_figure(tmp_path):
    ship = Tanker(tmp_path, GPS + BARE_AUX).sail("01-01", "01-07")
    for day, stock_t in (("01-01", 20), ("01-03", 14), ("01-05", 60), ("01-07", 55)):
        ship.sound(day, stock_t, "mgo")
    totals = ship.ask("totals")
    assert totals["fuel_t"] == approx({"diesel": 11})
    assert [(gap["from"][:10], gap["to"][:10]) for gap in totals["gaps"]] == [("2025-01-03", "2025-01-05")]


def test_no_more_is_booked_than_the_engines_can_burn(tmp_path):
    """1,500 kW at 300 g/kWh, for two days."""
    ship = Tanker(tmp_path, GPS + BARE_AUX).sail("01-01", "01-03")
    ship.sound("01-01", 100, "mgo")
    ship.sound("01-03", 10, "mgo")
    assert ship.ask("totals")["fuel_t"] == approx({"diesel": 21.6})
    assert "tanks" in [finding.kind for finding in ship.open()]


def test_a_gap_of_a_few_hours_is_not_filled_from_the_tanks(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "01-03", main=1000)
    ship.overrule("main", "01-02", "01-02T06:00")
    ship.sound("01-01", 500)
    ship.sound("01-03", 452)
    totals = ship.ask("totals")
    assert (totals["fuel_t"], len(totals["gaps"])) == (approx({"hfo": 42}), 1)


def test_a_span_over_new_year_is_split_and_each_part_is_less_sure(tmp_path):
    ship = Tanker(tmp_path, GPS + BARE_AUX).sail("2024-12-30", "01-07", main=np.nan)
    ship.sound("2024-12-30", 100, "mgo")
    ship.sound("01-07", 76, "mgo")
    assert [ship.year(own).totals.fuel_t["diesel"] for own in (2024, 2025)] == approx([6, 18])
    assert error_t(ship.year()) == approx(0.75 * 1.76 + 0.25 * 6)
