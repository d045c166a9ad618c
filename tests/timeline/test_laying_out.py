"""Intervals that overlap, their levels and litres, and each kind of adjustment."""

import numpy as np
import pytest

from keelwatch.model.metered import Adjustment, Intervals, Layout
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import (
    DISTANCE_NM,
    FUEL_KG,
    LAT,
    LON,
    MODELLED_KG,
    OBSERVED_L,
    SHRINKAGE,
    STANDARD_KG,
    STANDARD_L,
    UNDER_WAY_H,
)
from keelwatch.model.source import Source
from keelwatch.timeline.rows import lay_out
from tests.timeline.tiny import about, codes, floats, h, letters, marks, mode_letters, modes

NAN = np.nan
FUEL, LITRES, WEIGHT, MODELLED = (own.of("main") for own in (FUEL_KG, STANDARD_L, STANDARD_KG, MODELLED_KG))
LAYOUT = Layout((DISTANCE_NM, FUEL), (LITRES, OBSERVED_L.of("main"), LAT, LON), {"main": 800})


def interval(start_h, end_h, mode="p", sources="mm", nm=0, kg=0, litres=(0, 0), lat=NAN):
    values = np.array([floats(nm, kg, *litres, lat, lat / 10)])
    return Intervals(floats(h(start_h)), floats(h(end_h)), modes(mode), codes(sources).reshape(1, 2), values)


def laid(edges_h, tables, *adjustments):
    """Each table is a list of intervals."""
    joined = [(LAYOUT, Intervals(*map(np.concatenate, zip(*own, strict=True)))) for own in tables]
    return lay_out(h(floats(*edges_h)), joined, adjustments)


def line(start_h, end_h, nm, **more):
    return Adjustment(DISTANCE_NM, h(start_h), h(end_h), nm, Source.BRIDGED, **more)


def test_each_interval_of_a_table_is_shared_among_its_own_rows():
    table = [
        interval(1, 5, nm=40, lat=50),
        interval(6, 12, "m", "pm", nm=18, lat=51),
        interval(12, 14, "t", nm=7),
    ]
    rows = laid([0, 1, 2, 5, 6, 7, 9, 12, 14], [table])
    assert (rows.distance_nm, rows.amounts[UNDER_WAY_H]) == (
        about(0, 10, 30, 0, 3, 6, 9, 7),
        about(0, 1, 3, 0, 0, 0, 0, 2),
    )
    assert (mode_letters(rows), letters(rows.sources[DISTANCE_NM])) == ("?pp?mmmt", "-mm-pppm")
    assert (marks(rows.incomplete[DISTANCE_NM]), rows.levels[LAT]) == (
        "x..xxxx.",
        about(NAN, 50, 50, NAN, 51, 51, 51, NAN),
    )
    assert MODELLED not in rows.amounts


def test_overlapping_intervals_add_up_and_a_row_takes_the_best_source_and_a_known_position():
    first = [interval(n, n + 1, "b", f"-{own}", kg=20, lat=50) for n, own in enumerate("-pebm")]
    second = [interval(n, n + 1, "?", f"-{own}", kg=3) for n, own in enumerate("pebmp")]
    rows = laid(range(6), [first, second])
    assert (letters(rows.sources[FUEL]), mode_letters(rows), rows.levels[LAT]) == (
        "pebmm",
        "bbbbb",
        about(*[50] * 5),
    )
    assert (rows.amounts[FUEL], rows.amounts[MODELLED]) == (about(*[23] * 5), about(0, 3, 20, 0, 0))


def test_the_last_shrinkage_that_was_read_is_carried_on():
    read = [(0, 0), (98, 100), (0, 0), (-48, -50)]
    rows = laid(range(6), [[interval(n, n + 1, litres=own) for n, own in enumerate(read)]])
    assert rows.levels[SHRINKAGE.of("main")] == about(NAN, 0.98, 0.98, 0.96, 0.96)
    assert rows.amounts[WEIGHT] == about(0, 78.4, 0, -38.4, 0)


