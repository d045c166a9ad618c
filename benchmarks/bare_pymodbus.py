"""The peer: poll with pymodbus, decode, write CSV. Arguments: the file, the period, the ports."""

import asyncio
import csv
import struct
import sys
import time
from pathlib import Path
from typing import Any

from pymodbus.client import AsyncModbusTcpClient


async def poll(port: int, period_s: float, writer: Any) -> None:
    client = AsyncModbusTcpClient("127.0.0.1", port=port)
    await client.connect()
    due_s = time.monotonic()
    while True:
        reply = await client.read_holding_registers(0, count=50)
        writer.writerow([time.time(), port, *struct.unpack(">25f", struct.pack(">50H", *reply.registers))])
        due_s += period_s
        await asyncio.sleep(due_s - time.monotonic())


async def main(path: str, period_s: str, *ports: str) -> None:
    with Path(path).open("w", newline="") as file:
        await asyncio.gather(*(poll(int(port), float(period_s), csv.writer(file)) for port in ports))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
