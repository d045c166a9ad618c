"""Totals, voyages and the year, from small ledgers and hand calculations."""

import pytest
from pytest import approx

from tests.ships import MINUTE_OF_LATITUDE_NM, Small, kg, north

LEG_NM = 12 * MINUTE_OF_LATITUDE_NM
CO2_G_PER_VOYAGE = 90e3 * 3.206


@pytest.fixture
def ferry(tmp_path):
    """Three voyages of an hour at sea and half an hour in port, from 00:30, at 60 kg/h."""
    ship = Small(tmp_path, ["gps"], flow="flow")
    lat = north((30, 0), *[leg for way in (12, -12, 12) for leg in ((60, way), (30, 0))])
    ship.replay(gps__lat=lat, gps__lon=[10] * len(lat), m__flow=[60] * len(lat))
    return ship


def log(ship, kind, at, *args):
    return ship.run("log", kind, "--at", f"2026-03-01T{at}Z", *args)


def test_cargo_goes_to_the_voyage_under_way_or_the_next_departure(ferry):
    log(ferry, "cargo", "00:10", "--cargo-t", 999)
    log(ferry, "cargo", "01:00", "--cargo-t", 200, "--passengers", 400)
    log(ferry, "cargo", "01:45", "--cargo-t", 0)
    assert [v["cargo_t"] for v in ferry.ask("voyages")["voyages"]] == [200, 0, None]
    assert ferry.ask("totals")["eeoi"] == approx(
        {
            "g_per_t_nm": 2 * CO2_G_PER_VOYAGE / (200 * LEG_NM),  # the ballast voyage's fuel counts
            "g_per_passenger_nm": CO2_G_PER_VOYAGE / (400 * LEG_NM),
            "g_per_gt_nm": 300e3 * 3.206 / (6721 * 3 * LEG_NM),
            "voyages_without_cargo": 2,  # one has no record, and one no passenger count
        },
        rel=1e-5,
    )


def test_a_span_takes_its_share_and_keeps_its_voyages_cargo(ferry):
    log(ferry, "cargo", "00:10", "--cargo-t", 200)
    part = ferry.ask("totals", "--from", "2026-03-01T00:45", "--to", "2026-03-01T03:03:00+02:00")
    assert (kg(part), part["tonne_miles"]) == approx((18, 200 * 0.3 * LEG_NM), rel=1e-5)
    found = ferry.ask("voyages", "--from", "2026-03-01T01:00", "--to", "2026-03-01T02:01")["voyages"]
    assert [(v["departure"], kg(v)) for v in found] == [("2026-03-01T02:00:00Z", approx(90))]


def test_catch_counts_for_the_miles_that_it_was_carried(ferry):
    ferry.edit("ro_ro_passenger", "fishing")
    log(ferry, "catch", "01:00", "--mass-kg", 300)
    log(ferry, "catch", "01:15", "--mass-kg", 200)
    trip = ferry.ask("voyages")["voyages"][0]
    assert trip["tonne_miles"] == approx((0.3 / 2 + 0.2 / 4) * LEG_NM, rel=1e-5)
    assert trip["catch"] == approx(
        {"kg": 500, "fuel_l_per_kg": 90 / 0.86 / 500, "co2_kg_per_kg": 90 * 3.206 / 500}
    )


def test_a_late_delivery_sets_density_and_factor_from_its_changeover(tmp_path):
    ship = Small(tmp_path, flow="flow_l", extra='[fuels.heavy]\nkind = "hfo"\ndensity_kg_m3 = 980\n')
    ship.replay(m__flow_l=[100] * 61)
    log(ship, "bunker", "00:00", "--number", "B1", "--fuel", "heavy", "--mass-t", 10, "--density-kg-m3", 990)
    log(ship, "changeover", "00:45", "--fuel", "heavy", "--delivery", "B1")
    totals = ship.ask("totals")
    assert totals["fuel_t"] == approx({"diesel": 0.075 * 0.86, "hfo": 0.025 * 0.99})
    assert totals["co2_t"] == approx(0.075 * 0.86 * 3.206 + 0.025 * 0.99 * 3.114)


def test_an_edited_ship_file_leaves_the_past_and_a_correction_mends_it(tmp_path):
    ship = Small(tmp_path, flow="flow_l")
    ship.replay("2025-03-01", m__flow_l=[100] * 61)
    ship.edit("860", "900")
    assert kg(ship.replay("2025-04-01", m__flow_l=[100] * 61)) == approx(86 + 90, abs=7.6)
    assert kg(ship.ask("totals", "--to", "2025-03-01T01:00")) == approx(86)
    assert kg(ship.ask("totals", "--from", "2025-04-01")) == approx(90)
    ship.run("log", "particulars", "--from", "2025-01-01", "--reason", "The density was mistyped")
    assert kg(ship.ask("totals", "--to", "2025-03-01T01:00")) == approx(90)


def test_a_report_fills_only_what_was_not_measured(tmp_path):
    ship = Small(tmp_path, ["gps"], total="total")
    ship.replay(
        "2026-03-01T06:00", gps__lat=north((360, 12)), gps__lon=[10] * 361, m__total=range(0, 1805, 5)
    )
    (tmp_path / "noon.csv").write_text(
        "time,distance_nm,hours_under_way,diesel_t\n2026-03-01T12:00Z,300,24,8\n"
    )
    ship.run("import", tmp_path / "noon.csv")
    totals = ship.ask("totals")
    assert (kg(totals, "measured"), kg(totals, "reported")) == approx((1800, 8000 - 1800))
    assert (totals["distance_by_source_nm"]["reported"], totals["hours_under_way"], totals["gaps"]) == (
        approx(300 - 72 * MINUTE_OF_LATITUDE_NM),
        approx(24),
        [],
    )


