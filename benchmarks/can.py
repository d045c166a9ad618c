"""A full CAN bus through a gateway into the running daemon, and a log of it beside canboatjs."""

import re
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from benchmarks.measure import KEELWATCH, program, report, running, steady, timed
from keelwatch.service.live import ask_daemon
from keelwatch.ship.load import example_text
from keelwatch_simulators import can
from keelwatch_simulators.gauges import Gauges
from keelwatch_simulators.options import Options
from keelwatch_simulators.plant import build

_FRAMES_A_TICK = 1900 // can.TICKS_A_SECOND
_SENDS_A_TICK = 10
_SECONDS, _LOG_SECONDS = 60, 300


def _bus(start_s: int) -> can.Bus:
    options = Options(mid_voyage_at_s=start_s + can.STEAMING_BEFORE_TOW_S)
    return can.Bus(Gauges(lambda end_s: build(can.TRAWLER, start_s, end_s, 1, options)), start_s, 1e9)


def _full(bus: can.Bus, tick: int, fill_pgn: int) -> list[can.Frame]:
    """The trawler's frames, filled up with repeats of one that Keelwatch must decode: the worst case."""
    frames = bus.frames(tick)
    filler = next(frame for frame in frames if frame[0] >> 8 & 0x3FFFF == fill_pgn)
    return frames + [filler] * (_FRAMES_A_TICK - len(frames))


def _serve(listener: socket.socket) -> None:
    with listener.accept()[0] as peer, suppress(OSError):
        bus, tick = _bus(start_s := int(time.time())), start_s * can.TICKS_A_SECOND
        while tick := tick + 1:
            frames = _full(bus, tick, 61444)
            for part in range(_SENDS_A_TICK):
                time.sleep(max((tick + part / _SENDS_A_TICK) / can.TICKS_A_SECOND - time.time(), 0))
                size = _FRAMES_A_TICK // _SENDS_A_TICK
                peer.sendall(can.gateway_text(frames[part * size : (part + 1) * size], tick))


def _live(folder: Path) -> None:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=_serve, args=[listener], daemon=True).start()
        text = example_text("trawler_can").replace(f":{can.PORT}", f":{listener.getsockname()[1]}")
        (folder / "ship.toml").write_text(text, encoding="utf-8")
        with running([*KEELWATCH, "run", "--config", folder / "ship.toml"]) as daemon:
            cost = steady(daemon.pid, _SECONDS, warm_up_s=20)[2]
            live = ask_daemon(folder / "ledger.db")
    if not (live and all(device.ok for device in live.devices.values())):
        raise RuntimeError("the daemon did not read the bus")
    share = cost.cpu_s / cost.wall_s
    report("1,900 frames a second, share of a core", f"{share:.1%}", "under 5 %", share < 0.05)
    report("resident at most", f"{cost.peak_mb:.1f} MB", "under 60 MB", cost.peak_mb < 60)


def _replay(folder: Path) -> None:
    """Of NMEA 2000 alone, so that both programs know every frame."""
    start_s, log, config = 1_772_323_200, folder / "bus.log", folder / "ship.toml"
    bus, first = _bus(start_s), start_s * can.TICKS_A_SECOND
    with log.open("w") as file:
        for tick in range(first, first + _LOG_SECONDS * can.TICKS_A_SECOND):
            file.writelines(
                f"({tick / can.TICKS_A_SECOND:.6f}) can0 {can_id:08X}#{data.hex().upper()}\n"
                for can_id, data in _full(bus, tick, 127488)
                if can_id & 255 > 2
            )
    text = example_text("trawler_can").replace("j1939_engine", "n2k_engine")
    config.write_text(re.sub(r"address = (\d), name = \S+", r"instance = \1", text), encoding="utf-8")
    ours_s = timed([*KEELWATCH, "replay", log, "--config", config]).cpu_s
    report(f"replay of five minutes, {log.stat().st_size / 1e6:.0f} MB", f"{ours_s:.2f} CPU s")
    if analyzer := program("analyzerjs"):
        # It decodes every frame, and this filter only saves it from printing them.
        peer_s = timed([analyzer, "--src", "253"], log).cpu_s
        report(f"against canboatjs, {peer_s:.2f} s", f"{ours_s / peer_s:.2f} ×", "under 1 ×", ours_s < peer_s)


def run(folder: Path) -> None:
    for part in (_live, _replay):
        (folder / part.__name__).mkdir()
        part(folder / part.__name__)
