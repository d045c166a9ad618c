import numpy as np
import pytest

from keelwatch._base.times import DAY_S, parse_time
from keelwatch.model.mode import Mode
from keelwatch.seemp.fitting import fit
from keelwatch.seemp.speed import habits, slower
from keelwatch.timeline.books import open_books
from keelwatch_simulators.plants import Options, simulate
from tests.ships import Small, north, simulated
from tests.support import ask, invoke


def advised(config):
    return {item["topic"]: item for item in ask("seemp", "advice", "--config", config)["advice"]}


@pytest.fixture(scope="module")
def cleaned(tmp_path_factory):
    """The example plan cleans the hull on 14 and 15 April."""
    folder, at_s = tmp_path_factory.mktemp("cleaned"), parse_time("2026-04-15")
    return simulated(folder, "ropax", "2026-01-15", 135, step_s=120, cleaning_at_s=at_s)


@pytest.mark.parametrize("name", ["ropax", "trawler"])
def test_half_a_knot_saves_what_a_slower_rerun_saves(tmp_path, name):
    run = simulated(tmp_path, name, days=42)
    truth, options = run.truth, Options(speed_change_kn=-0.5)
    slow = simulate(
        name, truth.start_s, truth.end_s, step_s=DAY_S, seed=1, faults=False, options=options
    ).truth
    figures = advised(run.config)["speed"]["figures"]
    saved_kg = sum(truth.fuel_kg.values()) - sum(slow.fuel_kg.values())
    assert 1000 * figures["fuel_t"] == pytest.approx(saved_kg, rel=0.1)
    minutes = 60 * (slow.hours_under_way - truth.hours_under_way) / len(truth.voyages)
    assert figures["minutes_per_voyage"] == pytest.approx(minutes, rel=0.1)


def test_nothing_is_said_of_speeds_never_sailed(cleaned):
    with open_books(cleaned.ship) as books:
        timeline = books.timeline(*books.extent)
    # It is ordered to make 12.4 to 14.4 kn.
    assert slower(timeline, cleaned.ship.particulars, 0.8)
    assert slower(timeline, cleaned.ship.particulars, 1.2) is None
    usual = habits(timeline).usual
    assert usual(Mode.PASSAGE, 16) is None
    # 1,833 kW at 225 g/kWh, and some 365 kW of hotel load at 240.
    assert usual(Mode.PASSAGE, 13.4) == pytest.approx((500, 500 / 13.4), rel=0.03)
    assert usual(Mode.BERTH, 0.1).kg_nm is None


def test_shore_power_saves_the_gensets_fuel_at_the_berth(cleaned):
    truth = cleaned.truth
    stays = [
        truth.between(voyage.arrival_s + 450, following.departure_s - 450)
        for voyage, following in zip(truth.voyages, truth.voyages[1:], strict=False)
    ]
    fuel_kg = sum(stay.fuel_kg["genset_1"] + stay.fuel_kg["genset_2"] for stay in stays)
    assert 1000 * advised(cleaned.config)["shore_power"]["figures"]["fuel_t"] == pytest.approx(
        fuel_kg, rel=0.03
    )


@pytest.mark.parametrize(("each_kw", "saved_kg"), [(100, 2 * 200 * (0.270 - 0.235)), (190, 0)])
def test_two_gensets_on_a_load_that_one_could_carry(tmp_path, each_kw, saved_kg):
    genset = 'role = "auxiliary_engine"\nfuel = "mgo"\nmcr_kw = 400\nsfc_g_kwh = [[25, 270], [50, 235]]\n'
    extra = f'[consumers.a]\n{genset}power = "m.power"\n[consumers.b]\n{genset}power = "m.power2"\n'
    ship, power = Small(tmp_path, ["gps"], extra), [each_kw] * 121
    ship.replay(gps__lat=north((120, 10)), gps__lon=[0] * 121, m__power=power, m__power2=power)
    item = advised(ship.config).get("gensets")
    assert (1000 * item["figures"]["fuel_t"] if item else 0) == pytest.approx(saved_kg, rel=0.02)


@pytest.mark.parametrize(
    ("pct_per_year", "reading"), [(0, "No clear sign"), (24, "The hull or propeller may")]
)
def test_the_fouling_trend(tmp_path, pct_per_year, reading):
    run = simulated(tmp_path, "ropax", "2026-05-01", 122, step_s=300, fouling_pct_per_year=pct_per_year)
    item = advised(run.config)["fouling"]
    assert item["text"].startswith(reading)
    assert item["figures"]["low_pct"] < pct_per_year / 3 < item["figures"]["high_pct"]


def test_a_cleaning_is_found_and_an_idle_measure_is_not(cleaned):
    hull, idle, late = (
        ask("seemp", "evaluate", what, "--config", cleaned.config)
        for what in ("hull", "2026-03-01", "2026-05-25")
    )
    assert hull["verdict"] == "saving"
    assert -8 < hull["low_pct"] < -5 < hull["high_pct"] < -2
    assert (idle["verdict"], len(idle["also_changed"])) == ("no clear effect", 1)
    assert (late["verdict"], late["change_pct"]) == ("too little data", None)


def test_an_unknown_measure_is_named(cleaned):
    assert "'hull'" in invoke("seemp", "evaluate", "hul", "--config", cleaned.config, code=2).stderr


def test_intervals_allow_for_weather_that_lasts_for_days():
    """Taken as independent, these rows would give an interval that misses the truth most of the time."""
    random, times_s = np.random.default_rng(1), np.arange(0, 84 * DAY_S, 3600)
    ones, later = np.ones(len(times_s)), (times_s >= 42 * DAY_S) * 1.0
    held = 0
    for _ in range(200):
        noise = random.normal(0, 0.03, 28).repeat(72) + random.normal(0, 0.01, len(times_s))
        _, low, high = fit([later, ones], 1 + noise, ones, times_s).estimate(np.array([1.0, 0]))
        held += low < 0 < high
    assert 180 <= held < 200


def test_a_frozen_sensor_does_not_move_a_fit():
    times_s = np.arange(0, 28 * DAY_S, 3600)
    ones = np.ones(len(times_s))
    rates = np.where(times_s < DAY_S, 0.0, 20)
    assert np.exp(fit([ones], rates, ones, times_s).coefficients) == pytest.approx([20])


def test_a_coarse_counter_does_not_bias_a_fit():
    times_s = np.arange(0, 28 * DAY_S, 3600)
    ones, counted = np.ones(len(times_s)), np.diff(1.3 * np.arange(len(times_s) + 1) // 2 * 2)
    assert np.exp(fit([ones], counted, ones, times_s).coefficients) == pytest.approx([1.3], rel=0.005)
