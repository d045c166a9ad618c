"""Ship files for the tests of records and imports."""

import pytest

from keelwatch.ship.load import load_ship

BARE = '[ship]\nname = "Example"\ntype = "bulk_carrier"\ndeadweight_t = 60000\nimo_number = 9074729\n'
FITTED = """
[fuels.mgo]
kind = "diesel"
density_kg_m3 = 860

[devices.logger]
poll_s = 600
[devices.logger.channels]
flow = { column = "Potrošnja [kg/h]", unit = "kg/h", scale = 0.1, invalid = [65535] }
sog = { unit = "kn" }

[navigation]
position = ["logger"]

[consumers.main]
role = "main_engine"
fuel = "mgo"
mcr_kw = 9000
flow = "logger.flow"

[consumers.heater]
role = "boiler"
fuel = "mgo"
mcr_kw = 400
"""


def _ship(folder, monkeypatch, text):
    path = folder / "ship.toml"
    path.write_text(text, encoding="utf-8")
    monkeypatch.setenv("KEELWATCH_CONFIG", str(path))
    return load_ship(path)


@pytest.fixture
def bare(tmp_path, monkeypatch):
    """A ship with no sensors, fuels or consumers."""
    return _ship(tmp_path, monkeypatch, BARE)


@pytest.fixture
def fitted(tmp_path, monkeypatch):
    """A ship with a metered main engine, and a boiler without a meter."""
    return _ship(tmp_path, monkeypatch, BARE + FITTED)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
