"""From meters, records and the ship file to tonnes of each fuel. Every figure is worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from keelwatch.records.model import Burn, Exclusion, Report
from tests.tanker import AUX, BARE_AUX, GPS, HEAD, MAIN, POWERED, Tanker, at, changing, consumer

BIO = ("--bio-mass-pct", 100, "--bio-lcv-mj-kg", 37, "--bio-intensity-g-mj", 15, "--certificate", "ISCC-1")


def by_consumer(ship):
    return {name: own["fuel_t"] for name, own in ship.ask("totals")["consumers"].items()}


def test_a_calibration_multiplies_what_the_meter_shows_from_its_time_on(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "01-03", main=1000)
    ship.log("calibration", "--meter", "main", "--factor", 1.1, "--at", "2025-01-02")
    assert ship.ask("totals")["fuel_t"] == approx({"hfo": 24 + 26.4})


@pytest.mark.parametrize("factor", [60, 0.001])
def test_a_calibration_mends_a_wrong_unit_if_it_has_a_reason(tmp_path, factor):
    ship = Tanker(tmp_path, MAIN.replace("mcr_kw = 9000\n", "")).sail("01-01", "01-02", main=10 / factor)
    entry = ("log", "calibration", "--meter", "main", "--factor", factor, "--at", "2025-01-01")
    assert "--reason" in ship.run(*entry, code=2)
    ship.run(*entry, "--reason", "The unit was wrong")
    assert ship.ask("totals")["fuel_t"] == approx({"hfo": 0.24}, rel=1e-4)


def test_a_shared_meter_is_split_by_power(tmp_path):
    engines = (
        consumer(name, "auxiliary_engine", "mgo", mcr_kw=1000, meter="both", power=power)
        for name, power in (("one", "p.kw"), ("two", "p.aux_kw"))
    )
    ship = Tanker(tmp_path, '[meters.both]\ntotal = "m.aux"\n' + "".join(engines))
    ship.sail("01-01", "01-02", aux=200, kw=750, aux_kw=250)
    assert by_consumer(ship) == approx({"one": 3.6, "two": 1.2})


def test_a_meter_that_shows_nothing_while_its_engine_works_gives_way_to_the_curve(tmp_path):
    ship = Tanker(tmp_path, GPS + POWERED.replace('total = "m.main"', 'flow = "m.flow"'))
    totals = ship.sail("01-01", "01-03", flow=changing(1080, d01_02=0), kw=5400).ask("totals")
    assert totals["fuel_t"] == approx({"hfo": 51.84}, rel=0.002)
    assert totals["fuel_by_source_t"]["estimated"] == approx(25.92)


def test_an_overruled_meter_is_filled_by_power_then_by_reports_then_by_the_tanks(tmp_path):
    ship = Tanker(tmp_path, GPS + POWERED).sail("01-01", "01-05", main=1000, kw=4500)
    ship.overrule("main", "01-02", "01-03")
    ship.overrule("main", "01-03", "01-05", "--with-power")
    ship.report("01-02", "01-04", hfo=23)
    ship.sound("01-01", 500)
    ship.sound("01-05", 410)
    ship.log("calibration", "--meter", "main", "--factor", 1.05, "--at", "2025-01-01")  # not for the curve
    assert ship.ask("totals")["fuel_by_source_t"] == approx(
        {"measured": 25.2, "bridged": 0, "estimated": 21.6, "reported": 23, "sounded": 90 - 25.2 - 21.6 - 23}
    )


@pytest.mark.parametrize(("listed", "told_hfo_t"), [("", 24), (BARE_AUX, 22), (BARE_AUX, 26)])
def test_reported_fuel_that_no_meter_could_see_counts_and_keeps_its_kind(tmp_path, listed, told_hfo_t):
    ship = Tanker(tmp_path, GPS + MAIN + listed).sail("03-01", "03-11", main=1000)
    ship.report("03-01", "03-11", hfo=told_hfo_t, diesel=3)
    assert ship.ask("totals")["fuel_t"] == approx({"hfo": 240, "diesel": 30})


def test_a_report_adds_nothing_to_fuel_that_was_all_metered(tmp_path):
    ship = Tanker(tmp_path, GPS + MAIN + AUX).sail("03-01", "03-03", main=1000, aux=100)
    assert ship.report("03-01", "03-03", hfo=25, diesel=3).ask("totals")["fuel_t"] == approx(
        {"hfo": 48, "diesel": 4.8}
    )


def test_a_day_that_was_metered_in_part_takes_the_rest_from_its_report(tmp_path):
    ship = Tanker(tmp_path).sail("07-02", "07-02T12:00", kn=0, main=100)
    totals = ship.report("07-01T12:00", "07-02T12:00", nm=144, hours=12, hfo=13.2).ask("totals")
    assert (totals["distance_nm"], totals["hours_under_way"], totals["gaps"]) == (approx(144), approx(12), [])
    assert totals["fuel_by_source_t"] == approx(
        {"measured": 1.2, "bridged": 0, "estimated": 0, "reported": 12}
    )


def test_a_crews_error_is_not_packed_into_a_short_gap(tmp_path):
    """One hour lacks. The engine can burn 2.7 t in it, and the ship runs at most 1.5 × her mean speed."""
    ship = Tanker(tmp_path).sail("03-01T01:00", "03-02", main=1000)
    totals = ship.report("03-01", "03-02", nm=336, hfo=30).ask("totals")
    assert (totals["fuel_by_source_t"]["reported"], totals["distance_by_source_nm"]["reported"]) == approx(
        (2.7, 21)
    )


def test_a_report_for_the_ship_takes_only_what_narrower_ones_leave(tmp_path):
    ship = Tanker(tmp_path, BARE_AUX + consumer("boiler", "boiler", "mgo"))
    ship.report("03-01", "03-02", diesel=5)
    ship.enter(Report(at_s=at("03-01"), end_s=at("03-02"), burns=(Burn("diesel", 2, "boiler", "boiler"),)))
    assert by_consumer(ship) == approx({"boiler": 2, "aux": 3})


def test_a_biofuels_factor_holds_for_no_more_than_was_delivered(tmp_path):
    """Its factor is 15 g/MJ × 37 MJ/kg = 0.555."""
    ship = Tanker(tmp_path).sail("2024-12-30", "01-09", main=1000)
    ship.log("bunker", "--number", "B1", "--fuel", "hfo", "--mass-t", 100, *BIO, "--at", "2024-12-29")
    ship.log("changeover", "--delivery", "B1", "--at", "2024-12-31")
    assert ship.ask("totals")["co2_t"] == approx(100 * 0.555 + 140 * 3.114)
    # 24 t of it was burned before New Year, and none is left by the 6th.
    assert ship.ask("totals", "--from", "2025-01-01")["co2_t"] == approx(76 * 0.555 + 116 * 3.114)
    assert ship.ask("totals", "--from", "2025-01-06")["co2_t"] == approx(72 * 3.114)


def test_a_later_delivery_does_not_cover_what_was_burned_before_it(tmp_path):
    table = '[fuels.bio]\nkind = "hfo"\nbio_mass_pct = 100\nbio_lcv_mj_kg = 37\nbio_intensity_g_mj = 15\n'
    ship = Tanker(tmp_path, table + MAIN.replace('"hfo"', '"bio"')).sail("01-01", "01-06", main=1000)
    ship.sound("01-01", 10, "bio")
    for number, day, mass_t in (("B1", "01-02", 20), ("B2", "01-05", 100)):
        ship.log("bunker", "--number", number, "--fuel", "bio", "--mass-t", mass_t, "--at", f"2025-{day}")
    assert ship.ask("totals")["co2_t"] == approx((10 + 20 + 24) * 0.555 + 66 * 3.114, rel=2e-3)


def test_back_dating_the_deadweight_leaves_an_earlier_change_of_fuel_alone(tmp_path):
    head = HEAD + '[fuels.meoh]\nkind = "methanol"\n'
    ship = Tanker(tmp_path)
    ship.write(MAIN, head)
    ship.sail("03-01", "03-06", main=1000).write(MAIN.replace('"hfo"', '"meoh"'), head)
    ship.sail("03-06", "03-11", main=1000)
    ship.write(MAIN.replace('"hfo"', '"meoh"'), head.replace("50000", "50400"))
    entry = ("log", "particulars", "--from", "2025-01-01", "--reason", "Mistyped")
    assert ship.run(*entry, "--dry-run").splitlines() == [
        "ship.deadweight_t: 50000 becomes 50400",
        "2025 stays at 120.0 t hfo + 120.0 t methanol, 538.7 t of CO2",
        "Nothing was written.",
    ]
    assert ship.year().cii.capacity == 50_000
    ship.run(*entry)
    assert (ship.year().cii.capacity, ship.year().totals.co2_t) == (50_400, approx(120 * 3.114 + 120 * 1.375))
    ship.run(*entry, "--key", "consumers.main.fuel")
    assert ship.year().totals.fuel_t == approx({"methanol": 240})


@pytest.mark.parametrize(
    "renamed", [MAIN, consumer("main", "main_engine", "hfo", mcr_kw=9000, flow="m.flow", formerly="main")]
)
def test_a_renamed_consumer_keeps_its_calibration_and_changeover(tmp_path, renamed):
    ship = Tanker(tmp_path, MAIN)
    ship.log("calibration", "--meter", "main", "--factor", 1.04, "--at", "2025-02-01")
    ship.log("changeover", "--fuel", "mgo", "--consumer", "main", "--at", "2025-02-01")
    ship.sail("03-01", "03-06", main=1000).write(renamed.replace("consumers.main", "consumers.me1"))
    totals = ship.sail("03-06", "03-11", main=1000, flow=1000).ask("totals")
    assert (totals["fuel_t"], totals["gaps"]) == (approx({"diesel": 249.6}), [])
    assert by_consumer(ship) == approx({"me1": 249.6})


def test_a_battery_with_a_consumers_name_hides_none_of_its_gaps(tmp_path):
    ship = Tanker(tmp_path, MAIN + '[batteries.main]\ncapacity_kwh = 500\npower = "p.kw"\n')
    gaps = ship.sail("01-01", "01-04", main=changing(1000, d01_02=np.nan), kw=10).ask("totals")["gaps"]
    assert [(gap["what"], gap["from"][:13], gap["to"][:10]) for gap in gaps] == [
        ("main", "2025-01-01T23", "2025-01-04")
    ]


def test_exclusions_that_overlap_leave_their_time_out_once(tmp_path):
    ship = Tanker(tmp_path, "").report("01-01", "01-11", hfo=30)
    spans = (("01-02", "01-05"), ("01-03", "01-04"), ("01-04", "01-06"))
    ship.enter(*(Exclusion(at_s=at(a), end_s=at(b), ground="safety", reason="Rescue") for a, b in spans))
    cii = ship.year().cii
    assert (cii.corrected_distance_nm, cii.corrected_co2_t) == approx((6 * 288, 6 * 30 * 3.114))
