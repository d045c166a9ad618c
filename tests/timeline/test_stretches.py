"""Straight lines, slow passages, dead meters and voyages, on timelines that are written row by row."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from keelwatch._base.times import HOUR_S
from keelwatch.ledger.particulars import Version
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import (
    BURNED_KG,
    CARGO_KG,
    CATCH_KG,
    DISTANCE_NM,
    ENERGY_KWH,
    FUEL_KG,
    LAT,
    LON,
    UNDER_WAY_H,
)
from keelwatch.model.source import Source
from keelwatch.records.model import Cargo, Catch, Note, Overrule
from keelwatch.ship.load import parse_ship
from keelwatch.timeline.overruling import set_aside
from keelwatch.timeline.regime import regimes
from keelwatch.timeline.table import Burned, Timeline
from keelwatch.timeline.track import doubt_bridges, slow_passages
from keelwatch.timeline.voyages import find_voyages
from tests.tanker import DEVICES, GPS, HEAD, POWERED, at

TANKER = parse_ship(HEAD + DEVICES + GPS + POWERED, Path("ship.toml")).particulars
BERTH, SEA, SLOW, TOW = Mode.BERTH, Mode.PASSAGE, Mode.MANOEUVRING, Mode.TRAWLING
START_S, FUEL = at("03-01"), FUEL_KG.of("main")


def written(*rows, bridged=None, kw=0, fuel_known=True):
    """Each row has its hours, its mode, its miles and the main engine's kilograms."""
    hours, mode, nm, kg = np.array(rows, dtype=float).T
    measured, never, unknown = np.full(len(kg), Source.MEASURED, dtype=np.uint8), hours < 0, hours * np.nan
    track = np.where(np.arange(len(kg)) == bridged, Source.BRIDGED, measured).astype(np.uint8)
    return Timeline(
        START_S + HOUR_S * np.append(0, np.cumsum(hours)),
        mode.astype(np.uint8),
        [Burned("main", "main_engine", "main", "hfo", "hfo", 3.114, kg, 0 * kg, measured)],
        {DISTANCE_NM: nm, UNDER_WAY_H: hours * (mode == SEA), FUEL: kg, ENERGY_KWH.of("main"): hours * kw},
        {DISTANCE_NM: track, FUEL: measured, ENERGY_KWH.of("main"): measured},
        {LAT: unknown, LON: unknown},
        [],
        [],
        {DISTANCE_NM: never, FUEL: never, BURNED_KG.of("main"): never | (not fuel_known)},
    )


def is_doubted(*rows, **more):
    """Whether the last row, a straight line, becomes a gap."""
    timeline = written(*rows, bridged=len(rows) - 1, **more)
    return doubt_bridges(timeline, TANKER).is_incomplete(DISTANCE_NM)[-1]


@pytest.mark.parametrize(("kg", "doubted"), [(890, False), (910, True)])
def test_a_line_is_judged_by_what_the_ship_burns_at_rest_and_in_a_mile(kg, doubted):
    """Two idle hours take 200 kg, and 1.3 × 10 + 1 nm take 700 kg."""
    assert is_doubted((2, BERTH, 0, 200), (1, SEA, 10, 500), (1, SLOW, 2, 900), (2, SEA, 10, kg)) == doubted


@pytest.mark.parametrize(("kg", "doubted"), [(1250, False), (1270, True)])
def test_with_too_little_track_a_mile_takes_what_the_rating_suggests(kg, doubted):
    """9,000 kW × 0.75 × 200 g/kWh at 15 kn are 90 kg a mile, or 1,260 kg for 14 nm."""
    assert is_doubted((0.1, SEA, 0.5, 5), (2, SEA, 10, kg)) == doubted


@pytest.mark.parametrize(("hours", "mode", "doubted"), [(0.9, TOW, False), (1, TOW, True), (0.9, SEA, True)])
def test_only_a_short_tow_may_burn_more_than_its_line_needs(hours, mode, doubted):
    assert is_doubted((hours, mode, 2, 1000)) == doubted


@pytest.mark.parametrize(("hours", "doubted"), [(6, False), (6.1, True)])
def test_with_no_fuel_figure_a_line_stands_for_six_hours(hours, doubted):
    assert is_doubted((hours, SEA, 70, 0), fuel_known=False) == doubted


