import asyncio
import shutil
import time
from contextlib import asynccontextmanager
from pathlib import Path

import msgspec
import pytest

from keelwatch.dashboard import feed
from keelwatch.dashboard.app import Dashboard
from keelwatch.ledger.reader import Reader
from keelwatch.model.live import BatteryNow, ChannelNow, ConsumerNow, DeviceNow, Live, Value
from keelwatch.records import store
from keelwatch.records.model import Catch
from keelwatch.service.live import socket_address
from keelwatch.ship.load import load_ship
from tests.ships import simulated


@pytest.fixture(scope="session")
def fleet(tmp_path_factory):
    """Five weeks of each ship, up to 5 April 2026."""
    ships = {name: simulated(tmp_path_factory.mktemp(name), name, days=35) for name in ("ropax", "trawler")}
    hauls = ships["trawler"].truth.hauls
    store.append(ships["trawler"].ship, [Catch(at_s=haul.time_s, mass_kg=haul.kg) for haul in hauls])
    return ships


@pytest.fixture
def own_copy(fleet, tmp_path):
    def copy(name):
        shutil.copytree(fleet[name].config.parent, tmp_path / name, ignore=shutil.ignore_patterns("*.live"))
        return load_ship(tmp_path / name / "ship.toml")

    return copy


def fresh(value):
    return Value(value, 0.3, False)


@pytest.fixture
def sailing():
    """What a daemon would say: 12.5 kn, and each engine at 200 kW and 43 kg/h, which is 50 l/h."""

    def live(ship):
        count, speed = len(ship.consumers), ChannelNow(12.5, 0.3, False, unit="kn")
        return Live(
            time_s=1775347200.0,  # 2026-04-05
            clock="gps",
            mode="passage",
            speed_kn=fresh(12.5),
            lat=fresh(43.2),
            lon=fresh(16.3),
            fuel_kg_h=fresh(43.0 * count),
            fuel_l_h=50.0 * count,
            fuel_kg_per_nm=3.44 * count,
            consumers={
                name: ConsumerNow(fresh(43.0), 50.0, fresh(200.0), 50.0, 215.0) for name in ship.consumers
            },
            batteries={name: BatteryNow(fresh(64.0), fresh(120.0), 2.5) for name in ship.batteries},
            shore_kw=Value(),
            shaft_kw=fresh(110.0) if ship.batteries else Value(),
            devices={name: DeviceNow(True, 0.3, 0, None, {"sog": speed}) for name in ship.devices},
            alarms=[],
        )

    return live


class Bridge:
    """The dashboard as its user meets it: keys in, text out."""

    def __init__(self, pilot):
        self.pilot, self.app, self.press = pilot, pilot.app, pilot.press

    @property
    def text(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    @property
    def words(self):
        return " ".join(self.text.replace("│", " ").split())

    async def until(self, condition):
        deadline = time.monotonic() + 40
        while not condition():
            assert self.app.return_code is None and time.monotonic() < deadline, self.text
            await asyncio.sleep(0.02)

    async def sees(self, *phrases):
        await self.until(lambda: all(phrase in self.words for phrase in phrases))

    async def fill(self, key, **fields):
        """Opens a form, fills it in and presses Enter."""
        await self.press(*[key] * bool(key))
        await self.sees("Enter saves")
        for name, value in fields.items():
            self.app.screen.query_one(f"#{name}").value = value
        await self.press("enter")

    def records(self):
        with Reader(Path(self.app.feed.view.ship.storage.path)) as ledger:
            return [item.record for item in store.filed(ledger)]


@pytest.fixture
def bridge(monkeypatch):
    """With `live`, a socket in the daemon's place hands that out, as it is at each moment."""
    monkeypatch.setattr(feed, "LIVE_EVERY_S", 0.1)
    monkeypatch.setenv("TERM", "xterm-256color")
    monkeypatch.delenv("NO_COLOR", raising=False)

    @asynccontextmanager
    async def opened(ship, live=None, size=(80, 24), **options):
        def answer(_, client):
            client.write(msgspec.json.encode(live))
            client.close()

        with socket_address(Path(ship.storage.path)) as address:
            server = await asyncio.start_unix_server(answer, address) if live else None
        try:
            async with Dashboard(ship, **options).run_test(size=size) as pilot:
                user, source = Bridge(pilot), pilot.app.feed
                await user.until(lambda: source.view.asked and (source.view.outlook or source.view.faults))
                yield user
        finally:
            if server:
                server.close()

    return opened
