import json
import socket
import subprocess
import threading
from contextlib import contextmanager

import pytest

from keelwatch.service import commissioning
from keelwatch_drivers.mqtt import probe as mqtt_probe
from tests.drivers.rigs import Slave, image, sentence
from tests.support import ask, free_port, invoke, program

METER = image(100, "429B 0000 4454 8000 4220 0000")  # 77.5, 850 and 40


@pytest.fixture
def ship(tmp_path):
    def write(url, rest=""):
        path = tmp_path / "ship.toml"
        path.write_text(f'[ship]\nname = "Test"\ntype = "other"\n[devices.meter]\nurl = "{url}"\n{rest}')
        return path

    return write


def meter(first=100, keys=""):
    units = {"flow": "kg/h", "density": "kg/m3", "temperature": "degC"}
    return f"{keys}\n[devices.meter.channels]\n" + "\n".join(
        f'{name} = {{ register = {first + 2 * at}, type = "float32", unit = "{unit}" }}'
        for at, (name, unit) in enumerate(units.items())
    )


def failure(path):
    return json.loads(invoke("probe", "--config", path, "--json", code=1).stdout)["devices"]["meter"]


@contextmanager
def repeatedly(action):
    done = threading.Event()

    def repeat():
        while not done.wait(0.05):
            action()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def test_a_wrong_word_order_is_exposed_on_a_serial_line_and_its_mend_works(ship):
    with Slave({(1, 3): METER}, "modbus+rtu") as slave:
        screen = invoke("probe", "--config", ship(slave.url, meter(keys='order = "CDAB"')), code=1).output
        mended = ask("probe", "meter", "--config", ship(slave.url, meter(keys='order = "ABCD"')))
    assert "429B 0000" in screen
    assert "77.5 *" in screen
    assert 'likely cause: wrong word order; set order = "ABCD"' in screen
    flow = mended["devices"]["meter"]["channels"]["flow"]
    assert (flow["value"], flow["plausible_orders"]) == (77.5, ["ABCD"])


@pytest.mark.parametrize(
    ("units", "first", "cause"),
    [
        ({(1, 3): METER}, 101, "subtract 1 from register"),
        ({(1, 3): image(98, "0000 " * 12) | METER}, 101, "subtract 1 from register"),
        ({(1, 3): METER}, 99, "add 1 to register"),
        ({(1, 3): METER}, 40101, "subtract 40001"),
        ({(1, 4): METER}, 100, 'table = "input"'),
        ({(3, 3): METER}, 100, "unit_id = 3"),
    ],
)
def test_the_likely_cause(ship, units, first, cause):
    with Slave(units) as slave:
        problems = failure(ship(slave.url, meter(first, "timeout_s = 0.2")))["problems"]
    assert any(problem.startswith("likely cause") and cause in problem for problem in problems), problems


@pytest.mark.parametrize(
    ("url", "rest", "cause"),
    [
        ("modbus+tcp://127.0.0.1:{port}", meter(), "refuses the connection"),
        ("mqtt://127.0.0.1:{port}", 'profile = "signalk"', "refuses the connection"),
        ("nmea+serial://{folder}/ttyUSB9", "", "does not exist"),
    ],
    ids=range(3),
)
def test_no_connection(ship, url, rest, cause, tmp_path):
    assert cause in failure(ship(url.format(port=free_port(), folder=tmp_path), rest))["problems"][0]


def test_an_unknown_device(ship):
    result = invoke("probe", "metre", "--config", ship("nmea+tcp://127.0.0.1:1"), code=2)
    assert "did you mean 'meter'" in result.output


def test_mqtt_messages_are_shown_as_text(ship, broker, monkeypatch):
    monkeypatch.setattr(mqtt_probe, "patience_s", lambda device: 1.5)
    publish = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(broker.port), "-t"]
    subprocess.run([*publish, "old", "-r", "-q", "1", "-m", "\x1b]0;120"], check=True)
    channels = 'channels.flow = { topic = "new", unit = "l/h" }\n'
    with repeatedly(lambda: subprocess.run([*publish, "new", "-m", "77.5"], check=True)):
        assert "77.5 l/h" in invoke("probe", "--config", ship(broker.url, channels)).output
    screen = invoke(
        "probe", "--config", ship(broker.url, channels + 'channels.old.topic = "old"'), code=1
    ).output
    assert "old: only a retained message" in screen
    assert "flow: nothing came" in screen
    assert "\x1b" not in screen


def test_a_receiver(ship):
    port, line = free_port(), sentence("GPRMC,120000,A,5430.0,N,01015.0,W,9.5,0,020326,,").encode()
    with (
        socket.socket(type=socket.SOCK_DGRAM) as udp,
        repeatedly(lambda: udp.sendto(line, ("127.0.0.1", port))),
    ):
        found = ask("probe", "--config", ship(f"nmea+udp://127.0.0.1:{port}"))["devices"]["meter"]
    assert [channel["value"] for channel in found["channels"].values()] == [54.5, -10.25, 9.5]
    assert "2026-03-02 12:00:00" in found["notes"][0]


def engine(channel, key="total"):
    return (
        f"channels.x = {{ register = 100, {channel} }}\n"
        '[fuels.mgo]\nkind = "diesel"\ndensity_kg_m3 = 860\n'
        f'[consumers.main]\nrole = "main_engine"\nfuel = "mgo"\nmcr_kw = 500\n{key} = "meter.x"\n'
    )


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(commissioning, "_WATCH_S", 0.3)


@pytest.mark.parametrize(
    ("words", "keys", "kind"),
    [
        ("474E 4A66", 'type = "uint32"', "float32"),
        ("4A66 474E", 'type = "int32", order = "CDAB", scale = 0.01', "float32"),
        ("474E 4A66", "scale = 1", "float32"),
        ("40E9 C94C CCCC CCCD", 'type = "uint64", scale = 1e-9', "float64"),
    ],
)
def test_a_float_that_is_typed_as_an_integer(ship, words, keys, kind):
    with Slave({(1, 3): image(100, words)}) as slave:
        problems = failure(ship(slave.url, engine(f'unit = "kg", {keys}')))["problems"]
    assert "its registers hold 52810.4" in problems[0]
    assert f'set type = "{kind}"' in problems[0]


@pytest.mark.parametrize(("words", "keys"), [("0000 CE4A", ""), ("474E 4A66", ", valid_range = [0, 4e9]")])
def test_a_true_integer_passes(ship, words, keys, impatient):
    with Slave({(1, 3): image(100, words)}) as slave:
        assert ask("probe", "--config", ship(slave.url, engine(f'unit = "kg", type = "uint32"{keys}')))["ok"]


def test_a_flow_that_the_engine_could_not_burn(ship):
    """500 kW burn at most 250 kg/h, which is 4.845 l/min."""
    with Slave({(1, 3): METER}) as slave:
        assert ask("probe", "--config", ship(slave.url, engine('type = "float32", unit = "l/h"', "flow")))[
            "ok"
        ]
        found = failure(ship(slave.url, engine('type = "float32", unit = "l/min"', "flow")))
    assert "77.5 l/min is more than main (500 kW) could burn, which is 4.84496 l/min" in found["problems"][0]


def test_a_counter_that_runs_faster_than_the_engine_could_burn(ship, impatient):
    registers, counts = {}, iter(range(100, 60_000, 100))
    with Slave({(1, 3): registers}) as slave:
        reply = slave._reply
        slave._reply = lambda frame: registers.update(image(100, f"{next(counts):04X}")) or reply(frame)
        found = failure(ship(slave.url, engine('type = "uint16", unit = "kg"')))
    assert "it rose by" in found["problems"][0]
