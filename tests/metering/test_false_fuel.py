"""Meters that lie, and meters that only seem to. One reading a minute, and 300 kg/h unless it says so."""

import numpy as np
import pytest
from pytest import approx

from tests.metering.test_counters import rising
from tests.ships import Small, kg


def counted(flows, start=41_000):
    return (start + np.append(0, np.cumsum(flows[:-1])) / 60).round(3).tolist()


def raised(ship):
    return [kind for kind, alarm in ship.events() if alarm is not False]


@pytest.mark.parametrize("flows", [[300] * 70 + [0] * 291, [0] * 290 + [300] * 70 + [0]])
def test_a_frozen_gateway_is_no_witness_against_its_own_counter(tmp_path, flows):
    counts, flows = counted(flows), list(flows)
    counts[60:340], flows[60:340] = [counts[59]] * 280, [flows[59]] * 280
    totals = Small(tmp_path, total="total", flow="flow").replay(m__total=counts, m__flow=flows)
    assert (kg(totals), totals["gaps"][1:]) == (approx(350), [])


def test_a_frozen_gateway_that_shows_zeros_while_it_restarts(tmp_path):
    flows = [300] * 70 + [150] * 291
    counts = counted(flows)
    counts[60:300], flows[60:300] = [counts[59]] * 230 + [0] * 10, [300] * 230 + [0] * 10
    totals = Small(tmp_path, total="total", flow="flow").replay(m__total=counts, m__flow=flows)
    assert kg(totals) == approx(350 + 290 * 2.5)


@pytest.mark.parametrize(("rpm", "used_kg"), [(0, 350), (700, 1500)])
def test_a_flow_that_froze_is_not_booked_once_the_engine_stands(tmp_path, rpm, used_kg):
    flows = [299, 301] * 30 + [300] * 241
    ship = Small(tmp_path, flow="flow", rpm="rpm")
    assert kg(ship.replay(m__flow=flows, m__rpm=[700] * 71 + [rpm] * 230)) == approx(used_kg, abs=5.1)
    assert raised(ship) == ["flow_too_high"] * (rpm == 0)


def test_an_error_code_below_zero_takes_no_fuel_away(tmp_path):
    flows = [300] * 60 + [-999] * 5 + [300] * 56
    totals = Small(tmp_path, flow="flow", power="power").replay(m__flow=flows, m__power=[1500] * 121)
    assert (kg(totals, "measured"), kg(totals, "estimated")) == approx((575, 25))


@pytest.mark.parametrize(("rpm", "at_night_kg"), [(0, 0), (700, 1500)])
def test_a_low_count_after_a_night_is_no_fuel_if_the_engine_stood(tmp_path, rpm, at_night_kg):
    engine = 'rpm = "e.rpm"\n[devices.e]\npoll_s = 60\nchannels = { rpm = { unit = "rpm" } }\n'
    totals = Small(tmp_path, extra=engine, total="total").replay(
        m__total=rising(20_000, 5, 61) + [None] * 479 + rising(1500, 5, 61),
        e__rpm=[700] * 60 + [rpm] * 480 + [700] * 61,
    )
    assert kg(totals) == approx(600 + at_night_kg)


def test_silence_then_zero_then_a_saved_count_then_the_true_one(tmp_path):
    counts = rising(41_000, 5, 241)
    counts[60:170] = [None] * 90 + [0] * 10 + [39_000] * 10
    assert kg(Small(tmp_path, total="total").replay(m__total=counts)) == approx(1200)


def test_a_saved_count_after_a_night_off_is_no_reset(tmp_path):
    counts = rising(1500, 5, 361) + [None] * 479 + rising(1500, 5, 121)
    assert kg(Small(tmp_path, total="total").replay(m__total=counts)) == approx(1800 + 600)


@pytest.mark.parametrize(("keys", "used_kg", "gaps"), [({}, 473, 1), ({"power": "power"}, 473 + 43, 0)])
def test_a_flow_that_the_engine_cannot_burn_is_not_booked(tmp_path, keys, used_kg, gaps):
    ship = Small(tmp_path, flow="flow_l", **keys)
    totals = ship.replay(m__flow_l=[300] * 60 + [6553.5] * 10 + [300] * 51, m__power=[1290] * 121)
    assert (kg(totals), len(totals["gaps"])) == (approx(used_kg), gaps)
    assert ship.events() == [("flow_too_high", True), ("flow_too_high", False)]


