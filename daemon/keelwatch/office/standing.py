"""What the office notes about a ship's chains. The store keeps it as JSON."""

import msgspec
from msgspec import Struct

from keelwatch._base.errors import InputError
from keelwatch._base.text import printable, suggest
from keelwatch.ledger.entries import Head
from keelwatch.ledger.fleet.interface import ShipRow, Store

MAX_ID_BYTES = 64
ID_RULE = f"an ID has 1 to {MAX_ID_BYTES} bytes, not only dots, and no / + # or control character"
_SHARED = "two ships use this ID"


class Acceptance(Struct):
    at_s: float
    author: str
    reason: str


class Fork(Struct):
    """Chain number n is described by fork number n - 1."""

    parent: int
    seq: int  # of the last entry that both chains have
    at_s: float
    was: str  # the first entry that differs, in words
    now: str
    accepted: Acceptance | None = None
    is_older: bool = False  # it came in a backup from before the ship's present chain


class Damage(Struct):
    seq: int
    text: str


class Refusal(Struct):
    count: int
    at_s: float  # these two are of the last one
    text: str


class Standing(Struct):
    heads: list[Head] = msgspec.field(default_factory=lambda: [Head()])  # one for each chain
    current: int = 0  # the chain that the ship has now
    forks: list[Fork] = []
    announced: int = 0  # the last entry that the ship is known to have sent
    waiting_bytes: int = 0
    stray: Head | None = None  # an entry that differs from ours, while its chain has not yet arrived
    damage: Damage | None = None  # an entry that we lack came, and did not match its hash
    went_back: bool = False  # to another chain, after the last fork was accepted
    blocked: str | None = None  # why the store cannot take this ship's entries
    refusal: Refusal | None = None
    contact_s: float | None = None
    fault: str | None = None  # `worst_fault`, kept for the SQL view

    @property
    def head(self) -> Head:
        return self.heads[self.current]

    @property
    def behind(self) -> int:
        return max(self.announced - self.head.seq, 0)

    @property
    def stamp(self) -> str:
        return f"{self.current}/{len(self.heads)}/{sum(head.seq for head in self.heads)}"

    def sides(self, place: int) -> tuple[int, int]:
        """The numbers of a fork's old chain and of its new one."""
        fork = self.forks[place]
        return (place + 1, fork.parent) if fork.is_older else (fork.parent, place + 1)

    def worst_fault(self) -> str | None:
        if self.blocked:
            return f"The office cannot store this ship's entries: {self.blocked}."
        for fork in reversed(self.forks):
            if not fork.accepted:
                cause = (
                    "it was restored or rewritten aboard" if fork.seq else f"it is a new one, or {_SHARED}"
                )
                return (
                    f"The ledger forks at entry {fork.seq + 1}: {cause}. "
                    f"That entry was {fork.was}. It is now {fork.now}."
                )
        if self.went_back:
            return f"The ship has gone back to another chain: its ledger was restored again, or {_SHARED}."
        if self.stray:
            return f"The ship's entry {self.stray.seq} differs from the office's copy."
        return f"The ship sent a damaged ledger: {self.damage.text}." if self.damage else None


_decode = msgspec.json.Decoder(Standing).decode


def standing_of(text: str | None) -> Standing:
    return _decode(text) if text else Standing()


def as_text(value: object) -> str:
    """JSON that PostgreSQL can read: one zero character would make a view fail for the whole fleet."""
    return msgspec.json.encode(value).decode().replace("\\u0000", "\\u0020")


def is_ship_id(text: str) -> bool:
    is_plain = printable(text) == text and not set(text) & set("/+#")
    return is_plain and bool(text.strip(". ")) and len(text.encode()) <= MAX_ID_BYTES


def known_ship(store: Store, ship: str) -> ShipRow:
    if is_ship_id(ship) and (rows := store.ships(only=ship)):
        return rows[0]
    names = sorted(row.id for row in store.ships())
    hint = suggest(ship, names)
    hint = hint if len(hint) < 300 else "keelwatch office fleet lists them"
    raise InputError(f"{store.name}: has no ship {ship[:MAX_ID_BYTES]!r}; {hint}")
