"""How far a timeline reaches, and what reports and soundings leave to each other."""

from contextlib import contextmanager

import pytest
from pytest import approx

from keelwatch._base.errors import InputError
from keelwatch.records.model import Burn, Note, Report
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import Fuel
from keelwatch.timeline import stages
from keelwatch.timeline.books import Books, open_books
from keelwatch.timeline.burns import fuel_factor
from tests.tanker import AUX, BARE_AUX, GPS, MAIN, Tanker, at
from tests.timeline.test_fuel import BIO
from tests.timeline.test_voyages import hour, sailed


@contextmanager
def books_of(ship):
    with open_books(load_ship(ship.config)) as books:
        yield books


def built(ship, start, end):
    """With no margins for its voyages."""
    with books_of(ship) as books:
        return stages.build(books, at(start), at(end), books.particulars_at(at(end)))


def gaps(totals):
    return [(gap["what"], gap["from"][5:10], gap["to"][5:10]) for gap in totals["gaps"]]


def test_a_timeline_holds_the_whole_of_each_report_that_it_touches_and_no_other(tmp_path):
    timeline = built(Tanker(tmp_path, "").report("03-01T12:00", "03-08", hfo=30), "03-03", "03-04")
    assert (timeline.start_s, timeline.end_s) == (at("03-02"), at("03-05"))


def test_a_year_from_the_tanks_reaches_to_the_nearest_sounding_on_each_side(tmp_path):
    ship = Tanker(tmp_path, BARE_AUX)
    for number, day in enumerate(("2024-12-01", "2024-12-20", "2026-01-05", "2026-03-01")):
        ship.sound(day, 900 - 100 * number, "mgo")
    timeline = built(ship, "03-03", "03-04")
    assert (timeline.start_s, timeline.end_s) == (at("2024-12-20"), at("2026-01-06"))


def test_biofuel_that_was_burned_before_a_timeline_is_no_longer_there(tmp_path):
    """48 t of 60 t are gone by the 3rd."""
    ship = Tanker(tmp_path).sail("01-01", "01-05", main=1000)
    ship.log("bunker", "--number", "B1", "--fuel", "hfo", "--mass-t", 60, *BIO, "--at", "2024-12-31")
    ship.log("changeover", "--delivery", "B1", "--at", "2025-01-01")
    assert built(ship, "01-03", "01-04").co2_kg.sum() == approx(12_000 * 0.555 + 12_000 * 3.114)


def test_a_span_is_widened_to_its_whole_voyages(tmp_path):
    ship = sailed(tmp_path, *[(10, 0), (10, 12)] * 4, (20, 0))
    with books_of(ship) as books:
        timeline = books.timeline(hour(35), hour(55), whole_voyages=True)
    assert (timeline.start_s, timeline.end_s) == approx((hour(30), hour(70)), abs=600)


def test_the_last_day_of_a_ledger_is_in_its_timeline(tmp_path):
    with books_of(Tanker(tmp_path).sail("03-01", "03-03T12:00", main=1000)) as books:
        assert books.timeline(at("03-01"), at("03-03T12:00")).fuel_kg().sum() == approx(60_000)


def test_a_record_that_is_not_yet_written_comes_after_the_ledgers_last(tmp_path):
    ship = Tanker(tmp_path).enter(Note(at_s=at("03-01"), text="Calm"))
    with books_of(ship) as books:
        trial = Books(books.ledger, load_ship(ship.config), unwritten=[Note(at_s=at("03-02"), text="Gale")])
        assert [item.seq - books.ledger.head.seq for item in trial.filed] == [0, 1]


@pytest.mark.parametrize(
    ("told_t", "more_t"),
    [
        ({"diesel": 25}, {}),  # within 5 % of the meter's 24 t
        ({"diesel": 26}, {"diesel": 2}),
        ({"diesel": 24, "lng": 3}, {"lng": 3}),
        ({"diesel": 19}, {"diesel": 19}),  # it explains under 80 % of the metered fuel
    ],
)
def test_metered_fuel_that_a_report_calls_by_another_name_counts_once(tmp_path, told_t, more_t):
    ship = Tanker(tmp_path).sail("03-01", "03-03", main=1000).report("03-01", "03-02", hfo=24)
    assert ship.report("03-02", "03-03", **told_t).ask("totals")["fuel_t"] == approx({"hfo": 48} | more_t)


