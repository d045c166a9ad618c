"""keelwatch office. The office's own modules are loaded late, because they need the extra."""

import logging
import signal
import threading
import time
from importlib.util import find_spec
from pathlib import Path

import click

from keelwatch._base.errors import InputError
from keelwatch._base.text import number
from keelwatch._base.times import minute
from keelwatch.cli import show
from keelwatch.cli.options import FILE, YEAR, json_option, print_json
from keelwatch.cli.statement import Request, statement_options
from keelwatch.ledger.fleet.interface import open_store
from keelwatch.office.standing import ID_RULE, is_ship_id, known_ship, standing_of
from keelwatch.service.systemd import log_to_stderr
from keelwatch_drivers.logins import read_password
from keelwatch_drivers.urls import parse_url
from keelwatch_drivers.wire import DeviceError

_EXTRA = ("jinja2", "psycopg", "starlette", "uvicorn")
_MAX_REASON = 1000  # characters

_store_option = click.option(
    "--store",
    "address",
    envvar="KEELWATCH_STORE",
    default="keelwatch-office",
    metavar="FOLDER|URL",
    help="A folder or a postgresql:// URL. Default: $KEELWATCH_STORE, else the folder keelwatch-office here.",
)
_ship_option = click.option("--ship", required=True, metavar="ID", help="The last part of the ship's topic.")


def require_extra() -> None:
    if not all(map(_is_installed, _EXTRA)):
        raise InputError(
            "The extra keelwatch[office] is not installed. In the project's folder, run:\n"
            "  pip install '.[office]'\n"
            "Or run make office there, which also shows a demo."
        )


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ImportError:
        return False


def host_and_port(_context: object, _option: object, text: str | None) -> tuple[str, int] | None:
    if text is None:
        return None
    host, _, port = text.rpartition(":")
    if not (
        host and host.isascii() and port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 65536
    ):
        raise click.BadParameter("write HOST:PORT, such as 127.0.0.1:8080")
    return host.removeprefix("[").removesuffix("]"), int(port)


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for each in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        # In a thread: the handler may interrupt a wait that holds the event's lock.
        signal.signal(each, lambda *_: threading.Thread(target=stop.set).start())
    return stop


@click.group()
def office() -> None:
    """The owner's side: a checked copy of every ship's ledger, and the fleet's pages."""


