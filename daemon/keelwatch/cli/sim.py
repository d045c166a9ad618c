"""`keelwatch sim`: a simulated plant on its own."""

import math
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import click
import msgspec
from click.core import ParameterSource

from keelwatch._base.errors import InputError
from keelwatch._base.files import replacing
from keelwatch._base.times import DAY_S, day_start, minute
from keelwatch.cli.options import FILE, SECONDS, TIME

if TYPE_CHECKING:
    from keelwatch_simulators.truth import Truth

_MOST_DAYS = 3700
_MOST_ROWS = 40_000_000
# The options that each way of running takes, and how to get that way.
_OF_A_SHIP = {"seed", "faults", "lies", "opcua", "ship_file", "truth"}
_WAYS = {
    "meter": ({"order", "seconds", "truth"}, "sim meter"),
    "file": (_OF_A_SHIP | {"out", "start_s", "end_s", "days", "step_s", "reports", "lay_up_s"}, "--out"),
    "live": (_OF_A_SHIP | {"seconds", "can", "broker"}, "a ship that is served live"),
}


def _check_options(ctx: click.Context, way: str) -> None:
    for option in ctx.command.params:
        name = option.name or ""
        if not isinstance(option, click.Option) or ctx.get_parameter_source(name) is ParameterSource.DEFAULT:
            continue
        flag, value = option.opts[0], ctx.params.get(name)
        if name in ctx.params and name not in _WAYS[way][0]:
            ways = " or ".join(how for names, how in _WAYS.values() if name in names)
            raise InputError(f"{flag} has no meaning here; it goes with {ways}")
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{flag}: {value} is not a number to work with; give one such as 60")


def _with_opcua(plant: str, *, is_live: bool) -> str:
    from keelwatch_drivers.protocols import SCHEMES

    if plant != "deepsea":
        raise InputError("--opcua goes with sim deepsea")
    if is_live and (cause := SCHEMES["opc.tcp"].not_installed):
        raise InputError(cause)
    return "deepsea_opcua"


def _span(start_s: float | None, end_s: float | None, days: float | None) -> tuple[float, float]:
    if start_s is not None and end_s is not None and days is not None:
        raise InputError("--from, --to and --days together are one too many; give two of them")
    length_s = (days or 7) * DAY_S
    if end_s is None:
        end_s = day_start(time.time()) if start_s is None else start_s + length_s
    if start_s is None:
        start_s = end_s - length_s
    if not 0 < end_s - start_s <= _MOST_DAYS * DAY_S:
        raise InputError(f"--to must come after --from, by at most {_MOST_DAYS:,} days; change one of them")
    return start_s, end_s


def _address(text: str) -> tuple[str, int]:
    with suppress(ValueError):
        url = urlsplit(text if "://" in text else f"mqtt://{text}")
        if url.scheme == "mqtt" and url.hostname and not url.username:
            return url.hostname.encode("idna").decode(), url.port or 1883
    raise InputError("--broker: that is not a host and port; write it as 127.0.0.1:1883, with no login")


def _truth_json(truth: "Truth") -> bytes:
    return msgspec.json.format(msgspec.json.encode(truth.document())) + b"\n"