def test_reported_fuel_has_an_error_of_5_per_cent_and_litres_by_its_density(tmp_path):
    timeline = built(Tanker(tmp_path, BARE_AUX).report("03-01", "03-02", diesel=3.4), "03-01", "03-02")
    (burned,) = (own for own in timeline.burned if own.meter is None)
    assert (burned.kg.sum(), burned.error_kg.sum(), burned.litres.sum()) == approx((3400, 170, 4000))


def test_a_ships_total_says_nothing_of_a_fuel_that_its_reports_never_name(tmp_path):
    ship = Tanker(tmp_path, GPS + MAIN + BARE_AUX).sail("03-01", "03-03", main=1000)
    assert gaps(ship.report("03-01", "03-02", hfo=24).ask("totals")) == [("aux", "03-01", "03-03")]
    assert gaps(ship.report("03-02", "03-03", hfo=24, diesel=2).ask("totals")) == []


def test_a_day_of_steaming_with_the_main_engines_column_blank_is_a_gap(tmp_path):
    ship = Tanker(tmp_path, "").report("03-01", "03-02", role="auxiliary_engine", diesel=3)
    ship.report("03-02", "03-03", nm=72, role="auxiliary_engine", diesel=3)  # 3 kn may be a drift
    assert gaps(ship.ask("totals")) == []
    ship.report("03-03", "03-04", role="main_engine", hfo=30)
    assert gaps(ship.ask("totals")) == [("main_engine", "03-01", "03-02")]


def test_the_tanks_fill_only_the_days_that_no_report_of_that_fuel_covers(tmp_path):
    ship = Tanker(tmp_path, BARE_AUX)
    burns = (Burn("hfo", 30), Burn("diesel", 2, "auxiliary_engine", "aux"))
    ship.enter(Report(at_s=at("03-01"), end_s=at("03-02"), burns=burns))
    ship.sound("03-01", 500)
    ship.sound("03-04", 400)
    assert ship.ask("totals", "--to", "2025-03-02")["fuel_t"] == approx({"hfo": 30, "diesel": 2})


@pytest.mark.parametrize(("later_t", "gap_count"), [(106, 0), (107, 1)])
def test_a_stock_may_rise_by_three_times_its_error(tmp_path, later_t, gap_count):
    """1 % of each sounding and of their difference is 2.12 t, or 2.14 t."""
    ship = Tanker(tmp_path, GPS + BARE_AUX).sail("01-01", "01-03")
    ship.sound("01-01", 100, "mgo")
    ship.sound("01-03", later_t, "mgo")
    assert len(ship.ask("totals")["gaps"]) == gap_count


def test_a_fuel_with_no_carbon_factor_is_named():
    with pytest.raises(InputError, match="kind other in the ledger has no carbon factor"):
        fuel_factor(Fuel(kind="other"), 2025)


def test_with_no_consumers_listed_a_day_without_a_report_lacks_the_ships_fuel(tmp_path):
    ship = Tanker(tmp_path, "").report("03-01", "03-02", hfo=30).report("03-03", "03-04", hfo=30)
    assert ("fuel", "03-02", "03-03") in gaps(ship.ask("totals"))


def test_only_the_biofuel_uses_up_its_deliveries(tmp_path):
    table = '[fuels.bio]\nkind = "hfo"\nbio_mass_pct = 100\nbio_lcv_mj_kg = 37\nbio_intensity_g_mj = 15\n'
    ship = Tanker(tmp_path, table + MAIN.replace('"hfo"', '"bio"') + AUX).sail(
        "01-01", "01-02", main=1000, aux=100
    )
    ship.log("bunker", "--number", "B1", "--fuel", "bio", "--mass-t", 24, "--at", "2024-12-31")
    assert ship.ask("totals")["co2_t"] == approx(24 * 0.555 + 2.4 * 3.206)
