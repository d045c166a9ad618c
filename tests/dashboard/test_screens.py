import asyncio
import os
import re
import struct
from dataclasses import replace
from pathlib import Path

import pytest
from rich.color import Color, ColorSystem

from keelwatch.dashboard import feed
from keelwatch.dashboard.app import Dashboard
from keelwatch.dashboard.charts import rating_scale
from keelwatch.dashboard.frame import SCREENS
from keelwatch.dashboard.themes import DAY, NIGHT
from keelwatch.dashboard.trends import SPANS_S
from keelwatch.model.alarm import Alarm
from keelwatch.model.live import DeviceNow, Value
from keelwatch.service.daemon import run_daemon
from keelwatch.ship.load import example_text, load_ship
from tests.support import invoke


def ship_from(folder, text):
    (folder / "ship.toml").write_text(text, encoding="utf-8")
    return load_ship(folder / "ship.toml")


async def tour(user):
    """Every screen and trend by its key. Returns their texts."""
    seen = {}
    for key, screen in SCREENS.items():
        await user.press(key)
        await user.sees("KEYS" if key == "?" else f"[{key} {screen.name}]")
        seen[screen.name] = user.text
    await user.press("2", "left")
    for name in SPANS_S:
        await user.sees(f"[{name}]")
        seen[name] = user.text
        await user.press("right")
    return seen


def assert_nothing_is_cut(view):
    for width, height in ((78, 21), (118, 30), (158, 45)):
        for litres in (False, True):
            sized = replace(view, width=width, height=height, litres=litres)
            pages = [screen.draw(sized) for screen in SCREENS.values()]
            pages += [SCREENS["2"].draw(replace(sized, span=span)) for span in range(len(SPANS_S))]
            for row in (row for page in pages for row in (*page.head, *page.rows)):
                assert len(row.plain.rstrip()) <= width and "…" not in row.plain, row.plain
            assert len(pages[0].rows) <= height and len(pages[-1].rows) in (1, height - 1)


async def test_the_ferry(fleet, bridge, sailing):
    ship, truth = fleet["ropax"].ship, fleet["ropax"].truth
    async with bridge(ship, sailing(ship)) as user:
        await user.sees(
            "Modra Vila SIMULATED 2026-04-05 00:00:00 UTC", "OK Everything is measured", "PASSAGE"
        )
        await user.sees(
            "50 % 200 kW 43.0 kg/h 215 g/kWh", "required 31.24", "A < 23.75", "forecast", "Margin"
        )
        attained = float(re.search(r"so far (\d+\.\d\d)", user.text)[1])
        assert attained == pytest.approx(
            sum(truth.fuel_kg.values()) * 3206 / 6721 / truth.distance_nm, rel=0.002
        )
        usual_kg_h, change = map(int, re.search(r"usual (\d+) kg/h (-\d+)%", user.text).groups())
        assert 380 < usual_kg_h < 520 and change == pytest.approx(17200 / usual_kg_h - 100, abs=1)
        await user.press("u")
        await user.sees("200 kW 50.0 l/h 215 g/kWh", "l/nm from now")
        seen = await tour(user)
        assert "Split – Vis" in seen["Voyages"] and "29.4 nm" in seen["Voyages"]
        assert "CII rating A" in seen["SEEMP"] and "ticketing" in seen["Devices"]
        assert "in l/h, mean" in seen["Month"] and "FUEL AGAINST SPEED" in seen["Speed–fuel"]
        await user.press("4", "end")
        await user.sees("2026-03-06")
        assert_nothing_is_cut(user.app.feed.view)


async def test_the_trawler(fleet, bridge, sailing):
    ship, truth = fleet["trawler"].ship, fleet["trawler"].truth
    async with bridge(ship, sailing(ship), size=(160, 48), night=True) as user:
        await user.sees("64 % · discharging 120 kW · 2.5 h left", "battery 120 kW → shaft motor 110 kW")
        await user.sees(f"{sum(haul.kg for haul in truth.hauls):,.0f} kg landed", "no CII rating", "LAST DAY")
        litres_per_kg = float(re.search(r"fuel (\S+) l/kg", user.text)[1])
        assert litres_per_kg == pytest.approx(
            sum(truth.fuel_kg.values()) / 0.84 / sum(h.kg for h in truth.hauls), rel=0.01
        )
        seen = await tour(user)
        assert (
            "BATTERY BANK" in seen["Week"]
            and "Pula – Pula" in seen["Voyages"]
            and "DAILY LOG" in seen["SEEMP"]
        )
        assert_nothing_is_cut(user.app.feed.view)


async def test_with_the_daemon_down_it_shows_the_history(fleet, bridge):
    async with bridge(fleet["ropax"].ship) as user:
        await user.sees("NOT MEASURING", "The ledger ends 2026-04-05 00:00 UTC", "required 31.24")
        assert "kg/h" not in user.text.split("THIS VOYAGE")[0]
        seen = await tour(user)
        assert all("DAEMON DOWN" in text for text in seen.values())
        assert "Split – Vis" in seen["Voyages"] and "unknown" in seen["Alarms"]
        assert_nothing_is_cut(user.app.feed.view)


@pytest.mark.parametrize("text", [example_text("trawler"), '[ship]\nname = "Bare"\ntype = "tanker"'], ids=len)
async def test_no_ledger_and_then_an_empty_one(tmp_path, bridge, text):
    async with bridge(ship_from(tmp_path, text)) as user:
        await user.sees("There is no ledger at")
        assert not (tmp_path / "ledger.db").exists()
        await user.fill("n", text="First")
        await user.sees("The ledger holds no readings yet")
        seen = await tour(user)
        assert "Nothing is recorded yet" in seen["Year"] and "No departure" in seen["Voyages"]
        assert "Note: First" in seen["Alarms"] and "cannot be made" not in "".join(seen.values())
        assert_nothing_is_cut(user.app.feed.view)


