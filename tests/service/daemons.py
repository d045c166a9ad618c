"""The real daemon as a process, and a small plant for it whose truth is a line of arithmetic."""

import os
import signal
import socketserver
import struct
import subprocess
import sys
import threading
import time

from keelwatch.service.live import ask_daemon
from tests.support import KEELWATCH, ask, wait_for

KG_PER_S = 0.2
QUICK = [
    sys.executable,
    "-c",
    "from keelwatch.service import daemon; daemon.BEAT_S, daemon._FIRST_BEATS_S = 0.25, (); "
    "import keelwatch.__main__",
]


class Meter(socketserver.ThreadingTCPServer):
    """A Modbus flow meter: a float64 total in kg at 0, and a float32 flow in kg/s at 4."""

    daemon_threads = True

    def __init__(self):
        self.started_s, self.served = time.monotonic(), []
        super().__init__(("127.0.0.1", 0), self.Handler)
        threading.Thread(target=self.serve_forever, kwargs={"poll_interval": 0.05}, daemon=True).start()

    def handle_error(self, *_):
        pass  # a killed client

    def close(self):
        self.shutdown()
        self.server_close()

    @property
    def counted_kg(self):
        """From the first count that was asked for to the last."""
        return self.served[-1] - self.served[0]

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while len(request := self.rfile.read(12)) == 12:
                number, _, _, unit, function, first, count = struct.unpack(">HHHBBHH", request)
                total_kg = 52_000 + KG_PER_S * (time.monotonic() - self.server.started_s)
                data = struct.pack(">df", total_kg, KG_PER_S)[2 * first : 2 * (first + count)]
                self.server.served.append(total_kg)
                self.wfile.write(
                    struct.pack(">HHHBBB", number, 0, 3 + len(data), unit, function, len(data)) + data
                )


def ship_file(folder, meter, sources=("total", "flow"), storage=""):
    config = folder / "ship.toml"
    config.write_text(f"""
[ship]
name = "Bench"
type = "other"
[storage]
{storage}
[fuels.mgo]
kind = "diesel"
[devices.m]
url = "modbus+tcp://127.0.0.1:{meter.server_address[1]}"
poll_s = 0.1
channels.total = {{ register = 0, type = "float64", unit = "kg" }}
channels.flow = {{ register = 4, type = "float32", unit = "kg/s" }}
[consumers.main]
role = "main_engine"
fuel = "mgo"
mcr_kw = 1800
{"".join(f'{key} = "m.{key}"{chr(10)}' for key in sources)}""")
    return config


class Daemon:
    def __init__(self, config, ledger=None, quick=False, **environment):
        """A quick one beats four times a second."""
        self.config, self.ledger = config, ledger or config.parent / "ledger.db"
        command = [*(QUICK if quick else KEELWATCH), "run", "--config", config]
        self.process = subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env=os.environ | environment
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def live(self):
        assert self.process.poll() is None, self.process.stderr.read()
        return ask_daemon(self.ledger)

    def wait(self, condition=lambda live: live.fuel_kg_h.now, seconds=60):
        return wait_for(lambda: (live := self.live()) and condition(live) and live, seconds)

    def stop(self):
        """Returns its log."""
        self.process.send_signal(signal.SIGTERM)
        log = self.process.communicate(timeout=30)[1]
        assert self.process.returncode == 0, log
        return log


def fuel_kg(config):
    return 1000 * sum(ask("totals", "--config", config)["fuel_t"].values())
