import json
import subprocess
import time

import pytest

from keelwatch._base.times import utc
from tests.support import KEELWATCH, ask, invoke


@pytest.mark.parametrize(
    ("name", "mode", "fuel_t"), [("ropax", "passage", (1900, 2500)), ("trawler", "trawling", (30, 70))]
)
def test_the_demo_meters_a_year_and_goes_on_live(tmp_path, name, mode, fuel_t):
    command = [*KEELWATCH, "demo", name, "--dir", tmp_path, "--seconds", "0", "--headless"]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert "(SIMULATED)" in shown.stdout and f"Now: {mode}" in shown.stdout
    assert "10 of 10 answer" in shown.stdout and "ALARM" not in shown.stdout
    config = tmp_path / "ship.toml"
    totals = ask("totals", "--config", config)
    assert fuel_t[0] < totals["fuel_t"]["diesel"] < fuel_t[1]
    assert totals["gaps"] == []
    statement = ask("statement", "--year", utc(time.time() - 86400).year, "--config", config)
    assert statement["simulated"]
    invoke("verify", "--config", config)
    expected = [("gensets", False), ("main_starboard", True)] * (name == "ropax")
    found = findings(config, code=int(bool(expected)))
    assert [(finding["what"], finding["open"]) for finding in found] == expected
    if found:  # the settled one rests on a meter that really lied
        invoke("log", "withdraw", found[0]["settled"]["entry"], "--reason", "Test", "--config", config)
        assert ("gensets", True) in [(own["what"], own["open"]) for own in findings(config, code=1)]


def findings(config, code):
    return json.loads(invoke("audit", "--json", "--config", config, code=code).stdout)["findings"]


@pytest.mark.parametrize("file", ["ship.toml", "ledger.db"])
def test_the_demo_leaves_a_real_ships_folder_alone(tmp_path, file):
    (tmp_path / file).write_text("mine")
    assert "not the demo's" in invoke("demo", "--dir", tmp_path, code=2).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(file, "mine")]
