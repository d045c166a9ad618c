import csv
import json
import socket
import subprocess
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from pymodbus.client import ModbusSerialClient

from keelwatch.ship.load import load_ship
from keelwatch_simulators.plants import simulate
from keelwatch_simulators.ships import SHIPS
from tests.support import KEELWATCH, invoke, listening


def test_a_written_file_holds_the_simulated_readings(tmp_path):
    out = tmp_path / "march.csv"
    invoke("sim", "ropax", "--out", out, "--from", "2026-03-02", "--days", 7, "--step-s", 30, "--faults")
    run = simulate("ropax", 1_772_409_600, 1_772_409_600 + 7 * 86400, step_s=30, faults=True)
    with out.open() as file:
        rows = list(csv.DictReader(file))
    for name in ("port_return.total", "gps.lat", "ticketing.cargo"):
        times, values = run.readings[name]
        written = [(float(row["time"]), float(row[name])) for row in rows if row[name]]
        assert written == list(zip(times.tolist(), values.tolist(), strict=True))
    assert json.loads((tmp_path / "march.truth.json").read_text())["fuel_kg"] == run.truth.fuel_kg
    assert {device.poll_s for device in load_ship(tmp_path / "march.ship.toml").devices.values()} == {30}


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("ropax --days 3", "goes with --out"),
        ("ropax --out a.csv --lay-up 2026-01-01", "goes with sim deepsea"),
        ("deepsea --out a.csv --lie dead_meter", "write it as"),
        ("deepsea --out a.csv --lie dead,gps", "no kind of lie"),
        ("deepsea --out a.csv --lie dead_meter,gps", "name one of main_meter"),
        ("deepsea --out a.csv --lie high_meter,main_meter,size=nan", "size="),
        ("deepsea --out a.csv --lie frozen,gps,from=soon", "cannot read a time"),
        ("ropax --order ABCD", "goes with sim meter"),
        ("ropax --broker 127.0.0.1:port", "not a host and port"),
        ("ropax --out a.csv --from 2026-03-02 --to 2026-03-01", "--to must come after --from"),
        ("ropax --out a.csv --days 3000 --step-s 1", "over the limit"),
        ("ropax --out a.csv --step-s nan", "--step-s"),
        ("ropax --out a.csv --truth a.csv", "the same file"),
        ("ropax --out a.csv --days 1 --truth nowhere/t.json", "cannot be written"),
    ],
)
def test_a_wrong_call_is_explained_and_writes_nothing(args, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert message in invoke("sim", *args.split(), code=2).output
    assert not list(tmp_path.iterdir())


def test_a_port_in_use_is_explained(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        ship = SHIPS["trawler"]
        gps = replace(ship.devices["gps"], port=holder.getsockname()[1])
        monkeypatch.setitem(SHIPS, "trawler", replace(ship, devices={"gps": gps}))
        assert "take free ones with --ship-file" in invoke("sim", "trawler", "--seconds", 0, code=2).output


def test_sigterm_stops_a_served_ship_and_leaves_its_truth(tmp_path):
    command = [*KEELWATCH, "sim", "ropax", "--ship-file", "ship.toml", "--truth", "truth.json"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            devices = load_ship(tmp_path / "ship.toml").devices.values()
            assert all(listening(urlsplit(device.url).port) for device in devices)
        finally:
            process.terminate()
        assert process.communicate()[1] == b""
    assert process.returncode == 0
    truth = json.loads((tmp_path / "truth.json").read_text())
    assert 12 < truth["distance_nm"] / (truth["end_s"] - truth["start_s"]) * 3600 < 15


def test_the_meter_answers_on_its_serial_line_in_the_chosen_order():
    with subprocess.Popen([*KEELWATCH, "sim", "meter", "--order", "ABCD"], stdout=subprocess.PIPE) as process:
        try:
            line = urlsplit(process.stdout.readline().decode().strip()).path
            for _ in range(2):  # the line outlives its first user
                with ModbusSerialClient(line, baudrate=9600, timeout=20) as client:
                    words = client.read_holding_registers(246, count=2, device_id=1).registers
                    flow = client.convert_from_registers(words, client.DATATYPE.FLOAT32)
                    assert flow == pytest.approx(77.5, rel=0.005)
                    assert client.read_holding_registers(520, device_id=1).registers == [0]
        finally:
            process.terminate()
