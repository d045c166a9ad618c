"""What tests of several folders need: outside programs, ports, a broker, the command."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from keelwatch.cli.main import main

ROOT = Path(__file__).parent.parent
KEELWATCH = [sys.executable, "-m", "keelwatch"]


def program(name):
    """The path of an outside program. Without it the test skips, or fails where CI demands it."""
    if path := shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin"):
        return path
    if os.environ.get("KEELWATCH_REQUIRE_PROGRAMS"):
        pytest.fail(f"{name} is not installed")
    pytest.skip(f"{name} is not installed")


def sample(name):
    """A recording from a real vessel. They are other people's data, and not in this project."""
    if not (folder := os.environ.get("KEELWATCH_SAMPLES")):
        pytest.skip("KEELWATCH_SAMPLES does not name a folder of recordings")
    return Path(folder) / name


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def invoke(*args, code=0):
    """Runs a command in this process and checks its exit code."""
    result = CliRunner().invoke(main, [str(arg) for arg in args], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def ask(*args):
    """A command's JSON."""
    return json.loads(invoke(*args, "--json").stdout)


class Mosquitto:
    """A real broker on loopback, which a test can stop and start again."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.config = Path(folder) / f"mosquitto-{self.port}.conf"
        self.config.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n")

    def start(self):
        self.process = subprocess.Popen([program("mosquitto"), "-c", self.config], stderr=subprocess.DEVNULL)
        wait_for(lambda: listening(self.port))
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait()
