"""Gathering missing cells into outages, and sharing a true-up among their days."""

import pytest
from pytest import approx

from keelwatch.metering.outage import Day, Missing, Outage, StandIn, follow, spread
from keelwatch.model.metered import Adjustment
from keelwatch.model.source import Source
from tests.metering.bench import MAIN, flags, floats, gauge, minutes

DAY_S = 86_400


@pytest.mark.parametrize(
    ("change", "booked", "blind_s", "shares"),
    [
        (20, [30, 10], [0, 0], [15, 5]),
        (20, [0, 0], [0, 0], [5, 15]),
        (20, [0, 0], [30, 10], [15, 5]),
        (20, [0, 0], [0.5, 0], [20, 0]),
        (20, [0.5, -7], [0, 0], [20, 0]),
        (20, [60, 0], [0, 100], [0, 20]),
        (40, [60, 0], [0, 20], [25, 15]),  # a twentieth of the time takes three twentieths of the 100 kg
        (-20, [60, 0], [0, 20], [-20, 0]),
        (-60, [60, 0], [0, 20], [-60, 0]),
        (-80, [60, 0], [0, 20], [-80, 0]),
        (0.5, [0.25, 0], [0, 200], [0, 0.5]),
    ],
)
def test_blind_time_takes_a_true_up_first_and_the_rest_follows_the_stand_in(change, booked, blind_s, shares):
    assert spread(change, floats(*booked), floats(*blind_s), floats(100, 300)) == approx(shares)


def test_each_day_is_adjusted_in_kilograms_and_litres():
    outage = Outage([Day(DAY_S - 100, DAY_S, 20, 21), Day(DAY_S, DAY_S + 300, 10, 14)])
    assert outage.adjustments(gauge(density_kg_m3=800), 40, 50, Source.BRIDGED) == [
        Adjustment(MAIN, DAY_S - 100, DAY_S, 6.666667, Source.BRIDGED, 12.333333, 800),
        Adjustment(MAIN, DAY_S, DAY_S + 300, 3.333333, Source.BRIDGED, 2.666667, 800),
    ]
    nothing = outage.adjustments(gauge(), 0, 0, Source.BRIDGED)
    assert [(own.amount, own.standard_l, own.density_kg_m3) for own in nothing] == [
        (-20, -21, 0),
        (-10, -14, 0),
    ]


def test_with_no_stand_in_the_days_share_by_their_length():
    outage = Outage([Day(DAY_S - 100, DAY_S), Day(DAY_S, DAY_S + 300)])
    assert outage.shares(40) == approx([10, 30])


def test_an_outage_reaches_back_day_by_day():
    outage = Outage([Day(2 * DAY_S + 500, 2 * DAY_S + 900, 7, 8, 30)])
    outage.reach_back(DAY_S - 200, [(DAY_S - 150, DAY_S + 40), (2 * DAY_S + 400, 2 * DAY_S + 800)])
    assert outage.days == [
        Day(DAY_S - 200, DAY_S, 0, 0, 150),
        Day(DAY_S, 2 * DAY_S, 0, 0, 40),
        Day(2 * DAY_S, 2 * DAY_S + 900, 7, 8, 30 + 100),
    ]
    assert outage.blind_s == 320


@pytest.mark.parametrize(
    ("start_s", "days", "first_s"),
    [(0, 400, 101 * DAY_S), (500 * DAY_S, 1, 500 * DAY_S), (501 * DAY_S, 1, 500 * DAY_S + 70)],
)
def test_an_outage_reaches_back_no_more_than_400_days_and_never_forward(start_s, days, first_s):
    outage = Outage([Day(500 * DAY_S + 70, 500 * DAY_S + 90)])
    outage.reach_back(start_s, [])
    assert (len(outage.days), outage.days[0].start_s) == (days, first_s)


def followed(cells, ends=None, hopeless=None, outage=None, start_s=0):
    """The last cell is look-ahead. Each has 2 kg, 3 litres, 5 blind seconds and 7 of evidence."""
    window = minutes(len(cells), len(cells) - 1, start_s=start_s)
    missing = Missing(*(flags(own or "." * len(cells)) for own in (cells, ends, hopeless)))
    stand_in = StandIn(window.zeros + 2, window.zeros + 3, window.zeros + 5)
    return list(follow(window, outage, missing, stand_in, {"seen": window.zeros + 7}))


@pytest.mark.parametrize(
    ("cells", "ends", "spans"),
    [
        (".xx.x.x", None, [(60, 180, True), (240, 300, True)]),
        ("xxxxx", ".x...", [(0, 120, True), (120, 240, False)]),
        ("..xxx", "x..x.", [(120, 240, True)]),
    ],
)
def test_an_outage_is_over_at_an_end_or_before_a_cell_that_is_not_missing(cells, ends, spans):
    found = followed(cells, ends)
    assert [(own.days[0].start_s, own.days[-1].end_s, is_over) for own, is_over in found] == spans


def test_an_outage_carries_on_and_is_cut_at_midnight():
    earlier = Outage([Day(500, DAY_S - 120, 20, 30, 50)], {"seen": 70})
    days = [Day(500, DAY_S, 24, 36, 60), Day(DAY_S, DAY_S + 180, 6, 9, 15)]
    assert followed("xxxxxx", outage=earlier, start_s=DAY_S - 120) == [(Outage(days, {"seen": 105}), False)]


def test_an_outage_is_over_if_the_next_window_begins_with_its_source():
    found = followed(".xx", outage=Outage([Day(-60, 0)]))
    assert found == [(Outage([Day(-60, 0)]), True), (Outage([Day(60, 120, 2, 3, 5)], {"seen": 7}), False)]


def test_an_outage_that_is_given_up_keeps_only_its_last_day_and_its_sums():
    found = followed("xxxx", hopeless="x...", start_s=DAY_S - 60)
    assert found == [(Outage([Day(DAY_S, DAY_S + 120, 4, 6, 10)], {"seen": 21}, True), False)]


@pytest.mark.parametrize(("days", "kept", "given_up"), [(399, 400, False), (400, 1, True)])
def test_an_outage_of_more_than_400_days_is_given_up(days, kept, given_up):
    outage = Outage([Day(day * DAY_S, (day + 1) * DAY_S) for day in range(days)])
    followed("xx", outage=outage, start_s=days * DAY_S)
    assert (len(outage.days), outage.given_up) == (kept, given_up)
