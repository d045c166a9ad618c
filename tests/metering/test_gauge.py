"""One quantity from its lines, the engine's own figure and its curve."""

import pytest
from msgspec.structs import replace
from pytest import approx

from keelwatch.metering import gauge as steps
from keelwatch.metering.choice import Passed
from keelwatch.metering.counter import Count
from keelwatch.metering.day_tank import TankState
from keelwatch.metering.gauge import GaugeState, read_gauge
from keelwatch.metering.instruments import Line
from keelwatch.metering.line import LineState
from keelwatch.model.metered import Coverage, Metered
from tests.metering.bench import (
    MAIN,
    drawn,
    engine,
    flags,
    floats,
    gauge,
    metered_line,
    minutes,
    rate,
    show,
    tally,
    total,
)

FLOW, BACK, OWN, ENGINE = Line(None, rate()), Line(None, rate("m.back")), Line(None, rate("e.fuel")), engine()


def passed(kg, covered_s, full):
    amount = floats(*[kg] * len(full))
    return Passed(amount, 2 * amount, 3 * amount, floats(*covered_s), flags(full))


def read(window, own, state=None, out=None):
    found = read_gauge(window, own, state or GaugeState([LineState() for _ in own.lines]), out or Metered())
    return found.amount.round(6).tolist(), found.supply.round(6).tolist(), bytes(found.source).decode()


def test_the_return_is_subtracted_only_where_both_lines_were_read_for_the_same_time():
    window = minutes(5)
    sides = passed(50, [60, 60, 30, 30, 60], "xx..x"), passed(43, [55, 57, 32, 32.5, 58], "x....")
    net = steps._net(window, [metered_line(window, passed=own) for own in sides])
    assert [own.tolist() for own in net[:3]] == [[kg, 0, kg, 0, kg] for kg in (7, 14, 21)]
    assert (net.covered_s.tolist(), drawn(net.full)) == ([55, 0, 30, 0, 58], "x....")


def test_the_curves_are_summed_and_cover_only_what_all_powers_cover():
    window, other = minutes(3), engine("b")
    show(window, ENGINE.power, [1200] * 3, read_s=[60, 30, 60])
    show(window, other.power, [480] * 3, read_s=[60, 60, 15])
    curve = steps._curve(window, gauge(engines=(ENGINE, other)))
    assert (curve.kg, curve.covered_s.tolist(), drawn(curve.full)) == (
        approx([7, 4.5, 5.5]),
        [60, 30, 15],
        "x..",
    )


@pytest.mark.parametrize(
    ("engines", "kg", "covered_s", "full"),
    [((ENGINE,), [6, 3, 9, 9], [60, 30, 30, 60], "x..x"), ((), [6, 3, 3, 3], [60, 30, 30, 30], "x...")],
)
def test_an_engines_own_figure_replaces_its_curve_where_it_covers_more(engines, kg, covered_s, full):
    window = minutes(4)
    show(window, OWN.flow, [360] * 4, read_s=[60, 30, 30, 30])
    curve = steps._Curve(window.zeros + 9, floats(60, 29, 30, 60), flags("x..x"))
    found = steps._own_figure(window, gauge(engines=engines, computed=gauge(OWN)), curve)
    assert (found.kg, found.covered_s.tolist(), drawn(found.full)) == (approx(kg), covered_s, full)


def test_the_curve_fills_the_time_that_the_meter_missed():
    net = passed(4, [20, 58, 57, 0, 0.5, 20, 20], "......x")
    curve = steps._Curve(floats(*[12] * 7), floats(60, 60, 60, 1.5, 2, 50, 60), flags("xxxxx.x"))
    filled, estimated = steps._filled_by_curve(net, curve)
    assert filled.amount == approx([12, 4, 4.6, 16, 4, 4, 4])
    assert (drawn(estimated), drawn(filled.full)) == ("x.xx...", "x.xx..x")


def test_each_cell_is_labelled_by_its_source():
    window = minutes(4)
    show(window, FLOW.flow, [360] * 4, read_s=[60, 30, 30, 0])
    show(window, ENGINE.power, [1200, 1200, None, None])
    assert read(window, gauge(FLOW, engines=(ENGINE,))) == ([6, 5.5, 3, 0], [6, 3, 3, 0], "mep-")
    assert read(window, gauge(engines=(ENGINE,))) == ([5, 5, 0, 0], [5, 5, 0, 0], "ee--")


def test_the_supply_is_kept_beside_the_net_amount():
    window = minutes(2)
    show(window, FLOW.flow, [3000, 3000])
    show(window, BACK.flow, [2400, None])
    assert read(window, gauge(FLOW, BACK)) == ([10, 0], [50, 0], "m-")


def test_only_a_measured_figure_replaces_an_estimate_of_the_ledger():
    window = minutes(5, taken=Coverage(held={MAIN: [(0, 60)]}, provisional={MAIN: [(60, 180)]}))
    show(window, FLOW.flow, [360, 360, None, 360, None])
    show(window, ENGINE.power, [1200] * 5)
    assert read(window, gauge(FLOW, engines=(ENGINE,))) == ([0, 6, 0, 6, 5], [0, 6, 0, 6, 0], "-m-me")


