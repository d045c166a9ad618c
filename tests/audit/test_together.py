"""Where the audit meets other features: two faults at once, later records, new names, a part of a year."""

import shlex

import pytest
from pytest import approx

from keelwatch.compliance.year import year_of
from keelwatch.records.model import Burn, Report
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import open_books
from tests.tanker import AUX, BARE_AUX, BARE_MAIN, GPS, HEAD, MAIN, TRUE_CII, Tanker, at, changing, consumer

DAY_T = 30.48


def answer(ship, finding, place=0):
    """Runs the finding's own command: 0 mends the figures, and 1 explains them."""
    ship.run(*shlex.split(finding.commands[place].replace("TEXT", "Checked"))[1:])


def deliver(ship, day, mass_t, fuel="hfo"):
    ship.log("bunker", "--number", day, "--fuel", fuel, "--mass-t", mass_t, "--at", f"2025-{day}")


def kinds(ship):
    return [(finding.kind, finding.what) for finding in ship.open()]


@pytest.mark.parametrize("listed", ["", BARE_MAIN])
def test_soundings_with_no_delivery_notes_give_too_little_fuel_for_the_miles(tmp_path, listed):
    ship = Tanker(tmp_path, GPS + listed).sail("01-01", "01-11")
    ship.sound("01-01", 500)
    ship.sound("01-11", 470)
    [finding] = ship.open()
    assert (finding.kind, finding.commands[0][:20]) == ("out_of_range", "keelwatch log bunker")
    assert finding.at_stake.more_fuel_t > 10 * DAY_T - 30
    deliver(ship, "01-05", 10 * DAY_T - 30)
    assert (ship.open(), ship.year().cii.attained) == ([], approx(TRUE_CII, rel=1e-3))


@pytest.mark.parametrize("factor", [0.1, 10])
def test_reports_in_a_wrong_unit_from_the_first_day(tmp_path, factor):
    ship = Tanker(tmp_path, BARE_MAIN).report("01-01", "01-11", hfo=factor * DAY_T)
    [finding] = ship.open()
    assert (finding.kind, finding.commands[0]) == ("out_of_range", "keelwatch import FILE")
    assert -finding.at_stake.less_fuel_t <= 10 * DAY_T * (1 - factor) <= finding.at_stake.more_fuel_t


def test_a_finding_about_the_gensets_hides_none_about_the_main_engine(tmp_path):
    ship = Tanker(tmp_path, GPS + MAIN + AUX)
    ship.sail("01-01", "02-10", main=changing(1270, d02_01=700), aux=changing(100, d01_30=20))
    assert kinds(ship) == [("out_of_range", "aux"), ("step", "main")]


def test_a_silent_battery_explains_no_long_passage(tmp_path):
    ship = Tanker(tmp_path, GPS + MAIN + '[batteries.pack]\ncapacity_kwh = 500\npower = "p.kw"\n')
    ship.sail("01-01", "01-07", main=changing(1270, d01_05=0), kw=changing(0, d01_05=None))
    assert kinds(ship) == [("no_fuel", "main")]


def test_an_explanation_does_not_cover_a_difference_that_has_grown(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "01-11")
    ship.sound("01-01", 500)
    ship.sound("01-11", 500 - 10 * DAY_T - 40)
    answer(ship, ship.open()[0], 1)
    deliver(ship, "01-03", 5)
    assert ship.open() == []
    deliver(ship, "01-05", 400)
    [finding] = ship.open()
    assert "The difference is 445.0 t" in finding.text
    answer(ship, finding, 1)
    assert ship.open() == []


@pytest.mark.parametrize("witness", ["tanks", "reports"])
def test_after_an_explained_span_a_larger_difference_keeps_its_whole_stake(tmp_path, witness):
    ship = Tanker(tmp_path).sail("01-01", "01-23")
    if witness == "tanks":
        ship.sound("01-01", 900)
        ship.sound("01-21", 900 - 20 * 36)
    else:
        ship.report("01-01", "01-21", hfo=36)
    answer(ship, ship.open()[0], 1)
    if witness == "tanks":
        ship.sound("01-23", 900 - 20 * 36 - 2 * 60)
    else:
        ship.report("01-21", "01-23", hfo=60)
    [finding] = ship.open()
    assert finding.start[5:10] == "01-21"
    assert 2 * (60 - DAY_T) <= finding.at_stake.more_fuel_t < 70


