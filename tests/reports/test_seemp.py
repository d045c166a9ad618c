import csv

import openpyxl
import pytest
from pypdf import PdfReader

from tests.ships import Small, simulated
from tests.support import ask, invoke

NAME = "=1+1 <b>Đurđa & Čiovo"


@pytest.fixture(scope="module", params=["ropax", "trawler"])
def run(request, tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("ship"), request.param, "2026-02-16", 24, step_s=120)


def pdf_text(config, out):
    invoke("seemp", "report", "--config", config, "--out", out)
    return " ".join(" ".join(page.extract_text() for page in PdfReader(out).pages).split())


@pytest.mark.parametrize("by", ["day", "voyage", "mode", "month"])
def test_each_log_adds_up_to_the_truth_in_every_format(run, tmp_path, by):
    log = ["seemp", "log", by, "--config", run.config]
    start_s = run.truth.voyages[0].departure_s if by == "voyage" else run.truth.start_s
    true_t = sum(run.truth.between(start_s, run.truth.end_s).fuel_kg.values()) / 1000
    for name in ("log.csv", "log.XLSX"):
        invoke(*log, "--out", tmp_path / name)
    with (tmp_path / "log.csv").open(encoding="utf-8-sig") as file:
        lines = list(csv.DictReader(file))
    header, *cells = openpyxl.load_workbook(tmp_path / "log.XLSX").active.values
    sums = [
        sum(row["totals"]["fuel_t"]["diesel"] for row in ask(*log)["rows"]),
        sum(float(line["fuel_t"] or 0) for line in lines),
        sum(row[header.index("fuel_t")] or 0 for row in cells),
    ]
    assert sums == pytest.approx([true_t] * 3, rel=0.001)
    assert len(lines) == {"day": 24, "voyage": len(run.truth.voyages), "month": 2}.get(by, len(cells))
    assert "SIMULATED" in lines[0]["ship"]
    assert "SIMULATED" in invoke(*log).stdout


def test_the_report_of_each_ship(run, tmp_path):
    text = pdf_text(run.config, tmp_path / "report.pdf")
    assert all(measure.title in text for measure in run.ship.plan.measures.values())
    assert all(words in text for words in ("SIMULATED", "Provisional", "Self-evaluation", "2026-03"))
    assert "Corrective actions" not in text
    # 2023 · 6721^−0.46, less 11, 13.625 and 16.25 %.
    wanted = ["no rating exists"] if run.ship.ship.type == "fishing" else ["31.24", "30.32", "29.40"]
    assert all(words in text for words in wanted)


def test_the_corrective_section_and_users_text(tmp_path):
    extra = f'[cii]\nratings = {{ 2025 = "E" }}\n[plan.measures.a]\ntitle = "{NAME}"\nstart = 2026-01-05\n'
    ship = Small(tmp_path, extra=extra, total="total")
    ship.edit('"Small"', f'"{NAME}"')
    ship.replay(m__total=[0, 5, 10])
    text = pdf_text(ship.config, tmp_path / "report.pdf")
    assert all(words in text for words in (f"Ship {NAME}", f"a: {NAME}", "Rated E in 2025", "OVERDUE"))
    ship.run("log", "note", NAME, "--at", "2026-03-01T00:01", "--author", "Master")
    ship.run("seemp", "log", "events", "--out", tmp_path / "events.csv")
    assert f"Note: {NAME} (Master),'{NAME}" in (tmp_path / "events.csv").read_text(encoding="utf-8-sig")


def test_a_day_without_readings_is_not_a_day_without_fuel(tmp_path):
    ship = Small(tmp_path, flow="flow")
    for day in ("2026-03-01", "2026-03-03"):
        ship.replay(day, m__flow=[60] * 61)
    ship.run("seemp", "log", "--out", tmp_path / "log.csv")
    with (tmp_path / "log.csv").open(encoding="utf-8-sig") as file:
        first, silent, _ = csv.DictReader(file)
    assert float(first["fuel_t"]) == pytest.approx(0.06, rel=0.1)
    assert (silent["fuel_t"], float(silent["gap_h"])) == ("", 24)


def test_a_sounding_that_is_out_fails_the_check_and_is_logged(tmp_path):
    ship = Small(tmp_path, total="total")
    ship.replay(m__total=[5.0 * minute for minute in range(61)])
    for at, mass_t in (("00:00", 10), ("01:00", 9)):
        ship.run("log", "sounding", "--fuel", "mgo", "--mass-t", mass_t, "--at", f"2026-03-01T{at}")
    assert "0.70 t less" in ship.run("seemp", "reconcile", code=1).stderr
    assert ship.ask("seemp", "log", "events")["rows"][-1]["subject"] == "reconciliation:mgo"


@pytest.mark.parametrize("fuel_only", [False, True])
def test_every_command_answers_with_next_to_no_data(tmp_path, fuel_only):
    ship = Small(tmp_path, total="total")
    if fuel_only:
        ship.replay(m__total=[0, 5, 10])
    logs = [["seemp", "log", by] for by in ("day", "voyage", "mode", "month", "events")]
    others = [["seemp", name] for name in ("plan", "advice", "reconcile")]
    years = [["forecast", "--year", year] for year in (1990, 2026, 2199)]
    for command in (*logs, *others, *years, ["seemp", "evaluate", "2026-03-01"]):
        assert ship.run(*command).stdout
        assert ship.ask(*command)
    assert "Provisional" in pdf_text(ship.config, tmp_path / "report.pdf")


@pytest.mark.parametrize(
    ("words", "mend"),
    [
        ("log --out log.txt", ".csv or .xlsx"),
        ("log --from 2026-02-01 --to 2026-01-01", "is not after"),
        ("report --out ledger.db", "end in .pdf"),
        ("evaluate 2026-13-01", "write it as"),
    ],
)
def test_wrong_calls(tmp_path, words, mend):
    assert mend in Small(tmp_path).run("seemp", *words.split(), code=2).stderr
