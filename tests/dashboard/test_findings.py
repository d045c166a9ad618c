"""From an alarm to a final statement at 80 × 24, with only the keys that the screen names."""

import json

import pytest

from keelwatch.ledger.metered import read_events
from keelwatch.ledger.reader import Reader
from keelwatch.model.alarm import Alarm
from keelwatch.records.model import Offload
from keelwatch.ship.load import load_ship
from tests.dashboard.test_screens import assert_nothing_is_cut
from tests.tanker import TRUE_CII, Tanker, at, changing


@pytest.fixture
def tanker(tmp_path):
    """Noon reports until December. Her new meter stops on the 22nd: 10 days at 30.48 t."""
    ship = Tanker(tmp_path).report("01-01", "12-15", hfo=30.48)
    return ship.sail("12-15", "2026-01-01", main=changing(1270, d12_22=0))


async def test_from_the_alarm_to_a_final_statement(tanker, bridge, sailing, tmp_path):
    ship = load_ship(tanker.config)
    with Reader(tmp_path / "ledger.db") as ledger:
        (raised,) = read_events(ledger)
    live = sailing(ship)
    live.alarms.append(Alarm(raised.key, raised.text, raised.at_s))
    async with bridge(ship, live) as user:
        await user.sees(
            "1 ALARM: press 6", "Under way with no fuel", "IN DOUBT", "1 open finding could change"
        )
        await user.press("6")
        await user.sees("Check the fuel meter", "Press 7 for the audit")
        live.alarms.clear()
        await user.press("1")
        await user.sees("CHECK 1 open finding: press 7", "IN DOUBT")
        assert "Everything is measured" not in user.words
        await user.press("4")
        await user.sees("1 open finding could change the CII and the EEOI")
        assert_nothing_is_cut(user.app.feed.view)
        await user.press("7")
        await user.sees("Provisional", "OPEN Miles with no fuel (main)", "o If the meter of main was wrong")

        await user.press("o")
        await user.sees("[main ", "[2025-12-22 00:00 ", "Nothing fills the fuel of main for 10.0 days")
        await user.press("enter")
        await user.sees("Not saved: Reason: is empty")
        await user.press(*"Seized", "enter")
        await user.sees("OPEN Part of the year is missing (main)", "f Enter the fuel for this span")

        await user.press("f")
        await user.sees("Enter then shows the effect")
        await user.press(*"304,8", "tab", *"Log", "enter")
        await user.sees("reports: 304.8 t", "CII 6.59 C, no open finding, final", "Nothing is saved yet")
        await user.press("enter")
        await user.sees("2025 Final. Press x", "in entry", "Seized")

        await user.fill("x", folder=str(tmp_path), format="json")
        await user.sees("It is final.")
        await user.press("1")
        await user.sees("OK Everything is measured")
        assert "IN DOUBT" not in user.words
    statement = json.loads((tmp_path / "statement-2025.json").read_text())
    assert statement["provisional"] == []
    assert statement["cii"]["attained"] == pytest.approx(TRUE_CII, rel=0.001)


async def test_either_answer_can_be_withdrawn_and_last_years_finding_still_counts(tanker, bridge, sailing):
    ship = load_ship(tanker.sail("2026-01-01", "2026-01-03").config)
    async with bridge(ship, sailing(ship)) as user:
        await user.sees("CHECK 1 open finding")
        await user.press("7", "w")
        await user.sees("has no answer to withdraw")
        for key, settled in (("e", "Explained by"), ("o", "Overruled by")):
            await user.press(key)
            await user.sees("2025 after:")
            await user.press(*"Tow", "enter")
            await user.sees(settled)
            await user.press("end", "w")
            await user.sees("Withdraw an answer", "2025 after:")
            await user.press(*"No", "enter")
            await user.until(lambda: "OPEN Miles" in user.words and "Settled" not in user.words)
        await user.fill("l", fuel="hfo", mass_t="12,4", receipt="R-311", time="2025-12-30")
        await user.sees("Offload: 12.4 t of hfo, receipt R-311")
        *answers, offload = user.records()[-5:]
    kinds = [type(record).__name__ for record in answers]
    assert kinds == ["Explanation", "Withdrawal", "Overrule", "Withdrawal"]
    assert isinstance(offload, Offload) and (offload.mass_t, offload.at_s) == (12.4, at("12-30"))


def test_the_command_shows_the_effect_and_wants_a_real_reason(tanker):
    overrule = ("log", "overrule", "--what", "main", "--from", "2025-12-22", "--to", "2026-01-01", "--reason")
    assert "your own reason" in tanker.run(*overrule, "TEXT", code=2)
    tanker.report("12-22", "2026-01-01", hfo=30.48)
    before, after = (said := tanker.run(*overrule, "Seized")).splitlines()[-2:]
    assert "Filled from the crew's reports: 304.8 t." in said
    assert before.startswith("2025 before: 10,820.4 t") and "open finding" in before
    assert after.startswith("2025 after:  11,125.2 t") and after.endswith("no open finding, final")