def test_an_unmetered_boiler_is_a_gap_until_a_ships_total_covers_it(tmp_path):
    ship = Small(tmp_path, total="total", extra='[consumers.boiler]\nrole = "boiler"\nfuel = "mgo"\n')
    assert [gap["what"] for gap in ship.replay("2026-02-28T12:00", m__total=range(0, 7205, 5))["gaps"]] == [
        "boiler"
    ]
    (tmp_path / "noon.csv").write_text("time,diesel_t\n2026-03-01T12:00Z,8\n")
    ship.run("import", tmp_path / "noon.csv")
    totals = ship.ask("totals")
    assert ([c["fuel_t"] for c in totals["consumers"].values()], totals["gaps"]) == (approx([7.2, 0.8]), [])


def test_the_year_is_rated_with_an_excluded_period_left_out(ferry):
    log(
        ferry,
        "exclusion",
        "01:30",
        "--from",
        "2026-03-01T00:30Z",
        "--ground",
        "safety",
        "--reason",
        "Search and rescue",
    )
    cii = ferry.ask("statement", "--year", 2026)["cii"]
    assert cii["attained"] == approx(240e3 * 3.206 / (6721 * 2 * LEG_NM), rel=1e-5)
    assert (cii["required"], cii["rating"]) == (approx(2023 * 6721**-0.46 * 0.89), "A")


def test_an_empty_ledger_answers_and_is_not_created(tmp_path):
    ship = Small(tmp_path)
    assert (ship.ask("totals")["fuel_t"], ship.ask("voyages")) == ({}, {"voyages": [], "warning": None})
    assert (ship.ask("status")["running"], ship.ask("status")["cii"]["rating"]) == (False, None)
    for command in ("totals", "voyages", "status"):
        assert ship.run(command).stdout
    assert not ship.ledger.exists()
    assert "--to" in ship.run("totals", "--from", "2026-02-01", "--to", "2026-01-01", code=2).stderr


def test_a_report_adds_no_more_than_the_meters_leave_of_it(tmp_path):
    ship = Small(tmp_path, total="total")
    ship.replay(m__total=range(0, 10815, 15))
    (tmp_path / "noon.csv").write_text("time,diesel_t\n2026-03-01T12:00Z,11\n")
    ship.run("import", tmp_path / "noon.csv")
    assert kg(ship.ask("totals"), "reported") == approx(200)


def test_a_catch_weighed_after_the_last_reading_counts(ferry):
    log(ferry, "catch", "09:00", "--mass-kg", 700)
    assert ferry.ask("voyages")["voyages"][-1]["catch"]["kg"] == 700


def test_what_is_fitted_later_changes_no_past_gap(tmp_path):
    ship = Small(tmp_path, ["gps"], flow="flow")
    before = ship.replay("2025-12-31T20:00", m__flow=[60] * 61)["gaps"]
    ship.edit("position = ['gps']", '[shore]\npower = "m.power"')
    ship.replay("2026-01-01T02:00", m__flow=[60] * 61)
    assert [gap["what"] for gap in before] == ["distance"]
    assert ship.ask("totals", "--to", "2025-12-31T21:00")["gaps"] == before


def test_a_replay_into_a_reported_year_does_not_back_date_an_edit(tmp_path):
    ship = Small(tmp_path, flow="flow")
    (tmp_path / "noon.csv").write_text("time,diesel_t\n2025-12-01T12:00Z,11\n")
    ship.run("import", tmp_path / "noon.csv")
    ship.edit("6721", "9000")
    ship.replay("2025-04-01", m__flow=[60] * 61)
    assert ship.ask("statement", "--year", 2025)["cii"]["capacity"] == 6721


def test_a_deduction_takes_no_more_than_was_burned(ferry):
    ferry.edit("ro_ro_passenger", "container")
    ferry.run("log", "particulars", "--from", "2026-01-01", "--reason", "The type was wrong")
    for _ in range(2):
        log(ferry, "deduction", "04:00", "--use", "electrical", "--fuel", "mgo", "--mass-t", 0.2)
    cii = ferry.ask("statement", "--year", 2026)["cii"]
    assert cii["attained"] == approx(300e3 * 3.206 * (1 - (0.75 - 0.03 * 3)) / (804 * 3 * LEG_NM), rel=1e-5)


def test_a_report_over_new_year_takes_each_years_blend_factor(tmp_path):
    ship = Small(tmp_path)
    ship.edit(
        "density_kg_m3", "bio_mass_pct = 30\nbio_lcv_mj_kg = 37\nbio_intensity_g_mj = 15\ndensity_kg_m3"
    )
    ship.run("log", "fuel", "--consumer", "main", "--mass-t", 2, "--from", "2026-12-31", "--to", "2027-01-02")
    by_energy = (0.3 * 37 * 0.555 + 0.7 * 42.7 * 3.206) / (0.3 * 37 + 0.7 * 42.7)
    assert ship.ask("totals", "--to", "2027-01-01")["co2_t"] == approx(by_energy)
    assert ship.ask("totals", "--from", "2027-01-01")["co2_t"] == approx(0.3 * 0.555 + 0.7 * 3.206)


def test_a_statement_says_when_the_ship_file_has_moved_on(ferry):
    assert ferry.run("statement", "--year", 2026, "--json").stderr == ""
    ferry.edit("6721", "7000")
    assert "log particulars" in ferry.run("statement", "--year", 2026, "--json").stderr
