"""A running office: the receiver and the pages as threads, and the reckoning as a second process."""

import json
import logging
import socket
import ssl
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import uvicorn

from keelwatch._base.errors import InputError
from keelwatch.ledger.fleet.interface import open_store
from keelwatch.office.link import Broker
from keelwatch.office.pages.access import Gate, is_loopback, read_logins
from keelwatch.office.pages.app import Pages
from keelwatch.office.receiver import Receiver

USUAL_ADDRESS = ("127.0.0.1", 8080)
_MAX_CONNECTIONS = 200
log = logging.getLogger("keelwatch")


@dataclass(frozen=True)
class Web:
    listen: tuple[str, int] | None = None  # None: the usual address, if it is free
    logins: Path | None = None
    certificate: Path | None = None
    key: Path | None = None
    allowance_eur: float | None = None


@contextmanager
def running_office(address: str, broker: Broker, web: Web, stop: threading.Event) -> Iterator[str | None]:
    """Yields the pages' URL. A part that fails sets `stop`, and its error is raised when the block ends."""
    receiver = Receiver(address, broker, stop)
    server = _web_server(Pages(address, lambda: receiver.trouble, web.allowance_eur), web)
    with ExitStack() as stack:
        listener = _listen(web)
        if listener:
            stack.enter_context(listener)
        with open_store(address, create=True) as store:
            if not store.shared:
                with store.seat():  # so that a second office on one folder is refused at once
                    pass
        threads = stack.enter_context(ThreadPoolExecutor(3, "office"))
        parts = [threads.submit(receiver.run), threads.submit(_keep_reckoning, address, stop)]
        if listener:
            parts.append(threads.submit(server.run, [listener]))
        for part in parts:
            part.add_done_callback(lambda _: stop.set())
        try:
            yield _url(listener, web) if listener else None
        finally:
            stop.set()
            server.should_exit = True
        for part in parts:
            part.result()


def _web_server(pages: Pages, web: Web) -> uvicorn.Server:
    host = (web.listen or USUAL_ADDRESS)[0]
    if not web.logins and not is_loopback(host):
        raise InputError(
            f"--listen {host} would show the fleet to other computers, so it needs a login; "
            "add --logins FILE, with NAME:PASSWORD on each line"
        )
    config = uvicorn.Config(
        Gate(pages.app, read_logins(web.logins) if web.logins else frozenset()),
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        limit_concurrency=_MAX_CONNECTIONS,
        timeout_graceful_shutdown=3,
        ssl_certfile=web.certificate,
        ssl_keyfile=web.key,
    )
    try:
        config.load()
    except (OSError, ssl.SSLError):
        raise InputError("--certificate and --key must name a PEM certificate and its private key") from None
    if not web.certificate and not is_loopback(host):
        log.warning("The pages have no TLS, so others on the network can read a login. Add --certificate.")
    return uvicorn.Server(config)


def _listen(web: Web) -> socket.socket | None:
    host, port = web.listen or USUAL_ADDRESS
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        text = f"The pages cannot use {host}:{port}: {error.strerror}. Choose another address with --listen"
        if web.listen:
            raise InputError(text) from None
        log.warning("%s. This process only receives.", text)
        return None


def _url(listener: socket.socket, web: Web) -> str:
    host, port = listener.getsockname()[:2]
    return f"http{'s' * bool(web.certificate)}://{f'[{host}]' if ':' in host else host}:{port}/"


def _keep_reckoning(address: str, stop: threading.Event) -> None:
    command = [sys.executable, "-P", "-m", "keelwatch.office.reckoning"]
    while not stop.is_set():
        with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, process_group=0) as child:
            assert child.stdin
            child.stdin.write(json.dumps(address).encode() + b"\n")
            while child.poll() is None and not stop.wait(1):
                pass
            child.kill()
        if not stop.wait(1):
            log.warning("The process that works out the figures has ended; starting it again")
