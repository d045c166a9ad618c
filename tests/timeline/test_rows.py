"""Intervals and adjustments, laid onto rows. Each interval has a distance, a meter's fuel and its litres."""

import numpy as np
from pytest import approx

from keelwatch.model.metered import Adjustment, Intervals, Layout
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import DISTANCE_NM, FUEL_KG, MODELLED_KG, STANDARD_KG, STANDARD_L, UNDER_WAY_H
from keelwatch.model.source import Source
from keelwatch.timeline.rows import lay_out

FUEL, LITRES = FUEL_KG.of("main"), STANDARD_L.of("main")
LAYOUT = Layout((DISTANCE_NM, FUEL), (LITRES,), {"main": 800})


def interval(start_s, end_s, nm, kg, source=Source.MEASURED):
    times_s, mode = np.array([[start_s], [end_s]], dtype=float), np.array([Mode.PASSAGE], dtype=np.uint8)
    values = np.array([[nm, kg, kg / 0.8]], dtype=float)
    return LAYOUT, Intervals(*times_s, mode, np.full((1, 2), source, dtype=np.uint8), values)


def laid(edges_s, intervals, *adjustments):
    return lay_out(np.array(edges_s, dtype=float), intervals, adjustments)


def test_an_interval_is_shared_by_time_and_a_row_without_one_knows_nothing():
    rows = laid([0, 150, 600, 900], [interval(0, 600, 2, 40)])
    assert rows.amounts[FUEL] == approx([10, 30, 0])
    assert rows.amounts[STANDARD_KG.of("main")] == approx([10, 30, 0])
    assert rows.amounts[UNDER_WAY_H] == approx([2.5 / 60, 7.5 / 60, 0])
    assert rows.is_incomplete(FUEL).tolist() == [False, False, True]


def test_an_estimate_gives_way_where_a_meter_was_replayed_later():
    rows = laid([0, 300, 600], [interval(0, 600, 0, 40, Source.ESTIMATED), interval(300, 600, 0, 25)])
    assert (rows.amounts[FUEL], rows.amounts[MODELLED_KG.of("main")]) == (approx([20, 25]), approx([20, 0]))
    assert rows.sources[FUEL].tolist() == [Source.ESTIMATED, Source.MEASURED]


def test_a_counters_true_up_brings_its_litres_and_their_weight():
    rows = laid(
        [0, 600, 1200], [interval(0, 600, 0, 40)], Adjustment(FUEL, 0, 1200, 60, Source.BRIDGED, 75, 800)
    )
    assert (rows.amounts[FUEL], rows.amounts[LITRES]) == (approx([40, 60]), approx([50, 75]))
    assert rows.amounts[STANDARD_KG.of("main")] == approx([40, 60])
    assert not rows.is_incomplete(FUEL).any()


def test_a_straight_line_keeps_only_the_time_that_no_later_track_filled():
    line = Adjustment(DISTANCE_NM, 0, 2400, 8, Source.BRIDGED, mode=Mode.PASSAGE, blind_s=2400)
    rows = laid([0, 600, 2400], [interval(0, 600, 3, 0)], line)
    assert (rows.distance_nm, rows.amounts[UNDER_WAY_H]) == (approx([3, 6]), approx([1 / 6, 1 / 2]))
    assert rows.sources[DISTANCE_NM].tolist() == [Source.MEASURED, Source.BRIDGED]


def test_a_false_track_is_replaced_with_its_hours():
    line = Adjustment(DISTANCE_NM, 0, 600, 0, Source.BRIDGED, mode=Mode.BERTH, replaces=True)
    rows = laid([0, 600], [interval(0, 600, 3, 0)], line)
    assert (rows.distance_nm[0], rows.amounts[UNDER_WAY_H][0], rows.mode[0]) == (0, 0, Mode.BERTH)
