"""Voyages from a few rows: their times, loads, catches and ports."""

import numpy as np
import pytest

from keelwatch.model.quantity import CARGO_KG, CARGO_T, CATCH_KG, LAT, LON, PASSENGERS
from keelwatch.records.model import Cargo, Catch, Port
from keelwatch.ship import model
from keelwatch.timeline.voyages import at_berth, find_voyages
from tests.timeline.tiny import about, h, marks, modes, report, rows, ship

NAN = np.nan
KM = 1 / 111.2  # in degrees of latitude


def found(mode, *records, edges_h=None, particulars=None, **columns):
    """Each row lasts four hours, unless the edges are given."""
    timeline = rows(edges_h or range(0, 4 * len(mode) + 1, 4), mode, **columns)
    return find_voyages(timeline, records, particulars or ship())


def cargo(at_h, cargo_t=None, passengers=None):
    return Cargo(at_s=h(at_h), cargo_t=cargo_t, passengers=passengers)


def loads(timeline):
    return [(voyage.cargo_t, voyage.passengers) for voyage in timeline.voyages]


def ports(timeline):
    return [(voyage.from_port, voyage.to_port) for voyage in timeline.voyages]


def test_an_unknown_mode_leaves_the_ship_where_it_was():
    assert marks(at_berth(modes("?b?p?ab"))) == ".xx...x"


@pytest.mark.parametrize(
    ("mode", "times_h"),
    [
        ("pbbmpab?pp", [(12, 24, 32), (32, None, 40)]),
        ("bpbb", [(4, 8, 16)]),
        ("bpbpb", [(4, 8, 12), (12, 16, 20)]),
        ("ppbb", []),
        ("b", []),
    ],
)
def test_a_voyage_runs_from_one_departure_to_the_next(mode, times_h):
    assert [own[:3] for own in found(mode).voyages] == [tuple(at and h(at) for at in own) for own in times_h]


@pytest.mark.parametrize(
    ("mode", "at_h", "expected"),
    [
        ("ppbpbpb", 7, [None, None]),  # it is of the voyage on which she came in
        ("ppbpbpb", 8, [700, None]),
        ("?pbpbpb", 7, [None, None]),
        ("p?bpbpb", 7, [700, None]),  # nobody saw her arrive
        ("bbbpbpb", -90, [700, None]),
        ("ppbpbpb", 15, [700, None]),
        ("ppbpbpb", 16, [None, 700]),
        ("ppbpbpb", 24, [None, None]),
        ("ppbpbpp", 90, [None, 700]),
    ],
)
def test_a_cargo_record_counts_from_the_arrival_before_its_voyage(mode, at_h, expected):
    assert [voyage.cargo_t for voyage in found(mode, cargo(at_h, 700)).voyages] == expected


def test_the_last_record_stands_and_the_channels_give_what_it_leaves_out():
    levels = {CARGO_KG: [5e5, NAN, NAN], PASSENGERS: [30, NAN, NAN]}
    timeline = found("bpb", cargo(2, 900, 80), cargo(1, 700), levels=levels)
    assert loads(timeline) == [(700, 30)]
    assert (timeline.levels[CARGO_T], timeline.levels[PASSENGERS]) == (
        about(NAN, 700, 700),
        about(NAN, 30, 30),
    )


@pytest.mark.parametrize(
    ("nm", "cargo_t"),
    [([9, 5, 5, 5], 3), ([40, 5, 5, 5], 2), ([5, 5, 9, 7], 4), ([2, 2, 2, 9], 5), ([0] * 4, 2)],
)
def test_the_channel_is_read_in_the_row_in_which_half_the_miles_are_run(nm, cargo_t):
    levels = {CARGO_KG: [9000, 1000, 2000, 3000, 4000, 5000, 6000]}
    assert loads(found("pbppppb", nm=[30, 0, *nm, 0], levels=levels)) == [(cargo_t, None)]


@pytest.mark.parametrize(
    ("row", "expected"),
    [(0, [40, None, None]), (1, [40, None, None]), (2, [None, 40, None]), (4, [None, None, 40])],
)
def test_a_reading_from_before_the_last_arrival_is_stale(row, expected):
    levels = {PASSENGERS: [40 if own == row else NAN for own in range(7)]}
    assert [voyage.passengers for voyage in found("bpbpbpb", levels=levels).voyages] == expected


