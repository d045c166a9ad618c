"""How much of the ledger the books read for a span, what they keep, and what the stages make of it."""

import pytest
from msgspec.structs import replace

from keelwatch.ledger.entries import draft
from keelwatch.model.metered import Adjustment
from keelwatch.model.quantity import CATCH_KG, DISTANCE_NM
from keelwatch.model.source import Source
from keelwatch.records.model import Burn, Catch, Changeover
from keelwatch.timeline import stages
from tests.timeline.tiny import (
    AUX,
    BOILER,
    MAIN,
    NEW_YEAR_H,
    about,
    h,
    interval,
    note,
    report,
    ship,
    sounding,
)


def in_hours(*times_s):
    return tuple((at_s - h(0)) / 3600 for at_s in times_s)


@pytest.fixture
def built_days(monkeypatch):
    """The span of each timeline that is built, in days."""
    spans, build = [], stages.build

    def noting(books, start_s, end_s, particulars):
        spans.append(tuple(at_h / 24 for at_h in in_hours(start_s, end_s)))
        return build(books, start_s, end_s, particulars)

    monkeypatch.setattr(stages, "build", noting)
    return spans


def hourly(start_h, modes):
    return [interval(at_h, at_h + 1, mode) for at_h, mode in enumerate(modes, start_h)]


def built(books, start_h, end_h):
    return stages.build(books, h(start_h), h(end_h), books.particulars_at(h(end_h)))


def test_the_particulars_are_those_of_just_before_a_time(books_with):
    books = books_with(later=[(5, ship({"aux": AUX})), (9, ship({"boiler": BOILER}))])
    assert [[*books.particulars_at(at_s).consumers] for at_s in (0, h(5), h(6), h(10))] == [
        ["main"],
        ["main"],
        ["aux"],
        ["boiler"],
    ]


def test_the_extent_holds_intervals_open_ones_adjustments_and_reports(books_with):
    books = books_with(
        intervals=[interval(4, 5)], adjustments=[Adjustment(DISTANCE_NM, h(2), h(3), 9, Source.BRIDGED)]
    )
    books.ledger.open = [draft("interval", h(6), h(7), {}), draft("event", h(9), h(9), {})]
    assert in_hours(*books.extent) == (2, 7)
    books = books_with(report(8, 12))
    books.ledger.open = [draft("interval", h(6), h(7), {})]
    assert in_hours(*books.extent) == (6, 12)
    assert books_with().extent is None


def test_the_reported_fuels_are_families_by_year_without_single_consumers(books_with):
    late = report(NEW_YEAR_H, NEW_YEAR_H + 5, Burn("diesel", 2, "boiler"))
    books = books_with(report(0, 5, Burn("lfo", 2), Burn("lng", 2, consumer="main")), late)
    assert books.reported_fuels == {(2025, "hfo"), (2026, "diesel")}


@pytest.mark.parametrize(
    ("intervals", "expected"),
    [
        ([], (0, 1)),
        (hourly(0, "p") + hourly(23, "p"), (0, 1)),
        (hourly(-24, "p") + hourly(47, "p"), (-1, 2)),
        (hourly(-25, "p") + hourly(48, "p"), (-8, 9)),
        (hourly(-5000, "p") + hourly(5000, "p"), (-128, 129)),
        (
            hourly(-5000, "p") + hourly(-9, "pbpb") + hourly(30, "pbp") + hourly(90, "b") + hourly(5000, "p"),
            (-1, 9),
        ),
    ],
)
def test_the_margin_grows_until_it_holds_a_whole_voyage_or_the_ledger_ends(
    books_with, built_days, intervals, expected
):
    timeline = books_with(intervals=intervals).timeline(h(5), h(24))
    assert (built_days, in_hours(timeline.start_s, timeline.end_s)) == ([expected], (5, 24))


def test_an_empty_span_at_midnight_has_no_rows(books_with, built_days):
    assert (len(books_with().timeline(h(24), h(24)).mode), built_days) == (0, [(1, 2)])


@pytest.mark.parametrize(
    ("spans_h", "count"),
    [
        ([(24, 72), (30, 40)], 1),
        ([(60, 80), (30, 40)], 2),  # a shorter span that overlaps does not push the kept one out
        ([(20, 30), (50, 60)], 2),
        ([(48, 96), (80, 90)], 2),  # one as long does
        ([(72, 80), (73, 74)], 2),  # and so does one that lies apart
        ([(20, 24), (21, 22)], 2),
        ([(72, 80), (30, 40)], 3),
    ],
)
def test_a_timeline_is_kept_for_its_parts(books_with, built_days, spans_h, count):
    books = books_with()
    for start_h, end_h in [(24, 72), *spans_h]:
        books.timeline(h(start_h), h(end_h))
    assert len(built_days) == count


