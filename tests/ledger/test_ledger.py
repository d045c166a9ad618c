import hashlib
import sqlite3
from contextlib import closing

import pytest

from keelwatch.ledger.entries import draft
from keelwatch.ledger.writer import Writer
from tests.ships import Small, kg


@pytest.fixture
def ship(tmp_path):
    small = Small(tmp_path, total="total")
    small.replay(m__total=range(0, 305, 5))
    return small


def sql(ship, statement):
    with closing(sqlite3.connect(ship.ledger)) as db, db:
        return db.execute(statement).fetchall()


def test_anyone_can_recompute_the_chain(ship):
    previous = "0" * 64
    for *fields, stored in sql(ship, "SELECT * FROM entries ORDER BY seq"):
        previous = hashlib.sha256("|".join(map(str, [previous, *fields])).encode()).hexdigest()
        assert previous == stored
    assert ship.ask("verify") == {"ok": True, "fault": None, "entries": 8, "ledger_head": previous}
    assert sql(ship, "PRAGMA journal_mode") == [("wal",)]


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        ("UPDATE entries SET body = replace(body, '50.0', '40.0') WHERE seq >= 5", "entry 5 "),
        ("UPDATE entries SET start_ms = start_ms - 1 WHERE seq = 4", "entry 4 "),
        ("UPDATE entries SET kind = 'note' WHERE seq = 4", "entry 4 "),
        ("UPDATE entries SET body = replace(body, '6721', '9721')", "entry 1 "),
        ("DELETE FROM entries WHERE seq = 6", "entry 6 "),
        ("DELETE FROM entries WHERE seq >= 7", "entry 7 "),
        (
            "INSERT INTO entries SELECT -1, kind, start_ms, end_ms, 0, body, hash FROM entries WHERE seq = 5",
            "entry -1 ",
        ),
        ("DELETE FROM state", "not sealed"),
        ("UPDATE state SET data = CAST(data || x'00' AS BLOB) WHERE name = 'head'", "its seal"),
        ("UPDATE entries SET body = CAST(x'ff' AS TEXT) WHERE seq = 4", "entry 4 "),
        ("DELETE FROM state WHERE name != 'head'", "sealed last"),
        ("DROP TABLE entries", "damaged"),
    ],
)
def test_verify_names_the_first_edit(ship, edit, named):
    sql(ship, edit)
    assert named in ship.run("verify", code=1).stdout


def test_an_edit_to_the_open_interval_fails_verify_and_is_not_sealed_over(ship):
    def keep_open(fuel_kg):
        body = {"layout": 2, "mode": "unknown", "sources": "-m", "values": [0, fuel_kg, None, None]}
        with Writer(ship.ledger) as writer, writer.transaction() as transaction:
            transaction.save("live", {}, [draft("interval", 1772326800, 1772326860, body)])
        return sql(ship, "SELECT hex(data) FROM state WHERE name = 'live'")[0][0]

    forged = keep_open(1)
    keep_open(5)
    assert kg(ship.ask("totals")) == pytest.approx(305)
    sql(ship, f"UPDATE state SET data = x'{forged}' WHERE name = 'live'")
    assert "open interval" in ship.run("verify", code=1).stdout
    assert "does not match" in ship.run("log", "note", "x", code=2).stderr


def test_verify_head_proves_what_a_statement_was_made_from(ship):
    head = ship.ask("verify")["ledger_head"]
    ship.run("log", "note", "later")
    assert "entry 8" in ship.run("verify", "--head", head.upper()).stdout
    for wrong in ("ab" * 32, "\udcff"):
        ship.run("verify", "--head", wrong, code=1)


@pytest.mark.parametrize("damage", ["empty", "text", "cut", "foreign"])
def test_a_damaged_ledger_is_left_as_it_is(ship, damage):
    if damage == "foreign":
        ship.ledger.unlink()
        sql(ship, "CREATE TABLE recipes (name)")
    else:
        ship.ledger.write_bytes(
            {"empty": b"", "text": b"not a ledger" * 99, "cut": ship.ledger.read_bytes()[:5000]}[damage]
        )
    before = ship.ledger.read_bytes()
    for command in (["run"], ["totals"], ["log", "note", "x"], ["replay", ship.csv(m__total=[1, 2])]):
        assert "Restoring" in ship.run(*command, code=2).stderr
    ship.run("verify", code=1)
    assert ship.ledger.read_bytes() == before


def test_a_newer_format_is_refused(ship):
    sql(ship, "PRAGMA user_version = 99")
    assert "upgrade" in ship.run("totals", code=2).stderr


def test_a_backup_replaces_only_its_own_older_copy(ship, tmp_path):
    copy = tmp_path / "copy.db"
    ship.run("backup", copy)
    ship.run("log", "note", "x")
    ship.run("backup", copy)
    kept = copy.read_bytes()
    for target in (ship.ledger, ship.config, tmp_path / "nowhere" / "copy.db"):
        ship.run("backup", target, code=2)
    sql(ship, "UPDATE entries SET end_ms = 0 WHERE seq = 4")
    assert "entry 4" in ship.run("backup", copy, code=2).stderr
    for file in tmp_path.glob("ledger.db*"):
        file.unlink()
    ship.run("log", "note", "a new and nearly empty ledger")
    assert "lacks" in ship.run("backup", copy, code=2).stderr
    assert copy.read_bytes() == kept
