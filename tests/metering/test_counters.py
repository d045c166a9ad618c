"""Counters and flows that misbehave, each as a small recording with its right answer."""

import pytest
from pytest import approx

from tests.ships import Small, kg


def rising(start, step, count):
    return [start + step * n for n in range(count)]


@pytest.mark.parametrize("poll_s", [1, 60])
@pytest.mark.parametrize(
    ("readings", "used_kg", "events"),
    [
        ([52810.4, 0, 52810.9], 0.5, []),
        ([52810.4, 0, 0, 0, 52810.9], 0.5, []),
        ([900, 2, 4, 6, 8], 8, ["counter_reset"]),
        ([100, 101, 5000, 102, 103], 3, []),
        ([100, 101, 5000, 5001, 5002, 104, 105], 5, []),
        ([100, 101, 5000, 5001, 5002], 3, ["counter_leap"]),
        ([5000, 5001, 4000, 4001, 4002], 3, ["counter_leap"]),
        ([0, 52810.4, 52810.9], 0.5, ["counter_leap"]),
        ([100, 101, 112, 102, 103], 3, []),
        ([100, 100.5, 100.4, 101], 1, []),
        ([100, 101, 102, 0], 2, ["counter_reset"]),
    ],
)
def test_glitches_resets_and_new_meters(tmp_path, readings, used_kg, events, poll_s):
    ship = Small(tmp_path, total="total", poll_s=poll_s)
    assert kg(ship.replay(m__total=readings)) == approx(used_kg)
    assert [kind for kind, _ in ship.events()] == events


def test_a_small_counter_wraps(tmp_path):
    ship = Small(tmp_path, total="short")
    assert kg(ship.replay(m__short=[6553.0, 0.4])) == approx(1.0)
    assert ship.events() == []


def test_a_zero_near_the_wrap_is_no_wrap(tmp_path):
    assert kg(Small(tmp_path, total="short").replay(m__short=[6550.0, 0, 6550.5, 6551])) == approx(1.0)


