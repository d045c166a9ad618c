"""Backups in; statements, rows and views out."""

import gzip
import re
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import psycopg
import pytest

from keelwatch.ledger.fleet.interface import open_store
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.writer import Writer
from tests.office.rigs import chained, deliver, end, notes, rows, singles
from tests.support import ROOT, ask, free_port, invoke

MANUAL = (ROOT / "docs/office.md").read_text()


@pytest.fixture
def backup(ferry, tmp_path):
    invoke("backup", tmp_path / "stick.db", "--config", ferry.config)
    return tmp_path / "stick.db"


def chain_of(file):
    with Reader(file) as reader:
        return reader.after(0, 10**6)


def receive(file, address, ship="ferry", code=0):
    return invoke("office", "receive", file, "--ship", ship, "--store", address, code=code).output


def statement(address, *options):
    return ask("office", "statement", "--ship", "ferry", "--store", address, *options)


def test_the_offices_statement_is_the_ships(address, backup, ferry):
    chain = chain_of(backup)
    assert f"{len(chain):,} new entries" in receive(backup, address)
    assert "0 new entries" in receive(backup, address)
    for options in (["2025"], ["2026", "--to", "2026-01-02"], ["2026", "--head", chain[600].hash], ["2026"]):
        aboard = ask("statement", "--config", ferry.config, "--year", *options)
        assert statement(address, "--year", *options) == aboard
    row = rows(address, "--year", 2026)["ferry"]
    assert (row["entries"], row["ledger_head"], row["fault"]) == (*end(chain), None)
    assert (row["cii"], row["complete"], row["co2_t"]) == (aboard["cii"], False, aboard["totals"]["co2_t"])
    assert row["co2_t"] > 10
    assert rows(address, "--year", 2020)["ferry"]["cii"]["rating"] is None
    assert "Modra Vila (SIMULATED)" in invoke("office", "fleet", "--store", address).output


def test_figures_worked_out_in_steps_are_those_worked_out_at_once(store, address, backup):
    sent = singles(chain_of(backup))
    for stop in (200, -20, None):
        deliver(store, sent[:stop], ship="steps")
        rows(address)
    deliver(store, sent, ship="once")
    assert [row["up_to_date"] for row in rows(address, "--as-stored").values()] == [True, False]
    rows(address)
    assert store.years("steps") == [2025, 2026]
    assert all(store.year("steps", year) == store.year("once", year) for year in (2025, 2026))


def test_a_signed_statement_outlasts_a_rewrite_aboard(store, address, backup):
    receive(backup, address)
    signed, chain = statement(address, "--year", 2026), chain_of(backup)
    kept = [(e.kind, e.start_ms, e.end_ms, e.body) for e in chain[400:450] + chain[550:]]
    deliver(store, singles(chained(kept, chain[:400])), ship="ferry")
    assert statement(address, "--year", 2026)["totals"]["co2_t"] < signed["totals"]["co2_t"]
    then = statement(address, "--year", 2026, "--head", signed["ledger_head"])
    assert then | {"changes_since": None} == signed
    changes = rows(address)["ferry"]["forks"][0]["changes"]
    assert changes["removed"] == 100 and "fuel_kg:" in changes["listed"][0]["was"]
    shown = invoke("office", "statement", "--ship", "ferry", "--store", address, "--year", 2026, "--json")
    assert "FAULT: The ledger forks at entry 401" in shown.stderr


def test_a_packed_backup_and_one_of_the_first_release_are_taken(tmp_path, backup):
    (tmp_path / "mail.gz").write_bytes(gzip.compress(backup.read_bytes()))
    with zipfile.ZipFile(tmp_path / "mail.zip", "w") as archive:
        archive.write(backup, "from the ship/ledger.db")
    for name in ("mail.gz", "mail.zip"):
        assert chain_of(backup)[-1].hash in receive(tmp_path / name, tmp_path / "office", name)
    old = shutil.copy(ROOT / "tests/fixtures/format-1/ledger.db", tmp_path / "old.db")
    assert chain_of(old)[-1].hash in receive(old, tmp_path / "office", "old")
    assert "check --ship" in receive(old, tmp_path / "office", "mail.gz", code=2)
    invoke("verify", "--ledger", tmp_path / "office/ships/old/ledger.db")


def test_a_ledger_on_a_locked_stick_is_read_with_its_newest_entries(tmp_path, monkeypatch):
    (stick := tmp_path / "stick").mkdir()
    with Writer(tmp_path / "ledger.db") as writer:
        with writer.transaction() as transaction:
            transaction.copy(chain := notes(3))
        for name in ("ledger.db", "ledger.db-wal"):
            shutil.copy(tmp_path / name, stick)
    monkeypatch.setattr("os.access", lambda path, _: path != stick)  # root may write anywhere
    assert chain[-1].hash in receive(stick / "ledger.db", tmp_path / "office")
    assert sorted(file.name for file in stick.iterdir()) == ["ledger.db", "ledger.db-wal"]


def test_nothing_is_taken_from_a_bad_file(tmp_path, backup):
    whole = backup.read_bytes()
    with closing(sqlite3.connect(backup)) as db, db:
        db.execute("UPDATE entries SET end_ms = end_ms + 1 WHERE seq = 700")
    assert "entry 700" in receive(backup, tmp_path / "office", code=2)
    for data in (b"", b"text", whole[:9000], gzip.compress(whole)[:900], b"PK"):
        backup.write_bytes(data)
        said = receive(backup, tmp_path / "office", code=2)
        assert said.startswith(str(backup)) and "Ask the ship for a new copy" in said
    assert "no such file" in receive(tmp_path / "none.db", tmp_path / "office", code=2)
    assert not (tmp_path / "office").exists()


