from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from keelwatch_simulators import ropax, trawler
from keelwatch_simulators.chance import Chance
from keelwatch_simulators.plants import Options, simulate

DAY = 86400
NEW_YEAR = datetime(2026, 1, 1, tzinfo=UTC).timestamp()
MARCH = datetime(2026, 3, 2, tzinfo=UTC).timestamp()
SHIPS = ["ropax", "trawler"]


def truth(ship, days=30, start=MARCH, seed=1, **options):
    return simulate(ship, start, start + days * DAY, step_s=DAY, seed=seed, options=Options(**options)).truth


def gained(run, name):
    values = run.readings[name][1]
    return values[-1] - values[0]


def mains_kg(totals):
    return totals.fuel_kg["main_port"] + totals.fuel_kg["main_starboard"]


def test_the_ropax_year_is_that_of_the_line():
    years = [truth("ropax", 365, NEW_YEAR, seed) for seed in (1, 2)]
    for year in years:
        assert len(year.voyages) == 1646
        assert year.distance_nm == pytest.approx(47_700, rel=0.02)
        assert 1_900_000 < sum(year.fuel_kg.values()) < 2_500_000
        assert max(voyage.passengers for voyage in year.voyages) <= 1080
    assert years[0].fuel_kg != years[1].fuel_kg


def test_the_ropax_power_curve_runs_through_the_service_and_design_points():
    assert ropax.propulsion_kw(np.array([13.4, 15])) == pytest.approx([1833, 2700])


def test_the_trawler_year_is_that_of_the_study():
    year = truth("trawler", 365, NEW_YEAR)
    catches_t = [trip.cargo_t for trip in year.voyages]
    assert 200 < len(catches_t) < 240
    assert np.mean(catches_t) == pytest.approx(1.48, abs=0.02)
    assert max(catches_t) <= 1.71
    assert sum(haul.kg for haul in year.hauls) == pytest.approx(1000 * sum(catches_t))


def test_the_trawler_reproduces_the_power_tables():
    expected_kw = [34.2, 43, 53.6, 66, 81.1, 100, 126, 164, 219, 297]
    assert trawler.free_running_kw(np.arange(6.5, 11.1, 0.5)) == pytest.approx(expected_kw)
    at_2_kn = 130.5 * (5.22 + 0.63) * 2 / ((9.54 + 1.35) * 3)
    assert trawler.trawling_kw(np.array([2.0, 3.0])) == pytest.approx([at_2_kn, 130.5])


def test_the_battery_trawls_for_three_hours_and_more():
    run = simulate("trawler", MARCH, MARCH + 30 * DAY)
    times, gear_out = run.readings["winch.gear_out"]
    trawling = (gear_out == 1) & (abs(run.readings["gps.sog"][1] - 3) < 0.3)
    on_battery = trawling & (run.readings["genset_meter.flow"][1] + run.readings["main_meter.flow"][1] == 0)
    for trip in run.truth.voyages:
        assert 3 <= on_battery[(times > trip.departure_s) & (times < trip.arrival_s)].sum() / 60 <= 3.7


@pytest.mark.parametrize(
    "options", [Options(), Options(speed_change_kn=-2), Options(speed_change_kn=1, fouling_pct_per_year=30)]
)
def test_the_trawlers_energy_balances_in_every_spell(options):
    life = trawler.timeline(Chance(3), NEW_YEAR, NEW_YEAR + 365 * DAY, options)
    kw = {name.removesuffix(".kw"): level for name, level in life.levels.items()}
    supplied = kw["genset_1"] + kw["genset_2"] + kw["battery"] + kw["shore"]
    np.testing.assert_allclose(supplied, kw["service"] + kw["shaft"], atol=1e-6)
    np.testing.assert_allclose(
        kw["main"] + 0.95 * kw["motor"] - kw["generator"] / 0.95, kw["propeller"], atol=1e-6
    )
    stored_kwh = 5.67 * life.ramps["battery.pct"]
    into_cells_kwh = (0.97 * kw["charge"] - kw["discharge"] / 0.97) * np.diff(life.edges_s) / 3600
    np.testing.assert_allclose(np.diff(stored_kwh), into_cells_kwh, atol=1e-5)
    assert 56.69 < stored_kwh.min() < stored_kwh.max() < 567.01
    assert kw["main"].max() <= 174
    assert kw["genset_1"].max() <= 190
    assert 0.95 * kw["motor"].max() <= 150.001


