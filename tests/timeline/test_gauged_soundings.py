"""Which hourly figures become soundings. The tank holds 1,000 t, and its gauge is right to 10 t."""

import pytest

from keelwatch.model.metered import Gauging, Level
from keelwatch.ship.model import Tank
from keelwatch.timeline.gauged_soundings import gauged_soundings
from tests.timeline.tiny import h, interval, note, offload, ship, sounding

TANKER = ship(tanks={"port": Tank(fuel="hfo", capacity_m3=1000, level="gauge.port")})


def gauging(at_h, mass_t, at_rest=True):
    return Gauging(h(at_h), at_rest, {"port": Level(mass_t / 10, "%", 15)})


@pytest.fixture
def kept_h(books_with):
    def chosen(masses_t, *records, at_rest=True, intervals=()):
        gaugings = [gauging(*own, at_rest) for own in masses_t.items()]
        books = books_with(*records, particulars=TANKER, gaugings=gaugings, intervals=intervals)
        return [(own.at_s - h(0)) / 3600 for own in gauged_soundings(books)]

    return chosen


def test_a_stay_gives_its_middle_figure_for_each_day(kept_h):
    assert kept_h({1: 503, 2: 498, 3: 499, 4: 500, 5: 501}) == [4]
    assert kept_h({21: 500, 22: 499, 23: 498, 24: 497, 25: 496}) == [22, 24]


def test_figures_are_kept_twenty_hours_apart_and_so_is_the_last(kept_h):
    assert kept_h(dict.fromkeys((0, 10, 18, 20, 30, 38, 42, 45), 500)) == [0, 20, 42, 45]


@pytest.mark.parametrize(("later_t", "expected"), [(505, [0, 18]), (506, [0, 6, 14, 18])])
def test_a_rise_of_over_half_the_gauges_error_is_left_out_and_its_neighbours_are_kept(
    kept_h, later_t, expected
):
    assert kept_h(dict.fromkeys((0, 3, 6, 9), 500) | dict.fromkeys((12, 14, 16, 18), later_t)) == expected


EVERY_20_H = range(0, 261, 20)


@pytest.mark.parametrize(
    ("record", "left_out_h"),
    [
        (note(110, 190), [100, 120]),
        (note(110, 200), [80, 100, 120, 140]),  # the rise is only half of this note
        (note(150, 100), [100, 120, 140]),
        (note(151, 100), [100, 120, 140, 160, 180]),  # over 30 hours away, it is another delivery
        (note(70, 100), [80, 100, 120]),
        (note(69, 100), [40, 60, 80, 100, 120]),
        (note(200, 100, "mgo"), [100, 120]),
        (offload(210, 5), [100, 120, 180, 200, 220, 240]),
        (sounding(212, 600), [100, 120, 200, 220]),
        (sounding(213, 600), [100, 120, 220]),
    ],
)
def test_figures_around_a_rise_of_100_t_and_around_a_record_are_left_out(kept_h, record, left_out_h):
    found = kept_h({at_h: 500 if at_h <= 100 else 600 for at_h in EVERY_20_H}, record)
    assert [at_h for at_h in EVERY_20_H if at_h not in found] == left_out_h


@pytest.mark.parametrize(
    ("rises_t", "note_h", "is_kept"),
    [((100, 8), 130, False), ((100, 8), 129, True), ((8, 100), 150, False), ((8, 100), 151, True)],
)
def test_a_small_rise_within_30_hours_of_a_note_is_part_of_that_bunkering(kept_h, rises_t, note_h, is_kept):
    """The level rises from hour 100 to 120, and from 160 to 180. The figure of hour 140 lies between."""
    masses_t = {at_h: 500 + rises_t[0] * (at_h > 100) + rises_t[1] * (at_h > 160) for at_h in EVERY_20_H}
    assert (140 in kept_h(masses_t, note(note_h, 100))) == is_kept


def test_with_every_figure_in_doubt_there_is_no_sounding(kept_h):
    assert kept_h({5: 500}, sounding(5, 480)) == []


@pytest.mark.parametrize(
    ("minutes", "mode", "expected"),
    [
        ((50, 60), "b", [5]),
        ((50, 60), "a", [5]),
        ((50, 60), "m", []),
        ((51, 60), "b", []),
        ((40, 60 - 1.5 / 60), "b", []),
        ((10, 20), "b", []),
    ],
)
def test_a_track_from_another_file_must_show_ten_minutes_of_rest(kept_h, minutes, mode, expected):
    track = [interval(*(4 + own / 60 for own in minutes), mode)]
    assert kept_h({5: 500}, at_rest=False, intervals=track) == expected


def test_the_levels_of_one_hour_are_joined_and_the_first_stands(books_with):
    tanks = TANKER.tanks | {"aft": Tank(fuel="hfo", capacity_m3=200, level="gauge.aft")}
    later = Gauging(h(5), False, {"port": Level(90, "%", 15), "aft": Level(25, "%", 15)})
    books = books_with(particulars=ship(tanks=tanks), gaugings=[gauging(5, 500), later])
    assert [*gauged_soundings(books)] == [("hfo", "hfo", h(5), 550, 12, {"port": 500, "aft": 50})]


def test_tanks_that_were_listed_only_later_give_soundings(books_with):
    books = books_with(particulars=ship(), later=[(2, TANKER)], gaugings=[gauging(5, 500)])
    assert [own.mass_t for own in gauged_soundings(books)] == [500]
