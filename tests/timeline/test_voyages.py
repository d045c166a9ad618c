"""Voyages, their ports and their loads, on a track that is drawn by the hour."""

import numpy as np
import pytest
from pytest import approx

from keelwatch._base.times import HOUR_S
from keelwatch.records.model import Cargo, Catch, Port
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import open_books
from tests.tanker import GPS, HEAD, MAIN, Tanker, at

START_S = at("03-01")


def by_hour(*spans):
    """Pairs of hours and a value."""
    hours, values = np.array(spans, dtype=float).T
    ends_s = START_S + HOUR_S * np.cumsum(hours)
    return lambda time_s: values[np.minimum(ends_s.searchsorted(time_s, "right"), len(values) - 1)]


def hour(count):
    return START_S + count * HOUR_S


def sailed(tmp_path, *legs, kind="tanker", body=GPS + MAIN, main=100):
    ship = Tanker(tmp_path)
    ship.write(body, HEAD.replace("tanker", kind))
    return ship.sail("03-01", "03-05", kn=by_hour(*legs), main=main)


def timeline_of(ship):
    with open_books(load_ship(ship.config)) as books:
        return books.timeline(at("03-01"), at("03-05"))


def test_a_voyage_runs_from_one_departure_to_the_next(tmp_path):
    first, second = timeline_of(sailed(tmp_path, (2, 0), (10, 12), (20, 0), (70, 12))).voyages
    assert (first.departure_s, first.arrival_s, first.end_s) == approx((hour(2), hour(12), hour(32)), abs=600)
    assert (second.departure_s, second.arrival_s, second.end_s) == (first.end_s, None, hour(96))


def test_a_port_that_was_named_once_is_known_when_the_ship_comes_back(tmp_path):
    """48 hours at 12 kn are once up the meridian and down again."""
    ship = sailed(tmp_path, (2, 0), (24, 12), (4, 0), (24, 12), (4, 0), (5, 12), (40, 0))
    voyages = timeline_of(
        ship.enter(Port(at_s=hour(1), name="Home"), Port(at_s=hour(33), name="Far"))
    ).voyages
    assert [own[3:5] for own in voyages] == [("Home", "Far"), ("Far", "Home"), ("Home", None)]
    voyages = timeline_of(ship.enter(Port(at_s=hour(90), name="Roads"))).voyages
    assert [own[3:5] for own in voyages] == [("Home", "Far"), ("Far", "Home"), ("Home", "Roads")]


def test_with_ports_in_the_ship_file_a_stop_elsewhere_ends_no_voyage(tmp_path):
    ports = "ports = { Home = { lat = 42.0, lon = -30.0 }, Far = { lat = 46.8, lon = -30.0 } }\n"
    ship = sailed(tmp_path, (2, 0), (12, 12), (4, 0), (12, 12), (70, 0), body=GPS + ports + MAIN)
    assert [own[3:5] for own in timeline_of(ship).voyages] == [("Home", "Far")]


@pytest.mark.parametrize(
    ("kind", "cargo_t", "stop_h", "kept"),
    [
        ("tanker", 30_000, 9, True),  # hoses move 3,000 t an hour
        ("tanker", 30_000, 11, False),
        ("tanker", 300, 2, True),  # and take 3 hours at least
        ("tanker", 300, 4, False),
        ("ro_ro_cargo", 3000, 2, True),  # lorries move 1,000 t an hour
        ("ro_ro_cargo", 1000, 2, False),
    ],
)
def test_a_stop_that_is_too_short_to_unload_keeps_the_cargo(tmp_path, kind, cargo_t, stop_h, kept):
    ship = sailed(tmp_path, (2, 0), (10, 12), (stop_h, 0), (10, 12), (80, 0), kind=kind)
    voyages = timeline_of(ship.enter(Cargo(at_s=hour(1), cargo_t=cargo_t))).voyages
    assert [own.cargo_t for own in voyages] == [cargo_t, cargo_t if kept else None]


def test_a_long_stop_that_was_no_call_keeps_the_cargo(tmp_path):
    ship = sailed(tmp_path, (2, 0), (10, 12), (30, 0), (10, 12), (30, 0), (5, 12), (30, 0))
    ship.enter(Cargo(at_s=hour(1), cargo_t=900), Port(at_s=hour(20), name="Roads", no_call=True))
    assert [own.cargo_t for own in timeline_of(ship).voyages] == [900, 900, None]
    assert ship.ask("totals")["tonne_miles"] == approx(900 * 240, rel=0.002)


def test_a_catch_is_on_board_from_its_haul_to_the_next_departure(tmp_path):
    ship = sailed(tmp_path, (2, 0), (20, 10), (10, 0), (20, 10), (50, 0), kind="fishing")
    ship.enter(Catch(at_s=hour(7), mass_kg=1000), Catch(at_s=hour(12), mass_kg=500))
    assert [own.catch_kg for own in timeline_of(ship).voyages] == [1500, None]
    assert ship.ask("totals")["tonne_miles"] == approx(1 * 50 + 1.5 * 100, rel=0.002)


@pytest.mark.parametrize(
    ("slow_kn", "slow_kg_h", "under_way_h"),
    [(4, 1000, 30), (2.2, 0, 30), (1, 1000, 30), (1, 100, 20), (0.4, 1000, 20)],
)
def test_a_passage_stays_under_way_in_a_gale_but_not_adrift(tmp_path, slow_kn, slow_kg_h, under_way_h):
    main = by_hour((2, 0), (10, 1000), (10, slow_kg_h), (10, 1000), (70, 0))
    ship = sailed(tmp_path, (2, 0), (10, 12), (10, slow_kn), (10, 12), (70, 0), main=main)
    assert ship.ask("totals")["hours_under_way"] == approx(under_way_h, abs=0.4)


@pytest.mark.parametrize(("silent_kg_h", "gaps"), [(1000, []), (1250, []), (1450, ["distance"])])
def test_a_straight_line_is_a_gap_where_the_fuel_says_that_the_way_was_longer(tmp_path, silent_kg_h, gaps):
    """The line is 120 nm. The limit is 1.3 × 120 + 1 = 157 nm, which takes 1,308 kg/h."""
    ship = Tanker(tmp_path).sail("03-01", "03-01T06:00", main=1000)
    ship.sail("03-01T06:00", "03-01T16:00", kn=np.nan, main=silent_kg_h)._counts["kn"] += 120
    totals = ship.sail("03-01T16:00", "03-02", main=1000).ask("totals")
    assert ([own["what"] for own in totals["gaps"]], totals["distance_nm"]) == (gaps, approx(288, rel=0.002))
