"""The minutes that are not yet booked, and how values that hold are put into them."""

import numpy as np
import pytest
from pytest import approx

from keelwatch.metering.cells import Cells, Window, source_of
from keelwatch.metering.rates import Held, integral, integrate
from keelwatch.model.metered import Coverage
from keelwatch_drivers.readings import Series
from tests.metering.bench import drawn, flags, floats, minutes, rate

KEY, NAN = Held.VALUE_H.of(), np.nan


def test_a_sum_is_spread_and_what_precedes_the_first_cell_goes_into_it():
    cells = Cells(0, floats(60, 120, 180))
    for _ in range(2):
        cells.spread(KEY, floats(30, 150), floats(100, 112))
    assert cells.amount(KEY) == approx([18, 6])


def test_a_mark_on_an_edge_belongs_to_the_cell_that_ends_there():
    cells = Cells(0, floats(60, 120, 180, 240))
    for time_s, amount in ((10, 2), (120, 3), (121, 7), (240, 9)):
        cells.mark(KEY, time_s, amount)
    cells.mark(KEY, 200)
    assert cells.amount(KEY).tolist() == [5, 7, 10]


@pytest.mark.parametrize(
    ("edges_s", "now_s", "cuts_s", "expected"),
    [
        ([130], 130, [], [130, 180]),
        ([120], 120, [], [120, 180]),
        ([130], 250, [], [130, 180, 240, 300]),
        ([130, 180], 180, [150], [130, 180]),
        ([130, 180], 240, [150, 180, 200, 240, 250], [130, 180, 200, 240]),
    ],
)
def test_cells_reach_to_the_end_of_the_present_minute(edges_s, now_s, cuts_s, expected):
    assert Cells(0, floats(*edges_s)).extended(now_s, floats(*cuts_s)).edges_s.tolist() == expected


def test_a_slice_holds_its_own_copy_of_each_column():
    cells = Cells(7, floats(0, 60, 120), {KEY: floats(2, 3)}, {KEY: floats(4, 5)}).extended(240, floats())
    part = cells.sliced(1, 3)
    cells.amount(KEY)[:] = 99
    assert (part.origin_s, part.edges_s.tolist(), part.amount(KEY).tolist()) == (7, [60, 120, 180], [3, 0])
    assert part.level(KEY) == approx([5, NAN], nan_ok=True)


def test_the_columns_that_all_steps_share_cannot_be_written():
    window = minutes(2)
    for shared, value in ((window.zeros, 0), (window.ones, 1), (window.never, False)):
        with pytest.raises(ValueError, match="read-only"):
            shared[0] = 5
        assert shared.tolist() == [value, value]


def test_a_window_knows_its_periods_and_its_blind_time():
    window = Window(Cells(0, floats(1150, 1180, 1200, 1260, 1320)), 3, False, Coverage())
    first, later = window.periods(600)
    assert (first, later.tolist()) == (1, [0, 0, 1, 1])
    assert window.per_cell(360) == approx([3, 2, 6, 6])
    assert window.blind_s(floats(29, 5, 0, 59), flags("x..x")).tolist() == [0, 15, 60, 0]


@pytest.mark.parametrize(("final", "needed_s"), [(False, [1e-6, 48, 58, 58]), (True, [1e-6, 48, 48, 1e-6])])
def test_a_source_may_be_short_by_its_stale_time_at_a_start_or_a_stop(final, needed_s):
    window = Window(Cells(600, floats(600, 660, 720, 780, 840)), 4, final, Coverage())
    assert drawn(window.full(floats(*needed_s), 70)) == "xxxx"
    assert drawn(window.full(floats(*needed_s) - 1e-7, 70)) == "...."


def test_a_cell_is_within_a_span_if_its_middle_is():
    assert drawn(minutes(6).within([(29, 89), (151, 211), (260, 400)])) == "x..xxx"


def test_a_trace_of_time_is_no_source():
    assert bytes(source_of(flags("x..."), floats(58, 0.0015, 0.001, 0))) == b"mp--"


def integrated(source, readings, last=None, from_s=0, now_s=180):
    window = minutes(3)
    kept = integrate(
        window.cells, [source], last, Series(floats(*readings), floats(*readings.values())), from_s, now_s
    )
    return window, kept


@pytest.mark.parametrize(
    ("part", "value_s"),
    [
        ("all", [20 * 6 - 30 * 4, -10 * 4, 50 * 0.5]),
        ("positive", [120, 0, 25]),
        ("negative", [120, 40, 0]),
        ("on", [20, 0, 50]),
    ],
)
def test_each_part_of_a_value_is_summed_while_it_holds(part, value_s):
    source = rate(stale_s=40, part=part)
    window, kept = integrated(source, {10: 6, 30: -4, 125: 0.5, 135: 0.5})
    value_h, read_s = integral(window, source)
    assert (value_h * 3600, read_s.tolist(), kept) == (approx(value_s), [50, 10, 50], (135, 0.5))


@pytest.mark.parametrize(
    ("last_s", "read_s", "kept"),
    [(60, [0, 30, 0], (60, 7)), (30, [0, 0, 0], (30, 7)), (29, [0, 0, 0], None), (70, [0, 35, 0], (70, 7))],
)
def test_the_last_reading_carries_into_the_next_block_until_it_is_stale(last_s, read_s, kept):
    source = rate(stale_s=40)
    window, found = integrated(source, {}, (last_s, 7), 70, 105)
    assert (integral(window, source)[1].tolist(), found) == (read_s, kept)


@pytest.mark.parametrize("false", [101, -101])
def test_a_value_of_either_sign_beyond_the_limit_is_refused(false):
    source = rate(most=100)
    window, _ = integrated(source, {0: -100, 20: false, 30: 100, 110: false, 150: 4})
    value_h, read_s = integral(window, source)
    assert (value_h * 3600, read_s.tolist()) == (approx([1000, 5000, 120]), [50, 50, 30])
    assert window.cells.amount(Held.REFUSED_S.of(source)).tolist() == [10, 10, 30]


@pytest.mark.parametrize(
    ("readings", "from_s", "levels"),
    [
        ({20: 6, 79: 7, 180: 8}, 0, [6, NAN, 8]),
        ({90: 6, 150: 7}, 0, [NAN, 6, 7]),
        ({100: 6}, 120, [NAN, 6, NAN]),
    ],
)
def test_a_level_is_the_value_at_the_cells_end_unless_it_is_stale(readings, from_s, levels):
    source = rate(stale_s=40, part="last")
    window, _ = integrated(source, readings, from_s=from_s)
    assert window.cells.level(Held.LAST.of(source)) == approx(levels, nan_ok=True)
