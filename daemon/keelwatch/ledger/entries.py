"""What the ledger holds, and how its entries are chained."""

from hashlib import sha256
from typing import NamedTuple

import msgspec

GENESIS = "0" * 64


class Draft(NamedTuple):
    """An entry that is not yet in the chain. Times are Unix milliseconds; the body is JSON."""

    kind: str
    start_ms: int
    end_ms: int
    body: str


class Entry(NamedTuple):
    seq: int
    kind: str
    start_ms: int
    end_ms: int
    written_ms: int
    body: str
    hash: str

    @property
    def start_s(self) -> float:
        return self.start_ms / 1000

    @property
    def end_s(self) -> float:
        return self.end_ms / 1000


class Head(NamedTuple):
    seq: int = 0
    hash: str = GENESIS


def draft(kind: str, start_s: float, end_s: float, body: object) -> Draft:
    return Draft(kind, round(start_s * 1000), round(end_s * 1000), msgspec.json.encode(body).decode())


def link(previous: str, seq: int, kind: str, start_ms: int, end_ms: int, written_ms: int, body: str) -> str:
    """An entry's hash. Anyone can recompute it: SHA-256 of these fields, joined by bars."""
    return sha256(f"{previous}|{seq}|{kind}|{start_ms}|{end_ms}|{written_ms}|{body}".encode()).hexdigest()


def seal(head: Head, name: str, data: bytes) -> str:
    """Ties a row of working state to the chain, so that an edit to it, or a cut-off tail, shows."""
    return sha256(f"{head.hash}|{head.seq}|{name}|".encode() + data).hexdigest()
