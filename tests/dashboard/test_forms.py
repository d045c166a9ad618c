import json
import re

import pytest
from textual.events import Key

from keelwatch._base.times import parse_time
from keelwatch.model.alarm import Alarm
from keelwatch.records import store
from keelwatch.records.model import Acknowledgement, Sounding
from keelwatch.ship.load import example_text, load_ship
from tests.ships import simulated
from tests.support import ask


@pytest.mark.parametrize(("name", "empty"), [("ropax", False), ("trawler", False), ("ropax", True)])
async def test_every_form_reaches_the_ledger(own_copy, bridge, sailing, tmp_path, name, empty):
    (tmp_path / "ship.toml").write_text(example_text(name), encoding="utf-8")
    ship = load_ship(tmp_path / "ship.toml") if empty else own_copy(name)
    async with bridge(ship, None if empty else sailing(ship)) as user:
        if name == "trawler":
            await user.fill("c", mass_kg="420,5", species="oslić")
            await user.sees("Catch of 420.5 kg, oslić")
        else:
            await user.fill("c", cargo_t="310", passengers="412")
            await user.sees("310 t of cargo, 412 passengers")
        await user.fill("b", number="B-1", volume_m3="10", density_kg_m3="850", time="2026-04-01T10:00+02:00")
        await user.sees("2026-04-01 08:00 UTC. Delivery B-1: 8.5 t")
        await user.fill("s", mass_t="12,25", author="Chief")
        await user.sees("Sounding: 12.25 t")
        await user.press("n", *"q1[b]", "enter", "enter")  # keys that mean something outside a form
        await user.sees("Note: q1[b]")
        _, bunker, sounding, note = user.records()[-4:]
        assert (bunker.mass_t, bunker.at_s) == (8.5, parse_time("2026-04-01T08:00Z"))
        assert (sounding.mass_t, sounding.author, note.text) == (12.25, "Chief", "q1[b]")
        assert empty or note.at_s == parse_time("2026-04-05")  # the daemon's clock, not this computer's
        (tmp_path / "statement-2026.json").write_text("signed")
        await user.fill("x", year="2026", format="JSON", folder=str(tmp_path))
        await user.sees("The statement is in")
    assert (tmp_path / "statement-2026.json").read_text() == "signed"
    assert json.loads((tmp_path / "statement-2026-2.json").read_text())["ship"]["name"] == ship.ship.name


async def test_keys_that_arrive_together_count_in_their_order(own_copy, bridge):
    async with bridge(own_copy("ropax")) as user:
        await user.press("b")
        await user.sees("Enter saves")
        for key in (
            *"B78",
            "backspace",
            "7",
            "tab",
            "down",
            *"12",
            "backspace",
            *"345",
            "backspace",
            "tab",
            "enter",
        ):
            user.app.post_message(Key(key, key if len(key) == 1 else None))
        await user.sees("Delivery B77: 134 t of mgo")


async def test_a_refusal_names_the_cause_and_keeps_what_was_typed(own_copy, bridge, tmp_path):
    async with bridge(own_copy("ropax")) as user:
        for key, fields, cause in [
            ("c", {"cargo_t": "1,250"}, "Cargo, t: '1,250' can be read in two ways"),
            ("", {"cargo_t": "[/x]"}, "'[/x]' is not a number"),
            ("", {"cargo_t": "90000"}, "more than this ship can carry"),
            ("", {"cargo_t": "9", "passengers": "2.5"}, "not a whole number"),
            ("", {"passengers": "", "time": "yesterday"}, "Time, UTC: 'yesterday' is not a time"),
            ("b", {"mass_t": "5"}, "Note's number: is empty"),
            ("", {"number": "7", "fuel": "coal"}, "no fuel 'coal'"),
            ("x", {"year": "26"}, "is not a year"),
            ("", {"year": "2026", "folder": "~nobody-here/" + "x" * 300}, "no such folder"),
        ]:
            await user.press(*["escape"] * bool(key))
            await user.fill(key, **fields)
            await user.sees("Not saved:", cause)
        assert user.records() == []
        await user.fill("", folder=str(tmp_path))
        await user.sees("The statement is in")
    assert (tmp_path / "statement-2026.pdf").read_bytes().startswith(b"%PDF")


async def test_a_voyage_without_cargo_asks_for_it_and_gets_it_though_the_ship_has_berthed(tmp_path, bridge):
    text = example_text("ropax")
    unticketed = text[: text.index("[cargo]")] + text[text.index("[consumers.main_port]") :]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tests.ships.example_text", lambda _: unticketed)
        run = simulated(tmp_path, days=2.15)
    async with bridge(run.ship) as user:
        await user.sees("No cargo record: press c")
        assert "under way" not in user.text
        await user.fill("c", cargo_t="310")
        await user.sees("310 t cargo")
        await user.press("3", "down", "down")
        await user.fill("enter", cargo_t="0")
        await user.sees("On board: 0 t")
    assert [row["cargo_t"] for row in ask("voyages", "--config", run.config)["voyages"][-4:]] == [
        None,
        0,
        None,
        310,
    ]


async def test_alarms_are_acknowledged_one_by_one_or_all(own_copy, bridge, sailing):
    live = sailing(ship := own_copy("ropax"))
    soundings = [
        Sounding(at_s=parse_time(day), fuel="mgo", kind="diesel", mass_t=50)
        for day in ("2026-03-02", "2026-03-09")
    ]
    store.append(ship, soundings)  # a week's sailing, and the tanks as full as before
    live.alarms += [
        Alarm("a:1", "Ahead of the clock", live.time_s + 60),
        Alarm("a:2", "Second", live.time_s - 60),
    ]
    async with bridge(ship, live) as user:
        await user.sees("3 ALARMS", "3 NEW", "Ahead of the clock", "Margin")
        assert re.search(r"EEOI .* IN DOUBT", user.text)  # the soundings are an open finding too
        await user.press("3")
        await user.sees("1 open finding could change the CII and the EEOI", "Split – Vis")
        await user.press("a", "down")
        await user.sees("the tanks hold", "►NEW 04 Apr 23:59 Second")
        live.alarms.append(Alarm("a:3", "Newest", live.time_s + 120))
        await user.sees("Newest", "►NEW 04 Apr 23:59 Second")
        await user.press("a")
        await user.sees("seen 04 Apr 23:59 Second", "3 NEW")
        await user.press("A")
        await user.until(lambda: "NEW" not in user.text)
        keys = [record.alarm for record in user.records() if isinstance(record, Acknowledgement)]
        assert keys == ["a:2", "a:3", "a:1", "reconciliation:mgo"]
        live.alarms[1].since_s = live.time_s + 600  # it went, and has come again
        await user.sees("1 NEW")