@pytest.mark.parametrize(("counted_s", "expected"), [(60, ([40], "m")), (0, ([0], "-"))])
def test_a_net_amount_is_refused_as_too_high_if_either_line_rests_on_its_flow(counted_s, expected):
    window, lines = minutes(1), (Line(total(), FLOW.flow), Line(total("m.returned"), BACK.flow))
    for line, kg, covered_s in zip(lines, (50, 10), (60, counted_s), strict=True):
        tally(window, line.total, Count.COUNTED, [kg * covered_s / 60])
        tally(window, line.total, Count.COUNTED_S, [covered_s])
        show(window, line.flow, [60 * kg])
    assert read(window, gauge(*lines, most_h=600))[::2] == expected


@pytest.mark.parametrize(("kg_h", "stood"), [(0, [(60, 780, 60)]), (-225, [(60, 780, 60)]), (-2400, [])])
def test_a_flow_of_about_nothing_under_load_is_noted_as_a_standstill(kg_h, stood):
    window, state = minutes(14), GaugeState([LineState()])
    show(window, FLOW.flow, [1200, *[kg_h] * 12, 1200])
    show(window, ENGINE.power, [4800] * 14)
    assert read(window, gauge(FLOW, engines=(ENGINE,), idle_h=225), state)[2] == "m" + "e" * 12 + "m"
    days = [own.outage.days[0] for own in state.lines[0].tank.stood_in]
    assert [(day.start_s, day.end_s, round(day.booked / 4)) for day in days] == stood


@pytest.mark.parametrize(
    ("tank", "meter_s", "own_s", "compared"),
    [
        ({}, 60, 60, (10, 6)),
        ({"since_filled": 5}, 60, 60, (6, 6)),
        ({}, 30, 60, (0, 0)),
        ({}, 60, 30, (0, 0)),
    ],
)
def test_the_engines_figure_is_compared_where_both_are_whole_and_no_tank_is_filled(
    tank, meter_s, own_s, compared
):
    window, state = minutes(1), GaugeState([LineState(tank=TankState(**tank))])
    show(window, FLOW.flow, [600], [meter_s])
    show(window, OWN.flow, [360], [own_s])
    read(window, gauge(FLOW, computed=gauge(OWN)), state)
    assert state.check.compared == approx(compared)


@pytest.mark.parametrize(("power_kw", "held"), [(0, []), (4800, [(0, 840)])])
def test_no_standstill_is_noted_if_the_curves_fuel_was_not_booked(power_kw, held):
    window, state = minutes(14, taken=Coverage(held={MAIN: held})), GaugeState([LineState()])
    show(window, FLOW.flow, [1200, *[0] * 12, 1200])
    show(window, ENGINE.power, [power_kw] * 14)
    read(window, gauge(FLOW, engines=(ENGINE,), idle_h=225), state)
    assert state.lines[0].tank.stood_in == []


def test_the_curves_stand_in_only_if_every_engine_has_a_power_and_a_consumption():
    no_curve = ENGINE._replace(consumer=replace(ENGINE.consumer, sfc_g_kwh=None))
    others = (engine("b"), ENGINE._replace(power=None), no_curve)
    assert [gauge(FLOW, engines=(ENGINE, other)).modelled for other in others] == [True, False, False]


@pytest.mark.parametrize(("fed", "sources"), [(14, "mmmmm"), (15, "-----")])
def test_a_new_meter_must_feed_the_engines_for_fifteen_minutes_before_a_surge_is_refused(fed, sources):
    window, state, out = minutes(fed + 5), GaugeState([LineState()]), Metered()
    show(window, FLOW.flow, [600] * fed + [1500] * 5)
    assert read(window, gauge(FLOW, computed=gauge(OWN), most_h=2000), state, out)[2] == "m" * fed + sources
    assert state.excess_return == (0, 0)


def test_a_new_meter_that_stands_for_ten_minutes_raises_no_alarm():
    window, out = minutes(11), Metered()
    show(window, FLOW.flow, [0] * 10 + [600])
    show(window, OWN.flow, [600] * 11)
    assert (read(window, gauge(FLOW, computed=gauge(OWN), idle_h=9), out=out)[2], out.events) == (
        "m" * 11,
        [],
    )


def test_a_single_counter_is_trued_up_after_a_silence():
    window, line, out = minutes(4), Line(total(), FLOW.flow), Metered()
    tally(window, line.total, Count.COUNTED, [5, 0, 0, 5])
    tally(window, line.total, Count.COUNTED_S, [60, 0, 0, 60])
    tally(window, line.total, Count.LATE, [0, 0, 1, 0])
    tally(window, line.total, Count.CATCH_UP, [0, 0, 10, 0])
    show(window, line.flow, [360] * 4)
    assert read(window, gauge(line), out=out)[0] == [5, 6, 6, 5]
    assert [(own.start_s, own.end_s, own.amount) for own in out.adjustments] == [(60, 180, -2)]
