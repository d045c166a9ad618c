"""The choice between a line's counter and its flow, and what the other sources expect of the counter."""

import pytest
from pytest import approx

from keelwatch.metering import choice
from keelwatch.metering.choice import Passed, meter_lines
from keelwatch.metering.counter import Count
from keelwatch.metering.day_tank import TankState
from keelwatch.metering.instruments import Line
from keelwatch.metering.line import LineState
from tests.metering.bench import (
    drawn,
    engine,
    flags,
    floats,
    gauge,
    measure,
    minutes,
    rate,
    show,
    tally,
    total,
)

SUPPLY, BACK = Line(total(), rate()), Line(total("m.back"), rate("m.back_flow"))


def test_only_the_chosen_cells_keep_their_amounts():
    passed = Passed(floats(2, 3, 4), floats(5, 6, 7), floats(8, 9, 10), floats(60, 30, 60), flags("x.x"))
    *columns, full = passed.only(flags("xx."))
    assert [own.tolist() for own in columns] == [[2, 3, 0], [5, 6, 0], [8, 9, 0], [60, 30, 0]]
    assert drawn(full) == "x.."


def test_the_counter_comes_first_then_a_whole_flow_then_the_one_that_covers_more():
    window = minutes(6)
    counter = measure(window, 10, floats(60, 60, 30, 29, 60, 50), 0.8, 0.9)
    flow = measure(window, 20, floats(20, 60, 30, 30, 30, 0), 0.8, 0.9)
    found = choice._better_of(counter, flow, flags("x....."), flags("....x."))
    raw = floats(10, 20, 10, 20, 20, 10)
    assert (found.amount, found.standard_l, found.observed_l) == (
        approx(0.8 * raw),
        approx(0.9 * raw),
        approx(raw),
    )
    assert (found.covered_s.tolist(), drawn(found.full)) == ([60, 60, 30, 30, 30, 50], "xx....")


@pytest.mark.parametrize(("lines", "unusable"), [([SUPPLY], "x..."), ([SUPPLY, BACK], "xx..")])
def test_a_late_step_is_unusable_and_so_is_a_reset_in_a_circuit_with_a_flow(lines, unusable):
    window = minutes(4)
    tally(window, SUPPLY.total, Count.LATE, [1, 0, 0, 0])
    tally(window, SUPPLY.total, Count.RESET, [0, 1, 1, 0])
    flow = measure(window, 5, floats(60, 60, 20, 60))
    assert drawn(choice._step_is_unusable(window, gauge(*lines), SUPPLY, flow)) == unusable


def test_fuel_may_flow_unless_every_engine_is_known_to_stand():
    window, first, second = minutes(4), engine("a"), engine("b")
    show(window, first.running, [0, 0.5, 0.25, 0])
    show(window, second.running, [0, 0, 0.75, 0], read_s=[60, 60, 60, 40])
    assert choice.running_h(window, gauge(engines=(first, second))) * 3600 == approx([0, 30, 45, 20])
    assert choice.running_h(window, gauge()) * 3600 == approx([60] * 4)


def test_a_counter_should_count_the_larger_of_its_flow_and_the_curve_if_that_is_above_idle():
    window = minutes(4)
    read = [(measure(window), measure(window, floats(6, 6, 3.75, 4), floats(20, 60, 60, 60)))]
    found = choice._expected(window, gauge(SUPPLY, idle_h=225), 0, read, floats(7, 9, 2, 0))
    assert found.tolist() == [18, 9, 0, 4]


@pytest.mark.parametrize(("number", "expected"), [(0, [47, 63, 11, 30]), (1, [33, 49, 7, 30])])
def test_with_no_flow_the_other_counter_and_the_curve_say_what_to_expect(number, expected):
    window, lines = minutes(4), (SUPPLY, BACK)
    tally(window, lines[1 - number].total, Count.PROMPT_CATCH_UP, [0, 20, 0, 0])
    own = (measure(window, 999), measure(window, floats(0, 0, 0, 30), floats(0, 0.001, 0, 60)))
    other = (measure(window, floats(50, 50, 5, 50), 60, 0.8), measure(window, 888))
    read = [other, own] if number else [own, other]
    assert choice._expected(window, gauge(*lines), number, read, window.zeros + 7) == approx(expected)


@pytest.mark.parametrize(
    ("flow", "devices", "apart", "own", "running_is_own"),
    [
        ("m.flow", "", None, ["m.flow"], False),
        ("f.flow", "", [12, 4], [], False),
        ("m.flow", "e", [7, 9], ["m.flow"], False),
        ("f.flow", "e", [12, 9], [], False),
        (None, "em", None, ["m.kw", "m.rpm"], True),
    ],
)
def test_a_witness_on_the_counters_own_device_is_told_from_the_others(
    flow, devices, apart, own, running_is_own
):
    window, line = minutes(2), Line(total(), flow and rate(flow))
    served = gauge(line, engines=tuple(map(engine, devices)))
    found = choice._witness(
        window, served, line, measure(window, 4, floats(20, 60)), window.zeros, floats(7, 9)
    )
    assert (None if found.apart is None else found.apart.tolist()) == apart
    assert ([source.input.ref for source in found.own], found.running_is_own) == (own, running_is_own)


def test_the_flow_stands_in_for_a_counter_that_is_late_or_silent():
    window = minutes(4)
    tally(window, SUPPLY.total, Count.COUNTED, [5, 5, 2, 5])
    tally(window, SUPPLY.total, Count.COUNTED_S, [60, 60, 20, 60])
    tally(window, SUPPLY.total, Count.LATE, [0, 1, 0, 0])
    show(window, SUPPLY.flow, [360] * 4)
    (found,) = meter_lines(window, gauge(SUPPLY), [LineState()], window.zeros)
    assert (found.passed.amount.tolist(), drawn(found.by_counter)) == ([5, 6, 6, 5], "x..x")


@pytest.mark.parametrize(
    ("flow", "counted_s", "catch_up", "surplus"),
    [(3000, 60, 0, 50 - 5), (None, 60, 0, 24 - 5), (None, 20, 1, 24.8 - 5), (None, 20, 0, 0)],
)
def test_a_tanks_filling_is_read_from_the_flow_or_else_the_counter(flow, counted_s, catch_up, surplus):
    """A litre weighs 0.8 kg. The curve says 4 kg, so a filling begins above 5 kg."""
    window, line = minutes(1), Line(total(unit="l"), rate())
    tally(window, line.total, Count.COUNTED, [30])
    tally(window, line.total, Count.COUNTED_S, [counted_s])
    tally(window, line.total, Count.CATCH_UP, [catch_up])
    show(window, line.flow, [flow])
    state = LineState(tank=TankState(since_filled=7))
    (found,) = meter_lines(window, gauge(line, engines=(engine(),), density_kg_m3=800), [state], floats(4))
    assert (state.tank.surplus, drawn(found.fills_tank)) == (approx(surplus), "x")
    assert found.expected == approx([(flow or 0) / 60])  # the curve no longer speaks against the counter


def test_a_counter_that_stands_from_the_start_is_charged_from_nothing():
    window, state = minutes(3), LineState()
    tally(window, SUPPLY.total, Count.COUNTED_S, [60] * 3)
    show(window, SUPPLY.flow, [360] * 3)
    (found,) = meter_lines(window, gauge(SUPPLY), [state], window.zeros)
    assert (drawn(found.standstill.stuck), found.passed.amount.tolist()) == ("..x", [6] * 3)
    assert (state.missed, state.echoed, state.still_cells, state.signs_of_life) == (18, 18, 3, 0)
    assert state.running_h * 60 == approx(3)
