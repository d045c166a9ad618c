"""Both simulated ships live over their buses, with restarts and address changes, against their true fuel."""

import asyncio
import json
import math
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import KEELWATCH, report, running
from keelwatch.service.live import ask_daemon
from keelwatch.ship.load import example_text, load_ship
from keelwatch_simulators.can import STEAMING_BEFORE_TOW_S
from keelwatch_simulators.plants import Live, Options, serve

_SECONDS, _CUT_EVERY_S = 300, 20
_PATIENCE_S = 120


class Outcome(NamedTuple):
    true_kg: float
    metered_kg: float
    errors: int  # the failed connections that the daemon saw


async def _counters_read(config: Path, live: Live) -> None:
    """Waits until the daemon has each fuel counter as the paused ship shows it."""
    ship = load_ship(config)
    refs = {own.total for own in (*ship.consumers.values(), *ship.meters.values()) if own.total}
    # A pause begins at the simulator's next tick.
    counts = {(n, key): live.shown(n, key, time.time() + 1) for n, _, key in (r.partition(".") for r in refs)}
    async with asyncio.timeout(_PATIENCE_S):
        while True:
            now = await asyncio.to_thread(ask_daemon, Path(ship.storage.path))
            if now and all(
                math.isclose(now.devices[name].channels[key].value or 0, count, rel_tol=1e-12)
                for (name, key), count in counts.items()
            ):
                return
            await asyncio.sleep(0.1)


async def sail(folder: Path, example: str, seconds: float, cut_every_s: float, daemons: int = 1) -> Outcome:
    """The ship's time stands still at both ends, so that the daemon sees the first count and the last.

    With several `daemons`, each runs for its part of the time, and the ship sails on between them.
    """
    is_can, config = example == "trawler_can", folder / f"{example}/ship.toml"
    config.parent.mkdir()
    options = Options(mid_voyage_at_s=time.time() + STEAMING_BEFORE_TOW_S * is_can)
    ship, can = ("trawler", "gateway") if is_can else (example, None)
    async with serve(ship, options=options, can=can, cut_every_s=cut_every_s, paused=True) as live:
        config.write_text(live.ship_file(example_text(example)), encoding="utf-8")
        errors = 0
        for number in range(daemons):
            with running([*KEELWATCH, "run", "--config", config]) as daemon:
                if number == 0:
                    await _counters_read(config, live)
                    before_kg = sum(live.truth(time.time()).fuel_kg.values())
                    live.resume()
                await asyncio.sleep(seconds / daemons)
                if number == daemons - 1:
                    live.pause()
                    await _counters_read(config, live)
                now = await asyncio.to_thread(ask_daemon, config.parent / "ledger.db")
                errors += sum(device.errors for device in now.devices.values()) if now else 0
                daemon.terminate()
                await asyncio.to_thread(daemon.wait)
        true_kg = sum(live.truth(time.time()).fuel_kg.values()) - before_kg
    command = [*KEELWATCH, "totals", "--json", "--config", config]
    totals = json.loads(await asyncio.to_thread(subprocess.check_output, command))
    return Outcome(true_kg, 1000 * sum(totals["fuel_t"].values()), errors)


async def sail_both(folder: Path, seconds: float, cut_every_s: float, daemons: int = 1) -> dict[str, Outcome]:
    examples = ("deepsea_opcua", "trawler_can")
    sailed = await asyncio.gather(*(sail(folder, own, seconds, cut_every_s, daemons) for own in examples))
    return dict(zip(examples, sailed, strict=True))


def run(folder: Path) -> None:
    for example, outcome in asyncio.run(sail_both(folder, _SECONDS, _CUT_EVERY_S, daemons=3)).items():
        error = outcome.metered_kg / outcome.true_kg - 1
        what = f"{example}, {outcome.true_kg:.3f} kg, {outcome.errors} lost connections"
        report(what, f"{error:+.4%}", "within 0.1 %", abs(error) <= 0.001)
