"""Straight lines that the fuel contradicts, and slow stretches that are passage."""

import pytest
from msgspec.structs import replace

from keelwatch.model.quantity import DISTANCE_NM, UNDER_WAY_H
from keelwatch.ship.model import Design
from keelwatch.timeline.track import doubt_bridges, slow_passages
from tests.timeline.tiny import AUX, MAIN, about, marks, metered, mode_letters, rows, ship


def doubted(timeline, consumers=None, **tables):
    after = doubt_bridges(
        timeline, ship({"main": MAIN, "aux": AUX} if consumers is None else consumers, **tables)
    )
    return marks(after.incomplete[DISTANCE_NM]), mode_letters(after)


@pytest.mark.parametrize(("kg", "expected"), [(310, "....."), (311, "....x")])
def test_a_line_of_ten_miles_stands_for_fuel_of_up_to_fourteen(kg, expected):
    """The engine burns 10 kg/h at rest and 20 kg/nm on passage. So 3 h and 14 nm take 310 kg."""
    burned = [metered("main", MAIN, 20, 800, 0, 500, kg), metered("aux", AUX, 9, 9, 9, 9, 900)]
    timeline = rows([0, 2, 6, 7, 8, 11], "bppmp", [0, 40, 30, 2, 10], "mmmmb", burned, {"main": "....."})
    assert doubted(timeline) == (expected, "bppmp")


@pytest.mark.parametrize(
    ("speed_kn", "run_nm", "kg", "expected"),
    [
        (None, 0.5, 139, ".."),
        (None, 0.5, 141, ".x"),
        (10, 0.5, 209, ".."),
        (10, 0.5, 211, ".x"),
        (None, 0.6, 141, ".."),
    ],
)
def test_with_half_a_mile_of_track_the_design_gives_the_fuel_of_a_mile(speed_kn, run_nm, kg, expected):
    """1,000 kW burn 150 kg/h. That is 10 kg/nm at 15 kn, and 15 kg/nm at 10 kn."""
    timeline = rows([0, 1, 3], "pp", [run_nm, 10], "mb", [metered("main", MAIN, 60, kg)], {"main": ".."})
    assert doubted(timeline, design=Design(reference_speed_kn=speed_kn))[0] == expected


@pytest.mark.parametrize(
    ("mode", "span_h", "expected"),
    [("ap", 0.9, ("xx", "?p")), ("tp", 0.9, ("..", "tp")), ("tp", 1, ("xx", "tp"))],
)
def test_a_doubted_line_is_no_rest_and_a_short_tow_is_not_doubted(mode, span_h, expected):
    timeline = rows([0, 0.5, span_h], mode, [0, 1], "bb", [metered("main", MAIN, 0, 900)], {"main": "x."})
    assert doubted(timeline) == expected


@pytest.mark.parametrize(("span_h", "expected"), [(6, "."), (6.1, "x")])
@pytest.mark.parametrize(
    ("consumers", "lacking"),
    [
        ({}, {}),
        ({"main": MAIN, "wing": MAIN}, {"main": ".", "wing": "x"}),
        ({"main": replace(MAIN, mcr_kw=None)}, {"main": "."}),
    ],
)
def test_with_no_fuel_to_check_it_a_line_stands_for_six_hours(consumers, lacking, span_h, expected):
    timeline = rows([0, span_h], "a", [2], "b", [metered("main", MAIN, 900)], lacking)
    assert doubted(timeline, consumers) == (expected, "a")


@pytest.mark.parametrize(
    ("mode", "span_h", "kn", "kg_h", "type", "is_passage"),
    [
        ("pmp", 1.5, 2, 0, "tanker", True),
        ("pmp", 1.5, 1.9, 25, "tanker", False),  # a quarter of the 100 kg/h on passage
        ("pmp", 1.5, 1.9, 26, "tanker", True),
        ("pmp", 1.5, 0.5, 26, "tanker", True),
        ("pmp", 1.5, 0.4, 90, "tanker", False),
        ("bmp", 1.5, 4, 90, "tanker", False),
        ("pmb", 1.5, 4, 90, "tanker", False),
        ("bmb", 2, 3, 0, "tanker", True),
        ("bmb", 1.9, 3, 0, "tanker", False),
        ("bmb", 2, 2.9, 0, "tanker", False),
        ("bmb", 2, 3, 0, "fishing", False),
    ],
)
def test_a_slow_stretch_is_passage_if_she_was_driven_between_two_or_held_her_speed(
    mode, span_h, kn, kg_h, type, is_passage
):
    burned = [metered("main", MAIN, 200, kg_h * span_h, 200)]
    before = rows([0, 2, 2 + span_h, 4 + span_h], mode, [20, kn * span_h, 20], burned=burned)
    after = slow_passages(before, ship(type=type))
    assert mode_letters(after) == (mode.replace("m", "p") if is_passage else mode)
    assert after.amounts[UNDER_WAY_H] == about(0, span_h * is_passage, 0)


def test_each_slow_stretch_is_judged_whole_and_one_at_an_end_lies_between_nothing():
    after = slow_passages(rows(range(9), "mpmmpmpm", [2.5, 9, 1, 3.5, 9, 1, 9, 2.5]), ship())
    assert (mode_letters(after), after.amounts[UNDER_WAY_H]) == ("mppppmpm", about(0, 0, 1, 1, 0, 0, 0, 0))
