from datetime import UTC, datetime

import pytest

from keelwatch.importing.tables.cells import Spelling

NOON_S = datetime(2025, 1, 31, 12, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "cell",
    [
        "1234.5",
        "1234,5",
        "1,234.5",
        "1.234,5",
        "1\u00a0234,5",
        "1'234.5",
        "1.2345E3",
        "１２３４.５",
        " +1234.50 ",
    ],
)
def test_a_number_that_shows_its_own_decimal_mark(cell):
    assert Spelling().number(cell) == 1234.5


@pytest.mark.parametrize(("beside", "value"), [("0,5", 1.234), ("0.5", 1234), ("1,000,000", 1234)])
def test_other_cells_settle_a_comma_before_three_digits(beside, value):
    spelling = Spelling()
    spelling.learn_numbers([beside, "1,234"])
    assert spelling.number("1,234") == value


@pytest.mark.parametrize("beside", [[], ["0,5", "0.5"]])
def test_without_them_it_is_refused(beside):
    spelling = Spelling()
    spelling.learn_numbers(beside)
    with pytest.raises(ValueError, match="two ways"):
        spelling.number("1,234")


@pytest.mark.parametrize("cell", ["about 3", "1,2,3", "12 5", "inf", "1e999", "1_000", "3 t", "#DIV/0!"])
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(ValueError, match=r"not a number|too large"):
        Spelling().number(cell)


@pytest.mark.parametrize(
    "cell",
    [
        "2025-01-31T12:00Z", "2025-01-31 12:00:00", "2025-01-31T17:30:00+05:30", "2025-01-31T07:00-0500",
        "31/01/2025 12:00", "1/31/2025 12:00 PM", "31.01.25 12.00", "2025/01/31 1200", "31-Jan-25 12:00 UTC",
        "Fri, 31 January 2025 13:00 UTC+1", "Jan 31, 2025 12:00", "20250131T120000Z", "202501311200",
        "45688.5", 45688.5, "1738324800", "1738324800000",
    ],
)  # fmt: skip
def test_spellings_of_one_time(cell):
    assert Spelling().moment(cell).time_s == NOON_S


@pytest.mark.parametrize(
    "cell",
    ["01/02/2025", "2025-02-30", "12:00", "2025-01-31 25:00", "2025-01-31 12:00 CET", "1925-01-31", "7"],
)
def test_times_that_cannot_be_known(cell):
    with pytest.raises(ValueError, match="write"):
        Spelling().moment(cell)