def test_the_views_show_the_statements_figures_and_cannot_be_written(postgres, backup, ferry):
    receive(backup, address := postgres.database())
    named = chained([("particulars", 0, 0, '{"particulars":{"ship":{"name":"a\\u0000b","type":"other"}}}')])
    report = '{"record":"report","at_s":1772366400,"end_s":1772452800,"distance_nm":100}'
    with open_store(address) as store:
        deliver(
            store, singles(chained([("report", 1772366400_000, 1772452800_000, report)], named)), ship="z"
        )
        sent = singles(notes(5, before=chained([("particulars", 0, 0, '{"particulars": 1}')])))
        deliver(store, sent[:2] + sent[3:], ship="bad")
    rows(address)
    aboard = ask("statement", "--config", ferry.config, "--year", 2026)
    grant, query = re.findall(r"```sql\n(.*?)```", MANUAL, re.DOTALL)
    with psycopg.connect(address, autocommit=True) as db:
        db.execute(grant + "SET ROLE analyst")
        co2_t = aboard["totals"]["co2_t"]
        assert db.execute(query).fetchall() == [("ferry", aboard["cii"]["rating"], co2_t), ("z", None, None)]
        faulty = "SELECT ship, year, co2_t, entries_behind FROM keelwatch.yearly WHERE fault IS NOT NULL"
        assert db.execute(faulty).fetchall() == [("bad", None, None, 4)]
        days = "SELECT count(*), sum(co2_t), sum(distance_nm) FROM keelwatch.daily "
        days += "WHERE ship = %s AND year = 2026"
        assert db.execute(days, ["ferry"]).fetchone() == pytest.approx(
            (3, co2_t, aboard["totals"]["distance_nm"])
        )
        assert db.execute(days, ["z"]).fetchone() == (2, None, pytest.approx(100))
        for view in ("yearly", "daily"):
            cursor = db.execute(f"SELECT * FROM keelwatch.{view}")
            table = MANUAL.partition(f"| `keelwatch.{view}`")[2].partition("\n\n")[0]
            assert [column.name for column in cursor.description if f"`{column.name}`" not in table] == []
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            db.execute("SELECT * FROM keelwatch_store.entries")
        db.execute("RESET ROLE")
        with pytest.raises(psycopg.Error, match="cannot delete from view"):
            db.execute("DELETE FROM keelwatch.yearly")
        db.execute("UPDATE keelwatch_store.entries SET end_ms = end_ms + 1 WHERE seq = 9")
    refused = invoke(
        "office", "statement", "--ship", "ferry", "--store", address, "--year", 2026, "--json", code=2
    )
    assert "entry 9" in refused.output


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--listen", "0.0.0.0:8080"], "needs a login"),
        (["--listen", "[::]:8080"], "needs a login"),
        (["--listen", "8080"], "HOST:PORT"),
        (["--logins", "short"], "line 2"),
        (["--certificate", "short"], "PEM"),
        (["--topic", "fleet/#"], "plain topic"),
        (["--broker", "mqtt://me:secret@127.0.0.1"], "--password-file"),
        (["--store", "mysql://me:secret@127.0.0.1/x"], "postgresql://"),
        (["--allowance-eur", "nan"], "euros"),
    ],
)
def test_a_wrong_start_is_refused(tmp_path, monkeypatch, options, says):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("keelwatch.cli.office.stop_on_signals", lambda: None)
    monkeypatch.setattr("keelwatch.cli.office.log_to_stderr", lambda: None)
    (tmp_path / "short").write_text("# who\nowner:secret\n")
    start = ["office", "run", "--broker", f"mqtt://127.0.0.1:{free_port()}", "--listen", "127.0.0.1:0"]
    output = invoke(*start, *options, code=2).output
    assert says in output and "secret" not in output
    assert not (tmp_path / "keelwatch-office").exists()


def test_an_unknown_ship_or_store_is_named(store, address, tmp_path):
    deliver(store, singles(notes(1)), ship="ferry")
    wrong = invoke("office", "statement", "--ship", "fery", "--year", 2026, "--store", address, code=2)
    assert "did you mean 'ferry'" in wrong.output
    assert "no office yet" in invoke("office", "fleet", "--store", tmp_path / "typo", code=2).output


def test_without_the_extra_each_command_says_how_to_install_it(tmp_path):
    script = """
import sys
sys.modules.update(dict.fromkeys(["jinja2", "psycopg", "starlette", "uvicorn"]))
from click.testing import CliRunner
from keelwatch.cli.main import main
for line in sys.argv[1:]:
    result = CliRunner().invoke(main, line)
    print(result.exit_code, "pip install '.[office]'" in result.output)
"""
    calls = ["--help", "demo fleet", "office fleet", "office run --broker x", "office receive x --ship a"]
    calls += ["office statement --ship a --year 2026", "office accept --ship a --reason b"]
    done = subprocess.run(
        [sys.executable, "-c", script, *calls], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.stdout.splitlines() == ["0 False", *["2 True"] * 6], done.stderr
