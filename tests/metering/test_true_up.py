"""Settling an outage of a counter. It may gain 3,600 kg/h, so 60 + 5 kg are always allowed."""

import numpy as np
import pytest
from pytest import approx

from keelwatch.metering import true_up as steps
from keelwatch.metering.counter import Count
from keelwatch.metering.instruments import Line
from keelwatch.metering.outage import Day, Outage, StandIn
from keelwatch.metering.true_up import TrueUpState, true_up
from keelwatch.model.metered import Metered
from keelwatch.model.source import Source
from tests.metering.bench import (
    drawn,
    engine,
    flags,
    floats,
    gauge,
    measure,
    metered_line,
    minutes,
    rate,
    tally,
    total,
)

SUPPLY, BACK, BARE = Line(total(), rate()), Line(total("m.back"), rate("m.back_flow")), Line(total(), None)


def sums(**given):
    """A unit of the counter is 1 kg and 1.25 litres."""
    plain = dict.fromkeys(steps._Evidence._fields, 0.0) | {"weight": 4, "per_unit": 4, "l_per_unit": 5}
    return steps._Evidence(**plain | given)


def outage_of(*lines, booked=100, blind_s=0, taken=0, given_up=False):
    """From second 5,000 to 6,000."""
    saved = {"all_booked": booked, "taken": taken, "span_s": 1000}
    for number, line in enumerate(lines):  # an older release saved no sum for what it did not know
        saved |= {name: own for name, own in zip(steps._saved_names(number), line, strict=True) if own}
    return Outage([Day(5000, 6000, booked, booked * 1.25, blind_s)], saved, given_up)


def settled(*lines, state=None, **keys):
    state, out = state or TrueUpState(), Metered()
    behind = steps._settle(gauge(*(SUPPLY, BACK)[: len(lines)]), state, outage_of(*lines, **keys), out)
    return [(own.start_s, own.amount, own.standard_l, own.source) for own in out.adjustments], state, behind


def test_the_stand_in_is_brought_to_the_steps_and_the_catch_up():
    found = settled(sums(counted=40, counted_l=50, catch_up=80, expected=100))
    assert found == ([(5000, 20, 25, Source.BRIDGED)], TrueUpState(), [])


def test_the_return_is_taken_from_the_supply():
    assert settled(sums(catch_up=500), sums(catch_up=420))[0] == [(5000, -20, -25, Source.BRIDGED)]


def test_a_count_of_nothing_takes_the_stand_in_back():
    assert settled(sums())[0] == [(5000, -100, -125, Source.BRIDGED)]


@pytest.mark.parametrize(
    ("lines", "adjustments", "unsettled"),
    [
        ([sums(catch_up=104, at_least=1)], [(5000, 4, 5, Source.ESTIMATED)], []),
        ([sums(catch_up=100, at_least=1)], [], [(6000, 0)]),
        ([sums(catch_up=70, at_least=1)], [], [(6000, 30)]),
        ([sums(catch_up=500), sums(catch_up=380, at_least=1)], [], [(6000, -20)]),
    ],
)
def test_a_count_that_may_hide_more_only_raises_a_single_line(lines, adjustments, unsettled):
    assert settled(*lines) == (adjustments, TrueUpState(unsettled=unsettled), [])


@pytest.mark.parametrize(
    ("keys", "at_least", "unsettled", "blind"),
    [
        ({"given_up": True, "blind_s": 600}, 0, [(6000, 70)], []),
        ({"given_up": True, "blind_s": 601}, 0, [(6000, 70)], [(5000, 6000)]),
        ({"given_up": True, "blind_s": 601, "taken": 3}, 0, [(6000, 0)], []),
        ({"blind_s": 601}, 1, [(6000, 70)], [(5000, 6000)]),
        ({"blind_s": 601}, 0, [], []),
    ],
)
def test_an_outage_that_was_given_up_is_remembered(keys, at_least, unsettled, blind):
    assert settled(sums(catch_up=30, at_least=at_least), **keys)[1] == TrueUpState(None, unsettled, blind)