@pytest.mark.parametrize(
    ("hours", "kn", "after", "is_passage"),
    [
        (1, 2, SEA, True),
        (1, 1.9, SEA, False),  # adrift
        (1, 4, BERTH, False),  # an arrival
        (2, 3, BERTH, True),  # too long and steady for that
        (2, 2.9, BERTH, False),
    ],
)
def test_a_slow_stretch_is_passage_between_passages_or_when_it_is_steady(hours, kn, after, is_passage):
    timeline = slow_passages(
        written((1, SEA, 12, 1000), (hours, SLOW, hours * kn, 0), (1, after, 0, 0)), TANKER
    )
    assert (timeline.mode[1] == SEA, timeline.amounts[UNDER_WAY_H][1]) == (is_passage, hours * is_passage)


def after_setting_aside(timeline, *overrules):
    own = regimes([Version(0, 0.0, TANKER)], [], timeline.start_s, timeline.end_s)
    return set_aside(timeline, overrules, own)


@pytest.mark.parametrize(
    ("hours", "mode", "kw", "shown_kg", "kg"),
    [
        (1, SEA, 5000, 20, 1000),  # 2 % of the curve is noise
        (1, SEA, 5000, 21, 21),
        (0.5, SEA, 5000, 0, 500),
        (0.4, SEA, 5000, 0, 0),  # a coarse counter may stand so long
        (1, SEA, 280, 0, 56),
        (1, SEA, 260, 0, 0),  # under 3 % of 9,000 kW
        (1, BERTH, 5000, 0, 0),
    ],
)
def test_a_meter_is_dead_when_it_counts_nothing_for_half_an_hour_under_load(hours, mode, kw, shown_kg, kg):
    timeline = after_setting_aside(written((hours, mode, 0, shown_kg), kw=kw))
    assert (timeline.amounts[FUEL], timeline.is_incomplete(FUEL).any()) == (approx([kg]), False)


@pytest.mark.parametrize(
    ("stops", "later_kg", "dead"), [(1, 1490, True), (1, 1510, False), (3, 1240, True), (3, 1260, False)]
)
def test_a_meter_that_catches_up_is_not_dead(stops, later_kg, dead):
    rows = [(1, SEA, 12, 0), (1, SEA, 12, later_kg)] * stops
    assert after_setting_aside(written(*rows, kw=5000)).amounts[FUEL][0] == 1000 * dead


def test_an_overruled_meter_with_no_power_leaves_a_gap_at_sea_but_not_in_port():
    overrule = Overrule(at_s=START_S, end_s=START_S + 2 * HOUR_S, what="main", reason="Seized")
    timeline = after_setting_aside(written((1, SEA, 12, 50), (1, BERTH, 0, 50)), overrule)
    assert (timeline.amounts[FUEL].tolist(), timeline.is_incomplete(FUEL).tolist()) == ([0, 0], [True, False])


def test_a_voyage_carries_what_its_channel_showed_at_half_its_distance():
    timeline = written((1, BERTH, 0, 0), *[(1, SEA, 10, 0)] * 5, (9, BERTH, 0, 0), (1, SEA, 10, 0))
    shown_kg = np.array([1000, 2000, 3000, 4000, 5000, 6000, np.nan, np.nan])
    timeline = replace(timeline, levels=timeline.levels | {CARGO_KG: shown_kg})
    assert [own.cargo_t for own in find_voyages(timeline, [], TANKER).voyages] == [4, None]


@pytest.mark.parametrize(("hour", "cargo_t"), [(0.9, None), (1, 500), (2.5, 500), (3, None)])
def test_a_cargo_record_counts_from_the_arrival_before_its_voyage(hour, cargo_t):
    timeline = written((1, SEA, 10, 0), (1, BERTH, 0, 0), (1, SEA, 10, 0), (1, BERTH, 0, 0))
    (voyage,) = find_voyages(timeline, [Cargo(at_s=START_S + hour * HOUR_S, cargo_t=500)], TANKER).voyages
    assert (voyage.cargo_t, voyage.arrival_s) == (cargo_t, START_S + 3 * HOUR_S)


def test_only_the_catches_of_the_span_are_landed():
    catches = [Catch(at_s=START_S + hour * HOUR_S, mass_kg=100) for hour in (-1, 0, 1, 1.5, 2)]
    records = [*catches, Note(at_s=START_S, text="Calm")]
    timeline = find_voyages(written((1, BERTH, 0, 0), (1, SEA, 10, 0)), records, TANKER)
    assert (timeline.amounts[CATCH_KG].tolist(), timeline.voyages[0].catch_kg) == ([100, 200], 200)
