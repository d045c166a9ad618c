"""Files that can be read in two ways are asked about, and files that only look like them are not."""

import pytest

from keelwatch.importing.answers import Answers, answered
from keelwatch.importing.plan import plan, read

SHIP = ("Miles", 300, 290, 120, 0, 310, 280)
HFO = ("HFO", 20.5, 19.5, 9, 2, 21, 18)  # 90 t
DATES = ("Date", *(f"2025-03-{day}" for day in range(13, 19)))
IN_TURN = ("Anna",) * 3 + ("Berta",) * 3


@pytest.fixture
def table(bare, saved):
    """Reads a file of these columns, with these answers."""

    def reading(*columns, answers=()):
        lines = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        given = Answers()
        for key, answer in answers:
            given = given.including(key, answer) if key == "--ship" else answered(given, [f"{key}={answer}"])
        return read(bare, [saved("\n".join(lines))], given)

    return reading


def keys(reading):
    return [question.key for question in reading.questions]


def fuel_t(ship, reading):
    return sum(burn.mass_t for report in plan(ship, reading).reports for burn in report.burns)


@pytest.mark.parametrize("header", ["No.2", "ECA", "Type B", "MGO at sea time", "XTL"])
@pytest.mark.parametrize("figures", [(1.5, 2.5, 1, 2, 1.5, 1.5), (2, 1, 1, 2, 3, 1)])
def test_fuel_beside_fuel_is_asked_about(bare, table, header, figures):
    if header == "Type B" and figures[0] == 2:
        figures = (2.2, 0.8, 1, 2, 3, 1)  # whole numbers would be the codes of types
    columns = (DATES, SHIP, HFO, (header, *figures))
    assert keys(table(*columns)) == [header]
    assert fuel_t(bare, table(*columns, answers=[(header, "diesel")])) == pytest.approx(100)


@pytest.mark.parametrize("column", [("XTL", 2, 3, 2, 2, 3, 2), ("Thin", 10, 10, 4, 0, 11, 9)])
def test_whole_numbers_away_from_the_fuel_are_asked_about(table, column):
    assert keys(table(DATES, column, SHIP, HFO)) == [column[0]]


def test_a_column_that_holds_the_lacking_fuel_is_asked_about_whatever_its_header(table):
    hfo, rest = ("HFO", 20.5, 19.5, 9, 2, 0, 0), ("Aft", 0, 0, 0, 0, 21, 18)
    assert keys(table(DATES, rest, SHIP, hfo)) == ["Aft"]


@pytest.mark.parametrize(
    "column",
    [
        ("No.", 4, 5, 6, 1, 2, 3),
        ("ECA", 0, 0, 1, 1, 0, 0),
        ("Slip", 5.5, 6.1, 2.4, 0, 7.2, 4.9),
        ("Drills", 1, 2, 1, 1, 2, 1),
        ("Cyl oil (l)", 160, 158, 66, 0, 161, 157),
        ("HFO time", 24, 24, 10, 0, 24, 24),
        ("Master", *IN_TURN),
        ("Name", "Anna", "Berta", "Anna", "Berta", "Berta", "Anna"),
    ],
)
def test_other_columns_raise_no_question(bare, table, column):
    assert fuel_t(bare, table(DATES, SHIP, HFO, column)) == 90


@pytest.mark.parametrize(("header", "at"), [("Name", 0), ("Name", 3), ("Tug", 1), ("Hull", 0), ("", 0)])
def test_ships_one_after_another_are_a_fleet(bare, table, header, at):
    columns = [DATES, SHIP, HFO]
    columns.insert(at, (header, *IN_TURN))
    assert keys(table(*columns)) == ["--ship"]
    assert fuel_t(bare, table(*columns, answers=[("--ship", "Berta")])) == 41


def test_names_whose_dates_begin_again_are_a_fleet(table):
    dates = ("Date", *(f"2025-03-{day}" for day in (13, 15, 17, 14, 16, 18)))
    assert keys(table(dates, SHIP, HFO, ("Hull", *IN_TURN))) == ["--ship"]


def test_one_fuel_under_two_names_is_asked_about(bare, table):
    columns = (DATES, SHIP, HFO, ("IFO 380", *HFO[1:]))
    assert keys(table(*columns)) == ["IFO 380"]
    assert fuel_t(bare, table(*columns, answers=[("IFO 380", "ignore")])) == 90
    assert fuel_t(bare, table(*columns, answers=[("IFO 380", "hfo")])) == 180
    assert fuel_t(bare, table(DATES, SHIP, ("ME 1 HFO", *HFO[1:]), ("ME 2 HFO", *HFO[1:]))) == 180


@pytest.mark.parametrize("column", [("HFO (LT)", *HFO[1:]), ("HFO", *(f"{t} LT" for t in HFO[1:]))])
def test_lt_may_be_long_tons(bare, table, column):
    (question,) = table(DATES, SHIP, column).questions
    reading = table(DATES, SHIP, column, answers=[(question.key, question.choices[0])])
    assert fuel_t(bare, reading) == pytest.approx(90 * 2240 * 0.45359237 / 1000)


def test_lt_is_litres_where_no_ship_burns_so_many_tons(bare, table):
    litres = ("HFO (lt)", *(1000 * t for t in HFO[1:]))
    assert fuel_t(bare, table(DATES, SHIP, litres, answers=[("C", "900kg/m3")])) == pytest.approx(81)


def test_hours_that_never_pass_59_are_asked_about(table):
    hours = ("Hours", "23.20", "22.40", "10.10", "0.00", "23.50", "21.30")
    assert keys(table(DATES, SHIP, hours, HFO)) == ["Hours"]


@pytest.mark.parametrize(("letter", "utc_h"), [("H", 4), ("K", 2), ("R", 17)])
def test_zones_may_be_letters(bare, table, letter, utc_h):
    columns = (DATES, ("Time", *["12:00"] * 6), ("Zone", *letter * 6), SHIP, HFO)
    assert keys(table(*columns)) == ["Zone"]
    reports = plan(bare, table(*columns, answers=[("Zone", "zone")])).reports
    assert {report.end_s % 86_400 for report in reports} == {utc_h * 3600}


@pytest.mark.parametrize(
    ("columns", "total_t"),
    [
        ((DATES[:2], ("Miles", 1680), ("HFO", 208.6)), 208.6),
        ((DATES[:4], ("Total distance", 300, 305, 310), ("Total HFO", 10, 20, 30)), 60),
        ((DATES[:4], ("Total distance", 155, 33, 84), ("Total HFO", 26, 8, 27)), 61),
    ],
)
def test_a_few_rows_that_leave_no_real_doubt_are_read_as_they_stand(bare, table, columns, total_t):
    assert fuel_t(bare, table(*columns)) == total_t