def test_an_explanation_and_a_back_dated_edit_reach_across_a_new_name(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "01-05", main=changing(1270, d01_02=0, d01_03=1270))
    answer(ship, ship.open()[0], 1)
    renamed = GPS + MAIN.replace("consumers.main", "consumers.engine")
    ship.write(renamed)
    assert ship.sail("01-05", "01-07").open() == []
    ship.write(renamed.replace('"hfo"', '"mgo"'))
    ship.run("log", "particulars", "--from", "2025-01-01", "--reason", "It never burned HFO")
    assert ship.year().totals.fuel_t == approx({"diesel": 5 * DAY_T})


def test_where_the_power_failed_with_the_meter_the_command_sets_both_aside(tmp_path):
    ship = Tanker(tmp_path, GPS + MAIN + AUX + 'power = "p.aux_kw"\nsfc_g_kwh = 200\n')
    ship.sail("01-01", "01-21", aux=changing(100, d01_15=0), aux_kw=changing(500, d01_15=0))
    answer(ship, *ship.open())
    ship.report("01-15", "01-21", hfo=DAY_T, diesel=2.4)
    assert (ship.open(), ship.year().totals.fuel_t["diesel"]) == ([], approx(20 * 2.4))


def test_overruling_an_engine_with_no_meter_sets_its_power_aside(tmp_path):
    ship = Tanker(tmp_path, GPS + BARE_MAIN + 'power = "p.kw"\nsfc_g_kwh = 200\n')
    ship.sail("01-01", "01-05", kw=changing(6350, d01_03=2000)).report("01-03", "01-05", hfo=DAY_T)
    ship.overrule("main", "01-03", "01-05")
    assert ship.year().totals.fuel_t == approx({"hfo": 4 * DAY_T}, rel=2e-3)


def test_a_part_of_a_year_has_the_error_of_the_soundings_at_its_ends(tmp_path):
    ship = Tanker(tmp_path, GPS + BARE_MAIN).sail("01-01", "01-21")
    ship.sound("01-01", 1000)
    ship.sound("01-21", 400)

    def added_t(end):
        with open_books(load_ship(ship.config)) as books:
            return year_of(books, 2025, (at("01-01"), at(end))).audit.of_differences.more_fuel_t

    assert (added_t("01-21"), added_t("01-06")) == (0, approx(10 + 150 / 4, rel=1e-3))
    ship.sound("01-06", 840)
    assert added_t("01-06") == approx(8.4)


def test_biofuel_that_was_landed_again_earns_no_credit(tmp_path):
    ship = Tanker(tmp_path)
    bio = '[fuels.bio]\nkind = "diesel"\ndensity_kg_m3 = 880\nbio_mass_pct = 100\n'
    ship.write(GPS + MAIN, HEAD + bio + "bio_lcv_mj_kg = 37\nbio_intensity_g_mj = 15\n")
    deliver(ship.sail("01-01", "01-11"), "01-01", 500, "bio")
    ship.log("changeover", "--fuel", "bio", "--at", "2025-01-01")
    ship.log("offload", "--fuel", "bio", "--mass-t", 400, "--at", "2025-01-02")
    assert ship.year().totals.co2_t == approx(100 * 0.555 + (10 * DAY_T - 100) * 3.206)


def test_after_a_forgotten_changeover_the_sounded_fuel_does_not_count_twice_unnoticed(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "01-11")
    ship.sound("01-01", 500, "mgo")
    ship.sound("01-11", 500 - 4 * DAY_T, "mgo")
    [finding] = ship.open()
    assert (finding.kind, finding.at_stake.less_fuel_t) == ("counted_twice", approx(4 * DAY_T))
    ship.log("changeover", "--fuel", "mgo", "--at", "2025-01-07")
    assert (ship.open(), ship.year().totals.fuel_t) == ([], approx({"hfo": 6 * DAY_T, "diesel": 4 * DAY_T}))


def test_two_stocks_that_are_out_in_opposite_ways_ask_for_the_changeover(tmp_path):
    ship = Tanker(tmp_path)
    ship.write(GPS + BARE_MAIN, HEAD + '[fuels.vlsfo]\nkind = "hfo"\ndensity_kg_m3 = 950\n')
    ship.report("01-01", "01-11", hfo=DAY_T)
    for fuel, days in (("hfo", 6), ("vlsfo", 4)):
        ship.sound("01-01", 500, fuel)
        ship.sound("01-11", 500 - days * DAY_T, fuel)
    assert [own.commands[0][:24] for own in ship.open()] == 2 * ["keelwatch log changeover"]
    ship.log("changeover", "--fuel", "vlsfo", "--at", "2025-01-07")
    assert ship.open() == []


