"""A bank of Modbus meters with 25 floats each, served from threads, and its ship file."""

import asyncio
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from keelwatch.ledger.archive import day_files, read_chunks

FLOATS = 25
_NAMED = {"total": "kg", "flow": "kg/h", "power": "kW", "temperature": "degC", "rpm": "rpm"}
_NOISE = np.random.default_rng(1).normal(1, 0.01, (997, FLOATS - 1))
_FRAMES = [row.astype(">f4").tobytes() for row in _NOISE * [200, 950, 35, 750, *range(50, 70)]]


@dataclass
class Bank:
    ports: list[int]
    asked_s: list[list[float]]  # for each meter, when a request for its first register came

    def polls(self, start_s: float, end_s: float) -> list[np.ndarray]:
        return [np.array([t for t in times_s if start_s <= t < end_s]) for times_s in self.asked_s]


class _Meter(asyncio.Protocol):
    def __init__(self, asked_s: list[float], started_s: float) -> None:
        self.asked_s, self.started_s = asked_s, started_s

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = transport

    def data_received(self, data: bytes) -> None:
        number, _, _, unit, function, first, count = struct.unpack_from(">HHHBBHH", data)
        now_s = time.time()
        if first == 0:
            self.asked_s.append(now_s)
        image = (
            struct.pack(">f", 1000 + (now_s - self.started_s) / 18)
            + _FRAMES[len(self.asked_s) % len(_FRAMES)]
        )
        header = struct.pack(">HHHBBB", number, 0, 3 + 2 * count, unit, function, 2 * count)
        self.transport.write(header + image[2 * first : 2 * (first + count)])


@contextmanager
def served(count: int) -> Iterator[Bank]:
    loop, bank, started_s = asyncio.new_event_loop(), Bank([], [[] for _ in range(count)]), time.time()
    servers = [
        loop.run_until_complete(loop.create_server(lambda own=own: _Meter(own, started_s), "127.0.0.1", 0))
        for own in bank.asked_s
    ]
    bank.ports = [server.sockets[0].getsockname()[1] for server in servers]
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield bank
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        for server in servers:
            server.close()
        loop.close()


SHIP = '[ship]\nname = "Bench"\ntype = "other"\n[fuels.mgo]\nkind = "diesel"\n'


def consumer(name: str, keys: tuple[str, ...]) -> str:
    sources = "".join(f'{key} = "{name}.{key}"\n' for key in keys)
    return (
        f'[consumers.{name}]\nrole = "main_engine"\nfuel = "mgo"\nmcr_kw = 1800\nsfc_g_kwh = 210\n{sources}'
    )


def ship_file(folder: Path, ports: list[int], poll_s: float) -> Path:
    """Each meter is an engine with a counter, flow, power and rpm; all 25 values are archived."""
    units = _NAMED | {f"other{number}": "V" for number in range(FLOATS - len(_NAMED))}
    channels = "".join(
        f'channels.{name} = {{ register = {2 * place}, type = "float32", unit = "{unit}" }}\n'
        for place, (name, unit) in enumerate(units.items())
    )
    tables = [
        f'[devices.m{port}]\nurl = "modbus+tcp://127.0.0.1:{port}"\npoll_s = {poll_s}\n{channels}'
        + consumer(f"m{port}", tuple(_NAMED))
        for port in ports
    ]
    folder.mkdir(exist_ok=True)
    (folder / "ship.toml").write_text(SHIP + "".join(tables))
    return folder / "ship.toml"


def archived(folder: Path) -> int:
    chunks = (block for file in day_files(folder / "ledger.db") for block, _ in read_chunks(file))
    return sum(len(series.value) for block in chunks for series in block.values())
