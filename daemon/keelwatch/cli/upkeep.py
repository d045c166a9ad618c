"""keelwatch verify, keelwatch backup"""

import sys
from pathlib import Path

import click

from keelwatch._base.errors import InputError
from keelwatch.cli import show
from keelwatch.cli.options import FILE, config_option, json_option, print_json
from keelwatch.ledger.entries import Head
from keelwatch.ledger.errors import DamagedError
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.upkeep import back_up, first_fault
from keelwatch.ship.load import load_ship


@click.command()
@click.option(
    "--head",
    "signed",
    metavar="HASH",
    help="The ledger head that a statement prints. Also check that the ledger still holds it.",
)
@click.option(
    "--ledger", "path", type=FILE, help="Check this file, such as a backup. No ship file is needed."
)
@config_option
@json_option
def verify(signed: str | None, path: Path | None, config: Path, as_json: bool) -> None:
    """Check that the ledger is not damaged, and that nobody has changed it.

    If an entry is bad, the command names the first one and ends with exit code 1.

    Example: keelwatch verify --ledger /mnt/backup/ledger.db
    """
    path = path or Path(load_ship(config).storage.path)
    if not path.exists():
        raise InputError(f"{path}: there is no ledger to verify; check storage.path in the ship file")
    head, found = Head(), None
    try:
        with Reader(path) as ledger, show.progress("Verifying", ledger.head.seq) as advance:
            head, fault = ledger.head, first_fault(ledger, advance)
            if signed and not fault and (found := ledger.find(signed)) is None:
                fault = f"no entry has the hash {signed[:64]}: this is not the ledger of that statement"
    except DamagedError as error:
        fault = str(error).removeprefix(f"{path}: ")
    if as_json:
        print_json({"ok": not fault, "fault": fault, "entries": head.seq, "ledger_head": head.hash})
    elif fault:
        show.say(f"FAILED: {path}: {fault}", "red")
    else:
        show.say(f"OK: {head.seq:,} entries; head {head.hash}")
        if found:
            show.say(f"The statement's head is entry {found.seq:,}; all entries up to it are unchanged.")
    sys.exit(1 if fault else 0)


@click.command()
@click.argument("file", type=FILE)
@config_option
def backup(file: Path, config: Path) -> None:
    """Copy the ledger to FILE, and verify the copy.

    The daemon may keep running.

    Example: keelwatch backup /media/usb/ledger.db
    """
    head = back_up(Path(load_ship(config).storage.path), file)
    show.say(f"{file}: {head.seq:,} entries, verified; head {head.hash}")