def test_a_fuel_whose_soundings_stop_is_missed(tmp_path):
    ship = Tanker(tmp_path, GPS).report("01-01", "01-11", hfo=DAY_T)
    ship.sound("01-01", 100, "mgo")
    assert kinds(ship) == [("unaccounted_delivery", "mgo")]
    ship.sound("01-04", 91, "mgo")
    assert [own.start[5:10] for own in ship.open()] == ["01-04"]
    ship.sound("01-11", 70, "mgo")
    assert (ship.open(), ship.year().totals.fuel_t["diesel"]) == ([], approx(30))


def test_a_fuel_that_only_the_reports_of_last_year_had_is_a_gap(tmp_path):
    ship = Tanker(tmp_path, BARE_MAIN + consumer("boiler", "boiler", "mgo"))
    ship.report("2024-12-29T12:00", "01-01T12:00", hfo=DAY_T, diesel=3)
    assert kinds(ship.report("01-01T12:00", "01-04T12:00", hfo=DAY_T)) == [("gap", "boiler")]


def test_a_boiler_does_not_drive_the_ship(tmp_path):
    ship = Tanker(tmp_path, GPS + consumer("boiler", "boiler", "mgo", total="m.aux"))
    [finding] = ship.sail("01-01", "01-03", aux=100).open()
    assert (finding.kind, "lists no main engine" in finding.text) == ("no_fuel", True)


def test_fuel_that_a_meter_missed_last_year_does_not_pass_for_this_years(tmp_path):
    ship = Tanker(tmp_path)
    ship.sail("2024-12-28", "01-08", main=lambda s: 1270.0 * ((s < at("2024-12-30")) | (s >= at("01-04"))))
    ship.sound("2024-12-28", 500)
    ship.sound("01-08", 500 - 11 * DAY_T)
    ship.overrule("main", "01-01", "01-04")
    year = ship.year()
    assert year.totals.all_fuel_t - year.audit.of_differences.less_fuel_t == approx(7 * DAY_T, rel=0.01)


def test_a_changeover_that_the_reports_fill_in_is_no_fuel_that_stopped(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "01-17").report("01-06", "01-17", diesel=DAY_T)
    ship.report("01-01", "01-06", hfo=DAY_T).overrule("main", "01-06", "01-17")
    assert ship.open() == []


def test_a_fishing_vessel_may_lie_dead_in_port(tmp_path):
    ship = Tanker(tmp_path)
    ship.write("", HEAD.replace('"tanker"', '"fishing"'))
    ship.report("01-01", "01-04", hfo=DAY_T).report("01-04", "01-06", nm=0, hours=0, hfo=0)
    assert ship.open() == []


def test_reports_fill_an_overruled_meter_beside_one_that_still_counts_a_little(tmp_path):
    pilot = consumer("pilot", "main_engine", "mgo", total="m.aux", pilot_of="main")
    ship = Tanker(tmp_path, GPS + MAIN + pilot).sail("01-01", "01-07", main=changing(1270, d01_05=0), aux=10)
    answer(ship, *ship.open())
    ship.report("01-05", "01-07", hfo=DAY_T, diesel=0.24)
    assert (ship.open(), ship.year().totals.fuel_t) == ([], approx({"hfo": 6 * DAY_T, "diesel": 6 * 0.24}))


def test_of_two_meters_the_one_that_its_power_speaks_against_is_suspected(tmp_path):
    keys = {"mcr_kw": 6000, "sfc_g_kwh": 200}
    port = consumer("port", "main_engine", "hfo", total="m.main", power="p.kw", **keys)
    starboard = consumer("starboard", "main_engine", "hfo", total="m.aux", power="p.aux_kw", **keys)
    ship = Tanker(tmp_path, GPS + port + starboard).report("01-01", "01-11", hfo=DAY_T)
    # Port hands half of its load to starboard, whose meter does not follow.
    power = {"kw": changing(3175, d01_06=1600), "aux_kw": changing(3175, d01_06=4750)}
    ship.sail("01-01", "01-11", main=changing(635, d01_06=320), aux=635, **power)
    assert {(own.kind, own.overrule) for own in ship.open()} == {
        ("reports", "starboard"),
        ("curve", "starboard"),
    }


