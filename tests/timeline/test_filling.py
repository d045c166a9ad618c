"""Reported miles, hours and shore power beside what was metered."""

import pytest

from keelwatch.model.quantity import DISTANCE_NM, SHORE_KWH, UNDER_WAY_H
from keelwatch.timeline.filling import by_span, by_speed, fill_movement, rest_of
from tests.timeline.tiny import about, floats, h, letters, marks, report, rows


def test_the_shortest_span_comes_first_and_equal_spans_go_together():
    reports = [report(0, 48), report(30, 40), report(5, 15), report(30, 40, distance_nm=7)]
    assert [(span, len(own)) for span, own in by_span(reports).items()] == [
        ((h(5), h(15)), 1),
        ((h(30), h(40)), 2),
        ((h(0), h(48)), 1),
    ]


@pytest.mark.parametrize(
    ("held", "lacking_h", "most_per_h", "rest"),
    [(40, 12, 20, 200), (300, 12, 20, 0), (40, 3, 20, 60), (40, 3, 4, 30), (40, 0.5, None, 120)],
)
def test_the_rest_of_240_in_a_day(held, lacking_h, most_per_h, rest):
    assert rest_of(240, held, lacking_h, 24, most_per_h) == rest


def test_weights_grow_with_the_cube_of_the_speed_up_to_one_and_a_half_times_the_usual():
    """Weighted by distance, 80 nm at 5 kn and 40 nm at 20 kn make a usual speed of 10 kn."""
    assert by_speed(floats(80, 40, 0), floats(16, 2, 5)) == about(16 * 0.245, 2 * 3.495, 0.6)
    assert by_speed(floats(0, 0), floats(2, 5)) == about(0.24, 0.6)
    assert by_speed(floats(0.5, 0), floats(2, 5)) == about(2.24, 0.6)


def test_the_hours_with_no_track_get_the_rest_of_the_miles_and_of_the_hours_under_way():
    before = rows([0, 3, 12, 24, 30], nm=[0, 0, 20, 0], track="--m-", read={UNDER_WAY_H: ("", [0, 0, 2, 0])})
    reports = [report(0, 24, distance_nm=100, hours_under_way=10), report(0, 24, distance_nm=44)]
    after = fill_movement(before, reports, 60)
    assert (after.distance_nm, after.amounts[UNDER_WAY_H]) == (about(31, 93, 20, 0), about(2, 6, 2, 0))
    assert (letters(after.sources[DISTANCE_NM]), marks(after.incomplete[DISTANCE_NM])) == ("rrm-", "...x")
    assert (before.distance_nm, SHORE_KWH in after.sources) == (about(0, 0, 20, 0), False)


@pytest.mark.parametrize(
    ("under_way_h", "max_kn", "nm", "hours"), [(20, 60, 36, 2), (20, 14, 28, 2), (None, 14, 28, 0)]
)
def test_two_hours_hold_only_what_the_ship_can_sail(under_way_h, max_kn, nm, hours):
    """240 nm in 20 h is 12 kn, and she may have made half as much again."""
    before = rows([0, 2, 24], nm=[0, 100], track="-m")
    after = fill_movement(before, [report(0, 24, distance_nm=240, hours_under_way=under_way_h)], max_kn)
    assert (after.distance_nm, after.amounts[UNDER_WAY_H]) == (about(nm, 100), about(hours, 0))


def test_a_long_report_fills_only_what_a_short_one_leaves():
    reports = [
        report(0, 40, distance_nm=300, hours_under_way=25),
        report(0, 10, distance_nm=20, hours_under_way=4),
    ]
    after = fill_movement(rows([0, 10, 40], track="--"), reports, 60)
    assert (after.distance_nm, after.amounts[UNDER_WAY_H]) == (about(20, 280), about(4, 21))


def test_each_figure_is_filled_on_its_own_and_by_the_timelines_share_of_the_report():
    reports = [report(0, 10, shore_kwh=9000), report(10, 50, distance_nm=200, hours_under_way=24)]
    after = fill_movement(rows([0, 10, 20], track="--", read={SHORE_KWH: ("p-", [500, 0])}), reports, 60)
    assert (after.amounts[SHORE_KWH], letters(after.sources[SHORE_KWH])) == (about(9000, 0), "r-")
    assert (after.distance_nm, after.amounts[UNDER_WAY_H]) == (about(0, 50), about(0, 6))
    after = fill_movement(rows([0, 2, 10], read={SHORE_KWH: ("-m", [0, 80])}), reports[:1], 60)
    assert after.amounts[SHORE_KWH] == about(8920, 80)