def _record(
    ship: str,
    span: tuple[float, float],
    step_s: float,
    seed: int,
    faults: bool,
    lay_up_s: float | None,
    lies: tuple[str, ...],
    paths: list[Path],
) -> None:
    from keelwatch.cli.show import progress, say
    from keelwatch.cli.sim_crew import changeover_script
    from keelwatch.cli.sim_lies import parse_lie
    from keelwatch.ship.load import example_text
    from keelwatch_simulators.crew import paperwork, reports_csv
    from keelwatch_simulators.options import Options
    from keelwatch_simulators.plant import count_readings, planned
    from keelwatch_simulators.recording import csv_blocks, with_poll

    if (rows := count_readings(*span, step_s)) > _MOST_ROWS:
        raise InputError(f"that makes {rows:,} rows, over the limit of {_MOST_ROWS:,}; raise --step-s")
    if lay_up_s is not None and not ship.startswith("deepsea"):
        raise InputError(f"--lay-up has no meaning for the {ship}; it goes with sim deepsea")
    misfortunes = tuple(parse_lie(text, ship, span[0]) for text in lies)
    out, ship_file, truth, *reports = paths
    steps = [f"keelwatch replay --config {ship_file} {out}"]
    with ExitStack() as stack:
        ship_part, truth_part = (stack.enter_context(replacing(path)) for path in (ship_file, truth))
        plant = planned(ship, *span, step_s, seed, faults, Options(lay_up_at_s=lay_up_s))
        plant = replace(plant, misfortunes=misfortunes)
        ship_part.write_text(with_poll(example_text(ship), step_s), encoding="utf-8")
        happened = plant.truth(plant.end_s)
        truth_part.write_bytes(_truth_json(happened))
        for path in reports:
            papers = paperwork(happened)
            stack.enter_context(replacing(path)).write_text(reports_csv(papers.reports), encoding="utf-8")
            if papers.changeovers:
                script = path.with_name(f"{path.name}.changeovers.sh")
                text = changeover_script(papers, ship_file.resolve())
                stack.enter_context(replacing(script)).write_text(text, encoding="utf-8")
                steps.append(f"sh {script}")
            steps.append(f"keelwatch import --config {ship_file} {path}")
        with replacing(out) as part, part.open("wb") as file, progress(f"Simulating {ship}", rows) as advance:
            for block, count in csv_blocks(plant, step_s):
                file.write(block)
                advance(count)
    say(f"Wrote {rows:,} simulated rows, {minute(span[0])} to {minute(span[1])} UTC, to {out}.")
    say(f"The true totals are in {truth}. To meter the rows:")
    for step in steps:
        say(f"  {step}")


async def _until_stopped(seconds: float | None, *lines: str) -> None:
    """Says the lines once a signal would be a clean stop, and waits."""
    import asyncio
    import signal

    from keelwatch.cli.show import say

    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    for line in lines:
        say(line)
    with suppress(TimeoutError):
        await asyncio.wait_for(stop.wait(), seconds)


async def _serve_meter(order: str, seconds: float | None) -> "Truth":
    from keelwatch_simulators.bench import FLOW_KG_H, UNIT_ID, serve_meter

    async with serve_meter(order) as bench:
        what = f"A simulated Micro Motion at {FLOW_KG_H} kg/h: unit id {UNIT_ID}, word order {order}."
        await _until_stopped(seconds, bench.url, f"{what} Ctrl-C stops it.")
        return bench.truth(time.time())


async def _serve_ship(
    ship: str,
    seed: int,
    faults: bool,
    broker: str | None,
    ship_file: Path | None,
    seconds: float | None,
    lies: tuple[str, ...],
    can: str | None,
) -> "Truth":
    from keelwatch.cli.sim_lies import parse_lie
    from keelwatch.ship.load import example_text
    from keelwatch_simulators.can import STEAMING_BEFORE_TOW_S
    from keelwatch_simulators.plants import Options, serve

    if can and (ship != "trawler" or lies):
        raise InputError("--can goes with sim trawler, and not with --lie")
    if can and can != "gateway" and not (can.startswith("vcan") and ship_file):
        raise InputError("--can takes only a virtual interface, such as vcan0, and then needs --ship-file")
    example = f"{ship}_can" if can else ship
    served = serve(
        ship,
        seed=seed,
        options=Options(mid_voyage_at_s=time.time() + (STEAMING_BEFORE_TOW_S if can else 0)),
        ports="free" if ship_file else "example",
        broker=_address(broker) if broker else None,
        faults=faults,
        misfortunes=[parse_lie(text, ship, time.time()) for text in lies],
        can=can,
    )
    async with served as live:
        if ship_file:
            with replacing(ship_file) as part:
                part.write_text(live.ship_file(example_text(example)), encoding="utf-8")
        addresses = ", ".join(f"{host}:{port}" for host, port in live.addresses.values()) or can
        await _until_stopped(
            seconds,
            f"Serving the simulated {ship} on {addresses}. Ctrl-C stops it. To meter it:",
            f"  keelwatch run --config {ship_file or f'config/{example}.toml'}",
        )
        return live.truth(time.time())


