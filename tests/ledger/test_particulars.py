"""How the ship file gets into the ledger, and how it does not."""

import pytest
from pytest import approx

from keelwatch.ledger import particulars
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.writer import Writer
from keelwatch.records.enter import enter
from keelwatch.records.model import Acknowledgement, Note
from keelwatch.ship.load import load_ship
from tests.ships import Small

DAY = ("--from", "2026-03-02", "--to", "2026-03-03")
ENTER_THE_EDIT = ("log", "particulars", "--from", "2026-01-01", "--reason", "An edit")
BOILER = '[consumers.boiler]\nrole = "boiler"\nfuel = "hfo"\n[fuels.hfo]\nkind = "hfo"\n'


@pytest.fixture
def ship(tmp_path):
    small = Small(tmp_path, total="total")
    small.replay(m__total=[0, 5, 10])
    return small


def tonnages(ship):
    with Reader(ship.ledger) as ledger:
        return [(v.from_s, v.particulars.ship.gross_tonnage) for v in particulars.versions(ledger)]


@pytest.mark.parametrize(
    "record", [Note(at_s=1772400000, text="x"), Acknowledgement(at_s=1772400000, alarm="no_fix:position")]
)
def test_a_dashboard_that_was_left_open_does_not_undo_a_correction(ship, record):
    as_opened = load_ship(ship.config)
    ship.edit("6721", "7000")
    ship.run(*ENTER_THE_EDIT)
    enter(as_opened, record)
    assert tonnages(ship)[-1][1] == 7000


def test_commands_leave_the_particulars_and_say_how_to_enter_an_edit(ship, tmp_path):
    assert ship.run("log", "note", "x").stderr == ""
    ship.edit("6721", "7000")
    (noon := tmp_path / "noon.csv").write_text("time,diesel_t\n2026-03-05T12:00Z,11\n")
    for command in (["log", "note", "y"], ["import", noon], ["status"]):
        assert "keelwatch log particulars" in ship.run(*command).output
    assert tonnages(ship) == [(0, 6721)]


def test_an_empty_ledger_takes_the_ship_file_with_its_first_record(tmp_path):
    (ship := Small(tmp_path)).run("log", "note", "x")
    assert tonnages(ship) == [(0, 6721)]


def test_the_fuel_of_an_added_consumer_is_right_before_the_edit_is_entered(ship):
    ship.edit("[fuels.mgo]", BOILER + "[fuels.mgo]")
    ship.run("log", "fuel", "--consumer", "boiler", "--mass-t", 2, *DAY)
    ship.run("log", "fuel", "--consumer", "main", "--mass-t", 1, *DAY)
    assert ship.ask("totals", *DAY)["co2_t"] == approx(2 * 3.114 + 3.206)


@pytest.mark.parametrize(
    ("old", "new", "record"),
    [
        ('kind = "diesel"', 'kind = "other"\ncf = 1.5', ("fuel", "--consumer", "main", "--mass-t", 1, *DAY)),
        ("consumers.main", "consumers.port", ("fuel", "--consumer", "port", "--mass-t", 1, *DAY)),
        ("consumers.main", "consumers.port", ("calibration", "--meter", "port", "--factor", 1.1)),
        (
            "[fuels.mgo]",
            '[fuels.hfo]\nkind = "hfo"\ndensity_kg_m3 = 980\n[fuels.mgo]',
            ("changeover", "--fuel", "hfo"),
        ),
        ('kind = "diesel"', 'kind = "hfo"', ("changeover", "--fuel", "mgo")),
    ],
)
def test_a_record_that_the_ledger_would_misread_waits_for_the_edit(ship, old, new, record):
    ship.edit(old, new)
    assert "keelwatch log particulars" in ship.run("log", *record, code=2).stderr
    ship.run(*ENTER_THE_EDIT)
    ship.run("log", *record)


def test_an_edit_holds_from_its_date_and_a_correction_overrides_later_versions(tmp_path):
    ship = Small(tmp_path)

    def add(tonnage, from_s, reason=None):
        ship.config.write_text(Small(tmp_path).config.read_text().replace("6721", str(tonnage)))
        new = load_ship(ship.config).particulars
        with (
            Writer(ship.ledger) as writer,
            writer.transaction() as transaction,
            Reader(ship.ledger) as ledger,
        ):
            if reason:
                transaction.append([particulars.correction(new, from_s, "Chief", reason)])
            else:
                transaction.append(particulars.update(ledger, new, from_s))
        return tonnages(ship)

    assert add(1000, 50) == [(0, 1000)]
    assert add(1000, 70) == [(0, 1000)]
    assert add(2000, 100) == [(0, 1000), (100, 2000)]
    assert add(3000, 60) == [(0, 1000), (100, 2000), (100.001, 3000)]
    assert add(4000, 100, "Mistyped") == [(0, 1000), (100, 4000)]
    with Reader(ship.ledger) as ledger:
        last = particulars.versions(ledger)[-1]
        assert (last.seq, last.author, last.reason) == (4, "Chief", "Mistyped")
        assert [entry.start_s for entry in ledger.entries(["particulars"])] == [0, 100, 100.001, 100]