async def test_a_ledger_that_gets_damaged_takes_its_figures_off_the_screen(
    own_copy, bridge, sailing, monkeypatch
):
    monkeypatch.setattr(feed, "RECENT_EVERY_S", 0.2)
    ship = own_copy("ropax")
    ledger = Path(ship.storage.path)
    async with bridge(ship, sailing(ship)) as user:
        await user.sees("required 31.24")
        sound = ledger.read_bytes()
        ledger.write_bytes(b"x" * 5000)
        await user.sees("the ledger is damaged", "43.0 kg/h")
        assert "31.24" not in user.text
        await user.fill("n", text="Lost")
        await user.sees("Not saved:")
        await user.press("escape")
        ledger.write_bytes(sound)
        await user.sees("required 31.24")


async def test_a_read_only_ledger_is_named(fleet, bridge, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)  # root may write anything
    async with bridge(fleet["trawler"].ship) as user:
        await user.sees("read-only for you", "kg landed")


async def test_stale_and_estimated_values_say_so_in_words(fleet, bridge, sailing):
    live = sailing(ship := fleet["ropax"].ship)
    async with bridge(ship, live) as user:
        live.fuel_kg_h.estimated = live.consumers["genset_1"].fuel_kg_h.estimated = True
        await user.sees("CHECK", "fuel estimated", "≈ ESTIMATED", "≈43.0 kg/h 215 g/kWh estimated")
        live.speed_kn, live.consumers["main_port"].fuel_kg_h = Value(12.5, 300), Value(43.0, 45)
        live.devices["gps_spare"] = DeviceNow(False, 300, 7, "no route to the host", {})
        await user.sees(
            "9 of 10 devices", "some fuel unread", "(12.5) kn", "STALE 5 min", "(43.0 kg/h)", "stale 45 s"
        )
        assert_nothing_is_cut(user.app.feed.view)
        await user.press("5")
        await user.sees("Last error gps_spare SILENT 5 min ago 7 no route to the host")


async def test_users_text_stays_text_and_the_console_gets_only_its_own_shapes(
    tmp_path, bridge, sailing, monkeypatch
):
    monkeypatch.setenv("TERM", "linux")
    ship = ship_from(tmp_path, example_text("ropax").replace("Modra Vila", "[red]=1+1 <b>\\u001b[2J"))
    live = sailing(ship)
    live.alarms.append(Alarm("x:y", "[/bold] \x1b]0;title\x07 $x", live.time_s))
    async with bridge(ship, live) as user:
        await user.sees("[red]=1+1 <b> [2J", "[/bold] ]0;title $x", "12.5 kn", "172 kg/h", "13.8 kg/nm")
        assert set(user.text) <= set(map(chr, range(32, 127))) | set("\n·─│■█▒↑↓→≈")


async def test_a_reading_reaches_the_screen_from_a_daemon_that_comes_and_goes(tmp_path, bridge):
    flow = [1234]

    async def meter(reader, writer):
        while request := await reader.read(12):
            writer.write(request[:4] + struct.pack(">HBBBH", 5, 1, 3, 2, flow[0]))
        writer.close()

    async with await asyncio.start_server(meter, "127.0.0.1", 0) as server:
        ship = ship_from(
            tmp_path,
            f"""ship = {{ name = "One", type = "tanker" }}
            fuels.mgo.kind = "diesel"
            consumers.main = {{ role = "main_engine", fuel = "mgo", flow = "meter.flow" }}
            devices.meter.url = "modbus+tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            devices.meter.channels.flow = {{ register = 0, type = "uint16", scale = 0.01, unit = "kg/h" }}""",
        )
        async with bridge(ship, litres=True) as user:
            await user.sees("DAEMON DOWN")
            daemon = asyncio.create_task(run_daemon(ship, stop := asyncio.Event()))
            await user.sees("12.3 kg/h")  # with no density, it stays in kilograms
            flow[0] = 5678
            await user.sees("56.8 kg/h")
            stop.set()
            await daemon
            await user.sees("DAEMON DOWN")
            assert "56.8" not in user.text


async def test_it_ends_on_q_or_after_its_seconds(fleet, bridge):
    async with bridge(fleet["trawler"].ship) as user:
        await user.press("d")
        await user.sees("d day")
        await user.pilot.resize_terminal(20, 5)
        await user.press("q")
        assert user.app.return_code == 0
    timed = Dashboard(fleet["trawler"].ship, seconds=0)
    await asyncio.wait_for(timed.run_async(headless=True), 40)
    assert timed.return_code == 0


def test_the_command_wants_a_terminal(fleet):
    assert "needs a terminal" in invoke("dashboard", "--config", fleet["ropax"].config, code=2).output


@pytest.mark.parametrize(
    ("cii", "letter"), [(0.1, "A"), (9.99, "A"), (10, "B"), (12.99, "C"), (13, "D"), (900, "E")]
)
def test_the_mark_stands_over_its_letter(cii, letter):
    mark, _ = rating_scale(78, (10, 11, 13, 15), (cii, "so far"), None)
    assert "ABCDE"[mark.plain.index("▼") // 15] == letter and len(mark) <= 78


@pytest.mark.parametrize("palette", [DAY, NIGHT])
def test_no_colour_vanishes_among_sixteen(palette):
    ground, *inks = (
        Color.parse(c).downgrade(ColorSystem.STANDARD).number for c in (*palette[1:10], *palette.bands)
    )
    assert ground == 0 and not {0, 8} & set(inks)  # black, and the grey that some consoles show as black
