"""What a ship and its office say to each other about the chain. docs/topics.md describes each message."""

import zlib
from typing import Annotated, NamedTuple, TypeVar

import msgspec
from msgspec import Meta, Struct

from keelwatch.ledger.entries import Entry, Head, link

MAX_MESSAGE_BYTES = 1_000_000
MAX_UNPACKED_BYTES = 4_000_000
MAX_BATCH_ENTRIES = 2000
_LARGEST = 2**53  # every JSON reader and both stores hold it

T = TypeVar("T")
Hash = Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]
Kind = Annotated[str, Meta(pattern=r"\A[\w.-]{1,64}\Z")]
Seq = Annotated[int, Meta(ge=1, le=_LARGEST)]
Time = Annotated[int, Meta(ge=-_LARGEST, le=_LARGEST)]


class MessageError(Exception):
    """A message cannot be used. The text says why."""


class Mark(Struct, frozen=True):
    """A place in a chain."""

    seq: Annotated[int, Meta(ge=0, le=_LARGEST)]
    hash: Hash

    @property
    def head(self) -> Head:
        return Head(self.seq, self.hash)


START = Mark(*Head())


class Receipt(Mark, frozen=True, omit_defaults=True):
    """How far the office's checked copy reaches. `earlier` is for a ship that has another chain."""

    earlier: Annotated[tuple[Mark, ...], Meta(max_length=100)] = ()


class Run(NamedTuple):
    """Entries that follow each other, and the entry before them."""

    after: Head
    entries: list[Entry]

    @property
    def end(self) -> Head:
        return Head(self.entries[-1].seq, self.entries[-1].hash)


class _Single(Struct):
    seq: Seq
    kind: Kind
    start_ms: Time
    end_ms: Time
    written_ms: Time
    body: str
    hash: Hash
    previous: Hash


class _Batch(Struct):
    """Hashes do not compress, so only the last is sent. It proves all the others."""

    seq: Seq
    previous: Hash
    hash: Hash
    entries: Annotated[
        list[tuple[Kind, Time, Time, Time, str]], Meta(min_length=1, max_length=MAX_BATCH_ENTRIES)
    ]


def read(payload: bytes, shape: type[T], limit_bytes: int = MAX_MESSAGE_BYTES) -> T:
    _check_size(payload, limit_bytes)
    try:
        return msgspec.json.decode(payload, type=shape)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise MessageError(f"it cannot be read ({str(error)[:120]})") from None


def singles(run: Run) -> list[bytes]:
    before = [run.after.hash, *(entry.hash for entry in run.entries[:-1])]
    return [
        msgspec.json.encode(entry._asdict() | {"previous": previous})
        for entry, previous in zip(run.entries, before, strict=True)
    ]


def read_single(payload: bytes) -> Run:
    """The entry as it was sent. Its hash is not checked here."""
    one = read(payload, _Single)
    _check_text(one.body)
    entry = Entry(one.seq, one.kind, one.start_ms, one.end_ms, one.written_ms, one.body, one.hash)
    return Run(Head(one.seq - 1, one.previous), [entry])


def batch(run: Run) -> bytes:
    rows = [(e.kind, e.start_ms, e.end_ms, e.written_ms, e.body) for e in run.entries]
    return zlib.compress(
        msgspec.json.encode(_Batch(run.after.seq + 1, run.after.hash, run.end.hash, rows)), 9
    )


def read_batch(payload: bytes) -> Run:
    """The entries, with their hashes worked out again and checked."""
    _check_size(payload, MAX_MESSAGE_BYTES)
    try:
        text = zlib.decompressobj().decompress(payload, MAX_UNPACKED_BYTES + 1)
    except zlib.error:
        raise MessageError("it is not a compressed batch") from None
    found = read(text, _Batch, MAX_UNPACKED_BYTES)
    entries, last_hash = [], found.previous
    for seq, row in enumerate(found.entries, found.seq):
        _check_text(row[-1])
        last_hash = link(last_hash, seq, *row)
        entries.append(Entry(seq, *row, last_hash))
    if last_hash != found.hash:
        raise MessageError(f"entries {found.seq} to {entries[-1].seq} do not match their hash")
    return Run(Head(found.seq - 1, found.previous), entries)


def check_storable(entries: list[Entry]) -> None:
    """The limits of a message, for entries that come in a file."""
    try:
        msgspec.convert([entry[1:6] for entry in entries], list[tuple[Kind, Time, Time, Time, str]])
    except msgspec.ValidationError as error:
        raise MessageError(f"an entry cannot be read ({str(error)[:120]})") from None
    for entry in entries:
        _check_text(entry.body)


def _check_size(payload: bytes, limit_bytes: int) -> None:
    if len(payload) > limit_bytes:
        raise MessageError(f"it is larger than {limit_bytes:,} bytes")


def _check_text(body: str) -> None:
    if "\0" in body:  # JSON never holds one, and PostgreSQL cannot store it
        raise MessageError("an entry holds a zero byte")
