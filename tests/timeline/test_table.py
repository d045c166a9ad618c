"""The timeline's own sums, choices of rows and cuts."""

from dataclasses import FrozenInstanceError, replace

import pytest

from keelwatch.model.quantity import (
    BURNED_KG,
    CHARGE_KWH,
    DISCHARGE_KWH,
    DISTANCE_NM,
    LAT,
    SHORE_KWH,
    UNDER_WAY_H,
)
from keelwatch.model.span import Gap
from keelwatch.timeline.table import Voyage
from tests.timeline.tiny import (
    AUX,
    MAIN,
    about,
    flags,
    floats,
    h,
    letters,
    marks,
    metered,
    mode_letters,
    rows,
)

FUEL = BURNED_KG.of("main")


@pytest.fixture
def timeline():
    burned = [
        replace(metered("main", MAIN, 20, 80, 40), error_kg=floats(2, 4, 8)),
        metered("aux", AUX, 3, 5, 7),
    ]
    read = {
        CHARGE_KWH.of("fore"): ("mm-", [2, 3, 0]),
        CHARGE_KWH.of("aft"): ("", [10, 20, 30]),
        UNDER_WAY_H: ("", [2, 4, 3]),
    }
    return rows([0, 2, 6, 10], "bpa", [6, 40, 12], "mbp", burned, read=read, levels={LAT: [51, 52, 53]})


def gap(quantity, start_h, end_h):
    return Gap(quantity, h(start_h), h(end_h))


def test_sums_by_role_consumer_and_kind(timeline):
    assert (timeline.start_s, timeline.end_s, timeline.hours) == (h(0), h(10), about(2, 4, 4))
    assert (timeline.fuel_kg(), timeline.co2_kg) == (about(23, 85, 47), about(69, 255, 141))
    assert (timeline.fuel_kg(role=MAIN.role), timeline.fuel_kg(consumer="aux")) == (
        about(20, 80, 40),
        about(3, 5, 7),
    )
    assert timeline.fuel_kg(MAIN.role, "aux") == about(0, 0, 0)
    assert (timeline.amount(CHARGE_KWH), timeline.amount(CHARGE_KWH.of("fore"))) == (
        about(12, 23, 30),
        about(2, 3, 0),
    )
    assert (letters(timeline.source(SHORE_KWH)), marks(timeline.is_incomplete(SHORE_KWH))) == ("---", "xxx")


def test_stages_that_share_a_timeline_cannot_rebind_its_columns(timeline):
    with pytest.raises(FrozenInstanceError):
        timeline.burned = []
    with pytest.raises(FrozenInstanceError):
        timeline.burned[0].cf = 2


def test_a_row_belongs_to_the_span_in_which_it_starts(timeline):
    assert (timeline.rows(h(1), h(6)), timeline.rows(h(2), h(99))) == (slice(1, 2), slice(1, 3))
    assert marks(timeline.within([(h(0), h(2)), (h(3), h(7))])) == "x.x"
    assert marks(timeline.within([])) == "..."


def test_runs_that_last_long_enough_less_their_ends():
    hourly = rows(range(11))
    assert marks(hourly.lasting(flags("xx.xxxxx.x"), 2)) == "xx.xxxxx.."
    assert marks(hourly.lasting(flags("xx.xxxxx.x"), 2.5)) == "...xxxxx.."
    assert marks(hourly.lasting(flags("xx.xxxxx.x"), 3, 2)) == ".....x...."


def test_shares_of_spans_and_of_rows(timeline):
    spans_h = ((2, 7), (-6, 2), (6, 26), (-10, 30), (12, 14))
    assert [timeline.share_of(h(a), h(b)) for a, b in spans_h] == about(1, 0.25, 0.2, 0.25, 0)
    assert timeline.during(h(1), h(7)) == about(0.5, 1, 0.25)
    assert timeline.between(timeline.distance_nm, h(floats(0, 1, 7, 12))) == about(3, 46, 9)


def test_forgetting_amounts_leaves_the_others_and_the_original(timeline):
    left = timeline.without(flags("x.."), DISTANCE_NM, UNDER_WAY_H, SHORE_KWH)
    assert (left.distance_nm, left.amounts[UNDER_WAY_H]) == (about(0, 40, 12), about(0, 4, 3))
    assert {own: letters(column) for own, column in left.sources.items()} == {
        DISTANCE_NM: "-bp",
        CHARGE_KWH.of("fore"): "mm-",
    }
    assert [marks(column) for column in left.incomplete.values()] == ["x.x", "..x"]
    assert (left.amount(CHARGE_KWH), timeline.distance_nm) == (about(12, 23, 30), about(6, 40, 12))


def test_gaps_are_found_by_quantity_and_only_those_of_the_cii_can_be_excused(timeline):
    battery = gap(DISCHARGE_KWH.of("main"), 2, 6)
    gapped = replace(timeline, gaps=[gap(FUEL, 0, 6), gap(DISTANCE_NM, 6, 10), battery])
    assert (marks(gapped.gap_rows(FUEL)), marks(gapped.gap_rows(DISTANCE_NM, SHORE_KWH))) == ("xx.", "..x")
    assert gapped.without_gaps({"main": [(h(1), h(3))]}).gaps == [
        gap(FUEL, 0, 1),
        gap(FUEL, 3, 6),
        gap(DISTANCE_NM, 6, 10),
        battery,
    ]


def test_cropping_takes_a_share_of_each_amount_and_the_whole_of_each_level(timeline):
    part = timeline.cropped(h(3), h(7))
    main, aux = part.burned
    assert (part.edges_s.tolist(), mode_letters(part)) == ([h(3), h(6), h(7)], "pa")
    assert (main.kg, main.litres, main.error_kg, aux.error_kg) == (
        about(60, 10),
        about(120, 20),
        about(3, 2),
        None,
    )
    assert (part.distance_nm, part.levels[LAT]) == (about(30, 3), about(52, 53))
    assert (letters(part.sources[DISTANCE_NM]), marks(part.incomplete[DISTANCE_NM])) == ("bp", ".x")


@pytest.mark.parametrize(
    ("span_h", "nm"),
    [((2, 6), [40]), ((-5, 1), [3]), ((8, 30), [6]), ((3, 3), []), ((12, 14), []), ((-4, -2), [])],
)
def test_cropping_at_and_beyond_the_edges(timeline, span_h, nm):
    part = timeline.cropped(*map(h, span_h))
    assert (part.distance_nm, len(part.edges_s)) == (about(*nm), len(nm) + 1)


def test_cropping_cuts_gaps_keeps_voyages_whole_and_drops_those_that_only_touch(timeline):
    voyages = [Voyage(h(a), None, h(b), *[None] * 5) for a, b in ((0, 3), (3, 7), (7, 10))]
    gaps = [gap(FUEL, 0, 3), gap(FUEL, 2, 4), gap(FUEL, 6, 9), gap(FUEL, 7, 9)]
    part = replace(timeline, gaps=gaps, voyages=voyages).cropped(h(3), h(7))
    assert (part.gaps, part.voyages) == ([gap(FUEL, 3, 4), gap(FUEL, 6, 7)], voyages[1:2])