@office.command()
@click.option("--broker", "url", required=True, metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT.")
@click.option("--topic", default="fleet", help="Each ship publishes under TOPIC/ID. Default: fleet.")
@_store_option
@click.option("--listen", metavar="HOST:PORT", callback=host_and_port, help="Default: 127.0.0.1:8080.")
@click.option("--username", help="The office's name at the broker.")
@click.option("--password-file", metavar="FILE", help="Holds the office's password for the broker.")
@click.option("--ca-file", metavar="FILE", help="The authority that signed the broker's certificate.")
@click.option("--logins", type=FILE, help="Who may see the pages: NAME:PASSWORD on each line.")
@click.option("--certificate", type=FILE, help="Serve the pages with TLS, with this PEM certificate.")
@click.option("--key", type=FILE, help="The certificate's private key.")
@click.option(
    "--allowance-eur", type=float, metavar="PRICE", help="The price of an EU allowance, to show ETS in euros."
)
def run(
    url: str,
    topic: str,
    address: str,
    listen: tuple[str, int] | None,
    username: str | None,
    password_file: str | None,
    ca_file: str | None,
    logins: Path | None,
    certificate: Path | None,
    key: Path | None,
    allowance_eur: float | None,
) -> None:
    """Receive the ships' ledgers and serve the pages, until SIGTERM or Ctrl-C.

    Example: keelwatch office run --broker mqtt://127.0.0.1:1883
    """
    require_extra()
    from keelwatch.office.link import Broker
    from keelwatch.office.server import Web, running_office

    topic = topic.removesuffix("/")
    _check_broker(url, topic, password_file, ca_file)
    if allowance_eur is not None and not 0 < allowance_eur < 10_000:
        raise InputError("--allowance-eur must be above 0 and under 10,000; give the euros for one tonne")
    if key and not certificate:
        raise InputError("--key needs --certificate")
    log_to_stderr()
    broker, stop = Broker(url, topic, username, password_file, ca_file), stop_on_signals()
    with running_office(address, broker, Web(listen, logins, certificate, key, allowance_eur), stop) as pages:
        if pages:
            logging.getLogger("keelwatch").info("The fleet's page is %s", pages)
        stop.wait()


def _check_broker(url: str, topic: str, password_file: str | None, ca_file: str | None) -> None:
    from keelwatch_drivers.mqtt.tls import by_authority

    if not topic or len(topic) > 200 or not topic.isprintable() or set(topic) & set("+#$"):
        raise InputError("--topic must be a plain topic of up to 200 characters, such as fleet")
    if "@" in url or not url.strip().lower().startswith(("mqtt://", "mqtts://")):
        raise InputError(
            "--broker must be mqtt://HOST:PORT or mqtts://HOST:PORT; "
            "a login goes in --username and --password-file"
        )
    try:
        if ca_file and parse_url(url).scheme != "mqtts":
            raise InputError("--ca-file is for TLS; start --broker with mqtts://")
        parse_url(url)
        read_password(password_file, None)
        by_authority(ca_file)
    except (ValueError, DeviceError) as error:
        cause = str(error).replace("password_file", "--password-file").replace("ca_file", "--ca-file")
        raise InputError(f"--broker: {cause}") from None


@office.command()
@click.argument("file", type=FILE)
@_ship_option
@click.option("--present", is_flag=True, help="The ship has this ledger now, even if it seems older.")
@_store_option
@json_option
def receive(file: Path, ship: str, present: bool, address: str, as_json: bool) -> None:
    """Take in a ledger's backup, from a stick or a mail. It may be packed with zip or gzip.

    Example: keelwatch office receive /media/usb/ledger.db --ship modra-vila
    """
    require_extra()
    from keelwatch.office.backups import open_backup, take_backup

    if not is_ship_id(ship):
        raise InputError(f"--ship cannot be used: {ID_RULE}")
    with open_backup(file) as backup, open_store(address, create=True) as store:
        added, own, is_older = take_backup(store, ship, backup, is_present=present)
    if as_json:
        head = {"entries": own.head.seq, "ledger_head": own.head.hash}
        print_json({"id": ship, "added": added, **head, "older": is_older, "fault": own.fault})
        return
    show.say(f"{ship}: {added:,} new entries. The office holds {own.head.seq:,}; head {own.head.hash}")
    if is_older:
        show.say("This backup is older than the office's copy. The figures come from the newer entries.")
    if own.fault:
        show.say(f"FAULT: {own.fault}", "red")


@office.command()
@click.option("--year", type=YEAR, help="Default: the latest year that has figures.")
@click.option("--as-stored", is_flag=True, help="Do not first work out the figures of the newest entries.")
@_store_option
@json_option
def fleet(year: int | None, as_stored: bool, address: str, as_json: bool) -> None:
    """One row for each ship, with those that need attention first.

    Example: keelwatch office fleet --year 2026
    """
    require_extra()
    from keelwatch.office import fleet as rows
    from keelwatch.office.reckoning import is_current, reckon

    with open_store(address) as store:
        due = [] if as_stored else [row.id for row in store.ships() if not is_current(row)]
        with show.progress("Working out the figures", len(due)) as advance:
            for name in due:
                if not is_current(row := known_ship(store, name)):  # a running office may have been quicker
                    reckon(store, row)
                advance(1)
        year = year or rows.usual_year(store.years(), time.time())
        ships = rows.fleet(store, year, time.time())
    if as_json:
        print_json({"year": year, "ships": [ship.json() for ship in ships]})
        return
    headers = ["ID", "Ship", ">CII", "Rating", "Forecast", ">Entries", "Last contact", "Ledger", "Attention"]
    table = []
    for ship in ships:
        own, contact_s = ship.figures, ship.standing.contact_s
        rating = own.cii["rating"] if own else None
        table.append([
            ship.id,
            ship.name + " (SIMULATED)" * bool(own and own.simulated),
            number(own.cii["attained"] if own else None, 2),
            rating + ", provisional" * (not own.complete) if own and rating else "–",
            (own.forecast.rating if own else None) or "–",
            f"{ship.standing.head.seq:,}",
            minute(contact_s) if contact_s else "–",
            ship.chain,
            "; ".join(concern.text for concern in ship.concerns),
        ])  # fmt: skip
    show.console().print(show.table(f"Fleet {year}", headers, table))
    for ship in ships:
        if ship.fault:
            show.say(f"{ship.id}: {ship.fault}", "red")


@office.command()
@_ship_option
@statement_options
@_store_option
def statement(request: Request, ship: str, address: str) -> None:
    """A ship's statement from the office's copy. It is the same as the one made aboard.

    Example: keelwatch office statement --ship modra-vila --year 2026
    """
    require_extra()
    from keelwatch.office.books import statement_of

    if request.path and request.path.resolve().is_relative_to(Path(address).resolve() / "ships"):
        raise InputError(f"{request.path}: is inside the office's store; choose another path")
    if request.path and request.path.name.startswith("office.db"):
        raise InputError(f"{request.path}: is the name of the office's store; choose another path")
    with open_store(address) as store:
        own = standing_of(known_ship(store, ship).standing)
        prepared = statement_of(store, ship, request.year, request.head, request.span_s)
    errors = show.console(stderr=True)
    if own.fault:
        errors.print(f"FAULT: {own.fault}", style="red", soft_wrap=True)
    if own.behind:
        errors.print(f"The ship's last {own.behind:,} entries have not arrived, and are not counted.")
    request.deliver(prepared)


@office.command()
@_ship_option
@click.option("--reason", required=True, help="Why the ledger changed, as the ship explained it.")
@click.option("--author", default="", help="Who accepts it. Default: the login name.")
@_store_option
def accept(ship: str, reason: str, author: str, address: str) -> None:
    """Put on record why a ship's ledger has forked, which clears the fault. Both chains are kept.

    Example: keelwatch office accept --ship modra-vila --reason "Restored after a disk failure"
    """
    require_extra()
    from keelwatch.office.copies import changing
    from keelwatch.records.enter import login_name

    author = author or login_name()
    if not reason.strip() or len(reason + author) > _MAX_REASON or not (reason + author).isprintable():
        raise InputError(
            f"--reason and --author must be one line of text, with up to {_MAX_REASON:,} characters"
        )
    with open_store(address) as store:
        known_ship(store, ship)
        with changing(store, ship, time.time()) as chains:
            if not (fault := chains.standing.fault):
                raise InputError(f"{ship}: its chain has no fault to accept")
            chains.accept(author, reason.strip())
    show.say(f"Accepted: {fault}")