@pytest.mark.parametrize("ship", SHIPS)
def test_a_seed_gives_the_same_readings_however_long_the_run(ship):
    short, long, other = (
        simulate(ship, MARCH, MARCH + days * DAY, seed=seed).readings
        for days, seed in ((2, 5), (9, 5), (2, 6))
    )
    for name, (times, values) in short.items():
        assert (times[0], times[-1]) == (MARCH, MARCH + 2 * DAY)
        np.testing.assert_array_equal(values, long[name][1][: len(values)])
    assert not np.array_equal(short["gps.sog"][1], other["gps.sog"][1])


def test_counters_and_rates_agree_with_the_truth():
    run = simulate("ropax", MARCH, MARCH + 30 * DAY + 17)
    fuel_kg = run.truth.fuel_kg
    net_kg = gained(run, "port_supply.total") - gained(run, "port_return.total")
    assert net_kg == pytest.approx(fuel_kg["main_port"], rel=1e-5)
    assert gained(run, "port_supply.total") > 3 * net_kg
    assert run.readings["starboard_meter.flow"][1].sum() * 60 == pytest.approx(
        fuel_kg["main_starboard"], rel=0.003
    )
    # Diesel oil of this density swells by about 0.083 % a degree.
    swelling = 1 + 0.00083 * (run.readings["genset_meter.temperature"][1].mean() - 15)
    gensets_kg = gained(run, "genset_meter.total") * 0.860 / swelling
    assert gensets_kg == pytest.approx(fuel_kg["genset_1"] + fuel_kg["genset_2"], rel=2e-4)


@pytest.mark.parametrize("ship", SHIPS)
def test_the_fixes_trace_the_true_distance_on_the_ellipsoid(ship):
    voyage = truth(ship).voyages[0]
    run = simulate(ship, voyage.departure_s, voyage.arrival_s, step_s=15)
    fixes = zip(run.readings["gps.lat"][1], run.readings["gps.lon"][1], strict=True)
    metres = sum(Geodesic.WGS84.Inverse(*a, *b)["s12"] for a, b in pairwise(fixes))
    assert metres / 1852 == pytest.approx(run.truth.distance_nm, rel=5e-4)


def test_a_slower_ship_keeps_her_departures_and_burns_less():
    usual, slower = truth("ropax"), truth("ropax", speed_change_kn=-0.5)
    assert [v.departure_s for v in slower.voyages] == [v.departure_s for v in usual.voyages]
    assert slower.distance_nm == pytest.approx(usual.distance_nm)
    assert 0.91 < mains_kg(slower) / mains_kg(usual) < 0.95


def test_a_cleaning_is_worth_what_it_says_from_its_day_on():
    day = MARCH + 15 * DAY
    usual, cleaned = truth("ropax"), truth("ropax", cleaning_at_s=day, cleaning_pct=5)
    assert cleaned.at(day) == usual.at(day)
    after = [mains_kg(run.between(day, run.end_s)) for run in (cleaned, usual)]
    assert after[0] / after[1] == pytest.approx(0.95, abs=1e-4)


def test_fouling_grows_with_time():
    clean, foul = truth("ropax", 365), truth("ropax", 365, fouling_pct_per_year=10)
    assert mains_kg(foul.at(MARCH + 7 * DAY)) / mains_kg(clean.at(MARCH + 7 * DAY)) < 1.002
    assert 1.035 < mains_kg(foul) / mains_kg(clean) < 1.05


def test_low_meters_show_against_the_tanks():
    run = simulate("ropax", MARCH, MARCH + 30 * DAY, step_s=3600, options=Options(meters_low_pct=3))
    true = run.truth
    assert gained(run, "starboard_meter.total") == pytest.approx(0.97 * true.fuel_kg["main_starboard"])
    delivered_kg = sum(bunker.kg for bunker in true.bunkers)
    assert delivered_kg > 100_000
    assert true.stock_kg(MARCH) + delivered_kg - true.stock_kg(true.end_s) == pytest.approx(
        sum(true.fuel_kg.values())
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_timetable_can_put_any_moment_in_mid_voyage(seed):
    moment = NEW_YEAR + seed * (30 * DAY + 7321)
    options = Options(mid_voyage_at_s=moment, speed_change_kn=-2 * (seed % 2))
    ferry, boat = (simulate(ship, moment - 600, moment + 600, seed=seed, options=options) for ship in SHIPS)
    assert ferry.readings["gps.sog"][1].min() > 10
    assert boat.readings["winch.gear_out"][1].min() == 1


def test_an_option_past_what_the_ship_can_do_is_refused():
    with pytest.raises(ValueError, match="speed_change_kn is -5"):
        Options(speed_change_kn=-5)