def test_only_the_last_ten_outages_are_remembered():
    old = [(at_s, at_s + 5) for at_s in range(100, 1300, 100)]
    state = settled(sums(), state=TrueUpState(None, old, old), given_up=True, blind_s=700)[1]
    assert state == TrueUpState(None, [*old[3:], (6000, 100)], [*old[3:], (5000, 6000)])


def test_an_old_count_takes_off_the_stand_ins_since_a_minute_before_it_left():
    state = TrueUpState(unsettled=[(3939, 500), (3940, 30), (4500, 10)])
    found = settled(sums(catch_up=200, away_s=2000, expected=90), state=state)
    assert found == ([(5000, 200 - 40 - 100, 75, Source.BRIDGED)], TrueUpState(unsettled=[(3939, 500)]), [])


def test_the_gaps_since_the_count_left_are_taken_out():
    state = TrueUpState(blind=[(100, 399), (200, 400), (500, 600)])
    assert (steps._take_unsettled(state, 400), state.blind) == ((0, [(200, 400), (500, 600)]), [(100, 399)])


@pytest.mark.parametrize(
    ("lines", "blind", "start_s"),
    [
        ([sums(catch_up=200, away_s=2000)], [(3000, 4200), (4300, 4400)], 3000),
        ([sums(catch_up=200, away_s=2000)], [(4100, 4200)], 4000),
        ([sums(catch_up=106, expected=20, stood_s=2500)], [], 3500),
        ([sums(catch_up=105, expected=20, stood_s=2500)], [], 5000),
        ([sums(catch_up=200, away_s=2000)], [], 4000),
        ([sums(catch_up=200), sums(away_s=2000)], [], 4000),
        ([sums(catch_up=200), sums(stood_s=2500)], [], 3500),
        ([sums(catch_up=200), sums(away_s=2000, expected=7)], [], 5000),
    ],
)
def test_an_outage_that_nothing_saw_begin_reaches_back(lines, blind, start_s):
    assert [own[0] for own in settled(*lines, state=TrueUpState(blind=blind))[0]] == [start_s]


def test_a_standstill_that_nothing_saw_is_blind_time():
    outage = outage_of(sums(catch_up=200, stood_s=2500))
    steps._settle(gauge(SUPPLY), TrueUpState(), outage, Metered())
    assert outage.blind_s == 1500


@pytest.mark.parametrize(("catch_up", "believed"), [(5 * 20 + 65 + 900, True), (5 * 20 + 65 + 901, False)])
def test_an_earlier_gap_allows_the_highest_rate(catch_up, believed):
    line = sums(catch_up=catch_up, doubtful=1, expected=20, away_s=2000)
    assert bool(settled(line, state=TrueUpState(blind=[(4000, 4900)]))[0]) == believed


@pytest.mark.parametrize(("given_up", "shown"), [(False, [(8, 10)]), (True, [])])
def test_a_counter_that_stayed_behind_may_fill_a_day_tank(given_up, shown):
    adjustments, state, behind = settled(sums(catch_up=8, expected=100, missed=90), given_up=given_up)
    assert (adjustments, state.unsettled) == ([], [(6000, 92)])
    assert [(own.metered, own.metered_l) for own in behind] == shown


@pytest.mark.parametrize(
    ("given", "behind"),
    [
        ({"counted": 60}, False),  # it has made up half of the 80 kg
        ({"counted": 59.9}, True),
        ({"counted": 59.9, "echoed": 70}, True),  # a steady flow is no echo
        ({"counted": 50, "echoed": 20, "changes": 1}, False),
        ({"counted": 49.9, "echoed": 20, "doubtful": 1}, True),
        ({"echoed": 60, "doubtful": 1}, False),
        ({"echoed": 59, "doubtful": 1}, True),
    ],
)
def test_a_counter_must_make_up_half_of_what_true_witnesses_saw(given, behind):
    assert steps._stayed_behind(sums(expected=100, missed=80, **given)) is behind


