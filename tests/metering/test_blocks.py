"""The core's result does not depend on where its blocks are cut."""

from functools import cache
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from keelwatch._base.times import parse_time
from keelwatch.metering import core
from keelwatch.metering.blocks import split
from keelwatch.metering.plan import plan_for
from keelwatch.ship.load import example_text, parse_ship
from keelwatch_drivers.readings import Series
from keelwatch_simulators.plants import simulate, with_poll

START_S = parse_time("2025-12-31T03:00:07Z")
SPAN_S = 30 * 3600


def spoiled(series, chance):
    """Far more faults, and closer together, than any ship has."""
    time_s, value = series[0], series[1].copy()
    kept = np.ones(len(value), dtype=bool)
    for _ in range(6):
        first = chance.integers(len(value))
        span = slice(first, first + chance.choice([1, 2, 5, 40, 300]))
        match chance.integers(5):
            case 0:
                kept[span] = False
            case 1:
                value[span] = 0
            case 2:
                value[span] = value[first]
            case 3:
                value[span] += chance.choice([3, 200, 50_000])
            case 4:
                value[first:] -= value[first] * (abs(value[first]) > 200)
    return Series(time_s[kept], value[kept])


@cache
def case(name, step_s, seed):
    plan = plan_for(parse_ship(with_poll(example_text(name), step_s), Path("ship.toml")))
    run, chance = (
        simulate(name, START_S, START_S + SPAN_S, step_s=step_s, seed=seed),
        np.random.default_rng(seed),
    )
    block = {ref: spoiled(series, chance) for ref, series in run.readings.items()}
    return plan, block, metered(plan, block, [])


def metered(plan, block, cuts_s):
    state, results = core.begin(START_S), []
    for cut_s in [*sorted(START_S + cut_s for cut_s in cuts_s), START_S + SPAN_S]:
        early, block = split(block, cut_s)
        state, out = core.advance(plan, state, early, cut_s)
        core.finish(plan, state)  # as the daemon does at each beat; it must leave the state alone
        results.append(out)
    results.append(core.finish(plan, state)[1])
    intervals = [
        np.concatenate(column) for column in zip(*(t for out in results for t in out.intervals), strict=True)
    ]
    adjustments = sorted(
        (a.quantity, a.start_s, a.end_s, a.source, a.mode, a.amount)
        for out in results
        for a in out.adjustments
    )
    return intervals, adjustments, sorted((e.at_s, e.type, e.subject) for out in results for e in out.events)


@settings(max_examples=25)
@given(
    st.sampled_from(["ropax", "trawler"]),
    st.sampled_from([2, 60]),
    st.integers(1, 3),
    st.lists(st.integers(0, SPAN_S * 2).map(lambda n: n / 2), min_size=1, max_size=20),
    st.integers(0, SPAN_S - 3600),
)
def test_any_cuts_give_the_same_intervals(name, step_s, seed, cuts_s, burst_s):
    plan, block, (whole, adjustments, events) = case(name, step_s, seed)
    pieces, their_adjustments, their_events = metered(
        plan, block, cuts_s + list(range(burst_s, burst_s + 3600, 173))
    )
    for expected, found in zip(whole, pieces, strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)
    assert their_events == events
    assert [a[:5] for a in their_adjustments] == [a[:5] for a in adjustments]
    assert [a[5] for a in their_adjustments] == approx([a[5] for a in adjustments], abs=1e-5)


def test_intervals_sit_on_the_grid():
    start_s, end_s, *_ = case("ropax", 60, 1)[2][0]
    assert (end_s > start_s).all()
    assert (start_s // 600 == (end_s - 0.001) // 600).all()