def test_a_coarse_float32_counter_raises_nothing(tmp_path):
    ship = Small(tmp_path, total="total", flow="flow", poll_s=1)
    totals = ship.replay(step_s=1, m__total=[3e7 + 2 * (n // 360) for n in range(7201)], m__flow=[20] * 7201)
    assert kg(totals, "measured") == kg(totals) == approx(40)
    assert ship.events() == []


@pytest.mark.parametrize("wrong", [0, 9e6])
def test_a_wrong_count_that_lasts_hours_is_cancelled_by_the_return(tmp_path, wrong):
    ship = Small(tmp_path, total="total")
    counts = rising(52000, 5, 400)
    counts[30:330] = [wrong] * 300
    assert kg(ship.replay(m__total=counts)) == approx(399 * 5)
    assert ship.events()[-1][0] == "counter_returned"


def test_a_leap_that_counts_on_and_then_returns(tmp_path):
    counts = [count + 50_000 * (30 <= n < 90) for n, count in enumerate(rising(100, 5, 121))]
    assert kg(
        Small(tmp_path, total="total", flow="flow").replay(m__total=counts, m__flow=[300] * 121)
    ) == approx(600)


@pytest.mark.parametrize("returns", [True, False])
def test_a_leap_that_would_fit_a_long_standstill_is_refused_by_the_flow(tmp_path, returns):
    counts = [100] * 600 + [5100] * 30 + [100 if returns else 5100] * 30
    assert kg(Small(tmp_path, total="total", flow="flow").replay(m__total=counts, m__flow=[0] * 660)) == 0


def test_a_new_meter_is_not_taken_for_the_old_one_after_a_silence(tmp_path):
    counts = [3000] * 600 + [20_000] * 600 + [None] * 30 + rising(20_000, 1, 30)
    assert kg(Small(tmp_path, total="total").replay(m__total=counts)) == approx(29)


@pytest.mark.parametrize(("catches_up", "used_kg"), [(True, 600), (False, 590)])
def test_a_stuck_counter_gives_way_to_the_flow(tmp_path, catches_up, used_kg):
    """The flow reads 3 % low: the counter's figure wins if it catches up, else the flow's stays."""
    ship = Small(tmp_path, total="total", flow="flow")
    counts = rising(1000, 5, 121)
    counts[30:] = [counts[30]] * 60 + [count - (0 if catches_up else 295) for count in counts[90:]]
    totals = ship.replay(m__total=counts, m__flow=[291] * 121)
    assert kg(totals) == approx(used_kg, abs=1e-3 if catches_up else 1)
    assert [event for event in ship.events() if event[0] == "counter_stuck"] == [
        ("counter_stuck", True),
        ("counter_stuck", False),
    ]


def test_a_counter_that_stays_stuck_leaves_the_flows_figure(tmp_path):
    totals = Small(tmp_path, total="total", flow="flow").replay(m__total=[1000] * 61, m__flow=[300] * 61)
    assert kg(totals, "measured") == approx(300)


def test_flow_then_power_take_over_and_the_counter_settles_it(tmp_path):
    ship = Small(tmp_path, total="total", flow="flow", power="power")
    counts = rising(0, 5, 31) + [None] * 150
    before = ship.replay(m__total=counts, m__flow=[330] * 86 + [None] * 95, m__power=[1200] * 181)
    assert kg(before, "measured") == approx(150 + 330)
    assert kg(before, "estimated") == approx(1.5 * 1200 * 0.2)
    after = ship.replay(
        "2026-03-01T03:01", m__total=rising(905, 5, 10), m__flow=[330] * 10, m__power=[1200] * 10
    )
    assert (kg(after), kg(after, "estimated"), after["gaps"]) == (approx(950), 0, [])
    assert kg(after, "bridged") == approx(755, abs=1)


def test_a_week_down_over_new_year_is_shared_by_time(tmp_path):
    ship = Small(tmp_path, total="total")
    ship.replay("2025-12-28T23:00", m__total=rising(0, 1, 61))
    totals = ship.replay("2026-01-05", m__total=rising(7060, 1, 61))
    assert (kg(totals), kg(totals, "bridged"), totals["gaps"]) == (approx(7120), approx(7000), [])
    assert kg(ship.ask("totals", "--to", "2026-01-01")) == approx(60 + 3000)


def test_a_reset_during_a_silence_is_an_estimate_and_a_gap(tmp_path):
    totals = Small(tmp_path, total="total").replay(m__total=[9000, 9001] + [None] * 120 + rising(200, 1, 10))
    assert (kg(totals, "measured"), kg(totals, "estimated")) == (approx(10), approx(200))
    assert [gap["what"] for gap in totals["gaps"]] == ["main"]


def test_a_silent_flow_is_a_gap(tmp_path):
    totals = Small(tmp_path, flow="flow_l").replay(m__flow_l=[0] + [None] * 479 + [100])
    assert kg(totals) == 0
    assert totals["gaps"] == [{"what": "main", "from": "2026-03-01T00:05:00Z", "to": "2026-03-01T08:00:00Z"}]


def test_return_above_supply_is_netted_over_time(tmp_path):
    ship = Small(tmp_path, flow="flow", return_flow="flow_back")
    totals = ship.replay(m__flow=[1000] * 61, m__flow_back=[1060] * 15 + [700] * 46)
    assert kg(totals) == approx(-60 / 4 + 300 * 3 / 4)
    assert kg(ship.ask("totals", "--to", "2026-03-01T00:10")) == 0


def test_circulation_with_the_engine_stopped_is_no_fuel(tmp_path):
    ship = Small(tmp_path, total="total", return_total="back", power="power")
    assert kg(ship.replay(m__total=rising(0, 60, 61), m__back=rising(500, 60, 61), m__power=[0] * 61)) == 0
    assert ship.events() == []


@pytest.mark.parametrize("fault", [None, "stuck"])
def test_a_failed_return_meter_does_not_book_the_whole_supply(tmp_path, fault):
    back = rising(0, 15, 121)
    back[30:90] = [fault and back[29]] * 60
    totals = Small(tmp_path, total="total", return_total="back").replay(
        m__total=rising(0, 20, 121), m__back=back
    )
    assert (kg(totals), totals["gaps"]) == (approx(600), [])


def test_supply_and_return_are_each_weighed_at_their_own_temperature(tmp_path):
    ship = Small(
        tmp_path,
        total="litres",
        return_total="litres_back",
        temperature="temp",
        return_temperature="temp_back",
    )
    ship.edit("860", "992")
    totals = ship.replay(
        m__litres=rising(0, 20, 51),
        m__litres_back=rising(0, 10, 51),
        m__temp=[15] * 51,
        m__temp_back=[36] * 51,
    )
    assert kg(totals) == approx(992 - 0.5 * 992 * 0.9857, abs=0.03)  # the published factor


def test_a_line_density_takes_no_correction(tmp_path):
    ship = Small(tmp_path, flow="flow_l", temperature="temp", density="rho")
    assert kg(ship.replay(m__flow_l=[100] * 61, m__temp=[60] * 61, m__rho=[820] * 61)) == approx(82)


def test_power_and_the_curve_give_an_estimate(tmp_path):
    ship = Small(tmp_path, power="power")
    ship.edit("sfc_g_kwh = 200", "sfc_g_kwh = [[25, 240], [75, 200]]")
    assert kg(ship.replay(m__power=[900] * 61), "estimated") == approx(900 * 0.220)


def test_a_shared_meter_is_split_by_power(tmp_path):
    second = '[consumers.aux]\nrole = "auxiliary_engine"\nfuel = "mgo"\nmeter = "both"\npower = "m.power2"\n'
    ship = Small(tmp_path, power="power", extra=f'meter = "both"\n{second}[meters.both]\ntotal = "m.total"\n')
    totals = ship.replay(m__total=rising(0, 4, 61), m__power=[900] * 61, m__power2=[300] * 61)
    assert [c["fuel_t"] for c in totals["consumers"].values()] == approx([0.18, 0.06])


def test_sources_that_disagree_raise_one_alarm_and_clear_it(tmp_path):
    ship = Small(tmp_path, total="total", flow="flow", poll_s=5)
    ship.replay(step_s=5, m__total=rising(0, 0.5, 2881), m__flow=[360] * 720 + [300] * 1440 + [360] * 721)
    assert ship.events() == [("sources_disagree", True), ("sources_disagree", False)]


@pytest.mark.parametrize(("standing", "edit"), [(0, ("", "")), (7, ("mcr_kw = 1800\n", ""))])
def test_a_lifetime_total_after_a_standstill_is_a_baseline(tmp_path, standing, edit):
    """From zero, or with no rating to judge by, nothing says that so much can have flowed."""
    ship = Small(tmp_path, total="total")
    ship.edit(*edit)
    totals = ship.replay(m__total=[standing] * 4000 + rising(52810, 1, 11))
    assert kg(totals) == approx(10, abs=1)
    assert ship.events()


def test_rpm_is_a_witness_against_a_leap(tmp_path):
    ship = Small(tmp_path, total="total", rpm="rpm")
    assert kg(ship.replay(m__total=[100] * 800 + [8100] * 10, m__rpm=[0] * 810)) == 0
    later = ship.replay("2026-03-01T13:30", m__total=[8100] * 60 + [8400] * 10, m__rpm=[750] * 70)
    assert kg(later) == approx(300)


def test_one_wrong_count_after_a_silence_is_taken_back(tmp_path):
    counts = [1000] * 5 + [None] * 1440 + [15000] + [None] * 5 + [1000] * 10
    assert kg(Small(tmp_path, total="total").replay(m__total=counts)) == approx(0, abs=1e-6)


def test_a_corrected_scale_starts_a_new_baseline(tmp_path):
    ship = Small(tmp_path, total="short")
    ship.replay(m__short=[5000] * 5)
    ship.edit("scale = 0.1", "scale = 1")
    assert kg(ship.replay("2026-03-04", m__short=[50000] * 5)) == 0


def test_a_dead_supply_flow_gives_way_to_the_curve(tmp_path):
    ship = Small(tmp_path, flow="flow", return_flow="flow_back", power="power")
    totals = ship.replay(m__flow=[0] * 480 + [1440] * 481, m__flow_back=[1080] * 961, m__power=[1800] * 961)
    assert kg(totals) == approx(16 * 360, abs=160)  # ten minutes unnoticed, and the most that is ever netted
    assert ship.events() == [("flow_too_low", True), ("flow_too_low", False)]


def test_a_flow_of_zero_under_load_raises_an_alarm(tmp_path):
    ship = Small(tmp_path, flow="flow", power="power")
    ship.replay(m__flow=[0] * 30, m__power=[1800] * 30)
    assert ship.events() == [("flow_too_low", True)]


def test_a_stuck_return_counter_is_noticed_though_poll_s_is_set_too_short(tmp_path):
    ship = Small(tmp_path, total="total", return_total="back", poll_s=1)
    back = rising(0, 18, 61) + [1080] * 60
    assert "poll_s = 60" in ship.run("replay", ship.csv(m__total=rising(0, 24, 121), m__back=back)).stderr
    totals = ship.ask("totals")
    assert (kg(totals), len(totals["gaps"])) == (approx(360, abs=7), 1)
    assert ship.events() == [("counter_stuck", True)]


def test_the_fall_from_a_huge_garbage_count_is_no_reset(tmp_path):
    assert kg(Small(tmp_path, total="total").replay(m__total=[1e14] * 10 + rising(52810, 1, 11))) == approx(
        10
    )
