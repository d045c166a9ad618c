"""CAN frames laid out from the standards, logs of them, a gateway, and a boat to replay them into."""

import asyncio
import json
import struct
from contextlib import asynccontextmanager

from keelwatch.ledger.metered import read_events
from keelwatch.ledger.reader import Reader
from keelwatch_drivers.can.log import read_log
from keelwatch_drivers.protocols import Replay
from tests.support import invoke

START_S = 1_772_323_200  # 2026-03-01
KG_L = 0.85
NAME, OTHER_NAME = 0xC0328200113864A7, 0xC0328200113864A8


def frame(pgn, address, data, priority=2):
    return [(priority << 26 | pgn << 8 | address, data.ljust(8, b"\xff"))]


def fast(pgn, address, data, sequence=0):
    whole = bytes([len(data)]) + data
    parts = (bytes([sequence % 8 << 5 | at // 7]) + whole[at : at + 7] for at in range(0, len(whole), 7))
    return [own for part in parts for own in frame(pgn, address, part)]


def claim(address, name):
    return frame(0xEEFF, address, name.to_bytes(8, "little"), 6)


def dynamic(instance, l_h, run_s=0xFFFF_FFFF):
    rate = 0x7FFF if l_h is None else round(l_h * 10)
    return (bytes([instance]) + b"\xff" * 8 + struct.pack("<hI", rate, run_s)).ljust(
        24, b"\xff"
    ) + b"\x7f\x7f"


def n2k_engine(second, address=35, instance=0, rpm=1500, l_h=36, trip_l=None, run_s=0xFFFF_FFFF):
    """None is "not available"."""
    frames = frame(127488, address, struct.pack("<BH", instance, 0xFFFF if rpm is None else 4 * rpm))
    frames += fast(127489, address, dynamic(instance, l_h, run_s), second)
    if trip_l is not None:
        frames += fast(127497, address, struct.pack("<BHhhh", instance, trip_l, *[0x7FFF] * 3), second)
    return frames


def j1939_engine(address=0, rpm=1500, l_h=36, total_l=None):
    frames = frame(61444, address, b"\xff" * 3 + struct.pack("<H", 0xFFFF if rpm is None else 8 * rpm), 3)
    frames += frame(65266, address, struct.pack("<H", 0xFFFF if l_h is None else round(20 * l_h)), 6)
    if total_l is not None:
        frames += frame(65257, address, struct.pack("<II", 0xFFFF_FFFF, int(2 * total_l)), 6)
    return frames


def position(address, lat, lon=10.0):
    return frame(129025, address, struct.pack("<ii", round(lat * 1e7), round(lon * 1e7)))


def fix(second, address, lat, lon=10.0, method=1):
    days, of_day_s = divmod(START_S + second, 86400)
    head = struct.pack("<BHIqqq", 0, days, of_day_s * 10_000, round(lat * 1e16), round(lon * 1e16), 0)
    return fast(129029, address, (head + bytes([method << 4, 0xFC, 9])).ljust(43, b"\0"), second)


def candump(path, seconds, frames_at, per_second=1):
    """`frames_at` takes the number of the step."""
    with path.open("w") as file:
        for step in range(seconds * per_second + 1):
            for can_id, data in frames_at(step):
                file.write(f"({START_S + step / per_second:.6f}) can0 {can_id:08X}#{data.hex().upper()}\n")
    return path


def raw_text(frames):
    """Yacht Devices RAW."""
    return "".join(f"12:00:00.000 R {i:08X} {data.hex(' ').upper()}\r\n" for i, data in frames).encode()


def logged(path, date_s=None, **devices):
    """Each channel's times and values."""
    found = {}
    for block in read_log(path, devices, Replay(date_s, START_S, lambda _: None, lambda _: None)):
        for ref, series in block.items():
            found.setdefault(ref, []).extend(zip(series.time_s.tolist(), series.value.tolist(), strict=True))
    return found


class Boat:
    """One engine of 200 kW, and a receiver."""

    def __init__(self, folder, profile="n2k_engine", parameters="", uses=("flow", "rpm"), url=None):
        self.folder, self.config = folder, folder / "ship.toml"
        url = f'url = "{url}"\n' if url else ""
        self.config.write_text(
            '[ship]\nname = "Boat"\ntype = "other"\n'
            f'[fuels.d]\nkind = "diesel"\ndensity_kg_m3 = {1000 * KG_L}\n'
            f'[devices.e]\n{url}profile = "{profile}"\nparameters = {{ {parameters} }}\n'
            f'[devices.gps]\n{url}profile = "n2k_gps"\n[navigation]\nposition = ["gps"]\n'
            '[consumers.main]\nrole = "main_engine"\nfuel = "d"\nmcr_kw = 200\n'
            + "".join(f'{key} = "e.{key}"\n' for key in uses)
        )

    def run(self, *args, code=0):
        return invoke(*args, "--config", self.config, code=code)

    def ask(self, *args, code=0):
        return json.loads(self.run(*args, "--json", code=code).stdout)

    def replay_file(self, path, *more):
        self.said = self.run("replay", path, *more).output
        self.totals = self.ask("totals")
        self.litres = 1000 * sum(self.totals["fuel_t"].values()) / KG_L
        return self

    def replay(self, seconds, frames_at, per_second=1):
        return self.replay_file(candump(self.folder / "bus.log", seconds, frames_at, per_second))

    def events(self):
        with Reader(self.folder / "ledger.db") as ledger:
            return [event.type for event in read_events(ledger)]


class Gateway:
    def __init__(self):
        self.writers, self.received, self.connections, self.closed = [], b"", 0, 0

    def send(self, frames):
        for writer in self.writers:
            writer.write(raw_text(frames))

    def hang_up(self):
        """It still hears what was sent to it."""
        for writer in self.writers:
            writer.write_eof()
        self.writers = []

    async def talk(self, reader, writer):
        self.connections += 1
        self.writers.append(writer)
        try:
            while data := await reader.read(100):
                self.received += data
        except ConnectionResetError:
            pass
        self.writers = [own for own in self.writers if own is not writer]
        self.closed += 1
        writer.close()


@asynccontextmanager
async def gateway():
    made = Gateway()
    server = await asyncio.start_server(made.talk, "127.0.0.1", 0)
    made.url = f"can+tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    try:
        yield made
    finally:
        server.close()
