"""Questions, layouts, the preview, holes, ports, and taking an import back."""

from pathlib import Path

import pytest
from click.testing import CliRunner

from keelwatch.cli import import_
from keelwatch.cli.main import main
from keelwatch.ledger.reader import Reader
from keelwatch.records import store
from tests.support import ask, invoke

MARCH = "Date,Distance,VLSFO,LSG\n2025-03-13,300,20,1.5\n2025-03-14,290,21,1.5\n"
APRIL = MARCH.replace("-03-", "-04-")


def reports(ship):
    with Reader(Path(ship.storage.path)) as ledger:
        return [item.record for item in store.standing(store.filed(ledger))]


def test_all_questions_come_together_with_their_values(bare, saved):
    asked = invoke("import", saved(MARCH), code=2).stderr
    for words in ("--map vlsfo=KIND", "Values: 20  21", "--map LSG=KIND", "Values: 1.5  1.5"):
        assert words in asked


def test_in_a_terminal_they_are_prompts(bare, saved, monkeypatch):
    monkeypatch.setattr(import_, "_is_terminal", lambda: True)
    result = CliRunner().invoke(main, ["import", str(saved(MARCH))], input="coal\nhfo\n1\ndiesel\n")
    assert result.exit_code == 0, result.output
    assert ask("totals")["fuel_t"] == {"hfo": 41, "diesel": 3}


def test_a_layout_keeps_the_answers_for_next_month(bare, saved, tmp_path):
    layout = tmp_path / "layout.toml"
    assert "imported nothing" in invoke("import", saved(MARCH), "--layout", layout).stdout
    assert not Path(bare.storage.path).exists()
    assert '"Distance" = "distance_nm"' in layout.read_text()
    layout.write_text(layout.read_text().replace('"vlsfo" = "?"', '"vlsfo" = "hfo"'))
    invoke("import", saved(MARCH), "--layout", layout, "--map", "LSG=diesel")
    assert ask("import", saved(APRIL), "--layout", layout)["fuel_t"] == {"hfo": 41, "diesel": 3}


def test_the_preview_has_the_months_and_the_cii(bare, saved):
    shown = ask("import", saved("Date,Distance,HFO\n2025-03-31,300,20\n2025-04-01,280,22\n"), "--dry-run")
    # The second report runs from noon to noon, so half of it lies in March.
    assert [(m["month"], m["distance_nm"], m["fuel_t"]) for m in shown["months"]] == [
        ("2025-03", 440, {"hfo": 31}),
        ("2025-04", 140, {"hfo": 11}),
    ]
    assert shown["years"][0]["attained"] == pytest.approx(42 * 3.114e6 / (60_000 * 580), rel=1e-3)
    assert "no hours under way were found" in shown["lacking"][0]
    assert not Path(bare.storage.path).exists()


def test_missing_rows_leave_a_hole_and_a_blank_is_not_zero(bare, saved):
    rows = "".join(f"2025-03-{day},288,{'' if day == 12 else 27},3\n" for day in (10, 11, 12, 13, 20, 21))
    warnings = ask("import", saved("Date,Distance,M/E HFO,A/E HFO\n" + rows))["warnings"]
    assert any("nothing covers 2025-03-13 12:00 to 2025-03-19 12:00" in warning for warning in warnings)
    assert {report.end_s - report.at_s for report in reports(bare)} == {86_400}
    assert [burn.role for burn in reports(bare)[2].burns] == ["auxiliary_engine"]


def test_ports_and_events_are_kept(bare, saved):
    rows = (
        "2025-03-13,Departure,Split,Bari,0\n2025-03-14,Noon,Split,Bari,90\n2025-03-15,Arrival,Split,Bari,30\n"
    )
    invoke("import", saved("Date,Report,From port,Next port,Distance\n" + rows))
    assert [(r.event, r.port, r.from_port, r.to_port) for r in reports(bare)] == [
        ("departure", "Split", "Split", "Bari"),
        ("noon", "", "Split", "Bari"),
        ("arrival", "Bari", "Split", "Bari"),
    ]


def test_one_command_takes_an_import_back_and_restores_what_it_changed(bare, saved):
    first = "Date,Distance,HFO\n2025-03-13,300,20\n2025-03-14,290,21\n"
    invoke("import", saved(first))
    entry = ask("import", saved(first.replace(",21", ",25") + "2025-03-15,280,19\n"))["entry"]
    assert ask("totals")["fuel_t"] == {"hfo": 64}
    invoke("import", "--withdraw", entry, "--reason", "Another ship's file")
    assert (ask("totals")["fuel_t"], ask("totals")["distance_nm"]) == ({"hfo": 41}, 590)
    assert "already" in invoke("import", "--withdraw", entry, "--reason", "Again", code=2).stderr


STOCK = "Date,Miles,HFO ROB\n2025-03-13,0,800\n2025-03-14,300,780\n2025-03-15,290,759\n"
NEXT_STOCK = "2025-03-16,290,740\n2025-03-17,290,720\n"


def test_the_row_that_opens_a_stock_keeps_the_fuel_of_the_import_before(bare, saved):
    invoke("import", saved(STOCK))
    later = ask("import", saved("Date,Miles,HFO ROB\n" + NEXT_STOCK))
    assert any("put the last row of the file before at the top" in warning for warning in later["warnings"])
    invoke("import", saved("Date,Miles,HFO ROB\n2025-03-15,290,759\n" + NEXT_STOCK))
    totals = ask("totals")
    assert (totals["distance_nm"], totals["fuel_t"]) == (1170, {"hfo": 800 - 720})


def test_a_correction_names_the_fuel_that_it_drops(bare, saved):
    invoke("import", saved("Date,Miles,HFO\n2025-03-13,300,20\n"))
    warnings = ask("import", saved("Date,Miles,MGO\n2025-03-13,300,1\n"), "--dry-run")["warnings"]
    assert any("takes hfo out of 1" in warning for warning in warnings)


def test_a_layout_follows_a_column_that_was_named_by_its_letter(bare, saved, tmp_path):
    layout = tmp_path / "layout.toml"
    invoke("import", saved("Date,Miles,FO\n2025-03-13,300,20\n"), "--layout", layout, "--map", "C=hfo")
    april = saved("Date,Miles,Wind,FO\n2025-04-13,300,4,21\n")
    assert ask("import", april, "--layout", layout)["fuel_t"] == {"hfo": 21}
