"""The JSON of `status` and `probe`, and the MQTT topics, from a running daemon on loopback."""

import json
import subprocess
import time
from contextlib import ExitStack

from paho.mqtt import client as mqtt

from tests.release.fields import Fields
from tests.support import KEELWATCH, Mosquitto, ask, wait_for

PLANT = {
    "lat": 43.2,
    "lon": 16.3,
    "sog": 12,
    "flow": 300,
    "power": 1400,
    "soc": 80,
    "battery": 50,
    "shore": 0,
    "shaft": 40,
}
SHIP = """
ship = {{ name = "Bench", type = "ro_ro_passenger", gross_tonnage = 6721 }}
storage.min_free_mb = 1e12  # raises an alarm
publish.url = "{broker}"
fuels.mgo = {{ kind = "diesel", density_kg_m3 = 860 }}
navigation.position = ["plant"]
batteries.bank = {{ capacity_kwh = 500, soc = "plant.soc", power = "plant.battery" }}
shore.power = "plant.shore"
shaft.power = "plant.shaft"
devices.meter = {{ url = "{meter}", profile = "micro_motion", timeout_s = 10 }}
[consumers.main]
role = "main_engine"
fuel = "mgo"
mcr_kw = 1800
flow = "plant.flow"
power = "plant.power"
[devices.plant]
url = "{broker}"
channels.lat = {{ topic = "plant", field = "lat", unit = "deg" }}
channels.lon = {{ topic = "plant", field = "lon", unit = "deg" }}
channels.sog = {{ topic = "plant", field = "sog", unit = "kn" }}
channels.flow = {{ topic = "plant", field = "flow", unit = "kg/h" }}
channels.power = {{ topic = "plant", field = "power", unit = "kW" }}
channels.soc = {{ topic = "plant", field = "soc", unit = "%" }}
channels.battery = {{ topic = "plant", field = "battery", unit = "kW" }}
channels.shore = {{ topic = "plant", field = "shore", unit = "kW" }}
channels.shaft = {{ topic = "plant", field = "shaft", unit = "kW" }}
"""


def _start(stack, *args):
    process = stack.enter_context(subprocess.Popen([*KEELWATCH, *args], stdout=subprocess.PIPE, text=True))
    stack.callback(process.terminate)
    return process


def _steady(document):
    """Keeps only the keys of the year's figures, since a new ledger fills them a moment sooner or later.

    Their types are held by `status` on the ships of `reported.py`.
    """
    figures = {
        name: dict.fromkeys(document[name]) for name in ("totals", "cii", "eeoi") if document.get(name)
    }
    return document | figures


def live(folder, is_enough=lambda fields: False, seconds=15):
    """Listens until `is_enough` of the fields have been seen, or for `seconds`."""
    fields, messages, config = Fields(), [], folder / "bench.toml"
    with ExitStack() as stack:
        broker = Mosquitto(folder).start()
        stack.callback(broker.stop)
        meter_url = _start(stack, "sim", "meter").stdout.readline().strip()
        config.write_text(SHIP.format(broker=broker.url, meter=meter_url))
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _client, _data, message: messages.append(message)
        client.connect("127.0.0.1", broker.port)
        client.subscribe("keelwatch/#")
        client.loop_start()
        stack.callback(client.loop_stop)
        stack.callback(client.disconnect)
        client.publish("plant", json.dumps(PLANT), retain=True)

        # Before the daemon takes the serial port.
        fields.add("json probe", ask("probe", "meter", "--config", config))

        daemon = _start(stack, "run", "--trust-clock", "--config", config)
        wait_for(lambda: messages or daemon.poll() is not None, 60)
        deadline_s = time.monotonic() + seconds
        while time.monotonic() < deadline_s and not is_enough(fields):
            assert daemon.poll() is None, "the daemon stopped"
            client.publish("plant", json.dumps(PLANT))
            time.sleep(0.25)
            fields.add("json status, with a daemon", _steady(ask("status", "--config", config)))
            while messages:
                message = messages.pop()
                fields.add(f"topic {message.topic}", _steady(json.loads(message.payload)))
    return fields
