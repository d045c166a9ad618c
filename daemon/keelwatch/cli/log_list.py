"""`keelwatch log list` and `withdraw`: the records that are already in the ledger."""

from pathlib import Path
from typing import Any

import click

from keelwatch._base.times import LATEST_S, iso, minute
from keelwatch.cli.log_entry import (
    announce,
    author_option,
)
from keelwatch.cli.options import config_option, from_option, json_option, print_json, to_option
from keelwatch.ledger.reader import Reader
from keelwatch.records import store
from keelwatch.records.describe import describe
from keelwatch.records.enter import entry, withdraw
from keelwatch.ship.load import load_ship


@click.command("withdraw")
@click.argument("number", type=int)
@click.option("--reason", required=True, help="Why the entry was wrong.")
@author_option
@config_option
@json_option
def withdraw_entry(number: int, reason: str, author: str, config: Path, as_json: bool) -> None:
    """Take an entry back.

    It no longer counts, but it stays in the ledger. keelwatch log list shows each entry's NUMBER.

    \b
    Example: keelwatch log withdraw 5120 --reason "Entered twice"
    """
    ship = load_ship(config)
    what = f"Withdrew entry {number}. {describe(entry(ship, number))}"
    announce(withdraw(ship, number, author, reason), what, as_json)


@click.command("list")
@click.option(
    "--kind", type=click.Choice(store.KINDS, case_sensitive=False), help="List only this kind of record."
)
@click.option("--all", "everything", is_flag=True, help="Also list corrected and withdrawn entries.")
@from_option
@to_option
@config_option
@json_option
def list_entries(
    kind: str | None,
    everything: bool,
    start_s: float | None,
    end_s: float | None,
    config: Path,
    as_json: bool,
) -> None:
    """List the records, with their numbers.

    \b
    Example: keelwatch log list --kind bunker --from 2026-01-01
    """
    with Reader(Path(load_ship(config).storage.path)) as ledger:
        records = store.filed(ledger)
    successors = {item.record.replaces: item.seq for item in records}
    rows: list[dict[str, Any]] = [
        {
            "entry": seq,
            "kind": store.kind_of(record),
            "at": iso(record.at_s),
            "written": iso(written_s),
            "author": record.author,
            "description": describe(record),
            "replaces": record.replaces,
            "replaced_by": successors.get(seq),
            "reason": record.reason,
            "record": record,
        }
        for seq, written_s, record in (records if everything else store.standing(records))
        if kind in (None, store.kind_of(record)) and (start_s or 0) <= record.at_s < (end_s or LATEST_S)
    ]
    if as_json:
        print_json({"records": rows})
    elif not rows:
        click.echo("No records.")
    else:
        from keelwatch.cli import show

        cells = [(str(r["entry"]), minute(r["record"].at_s), r["author"], _with_history(r)) for r in rows]
        show.console().print(show.table("", (">Entry", "Time (UTC)", "Author", "Record"), cells))


def _with_history(row: dict[str, Any]) -> str:
    before = f" (in place of {row['replaces']}: {row['reason']})" if row["replaces"] else ""
    after = f" (replaced by {row['replaced_by']})" if row["replaced_by"] else ""
    return f"{row['description']}{before}{after}"
