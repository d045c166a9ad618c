"""The alarms that compare two sources. The counter counts in steps of 2 kg."""

import pytest
from pytest import approx

from keelwatch.metering import crosscheck
from keelwatch.metering.crosscheck import CheckState, DayCheck
from keelwatch.metering.instruments import Line
from keelwatch.metering.line import LineState
from keelwatch.model.metered import Metered
from tests.metering.bench import flags, floats, gauge, measure, metered_line, minutes, rate, total

LINE = Line(total(), rate(stale_s=90))
DAY_S = 86_400


def alarms(events):
    return [(event.at_s, event.alarm) for event in events]


@pytest.mark.parametrize(
    ("was_stuck", "stuck", "events", "is_stuck"),
    [
        (False, "..x.", [(180, True)], True),
        (False, ".x.x", [(120, True), (180, False)], False),
        (True, "....", [(60, False)], False),
        (True, "xxx.", [], True),
    ],
)
def test_a_stuck_counter_raises_one_alarm_and_clears_it(was_stuck, stuck, events, is_stuck):
    window, state, out = minutes(4, 3), LineState(stuck=was_stuck), Metered()
    crosscheck.report_stuck(window, metered_line(window, still={"stuck": flags(stuck)}), state, out)
    assert (alarms(out.events), state.stuck) == (events, is_stuck)


def test_half_hours_are_summed_across_windows():
    window, state = minutes(8, 7, start_s=4200, cell_s=600), CheckState(compared=(100, 200))
    found = crosscheck._half_hours(window, state, floats(*range(2, 10)), floats(*range(20, 100, 10)))
    assert [column.tolist() for column in found] == [[5400, 7200], [105, 15], [250, 150]]
    assert (state.compared, found.larger.tolist()) == ((15, 150), [250, 150])


def test_the_allowance_is_four_steps_and_what_a_slow_poll_may_miss():
    """90 s are a twentieth of half an hour. A burst is 90 s at the highest rate."""
    assert crosscheck._allowance(total(), LINE.flow, floats(500)) == approx([8 + (1000 + 90) / 20])


def test_sources_disagree_above_a_tenth_and_agree_again_below_a_twentieth():
    first, second = floats(200, 200, 200, 200, 186, 187, 200), floats(176, 20, 175, 20, 200, 200, 200)
    sums, state = crosscheck._HalfHours(floats(*range(1, 8)), first, second), CheckState()
    events = list(crosscheck._verdicts(gauge(), state, sums, floats(*[4] * 7), flags("x.xxxxx"), "Two"))
    assert (alarms(events), state.disagree) == ([(3, True), (6, False)], False)
    assert events[0].text == "Two of main disagree. They show 200.0 and 175.0 kg in half an hour"


@pytest.mark.parametrize(
    ("counted", "flowed", "events"),
    [(16, -16, []), (17, -16, [(1800, True)]), (500, 388, []), (500, 387, [(1800, True)])],
)
def test_a_counter_is_compared_with_its_flow_where_both_are_whole(counted, flowed, events):
    """Of 500 kg, 62.5 kg are allowed, and a tenth is 50 kg more."""
    window, out = minutes(3, cell_s=600), Metered()
    counter = measure(window, floats(counted, 900, 0), floats(600, 600, 70))
    flow = measure(window, floats(flowed, 0, 4000), floats(600, 70, 600))
    crosscheck.compare(window, gauge(LINE), CheckState(), metered_line(window, LINE, counter, flow), out)
    assert alarms(out.events) == events