@click.command("sim")
@click.argument("plant", type=click.Choice(["ropax", "trawler", "deepsea", "meter"]))
@click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=1,
    metavar="N",
    help="Chooses weather, loads and faults.",
)
@click.option("--faults", is_flag=True, help="Let the instruments fail in the ways that real ones do.")
@click.option(
    "--lie",
    "lies",
    multiple=True,
    metavar="KIND,DEVICE",
    help="Let an instrument lie. Add ,from=T ,to=T or ,size=N.",
)
@click.option("--seconds", type=SECONDS, metavar="N", help="Stop serving after this long.")
@click.option("--broker", metavar="HOST:PORT", help="Publish to this MQTT broker, not to an embedded one.")
@click.option(
    "--can",
    is_flag=False,
    flag_value="gateway",
    metavar="[INTERFACE]",
    help="Serve the trawler as a CAN bus: through a gateway, or on a virtual interface such as vcan0.",
)
@click.option("--opcua", is_flag=True, help="Give the deep-sea ship an OPC UA server, and tank gauges.")
@click.option("--ship-file", type=FILE, help="Write the ship file here. Live, this also picks free ports.")
@click.option("--truth", type=FILE, help="Write the true totals here, as JSON, at the end.")
@click.option("--out", type=FILE, help="Write the readings to this CSV file, and serve nothing.")
@click.option("--reports", type=FILE, help="With --out: write the crew's noon and port reports here, as CSV.")
@click.option(
    "--lay-up",
    "lay_up_s",
    type=TIME,
    help="With --out: deepsea lies idle for 45 days after her next discharge.",
)
@click.option("--from", "start_s", type=TIME, help="With --out: the first reading.")
@click.option("--to", "end_s", type=TIME, help="With --out: the last reading. Default: last midnight, UTC.")
@click.option(
    "--days", type=click.FloatRange(0.001, _MOST_DAYS), metavar="N", help="With --out: how long. Default: 7."
)
@click.option(
    "--step-s",
    type=click.FloatRange(0.1, 3600),
    default=60.0,
    metavar="N",
    help="With --out: seconds between rows. Default: 60.",
)
@click.option(
    "--order",
    type=click.Choice(["ABCD", "CDAB", "BADC", "DCBA"]),
    default="CDAB",
    help="The meter's word order. Default: CDAB, as its profile expects.",
)
@click.pass_context
def sim(
    ctx: click.Context,
    plant: str,
    seed: int,
    faults: bool,
    lies: tuple[str, ...],
    seconds: float | None,
    broker: str | None,
    can: str | None,
    opcua: bool,
    ship_file: Path | None,
    truth: Path | None,
    out: Path | None,
    reports: Path | None,
    lay_up_s: float | None,
    start_s: float | None,
    end_s: float | None,
    days: float | None,
    step_s: float,
    order: str,
) -> None:
    """Serve a simulated ship or flow meter, or write a ship's readings to a file.

    A ship is served on loopback, on the ports of its example ship file. The meter speaks Modbus RTU on a
    pseudo-terminal, whose URL is the first line printed.

    \b
    keelwatch sim ropax --ship-file ship.toml --faults
    keelwatch sim trawler --out march.csv --from 2026-03-01 --days 31
    keelwatch sim deepsea --out year.csv --days 365 --step-s 600 --reports noon.csv
    keelwatch sim deepsea --ship-file ship.toml --lie dead_meter,main_meter
    keelwatch sim trawler --can --ship-file ship.toml
    keelwatch sim deepsea --opcua --ship-file ship.toml
    keelwatch sim meter --order ABCD
    """
    import asyncio

    _check_options(ctx, "meter" if plant == "meter" else "file" if out else "live")
    if opcua:
        plant = _with_opcua(plant, is_live=not out)
    if out:
        ship_file = ship_file or out.with_name(f"{out.stem}.ship.toml")
        truth = truth or out.with_name(f"{out.stem}.truth.json")
    paths = [path for path in (out, ship_file, truth, reports) if path]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("--out, --ship-file, --truth or --reports name the same file; give each its own")
    if out:
        _record(plant, _span(start_s, end_s, days), step_s, seed, faults, lay_up_s, lies, paths)
        return
    with ExitStack() as stack:
        # Opened first, so that a bad path shows before the run and not after it.
        truth_part = stack.enter_context(replacing(truth)) if truth else None
        try:
            served = asyncio.run(
                _serve_meter(order, seconds)
                if plant == "meter"
                else _serve_ship(plant, seed, faults, broker, ship_file, seconds, lies, can)
            )
        except OSError as error:
            mend = "; stop what holds the port, or take free ones with --ship-file" * (plant != "meter")
            if can and can != "gateway":
                mend = f"; make the interface with ip link add {can} type vcan, and set it up"
            raise InputError(f"cannot serve the {plant}: {error.strerror or error}{mend}") from error
        if truth_part:
            truth_part.write_bytes(_truth_json(served))
