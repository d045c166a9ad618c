"""Back-dating an edit of the ship file.

Only the keys that were edited change; all others stay as they were then.
"""

import time
from collections.abc import Iterator, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from keelwatch._base.errors import InputError
from keelwatch._base.text import suggest
from keelwatch._base.times import minute
from keelwatch.ledger import particulars
from keelwatch.ledger.entries import Head
from keelwatch.ledger.particulars import Version
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.writer import Writer
from keelwatch.records.checks import check
from keelwatch.records.enter import login_name
from keelwatch.records.model import Note
from keelwatch.records.names import Names
from keelwatch.ship.model import Particulars, ShipFile

Key = tuple[str, ...]
Tree = dict[str, Any]


class Change(NamedTuple):
    key: str
    before: list[object]  # each value that the key had from the date on; None where it was not set
    after: object


class Correction(NamedTuple):
    changes: list[Change]
    written: list[Version]  # the entries that it takes
    versions: list[Version]  # all, as they will then stand
    based_on: int  # the number of the last entry of particulars


def plan(ship: ShipFile, from_s: float, keys: Sequence[str] = (), *, whole_file: bool = False) -> Correction:
    """By default, the keys of the latest edit: that of the file, or the last that reached the ledger."""
    if from_s > time.time():
        raise InputError(
            f"{minute(from_s)} is still to come; give the date from which the old file was wrong"
        )
    with Reader(Path(ship.storage.path)) as ledger:
        known = particulars.versions(ledger)
    present = _tree(ship.particulars)
    if not known:
        first = [Version(0, 0.0, ship.particulars)]
        return Correction([], first, first, 0)
    kept = [version for version in known if version.from_s < from_s]
    in_force = [version for version in known if version.from_s <= from_s][-1]._replace(from_s=from_s)
    later = [in_force, *(version for version in known if version.from_s > from_s)]
    names = Names([*known, Version(0, time.time(), ship.particulars)])
    trees = [_tree(version.particulars) for version in later]

    def values(key: Key) -> list[object]:
        return [_at(tree, _as_named(key, tree, names)) for tree in trees]

    differing = list(dict.fromkeys(key for tree in trees for key in _differences(tree, present)))
    chosen = differing if whole_file else _named(keys, differing) if keys else _latest_edit(known, present)
    if not (chosen := [key for key in chosen if any(own != _at(present, key) for own in values(key))]):
        raise InputError(
            f"the ledger already has this from {minute(from_s)} on; "
            "edit the ship file first, or give an earlier date"
            if not differing
            else f"the last edit already holds from {minute(from_s)}; name what to back-date with --key: "
            + ", ".join(map(".".join, differing[:10]))
        )
    written: list[Version] = []
    for version, tree in zip(later, trees, strict=True):
        mended = _mended(tree, present, chosen, names)
        if not written or written[-1].particulars != mended:
            written.append(version._replace(particulars=mended))
    changes = [
        Change(".".join(key), _distinct(values(key), _at(present, key)), _at(present, key)) for key in chosen
    ]
    return Correction(changes, written, [*kept, *written], known[-1].seq)


def write(ship: ShipFile, correction: Correction, author: str, reason: str) -> Head:
    if not reason.strip():
        raise InputError("a back-dated correction needs its reason; say what was wrong")
    author, path = author.strip() or login_name(), Path(ship.storage.path)
    check(ship, Note(at_s=0, author=author, reason=reason, text=reason), [])
    with Writer(path) as writer, writer.transaction() as transaction, Reader(path) as ledger:
        if max((version.seq for version in particulars.versions(ledger)), default=0) != correction.based_on:
            raise InputError("the particulars in the ledger changed just now; run the command again")
        drafts = (
            particulars.correction(own.particulars, own.from_s, author, reason) for own in correction.written
        )
        return transaction.append(drafts)


def _tree(own: Particulars) -> Tree:
    tree: Tree = msgspec.to_builtins(own)
    return tree


def _at(tree: Any, key: Key) -> Any:
    for name in key:
        tree = tree.get(name) if isinstance(tree, dict) else None
    return tree


def _differences(before: Tree, after: Tree, place: Key = ()) -> Iterator[Key]:
    """A named table that only one side has, such as a consumer, counts as one key."""
    for name in after | before:
        old, new = before.get(name), after.get(name)
        is_table = isinstance(old or {}, dict) and isinstance(new or {}, dict) and (old or new)
        if is_table and (not place or None not in (old, new) or name in ("ports", "ratings")):
            yield from _differences(old or {}, new or {}, (*place, name))
        elif old != new:
            yield (*place, name)


def _latest_edit(known: list[Version], present: Tree) -> list[Key]:
    for version in reversed(known):
        if keys := [*_differences(_tree(version.particulars), present)]:
            return keys
    return []


def _named(names: Sequence[str], differing: list[Key]) -> list[Key]:
    """A table's name stands for all its keys."""
    chosen = []
    for name in names:
        own = [key for key in differing if f"{'.'.join(key)}.".startswith(f"{name}.")]
        if not own:
            mend = suggest(name, map(".".join, differing))
            raise InputError(f"--key {name[:80]}: the ship file and the ledger do not differ in it; {mend}")
        chosen += own
    return list(dict.fromkeys(chosen))


def _as_named(key: Key, tree: Tree, names: Names) -> Key:
    """A key of a consumer or a meter, under the name that it has in this version."""
    if len(key) < 3 or key[0] not in ("consumers", "meters"):
        return key
    name = next((own for own in tree.get(key[0], {}) if names.latest(own) == key[1]), key[1])
    return (key[0], name, *key[2:])


def _mended(tree: Tree, present: Tree, keys: list[Key], names: Names) -> Particulars:
    tree = deepcopy(tree)
    for edited in keys:
        key = _as_named(edited, tree, names)
        # A key of a consumer or a fuel that this version did not have yet changes nothing in it.
        if len(key) > 2 and key[1] not in ("ports", "ratings") and _at(tree, key[:2]) is None:
            continue
        table = tree
        for name in key[:-1]:
            table = table.setdefault(name, {})
        table.pop(key[-1], None)
        if (value := _at(present, edited)) is not None:
            table[key[-1]] = value
    # What the changed keys name must be there too.
    for consumer in tree.get("consumers", {}).values():
        for group, key_name in (("fuels", "fuel"), ("fuels", "valve_fuel"), ("meters", "meter")):
            if (name := consumer.get(key_name)) and name not in tree.get(group, {}):
                if (table := _at(present, (group, name))) is None:
                    raise InputError(
                        f"[{group}.{name}] was in use then; keep it in the ship file, or use --key"
                    )
                tree.setdefault(group, {})[name] = table
    return msgspec.convert(tree, Particulars)


def _distinct(values: list[object], other_than: object) -> list[object]:
    return [value for place, value in enumerate(values) if value not in (other_than, *values[:place])]
