"""200 devices at 1 Hz, and 2,000 MQTT messages a second, each beside a tenth of that load."""

import socket
import threading
import time
from pathlib import Path

from benchmarks import meters
from benchmarks.measure import KEELWATCH, free_port, program, report, running, steady

_SECONDS = 40
_TOPICS = ("total", "flow", "power", "rpm")
_MESSAGES_PER_TOPIC_S = 10


def _modbus(folder: Path, count: int) -> tuple[float, int]:
    """CPU seconds per million values, and the values that were served and not archived."""
    with meters.served(count) as bank:
        with running([*KEELWATCH, "run", "--config", meters.ship_file(folder, bank.ports, 1)]) as daemon:
            start_s, end_s, cost = steady(daemon.pid, _SECONDS)
        values = sum(map(len, bank.polls(start_s, end_s))) * meters.FLOATS
        missed = max(count * _SECONDS * meters.FLOATS - values, 0)
        # Polls that come after the last span are the ones that the stop cuts off.
        wanted = sum(map(len, bank.polls(0, end_s))) * meters.FLOATS
    return cost.cpu_s * 1e6 / values, missed + max(wanted - meters.archived(folder), 0)


def _publish(port: int, devices: int, seconds: float) -> None:
    """Raw MQTT, so that the sender costs next to nothing."""
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01b")
        link.recv(4)
        start_s = time.monotonic()
        for tick in range(int(seconds * _MESSAGES_PER_TOPIC_S)):
            for device in range(devices):
                time.sleep(
                    max(start_s + (tick + device / devices) / _MESSAGES_PER_TOPIC_S - time.monotonic(), 0)
                )
                packets = b""
                for key, value in zip(
                    _TOPICS, (1000 + tick / 180, 200 + tick % 7, 950 + tick % 5, 750), strict=True
                ):
                    topic, payload = f"d{device}/{key}".encode(), f"{value:.3f}".encode()
                    packets += bytes([0x30, 2 + len(topic) + len(payload), 0, len(topic)]) + topic + payload
                link.sendall(packets)


def _mqtt(folder: Path, port: int, rate_per_s: int) -> tuple[float, int]:
    devices = rate_per_s // _MESSAGES_PER_TOPIC_S // len(_TOPICS)
    tables = [
        f'[devices.d{n}]\nurl = "mqtt://127.0.0.1:{port}"\npoll_s = 0.1\n'
        + "".join(
            f'channels.{key} = {{ topic = "d{n}/{key}", unit = "{unit}" }}\n'
            for key, unit in zip(_TOPICS, ("kg", "kg/h", "kW", "rpm"), strict=True)
        )
        + meters.consumer(f"d{n}", _TOPICS)
        for n in range(devices)
    ]
    folder.mkdir()
    (folder / "ship.toml").write_text(meters.SHIP + "".join(tables))
    with running([*KEELWATCH, "run", "--config", folder / "ship.toml"]) as daemon:
        time.sleep(4)
        sender = threading.Thread(target=_publish, args=(port, devices, _SECONDS + 3))
        sender.start()
        cost = steady(daemon.pid, _SECONDS, warm_up_s=2)[2]
        sender.join()
        time.sleep(1)
    return cost.cpu_s * 1e6 / (rate_per_s * cost.wall_s), rate_per_s * (_SECONDS + 3) - meters.archived(
        folder
    )


def _compare(name: str, tenth: tuple[float, int], full: tuple[float, int]) -> None:
    figures = f"{name}: {full[0]:.1f} CPU s per million, against {tenth[0]:.1f}"
    report(figures, f"{full[0] / tenth[0]:.2f} ×", "at most 1 ×", full[0] <= tenth[0])
    report(f"{name}: values dropped", f"{full[1]:,}", "none", full[1] == 0)


def run(folder: Path) -> None:
    _compare("Modbus", _modbus(folder / "20", 20), _modbus(folder / "200", 200))
    if mosquitto := program("mosquitto"):
        port = free_port()
        (folder / "mosquitto.conf").write_text(
            f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        )
        with running([mosquitto, "-c", folder / "mosquitto.conf"]):
            _compare("MQTT", _mqtt(folder / "slow", port, 200), _mqtt(folder / "fast", port, 2000))
