"""Threads for the publisher's reading and writing."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
# One for each job. asyncio's own threads can all be waiting for a dead name server.
_THREADS = ThreadPoolExecutor(3, "publish")


async def in_thread(work: Callable[..., T], *arguments: object) -> T:
    return await asyncio.get_running_loop().run_in_executor(_THREADS, work, *arguments)