@pytest.mark.parametrize(
    ("line", "engines", "blind_s", "given", "most"),
    [
        (SUPPLY, (), 599, {}, 5 * 30),
        (SUPPLY, (), 600, {}, 1800),
        (SUPPLY, (), 600, {"missed": 9}, 5 * 30),
        (BARE, (), 0, {}, 1800),
        (BARE, (engine(),), 0, {}, 5 * 30),
        (BARE, (engine(),), 0, {"fills_tank": 3}, 1800),
        (BARE, (), 0, {"away_s": 70}, np.inf),
        (Line(total(rate_is_known=False), None), (), 0, {}, 0),
        (SUPPLY, (), 0, {"unseen_h": 3}, 3 * 1800),
        (SUPPLY, (), 0, {"stood_s": 7200}, 5 * 30),
        (SUPPLY, (), 0, {"stood_s": 7200, "away_s": 70}, 2 * 1800),
    ],
)
def test_the_most_that_a_doubtful_step_may_bring(line, engines, blind_s, given, most):
    own = sums(expected=30, running_h=0.5, **given)
    found = steps._most(gauge(line, engines=engines), line, line.total, own, outage_of(blind_s=blind_s))
    assert found == approx(most + 65)


@pytest.mark.parametrize(
    ("given", "earlier", "cause"),
    [
        ({"catch_up": 215}, (0, 0), None),
        ({"catch_up": 216}, (0, 0), "jumped"),
        ({"catch_up": 215}, (-40, 0), None),
        ({"catch_up": 215 + 200 + 900}, (40, 0.25), None),
        ({"catch_up": 216 + 200 + 900}, (40, 0.25), "jumped"),
        ({"catch_up": 5000, "doubtful": 0}, (0, 0), None),
        ({"missed": 30}, (0, 0), "moves"),
    ],
)
def test_the_witnesses_of_each_line_are_heard(given, earlier, cause):
    outage, out = outage_of(), Metered()
    outage.days.insert(0, Day(10, 20))
    lines = [sums(expected=30, missed=30), sums(**{"expected": 30, "doubtful": 1} | given)]
    steps._hear_witnesses(gauge(Line(None, rate()), BACK), lines, outage, earlier, out)
    found = [(event.at_s, event.type, *event.text.split()[1:3]) for event in out.events]
    assert found == ([(6000, "counter_distrusted", "m.back", cause)] if cause else [])
    assert outage.given_up == bool(cause)


def test_an_outage_ends_with_a_late_count_while_both_counters_are_heard_and_believed():
    window = minutes(7)
    tally(window, SUPPLY.total, Count.LATE, [0, 1, 1, 1, 0, 1, 0])
    tally(window, BACK.total, Count.NEW_BASELINE, [0, 0, 0, 0, 1, 1, 0])
    supply = metered_line(window, SUPPLY, measure(window, covered_s=floats(60, 0, 0, 0, 60, 0, 60)))
    heard = measure(window, covered_s=floats(60, 0.5, 0, 60, 0, 0, 60))
    back = metered_line(window, BACK, heard, still={"doubted": flags("...x...")})
    assert drawn(steps._ends(window, [supply, back])) == ".x..xx."


@pytest.mark.parametrize(
    ("last_s", "stuck", "ends"), [(60, "xx.", "..x"), (60, "..x", "..."), (0, "...", "...")]
)
def test_at_a_stop_an_outage_ends_if_no_counter_is_silent_or_stuck(last_s, stuck, ends):
    window = minutes(3, final=True)
    heard = measure(window, covered_s=floats(0, 0, last_s))
    lines = [metered_line(window, SUPPLY), metered_line(window, BACK, heard, still={"stuck": flags(stuck)})]
    assert drawn(steps._ends(window, lines)) == ends