def test_log_warns_of_a_record_at_the_very_time_of_a_sounding(tmp_path):
    ship, when = Tanker(tmp_path), ("--fuel", "hfo", "--mass-t", 400, "--at", "2025-01-01")
    assert "Warning" not in ship.run("log", "sounding", *when)
    assert "Only this sounding counts" in ship.run("log", "sounding", *when)
    assert "before the tanks were sounded" in ship.run("log", "bunker", "--number", "A1", *when)


@pytest.mark.parametrize("entered", [False, True])
def test_a_passage_on_diesel_is_no_finding_if_the_reports_give_all_the_fuel(tmp_path, entered):
    ship = Tanker(tmp_path, BARE_MAIN + BARE_AUX).report("01-01", "01-15", hfo=30.48, diesel=3)
    ship.report("01-15", "01-21", hfo=0, diesel=33.48).report("01-21", "01-25", hfo=30.48, diesel=3)
    for fuel, day in (("mgo", "2025-01-15"), ("hfo", "2025-01-21")) if entered else ():
        ship.log("changeover", "--fuel", fuel, "--consumer", "main", "--at", day)
    assert kinds(ship) == []
    assert ship.year().totals.fuel_t == approx({"hfo": 18 * 30.48, "diesel": 24 * 3 + 6 * 30.48})


def test_a_blank_column_does_not_pass_for_a_passage_on_diesel(tmp_path):
    ship = Tanker(tmp_path, BARE_MAIN + BARE_AUX).report("01-01", "01-15", hfo=30.48, diesel=3)
    assert kinds(ship.report("01-15", "01-21", diesel=3)) == [("no_fuel", "main")]


@pytest.mark.parametrize("listed", ["", BARE_MAIN])
def test_a_long_report_follows_the_track_and_a_part_of_it_has_a_wider_range(tmp_path, listed):
    """Ten days at sea take 304.8 t, and six in port 18 t."""
    ship = Tanker(tmp_path, GPS + listed + "[shore]\nunmetered = true\n")
    ship.sail("01-01", "01-17", kn=changing(12, d01_11=0))
    ship.enter(Report(at_s=at("01-01"), end_s=at("01-17"), burns=(Burn("hfo", 322.8),)))
    assert kinds(ship) == []
    part = ship.ask("statement", "--year", 2025, "--to", "2025-01-11")
    assert part["cii"]["attained"] == approx(TRUE_CII, rel=0.01)
    [split] = [own for own in part["uncertainty"]["parts"] if own["what"] == "witnesses that differ"]
    assert split["plus"] == approx(0.25 * 6 / 10 * part["totals"]["co2_t"])


def test_the_range_covers_a_biofuel_that_no_changeover_names(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "01-08")
    bio = ("--bio-mass-pct", 100, "--bio-lcv-mj-kg", 37, "--bio-intensity-g-mj", 20, "--certificate", "C1")
    ship.log("bunker", "--number", "B1", "--fuel", "hfo", "--mass-t", 100, *bio, "--at", "2025-01-02")
    assert ship.year().audit.of_differences.less_co2_t == approx(100 * (3.114 - 0.74))
    ship.log("changeover", "--delivery", "B1", "--at", "2025-01-02")
    assert ship.year().audit.of_differences.less_co2_t == 0


@pytest.mark.parametrize(("second_nm", "found"), [(0, []), (288, [("no_fuel", "main")])])
def test_with_no_gps_an_engine_may_stop_in_the_middle_of_a_report(tmp_path, second_nm, found):
    ship = Tanker(tmp_path, MAIN + "[shore]\nunmetered = true\n")
    ship.sail("01-01T12:00", "01-07T12:00", main=changing(1270, d01_06=0))
    ship.report("01-01T12:00", "01-05T12:00").report("01-05T12:00", "01-06T12:00", nm=144, hours=12)
    ship.report("01-06T12:00", "01-07T12:00", nm=second_nm, hours=second_nm / 12)
    assert kinds(ship) == found


def test_the_range_covers_the_heavy_oil_that_the_reports_name(tmp_path):
    audit = Tanker(tmp_path).sail("01-01", "01-05").report("01-01", "01-05", lfo=DAY_T).year().audit
    assert (audit.open, audit.of_differences.more_co2_t) == ([], approx(4 * DAY_T * (3.151 - 3.114)))
