"""No document comes from a changed ledger; and the parts of a year add up to the year."""

import sqlite3
from contextlib import closing, nullcontext

import pytest
from pytest import approx

from keelwatch.ledger.errors import DamagedError
from keelwatch.ledger.reader import Reader
from keelwatch.records.model import Report
from keelwatch.reports.checked import open_checked
from keelwatch.reports.statement import prepare_from
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import Books
from tests.ledger.stores import InMemory
from tests.reports.tanker import tanker
from tests.ships import simulated
from tests.support import ask, invoke

LESS_FUEL = "update entries set body = replace(body, '30.48', '20.48')"


def tamper(ship, sql):
    with closing(sqlite3.connect(ship.ledger)) as db:
        db.executescript(sql)


@pytest.mark.parametrize(
    "sql",
    [
        "delete from entries where seq = 5",
        "delete from entries where seq > 8",
        "delete from entries where seq > 8; delete from state",
        "update entries set start_ms = start_ms - 1 where seq = 9",
        "update entries set body = replace(body, '50000', '70000') where kind = 'particulars'",
        LESS_FUEL,
    ],
)
def test_no_document_is_made_from_a_changed_ledger(tmp_path, sql):
    ship = tanker(tmp_path, days=10)
    head = ship.ask("statement", "--year", 2025)["ledger_head"]
    tamper(ship, sql)
    for words in (
        "statement --year 2025",
        "export ovd --year 2025",
        "export bunkers --year 2025",
        "seemp log",
    ):
        assert "No document was made" in ship.run(*words.split(), "--out", tmp_path / "o.csv", code=2).stderr
    assert "No document was made" in ship.run("seemp", "report", "--out", tmp_path / "o.pdf", code=2).stderr
    assert not ship.run("statement", "--year", 2025, "--head", head, "--json", code=2).stdout
    assert not list(tmp_path.glob("o.*"))


def test_an_edit_after_the_check_does_not_reach_the_figures(tmp_path):
    ship = tanker(tmp_path, days=3)
    with open_checked(load_ship(ship.config)) as books:
        tamper(ship, LESS_FUEL)
        reports = Books(books.ledger, load_ship(ship.config)).records_of(Report)
    assert [report.burns[0].mass_t for report in reports] == [30.48] * 3


def test_the_chain_of_any_store_is_checked(tmp_path):
    ship = tanker(tmp_path, days=3)
    with Reader(ship.ledger) as ledger:
        chain = ledger.after(0, 10)
    chain[2] = chain[2]._replace(body=chain[2].body.replace("30.48", "20.48"))
    with pytest.raises(DamagedError, match="entry 3"):
        prepare_from(lambda _: nullcontext(Books(InMemory(chain), load_ship(ship.config))), 2025)


def test_each_part_of_a_year_has_its_own_particulars(tmp_path):
    ship = tanker(tmp_path)
    for old, new in (("50000", "39999"), ("Malta", "Liberia"), ("Old Co", "New Co")):
        ship.edit(old, new)
    ship.run("log", "particulars", "--from", "2025-07-01", "--reason", "Sold")
    for option, days, flag, owner, deadweight_t in (
        ("--to", 181, "Malta", "Old Co", 50000),
        ("--from", 184, "Liberia", "New Co", 39999),
    ):
        made = ship.ask("statement", "--year", 2025, option, "2025-07-01")
        assert (made["ship"]["flag"], made["ship"]["owner"]) == (flag, owner)
        assert made["complete"] and made["part_of_year"] and made["cii"]["indicative"]
        assert made[option[2:]] == made["dcs"][option[2:]] == "2025-07-01T00:00:00Z"
        assert (made["totals"]["fuel_t"]["hfo"], made["dcs"]["distance_nm"]) == approx(
            (30.48 * days, 288 * days)
        )
        assert made["cii"]["attained"] == approx(30.48 * 3.114e6 / (288 * deadweight_t))
    assert made["keelwatch_version"] in invoke("--version").stdout


def test_parts_that_are_cut_at_sea_add_up(tmp_path):
    ship = simulated(tmp_path, days=4, faults=True)
    whole, first, second = (
        ask("statement", "--year", 2026, *args, "--config", ship.config)
        for args in ((), ("--to", "2026-03-02T08:17"), ("--from", "2026-03-02T08:17"))
    )
    for name in ("co2_t", "distance_nm", "hours_under_way", "tonne_miles", "passenger_miles"):
        assert first["totals"][name] + second["totals"][name] == approx(whole["totals"][name])
        assert 0 < first["totals"][name] < whole["totals"][name]


@pytest.mark.parametrize(
    ("words", "message"),
    [("--to 2026-02-01", "is not in 2025"), ("--from 2025-05-01 --to 2025-05-01", "is not after")],
)
def test_a_part_must_lie_in_its_year(tmp_path, words, message):
    ship = tanker(tmp_path, days=0)
    assert message in ship.run("statement", "--year", 2025, *words.split(), code=2).stderr