@pytest.mark.parametrize(
    ("type", "cargo_t", "stop_h", "kept"),
    [
        ("tanker", 600, 2.9, True),
        ("tanker", 600, 3, False),
        ("tanker", 30000, 9.9, True),
        ("tanker", 30000, 10, False),
        ("ro_ro_cargo", 500, 0.4, True),
        ("ro_ro_cargo", 500, 0.5, False),
    ],
)
def test_the_load_stays_over_a_stop_that_is_too_short_to_unload_it(type, cargo_t, stop_h, kept):
    timeline = found(
        "bpbp", cargo(1, cargo_t, 12), edges_h=[0, 4, 8, 8 + stop_h, 40], particulars=ship(type=type)
    )
    assert loads(timeline) == [(cargo_t, 12), (cargo_t, 12) if kept else (None, None)]


def test_a_stop_that_was_no_call_keeps_the_load_unless_part_of_a_new_one_is_on_record():
    stops = [
        Port(at_s=h(at_h), name="Roads", no_call=no_call)
        for at_h, no_call in ((9, True), (17, True), (25, False))
    ]
    assert loads(found("bpbpbpbp", cargo(1, 600), *stops)) == [(600, None)] * 3 + [(None, None)]
    assert loads(found("bpbp", cargo(1, 600), cargo(9, None, 12), stops[0])) == [(600, None), (None, 12)]


def test_a_report_gives_the_load_only_of_rows_that_have_none():
    timeline = found("bbbp", cargo(1, 600), report(4, 16, cargo_t=250), report(0, 4, passengers=9))
    assert (timeline.levels[CARGO_T], timeline.levels[PASSENGERS]) == (
        about(NAN, 250, 250, 600),
        about(9, NAN, NAN, NAN),
    )


def test_the_catch_on_board_grows_through_each_trip():
    hauls = ((-1, 9), (0, 50), (4, 200), (9, 300), (10, 100), (25, 700), (32, 9))
    timeline = found("bttbtbtb", *(Catch(at_s=h(at_h), mass_kg=kg) for at_h, kg in hauls))
    assert timeline.amounts[CATCH_KG] == about(50, 200, 400, 0, 0, 0, 700, 0)
    assert timeline.levels[CARGO_T] == about(NAN, 0.2, 0.6, 0.6, NAN, NAN, 0.7, 0.7)
    assert [voyage.catch_kg for voyage in timeline.voyages] == [600, None, 700]


def test_a_timeline_with_no_departure_has_catch_but_no_trip():
    timeline = found("tt", Catch(at_s=h(5), mass_kg=80))
    assert (timeline.amounts[CATCH_KG], timeline.levels[CARGO_T]) == (about(0, 80), about(NAN, NAN))


def at_km(*km):
    return {LAT: [50 + KM * own for own in km], LON: [3] * len(km)}


def test_the_crews_name_holds_within_two_kilometres_of_that_berth():
    timeline = found("bpbpbpbp", Port(at_s=h(1), name="Quay"), levels=at_km(0, 1, 1.9, 9, 2.1, 9, 0, 0))
    assert ports(timeline) == [("Quay", "Quay"), ("Quay", None), (None, "Quay"), ("Quay", None)]


def test_a_berth_that_has_a_name_is_renamed_only_for_that_stay():
    listed = ship(navigation=model.Navigation(ports={"Home": model.Port(lat=50, lon=3, radius_m=500)}))
    names = [Port(at_s=h(at_h), name=name) for at_h, name in ((9, "Pier"), (17, "Yard"), (25, "Dock"))]
    timeline = found("bpbpbpbp", *names, particulars=listed, levels=at_km(0, 5, 0.4, 5, 30, 5, 30, 5))
    assert ports(timeline) == [("Home", "Pier"), ("Pier", "Yard"), ("Yard", "Dock"), ("Dock", None)]


@pytest.mark.parametrize(
    ("mode", "at_h", "bound_for", "expected"),
    [
        ("bbpb", 0, False, ("Quay", None)),
        ("bbpb", 11, False, ("Quay", None)),  # the berth that she left last
        ("bbpb", 12, False, (None, "Quay")),
        ("bbpb", 16, False, (None, "Quay")),
        ("bbpb", 17, False, (None, None)),
        ("bbpb", -1, False, (None, None)),
        ("bbpb", 11, True, (None, None)),
        ("pbpb", 1, False, (None, None)),
    ],
)
def test_with_no_position_a_name_holds_for_its_own_stay(mode, at_h, bound_for, expected):
    assert ports(found(mode, Port(at_s=h(at_h), name="Quay", bound_for=bound_for))) == [expected]