def test_a_part_that_ends_under_other_particulars_is_built_anew(books_with, built_days):
    books = books_with(later=[(30, ship({"main": replace(MAIN, mcr_kw=7)}))])
    for span_h in ((0, 48), (0, 40), (0, 20)):
        books.timeline(*map(h, span_h))
    assert built_days == [(0, 2), (0, 1)]


@pytest.mark.parametrize(
    ("span_h", "expected"), [((4, 6), (3, 7)), ((0, 2), (0, 3)), ((7, 20), (7, 20)), ((12, 14), (12, 14))]
)
def test_a_span_grows_to_its_whole_voyages_and_the_last_ends_with_the_ledger(books_with, span_h, expected):
    books = books_with(intervals=hourly(0, "bpbpbpbpb"))
    whole, plain = books.timeline(*map(h, span_h), whole_voyages=True), books.timeline(*map(h, span_h))
    assert (in_hours(whole.start_s, whole.end_s), in_hours(plain.start_s, plain.end_s)) == (expected, span_h)
    assert in_hours(books.timeline(h(0), h(24)).voyages[-1].end_s) == (9,)


@pytest.mark.parametrize(("at_h", "row_h"), [(1.5, 1.5), (3, 3 - 1 / 3.6e6), (74.9, 3 - 1 / 3.6e6), (75, 75)])
def test_a_catch_that_is_weighed_within_three_days_of_the_last_reading_is_moved_to_it(
    books_with, at_h, row_h
):
    timeline = built(books_with(Catch(at_s=h(at_h), mass_kg=80), intervals=hourly(0, "btb")), 0, 96)
    (row,) = timeline.amounts[CATCH_KG].nonzero()[0]
    assert timeline.edges_s[row] == pytest.approx(h(row_h), abs=1e-4, rel=0)


@pytest.mark.parametrize(
    ("spans_h", "expected"),
    [
        ([(0, 24), (48, 72)], (24, 48)),
        ([(20, 30)], (0, 48)),
        ([(40, 72)], (24, 72)),
        ([(40, 72.001)], (24, 96)),
    ],
)
def test_a_timeline_grows_by_whole_days_to_hold_the_reports_that_it_cuts(books_with, spans_h, expected):
    timeline = built(books_with(*(report(*own) for own in spans_h), report(-30, 0), report(96, 99)), 24, 48)
    assert in_hours(timeline.start_s, timeline.end_s) == expected


def test_rows_end_at_midnights_changes_adjustments_and_skipped_time(books_with):
    line = Adjustment(DISTANCE_NM, h(5) + 0.1234, h(6) + 0.5674, 9, Source.BRIDGED)
    books = books_with(
        Changeover(at_s=h(3), fuel="mgo"), adjustments=[line], entries=[draft("skipped", h(30), h(40), {})]
    )
    timeline = built(books, 0, 48)
    assert (timeline.edges_s - h(0)).round(4).tolist() == [
        0,
        10800,
        18000.123,
        21600.567,
        86400,
        108000,
        144000,
        172800,
    ]
    assert timeline.distance_nm == about(0, 0, 9, 0, 0, 0, 0)
    assert [in_hours(*gap[1:]) for gap in timeline.gaps] == [(0, 30), (40, 48)]


def test_the_tanks_are_read_from_the_last_sounding_before_the_year_to_the_first_after_it(books_with):
    times_h = (-2000, -1700, -1490, 100, NEW_YEAR_H + 30, NEW_YEAR_H + 90, NEW_YEAR_H + 200)
    books = books_with(*(sounding(at_h, 900 - 50 * place) for place, at_h in enumerate(times_h)))
    timeline = built(books, NEW_YEAR_H - 48, NEW_YEAR_H)
    assert in_hours(timeline.start_s, timeline.end_s) == (-1512, NEW_YEAR_H + 48)
    assert timeline.fuel_kg().sum() == pytest.approx(100_000)


def test_the_first_and_the_last_sounding_bound_a_year_that_has_no_others(books_with):
    timeline = built(books_with(sounding(-30, 90), sounding(-5, 88), sounding(50, 80)), 0, 48)
    assert (in_hours(timeline.start_s, timeline.end_s), timeline.fuel_kg().sum()) == (
        (-48, 72),
        pytest.approx(10_000),
    )


@pytest.mark.parametrize(("mass_t", "credited_kg"), [(0.9, 0), (1.3, 300), (9, 800)])
def test_biofuel_that_was_burned_months_before_is_gone(books_with, mass_t, credited_kg):
    delivery = note(-4000, mass_t, bio_mass_pct=100, bio_lcv_mj_kg=37, bio_intensity_g_mj=15)
    burned = [interval(at_h, at_h + 1, kg=kg) for at_h, kg in ((-3990, 850), (-50, 150), (5, 800))]
    timeline = built(
        books_with(delivery, Changeover(at_s=h(-4000), fuel="hfo", delivery="N1"), intervals=burned), 0, 24
    )
    assert timeline.co2_kg.sum() == pytest.approx(0.555 * credited_kg + 3.114 * (800 - credited_kg))