@pytest.mark.parametrize(("minutes", "false_kg"), [(4, 80), (40, 0)])
def test_a_meter_that_feeds_its_engine_may_surge_for_minutes_only(tmp_path, minutes, false_kg):
    flows = [300] * 60 + [1500] * minutes + [300] * (61 - minutes)
    totals = Small(tmp_path, flow="flow", power="power").replay(m__flow=flows, m__power=[1500] * 121)
    assert kg(totals) == approx(600 + false_kg)


def test_a_pump_that_starts_from_nothing_may_pass_more_than_the_engine_burns(tmp_path):
    flows = ([0] * 80 + [1500] * 20) * 2 + [0]
    assert kg(Small(tmp_path, flow="flow").replay(m__flow=flows)) == approx(1000)


def test_a_counter_that_runs_over_behind_a_frozen_gateway(tmp_path):
    counts = [(5700 + 5 * max(minute - 60, 0)) % 6553.6 for minute in range(361)]
    totals = Small(tmp_path, total="short", flow="flow").replay(
        m__short=[5700] * 300 + counts[300:], m__flow=[0] * 300 + [300] * 61
    )
    assert kg(totals) == approx(1500)


def test_no_flow_under_load_gives_way_to_the_curve(tmp_path):
    ship = Small(tmp_path, flow="flow", power="power")
    totals = ship.replay(m__flow=[300] * 120 + [0] * 120 + [300] * 121, m__power=[1500] * 361)
    assert (kg(totals, "measured"), kg(totals, "estimated")) == approx((1200, 600))


@pytest.mark.parametrize("channels", [["total"], ["flow"], ["total", "flow"]])
@pytest.mark.parametrize("filling", [120, 100, 60])
def test_a_meter_that_fills_a_day_tank_counts_once(tmp_path, channels, filling):
    ship = Small(tmp_path, power="power", **{name: name for name in channels})
    flows = ([0] * (180 - filling) + [300 * 180 / filling] * filling) * 5 + [0]
    totals = ship.replay(m__total=counted(flows), m__flow=flows, m__power=[1500] * 901)
    assert (kg(totals), kg(totals, "estimated")) == (approx(4500), 0)
    assert len(raised(ship)) <= 3  # in the first standstill only


def test_a_day_tank_that_is_filled_between_two_readings(tmp_path):
    ship = Small(tmp_path, total="total", power="power")
    totals = ship.replay(m__total=[1000 + n // 180 * 900 for n in range(911)], m__power=[1500] * 911)
    assert (kg(totals), raised(ship)) == (approx(4500), ["counter_stuck"])


def test_a_steady_meter_that_sticks_is_no_day_tank_though_the_power_reads_half(tmp_path):
    flows = [300] * 780 + [0] * 60 + [300] * 241
    totals = Small(tmp_path, total="total", power="power").replay(
        m__total=counted(flows), m__power=[750] * 1081
    )
    assert (kg(totals, "measured"), kg(totals, "estimated")) == approx((5100, 150), abs=40)


@pytest.mark.parametrize(("low", "events"), [(0.99, [True, False]), (0.995, [])])
def test_a_return_counter_a_little_off_its_flow_is_found_in_a_day(tmp_path, low, events):
    """1 % of the return is 3 % of the burn."""
    ship = Small(tmp_path, total="total", flow="flow", return_total="back", return_flow="flow_back")
    back = counted([900 * low] * 1440 + [900] * 1441)
    ship.replay(
        m__total=counted([1200] * 2881), m__flow=[1200] * 2881, m__back=back, m__flow_back=[900] * 2881
    )
    assert ship.events() == [("sources_disagree", alarm) for alarm in events]


@pytest.mark.parametrize(("low", "alarms"), [(0.92, [("sources_disagree", True)]), (1, [])])
def test_at_a_slow_poll_the_days_are_added_up(tmp_path, low, alarms):
    ship = Small(tmp_path, total="total", flow="flow", poll_s=600)
    flows = np.random.default_rng(1).choice([50.0, 500.0], 2001).repeat(10)[5:]  # it changes between polls
    ship.replay(step_s=600, m__total=counted(flows * low)[::10], m__flow=flows[::10].tolist())
    assert ship.events() == alarms
