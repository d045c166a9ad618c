"""A ferry's day on a paid link: the real publisher and office over TLS, with the ship's clock sped up."""

import asyncio
import subprocess
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from unittest.mock import patch

from msgspec.structs import replace

from benchmarks.measure import report
from benchmarks.shore import Broker, Office, head_ashore, head_of, postgres
from keelwatch._base.times import DAY_S, parse_time
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.writer import Writer
from keelwatch.publish import chain, connection
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import example_text, parse_ship
from keelwatch.ship.model import Publish, Storage
from keelwatch_drivers.readings import Series
from keelwatch_simulators.plants import simulate, with_poll

_STEP_S = 600
_PING_BYTES = 2 * (2 + 22)  # there and back, each in a TLS record
_HEADER_BYTES, _SEGMENT_BYTES = 52, 1400  # IPv4 and TCP with time stamps


def run(folder: Path) -> None:
    key, certificate = folder / "broker.key", folder / "broker.crt"
    subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    made = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate]
    subprocess.run([*made, *subject], check=True, capture_output=True)
    with (
        postgres() as server,
        Broker(folder, f"allow_anonymous true\ncertfile {certificate}\nkeyfile {key}") as broker,
    ):
        address = server.database()
        with Office(folder, f"mqtts://localhost:{broker.port}", address, "--ca-file", certificate):
            counts = asyncio.run(_day(folder, broker.port, address, certificate))
    # No ping is sent in a day that takes seconds. So all that an idle link would send are added.
    pings = DAY_S / connection._PAID_KEEPALIVE_S
    tls_kb = (counts["bytes"] + pings * _PING_BYTES) / 1000
    packets = 2 * counts["segments"] + 3 * pings  # as if each segment had an acknowledgement of its own
    whole_kb = tls_kb + packets * _HEADER_BYTES / 1000
    report("entries", f"{counts['entries']}")
    report("counted both ways, with one TLS handshake", f"{counts['bytes'] / 1000:.1f} kB")
    report(f"with {pings:.0f} pings", f"{tls_kb:.1f} kB", "under 50", tls_kb < 50)
    report("with TCP/IP headers, estimated", f"{whole_kb:.1f} kB", "under 50", whole_kb < 50)


async def _day(folder: Path, port: int, address: str, certificate: Path) -> Counter[str]:
    ship, start_s = (
        parse_ship(with_poll(example_text("ropax"), 10), folder / "ship.toml"),
        parse_time("2026-07-01"),
    )
    readings = simulate("ropax", start_s, start_s + DAY_S, step_s=10).readings
    meter_blocks(ship, [{ref: Series(*series) for ref, series in readings.items()}])
    with Reader(Path(ship.storage.path)) as whole:
        entries = whole.after(0, whole.head.seq)
    counts, clock_s, ledger = Counter(entries=len(entries)), [0.0], folder / "aboard.db"

    async def carry(source: asyncio.StreamReader, target: asyncio.StreamWriter) -> None:
        with closing(target), suppress(OSError, asyncio.CancelledError):
            while data := await source.read(65536):
                counts.update(bytes=len(data), segments=-(-len(data) // _SEGMENT_BYTES))
                target.write(data)

    async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        broker_reader, broker_writer = await asyncio.open_connection("127.0.0.1", port)
        with suppress(asyncio.CancelledError):
            await asyncio.gather(carry(reader, broker_writer), carry(broker_reader, writer))

    async def settle() -> None:
        """Until the link is quiet, and all that was sent is confirmed."""
        while True:
            before = counts["bytes"]
            await asyncio.sleep(0.1)
            sent = chain.position.load(Path(f"{ledger}.sent"), f"{url} fleet/ferry")
            if counts["bytes"] == before and sent.received == sent.sent:
                return

    async with await asyncio.start_server(relay, "127.0.0.1", 0) as counter:
        url = f"mqtts://localhost:{counter.sockets[0].getsockname()[1]}"
        settings = Publish(url=url, topic="fleet/ferry", live=False, ca_file=str(certificate))
        aboard = replace(ship, storage=Storage(path=str(ledger)), publish=settings)
        with (
            patch.multiple(chain, monotonic_s=lambda: clock_s[0], _LOOK_EVERY_S=0.02),
            Writer(ledger) as writer,
        ):
            task = asyncio.create_task(connection.publish(aboard, None, {}))  # type: ignore[arg-type]
            while entries or head_ashore(address, "ferry") != head_of(ledger):
                await settle()
                clock_s[0] += _STEP_S
                due = next(
                    (at for at, e in enumerate(entries) if e.end_s > start_s + clock_s[0]), len(entries)
                )
                with writer.transaction() as transaction:
                    transaction.copy(entries[:due])
                entries = entries[due:]
            await settle()
            found = counts.copy()
            task.cancel()
            await asyncio.wait([task])
    return found
