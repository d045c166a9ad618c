"""Putting entries into a ship's chains, in any order and with repeats.

A run of entries names the entry before it by number and hash. A hash stands for all that came before it.
So a run has one of three fates:

- No chain holds the entry before it. It waits in the store until one does.
- A chain ends within the run. What follows is appended to that chain.
- It parts from every chain. A new chain begins as a copy of what they share. That is a fork.

No entry is ever changed or removed.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import msgspec

from keelwatch._base.errors import InputError
from keelwatch.ledger.chain import holds
from keelwatch.ledger.entries import Entry, Head
from keelwatch.ledger.fleet.interface import Copies, Store, Waiting
from keelwatch.office.changes import side_by_side
from keelwatch.office.standing import Acceptance, Damage, Fork, Refusal, Standing, as_text, standing_of
from keelwatch.publish.messages import Mark, Receipt, Run

MAX_SHIPS = 100_000
MAX_FORKS = 20  # each is a whole copy of the chain
MAX_WAITING_BYTES = 64_000_000
_WAITING_PAGE = 1000
_decode_run = msgspec.msgpack.Decoder(Run).decode


@contextmanager
def changing(store: Store, ship: str, now_s: float) -> Iterator["Chains"]:
    """When the block ends, all is on disk. A ship that has named no entry is not added to the fleet."""
    with store.changing(ship) as copies:
        is_new = copies.standing is None
        if is_new and store.count() > MAX_SHIPS:
            raise InputError(f"{store.name}: is full; it takes {MAX_SHIPS:,} ships")
        chains = Chains(copies, now_s)
        yield chains
        own = chains.settled()
        if not is_new or own.head.seq or own.announced:
            copies.save(as_text(own), own.stamp)


def note_blocked(store: Store, ship: str, cause: str) -> None:
    """It opens no chain, so it works where `changing` fails. The next change that succeeds clears it."""
    with store.changing(ship) as copies:
        if copies.standing is not None:
            own = standing_of(copies.standing)
            own.blocked = cause
            own.fault = own.worst_fault()
            copies.save(as_text(own), own.stamp)


class Chains:
    def __init__(self, copies: Copies, now_s: float) -> None:
        self._copies, self._now_s = copies, now_s
        self.is_new, self.added = copies.standing is None, 0
        self.standing = own = standing_of(copies.standing)
        self.is_past = False  # whether the entries that now come are from before the ship's present chain
        own.blocked = None
        self._fresh: list[int] = []  # where chains have grown from; waiting runs may fit after there
        # After a crash a folder's chain can be ahead of the notes.
        for number, noted in enumerate(own.heads):
            if (head := copies.chain(number).head) != noted:
                own.heads[number] = head
                self._fresh.append(min(head.seq, noted.seq))

    def take(self, runs: Iterable[Run]) -> None:
        """The hashes within each run have been checked."""
        own, early = self.standing, []
        for run, _ in _joined((run, None) for run in runs):
            if not self._place(run):
                early.append(Waiting(run.after.seq, run.end.hash, msgspec.msgpack.encode(run)))
                own.announced = max(own.announced, run.end.seq)
        if own.waiting_bytes + sum(len(item.data) for item in early) <= MAX_WAITING_BYTES:
            own.waiting_bytes += self._copies.hold(early)
        else:
            self.refuse(f"more than {MAX_WAITING_BYTES:,} bytes wait for entry {own.head.seq + 1}")

    def announce(self, head: Head) -> None:
        """The ship says that it has sent everything up to here."""
        self._place_waiting()
        own = self.standing
        own.announced = head.seq
        if head in own.heads and head.seq:
            self._follow(own.heads.index(head))
        elif self._holder(head) is None:
            self._note_stray(head)

    def follow(self, head: Head) -> None:
        """The ship's present chain is one that holds this entry."""
        is_present = holds(self._copies.chain(self.standing.current), head)
        if not is_present and (number := self._holder(head)) is not None:
            self._follow(number)
            self.standing.announced = 0

    def _follow(self, number: int) -> None:
        own = self.standing
        if number != own.current:
            own.went_back |= all(fork.accepted for fork in own.forks)
            own.current = number

    def damaged(self, seq: int, text: str) -> None:
        own = self.standing
        self.refuse(text)
        if seq > own.head.seq and (own.damage is None or seq < own.damage.seq):
            own.damage, own.announced = Damage(seq, text), max(own.announced, seq)

    def refuse(self, text: str, count: int = 1) -> None:
        before = self.standing.refusal
        self.standing.refusal = Refusal(count + (before.count if before else 0), self._now_s, text)

    def accept(self, author: str, reason: str) -> None:
        """A person has looked at the faults. The forks stay on record."""
        own = self.standing
        for fork in own.forks:
            fork.accepted = fork.accepted or Acceptance(self._now_s, author, reason)
        own.stray, own.damage, own.went_back = None, None, False

    def settled(self) -> Standing:
        self._place_waiting()
        own = self.standing
        if own.stray and self._holder(own.stray) is not None:
            own.stray = None
        if own.damage and own.damage.seq <= own.head.seq:
            own.damage = None
        own.fault = own.worst_fault()
        return own

    def receipt(self, named: Head | None) -> Receipt:
        """For a ship that last named this entry. If its chain may be another, it gets places to look for."""
        own = self.settled()
        # If two ships use one ID, each hears all receipts. It finds its own chain here, and asks no more.
        places = [head for head in own.heads if head != own.head]
        if named and named not in own.heads and self._holder(named) is not None:
            places.append(named)
        elif named and named not in own.heads:
            chain, last = self._copies.chain(own.current), min(named.seq, own.head.seq)
            steps = (last - 4**power for power in range(27) if 4**power < last)
            places += (Head(e.seq, e.hash) for seq in steps for e in chain.after(seq - 1, 1))
        return Receipt(*own.head, tuple(Mark(*place) for place in places))

    def _holder(self, head: Head) -> int | None:
        heads = self.standing.heads
        if head in heads:
            return heads.index(head)
        return next((n for n in range(len(heads)) if holds(self._copies.chain(n), head)), None)

    def _note_stray(self, head: Head) -> None:
        """For an entry that no chain holds. Beyond our head it may simply be early."""
        own = self.standing
        if 0 < head.seq <= own.head.seq and own.stray is None:
            own.stray = head

    def _place(self, run: Run) -> bool:
        """False if the run must wait."""
        own, entries = self.standing, run.entries
        if self._holder(run.after) is None:
            self._note_stray(run.after)
            return False

        def is_new(entry: Entry) -> bool:
            return self._holder(Head(entry.seq, entry.hash)) is None

        if not is_new(entries[-1]):
            return True
        known = 0 if is_new(entries[0]) else bisect_left(entries, True, key=is_new)
        shared = Head(entries[known - 1].seq, entries[known - 1].hash) if known else run.after
        number = own.heads.index(shared) if shared in own.heads else self._fork(shared, entries[known])
        if number is not None:
            self._copies.append(number, entries[known:])
            own.heads[number] = run.end
            if not self.is_past:
                self._follow(number)
            self._fresh.append(shared.seq)
            self.added += len(entries) - known
        return True

    def _fork(self, shared: Head, first: Entry) -> int | None:
        own = self.standing
        if len(own.forks) >= MAX_FORKS:
            self.refuse(f"the ledger has forked more than {MAX_FORKS} times; give the ship a new ID")
            own.stray = Head(first.seq, first.hash)
            return None
        parent = own.current if holds(self._copies.chain(own.current), shared) else self._holder(shared) or 0
        (held,) = (chain := self._copies.chain(parent)).after(shared.seq, 1)
        pair = [(chain, held), (chain, first)]  # all before these two is the same in both chains
        was, now = side_by_side(*(pair[::-1] if self.is_past else pair))
        self._copies.branch(len(own.heads), parent, shared.seq)
        own.forks.append(Fork(parent, shared.seq, self._now_s, was, now, is_older=self.is_past))
        own.heads.append(shared)
        if not self.is_past:
            own.announced = 0  # it was of the other chain
        return len(own.heads) - 1

    def _place_waiting(self) -> None:
        own = self.standing
        after = (min(self._fresh, default=0), "")
        while self._fresh and own.waiting_bytes and (page := self._copies.waiting(after, _WAITING_PAGE)):
            if page[0].after_seq > self._reach:
                break
            placed: list[Waiting] = []
            for run, items in _joined((_decode_run(item.data), item) for item in page):
                if run.after.seq > self._reach:
                    break
                if self._place(run):
                    placed += filter(None, items)
            self._copies.release(placed)
            own.waiting_bytes -= sum(len(item.data) for item in placed)
            after = (page[-1].after_seq, page[-1].last_hash)
        self._fresh.clear()

    @property
    def _reach(self) -> int:
        return max(head.seq for head in self.standing.heads)


def _joined(
    runs: Iterable[tuple[Run, Waiting | None]],
) -> Iterator[tuple[Run, Sequence[Waiting | None]]]:
    """Runs that follow each other, as one, with the items that they came from."""
    whole, items = None, []
    for run, item in runs:
        if whole and run.after == whole.end:
            whole.entries.extend(run.entries)
            items.append(item)
            continue
        if whole:
            yield whole, items
        whole, items = Run(run.after, [*run.entries]), [item]
    if whole:
        yield whole, items
