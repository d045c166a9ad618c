import threading

from keelwatch.cli import demo_fleet
from tests.office.rigs import rows
from tests.support import invoke


def test_the_demo_brings_its_ships_ashore_through_its_own_broker(tmp_path, monkeypatch):
    short = [member._replace(days=3) for member in demo_fleet._FLEET if not member.bad_meter]
    monkeypatch.setattr(demo_fleet, "_FLEET", short)
    monkeypatch.setattr(demo_fleet, "stop_on_signals", threading.Event)
    shown = invoke("demo", "fleet", "--dir", tmp_path / "demo", "--seconds", 0).output
    assert "All ledgers are ashore. Open http://127.0.0.1:" in shown
    found = rows(tmp_path / "demo/office")
    assert [name for name, row in found.items() if row["fault"]] == ["jutarnja-zvijezda"]
    assert {row["name"] for row in found.values()} == {member.name for member in short}
    assert "not the demo's" in invoke("demo", "fleet", "--dir", tmp_path, code=2).output