def test_what_keeps_the_true_amount_from_being_known():
    window = minutes(6)
    tally(window, SUPPLY.total, Count.CATCH_UP, [1, 9, 0, 0, 0, 0])
    tally(window, SUPPLY.total, Count.RESET, [0, 0, 0, 1, 1, 0])
    unweighed = measure(window, kg_per_unit=floats(0, 0.9, 0, 0.9, 0.9, 0.9))
    supply = metered_line(window, SUPPLY, unweighed, measure(window, covered_s=floats(60, 60, 60, 60, 9, 60)))
    back = metered_line(window, Line(None, rate()), flow=measure(window, covered_s=floats(*[60] * 5, 9)))
    assert drawn(steps._unknown(window, [supply])) == "x....."
    assert drawn(steps._unknown(window, [supply, back])) == "x..x.x"


def test_the_evidence_weighs_by_the_flow_and_counts_hours_only_at_a_doubtful_step():
    window = minutes(2)
    tally(window, SUPPLY.total, Count.DOUBTFUL, [0, 1])
    still = {"running_h": floats(2, 3), "unseen_h": floats(4, 5)}
    line = metered_line(
        window, SUPPLY, measure(window, 7, 60, 0.8, 0.9), measure(window, floats(-10, 30)), still
    )
    found = steps._evidence(window, line)
    assert np.array(found[:6]) == approx(floats([5.6] * 2, [6.3] * 2, [0, 0], [10, 30], [8, 24], [9, 27]))
    assert (found.running_h.tolist(), found.unseen_h.tolist()) == ([0, 3], [0, 5])
    assert steps._evidence(window, line._replace(line=Line(None, rate()))).counted.tolist() == [-10, 30]


def followed(window, state, back_s, taken="...."):
    """The supply counts 50 kg a minute and the return 40. The stand-in is 7 kg a minute."""
    covered_s, out = floats(*back_s), Metered()
    back = metered_line(window, BACK, measure(window, covered_s * 40 / 60, covered_s))
    lines = [metered_line(window, SUPPLY, measure(window, 50)), back]
    stand_in = StandIn(window.zeros + 7, window.zeros, window.zeros)
    assert true_up(window, gauge(SUPPLY, BACK), state, lines, stand_in, flags(taken), out) == []
    return [(own.start_s, own.end_s, own.amount) for own in out.adjustments]


def test_one_silent_counter_makes_an_outage_that_lasts_across_windows():
    state, later = TrueUpState(), minutes(4, start_s=240)
    assert followed(minutes(4), state, [60, 60, 0, 0]) == []
    tally(later, BACK.total, Count.LATE, [1, 0, 0, 0])
    tally(later, BACK.total, Count.CATCH_UP, [120, 0, 0, 0])
    assert followed(later, state, [0, 60, 60, 60]) == [(120, 300, 150 - 120 - 21)]
    assert state == TrueUpState()


def test_an_outage_is_settled_by_a_window_in_which_nothing_is_missing():
    state = TrueUpState()
    followed(minutes(4), state, [60, 60, 60, 30])
    assert followed(minutes(4, start_s=240), state, [60] * 4) == [(180, 240, 50 - 20 - 7)]


@pytest.mark.parametrize(
    ("baseline", "back_s", "taken", "excess"), [(1, 60, "....", 7 - 10), (0, 30, ".x..", 0)]
)
def test_a_new_baseline_or_a_span_of_the_ledger_gives_the_outage_up(baseline, back_s, taken, excess):
    state, window = TrueUpState(), minutes(4)
    tally(window, BACK.total, Count.NEW_BASELINE, [0, baseline, 0, 0])
    assert followed(window, state, [60, back_s, 60, 60], taken) == []
    assert state == TrueUpState(unsettled=[(120, approx(excess))])