@pytest.mark.parametrize(("source", "incomplete"), [(Source.BRIDGED, "...x"), (Source.ESTIMATED, ".xxx")])
def test_a_true_up_goes_to_the_blind_time_and_only_a_known_sum_closes_the_gap(source, incomplete):
    true_up = Adjustment(FUEL, h(0), h(6), 80, source, standard_l=200, density_kg_m3=900)
    rows = laid([0, 2, 3, 6, 7], [[interval(0, 2, "b", "me", kg=20, litres=(50, 50))]], true_up)
    assert (rows.amounts[FUEL], rows.amounts[MODELLED]) == (about(20, 20, 60, 0), about(0, 0, 0, 0))
    assert (rows.amounts[LITRES], rows.amounts[WEIGHT]) == (about(50, 50, 150, 0), about(44, 44, 132, 0))
    assert (letters(rows.sources[FUEL]), marks(rows.incomplete[FUEL])) == (chr(source) * 3 + "-", incomplete)
    assert mode_letters(rows) == "b???"


def test_a_true_up_of_nothing_and_one_outside_the_rows_add_nothing():
    empty = Adjustment(FUEL, h(0), h(2), 0, Source.BRIDGED, density_kg_m3=900)
    rows = laid([0, 2], [], empty, Adjustment(FUEL_KG.of("aux"), h(2), h(4), 70, Source.BRIDGED))
    assert {own: column.tolist() for own, column in rows.amounts.items() if own.subject} == {FUEL: [0]}


@pytest.mark.parametrize(("blind_h", "nm"), [(8, (5, 3, 15)), (4, (10, 3, 30)), (2, (10, 3, 30))])
def test_a_straight_line_keeps_the_share_of_its_time_that_is_still_blind(blind_h, nm):
    rows = laid(
        [0, 1, 5, 8], [[interval(1, 5, "m", nm=3)]], line(0, 8, 40, mode=Mode.PASSAGE, blind_s=3600 * blind_h)
    )
    assert (rows.distance_nm, letters(rows.sources[DISTANCE_NM])) == (about(*nm), "bmb")
    assert (mode_letters(rows), rows.amounts[UNDER_WAY_H]) == ("pmp", about(1, 0, 3))


def test_a_line_that_a_track_has_filled_adds_nothing():
    rows = laid([0, 2], [[interval(0, 2, nm=3)]], line(0, 2, 40, mode=Mode.PASSAGE, blind_s=7200))
    assert (rows.distance_nm, rows.amounts[UNDER_WAY_H]) == (about(3), about(2))


def test_false_tracks_are_replaced_last_and_the_one_that_ends_latest_stands():
    track = [interval(0, 1, nm=90, lat=50), interval(4, 6, nm=20, lat=51)]
    lines = [
        line(0, 4, 8, mode=Mode.MANOEUVRING, replaces=True),
        line(0, 1, 5, mode=Mode.TRAWLING, replaces=True),
    ]
    rows = laid([0, 1, 4, 6], [track], *lines, line(1, 6, 70, mode=Mode.PASSAGE, blind_s=10800))
    assert (rows.distance_nm, rows.amounts[UNDER_WAY_H], mode_letters(rows)) == (
        about(2, 6, 20),
        about(0, 0, 2),
        "mmp",
    )
    assert (rows.levels[LAT], rows.levels[LON]) == (about(NAN, NAN, 51), about(NAN, NAN, 5.1))


def test_a_false_track_that_only_an_estimate_replaces_stays_a_gap():
    estimate = line(0, 2, 8, replaces=True)._replace(source=Source.ESTIMATED)
    rows = laid([0, 2, 4], [[interval(0, 4, nm=90)]], estimate)
    assert (rows.distance_nm, marks(rows.incomplete[DISTANCE_NM])) == (about(8, 45), "x.")