@pytest.mark.parametrize(
    ("line", "idle_h", "kg", "own_kg", "disagree"),
    [
        # The steps are 2 and 3 kg: 20 kg for rounding, 5 % for the engine, 5 % for a slow poll, and a tenth.
        (LINE, 4, 1000, 781, False),
        (LINE, 4, 1000, 779, True),
        (Line(total(), None), 4, 1000, 830.2, False),
        (Line(total(), None), 4, 1000, 829.8, True),
        (LINE, 4, 40, 0, False),
        (LINE, 4, 41, 0, True),
        (LINE, 40, 100, 0, False),
        (LINE, 40, 101, 0, True),
    ],
)
def test_a_meter_is_compared_with_the_engines_own_figure(line, idle_h, kg, own_kg, disagree):
    window, state, out = minutes(2, cell_s=900), CheckState(), Metered()
    both = gauge(line, idle_h=idle_h, computed=gauge(Line(total("e.total", resolution=3), None)))
    crosscheck.compare_with_engine(window, both, state, floats(kg, 700), floats(own_kg, 9), flags("x."), out)
    assert alarms(out.events) == [(1800, True)] * disagree


def verdict(cells, apart_kg, net_kg, scatter=0, stale_s=300, was=False):
    """`scatter` is the sum of the squares about the mean. The idle flow is 10 kg/h."""
    check = DayCheck((cells, apart_kg, apart_kg**2 / cells + scatter, net_kg), was)
    return crosscheck._verdict(gauge(idle_h=10), total(), rate(stale_s=stale_s), check), check.sums[0]


@pytest.mark.parametrize(
    ("cells", "net_kg", "expected"),
    [(719, 4000, (None, 719)), (720, 360, (True, 720)), (720, 359, (None, 0)), (719, 20, (None, 719))],
)
def test_a_verdict_needs_twelve_hours_at_three_idle_flows(cells, net_kg, expected):
    assert verdict(cells, 200, net_kg) == expected


@pytest.mark.parametrize(
    ("apart_kg", "scatter", "stale_s", "expected"),
    [
        # Of 4,000 kg, 2.5 % are 100 kg and 1.5 % are 60 kg. Rounding adds 8 kg, and chance three errors.
        (108, 0, 300, None),
        (-108.5, 0, 300, True),
        (108.5, -50, 300, True),
        (138, 100, 30, None),
        (138.5, 100, 30, True),
        (168, 100, 1200, None),  # four cells share one reading
        (168.5, 100, 1200, True),
        (60, 0, 300, None),
        (-59, 0, 300, False),
        (32, 100**2, 300, None),
        (32, 99**2, 300, False),
    ],
)
def test_a_day_is_judged_by_its_difference_and_its_scatter(apart_kg, scatter, stale_s, expected):
    assert verdict(1024, apart_kg, 4000, scatter, stale_s)[0] is expected


@pytest.mark.parametrize("was", [False, True])
def test_after_thirty_days_without_a_verdict_the_last_one_stands(was):
    assert [verdict(cells, 2000, 100_000, was=was)[0] for cells in (43_200, 43_201)] == [None, was]


@pytest.mark.parametrize(
    ("earlier", "events", "after"),
    [
        (DayCheck((1198, 394, 0, 3960)), [(3 * DAY_S, True)], DayCheck((1, 3, 9, 20), True)),
        (DayCheck((1198, 394, 0, 3960), True), [], DayCheck((1, 3, 9, 20), True)),
        (DayCheck((1198, 4, 0, 3960), True), [(3 * DAY_S, False)], DayCheck((1, 3, 9, 20))),
        (None, [], DayCheck((3, 9, 27, 60))),
    ],
)
def test_each_line_is_judged_at_midnight(earlier, events, after):
    window, out = minutes(6, 5, start_s=3 * DAY_S - 180), Metered()
    state = CheckState(days={"m.total": earlier} if earlier else {})
    counter, flow = (
        measure(window, 50, floats(60, 9, 60, 60, 60, 60)),
        measure(window, 47, floats(*[60] * 4, 9, 60)),
    )
    lines = [metered_line(window, Line(total("m.back"), None)), metered_line(window, LINE, counter, flow)]
    crosscheck.compare_days(window, gauge(), state, lines, window.zeros + 20, out)
    assert (alarms(out.events), state.days) == (events, {"m.total": after})
    assert all("In 20 hours they differ by 10.0 %" in event.text for event in out.events if event.alarm)
