"""Which rows with no figure are gaps."""

import pytest

from keelwatch.model.quantity import BURNED_KG, DISCHARGE_KWH
from keelwatch.records.model import Burn
from keelwatch.ship.model import Battery, Navigation, Shore
from keelwatch.timeline.gaps import expect_unlisted, find_gaps
from keelwatch.timeline.regime import UNLISTED
from keelwatch.timeline.stocks import stocks
from tests.timeline.tiny import AUX, MAIN, NEW_YEAR_H, h, lacks, regimes_of, report, rows, ship, sounding

YEAR_START_H = -59 * 24


def gaps(timeline, particulars, *reports, skipped=()):
    timeline.incomplete.setdefault(BURNED_KG, timeline.within([]))
    found = find_gaps(timeline, regimes_of(timeline, particulars), reports, skipped).gaps
    return [(gap.what, (gap.start_s - h(0)) / 3600, (gap.end_s - h(0)) / 3600) for gap in found]


@pytest.mark.parametrize(
    ("span_h", "expected"),
    [
        ((50, 60), "xx"),
        ((YEAR_START_H - 9, YEAR_START_H), ".."),
        ((NEW_YEAR_H, NEW_YEAR_H + 9), ".."),
        ((-9000, 9000), "xx"),
    ],
)
def test_a_ship_with_no_consumers_owes_its_fuel_in_a_year_with_reports_or_soundings(span_h, expected):
    timeline = rows([0, 2, 4])
    sounded = stocks([sounding(at_h, 50) for at_h in span_h], lambda _: ship())
    elsewhere = stocks([sounding(-9000, 50, "mgo")], lambda _: ship())
    for reports, own in (([report(*span_h)], []), ([], sounded + elsewhere)):
        assert (
            lacks(expect_unlisted(timeline, regimes_of(timeline, ship()), reports, own), UNLISTED) == expected
        )
        assert (
            lacks(expect_unlisted(timeline, regimes_of(timeline, ship({"aux": AUX})), reports, own), UNLISTED)
            == ".."
        )


def test_gaps_come_in_order_of_time_and_leave_out_what_the_clock_skipped():
    timeline = rows([0, 2, 4, 6, 8], lacking={"main": "xxx.", "aux": "..xx"})
    found = gaps(timeline, ship({"main": MAIN, "aux": AUX}), skipped=[(h(2), h(4))])
    assert found == [("main", 0, 2), ("aux", 4, 8), ("main", 4, 6)]


@pytest.mark.parametrize(("span_s", "count"), [(10, 0), (11, 1)])
def test_ten_seconds_are_no_gap(span_s, count):
    assert len(gaps(rows([0, span_s / 3600], lacking={"main": "x"}), ship({"main": MAIN}))) == count


def test_a_reported_day_with_no_miles_needs_no_fuel():
    timeline = rows([0, 2, 4, 6], lacking={UNLISTED: "xxx"})
    assert gaps(timeline, ship(), report(0, 2, distance_nm=0), report(2, 4, distance_nm=1), report(4, 6)) == [
        ("fuel", 2, 6)
    ]


@pytest.mark.parametrize(
    ("tables", "reports", "expected"),
    [
        ({}, [report(50, 60), report(-9000, -8990, distance_nm=5)], []),
        ({}, [report(50, 60), report(60, 70, distance_nm=5)], [("distance", 2, 4)]),
        ({"navigation": Navigation(position=("gps",))}, [], [("distance", 2, 4)]),
        ({"shore": Shore(power="quay.kw")}, [], [("shore", 0, 4)]),
        ({"shore": Shore(total="quay.kwh")}, [], [("shore", 0, 4)]),
        ({"batteries": {"bank": Battery(capacity_kwh=90, soc="bms.soc")}}, [], []),
        ({"batteries": {"bank": Battery(capacity_kwh=90, power="bms.kw")}}, [], [("bank", 0, 2)]),
        ({"batteries": {"bank": Battery(capacity_kwh=90, discharged="bms.kwh")}}, [], [("bank", 0, 2)]),
    ],
)
def test_only_what_is_fitted_or_reported_that_year_can_have_a_gap(tables, reports, expected):
    timeline = rows([0, 2, 4], track="mp", read={DISCHARGE_KWH.of("bank"): ("-m", [0, 5])})
    assert gaps(timeline, ship(**tables), *reports) == expected


@pytest.mark.parametrize(
    ("consumers", "column", "roles", "nm", "is_gap"),
    [
        ({}, "main_engine", ["boiler"], 31, True),
        ({"aux": AUX}, "main_engine", ["boiler"], 31, True),
        ({"aux": AUX, "main": MAIN}, "main_engine", ["boiler"], 31, False),
        ({}, "main_engine", ["boiler"], 30, False),  # 3 kn
        ({}, "main_engine", ["boiler"], None, False),
        ({}, "main_engine", ["boiler", "main_engine"], 31, False),
        ({}, "main_engine", ["boiler", None], 31, False),
        ({}, "main_engine", [], 31, False),
        ({}, "boiler", ["boiler"], 31, False),
    ],
)
def test_a_day_of_steaming_with_the_main_engines_column_blank(consumers, column, roles, nm, is_gap):
    reports = (
        report(0, 10, Burn("hfo", 5, column)),
        report(10, 20, *(Burn("hfo", 2, role) for role in roles), distance_nm=nm),
    )
    assert gaps(rows([0, 10, 20]), ship(consumers), *reports) == [("main_engine", 10, 20)] * is_gap
