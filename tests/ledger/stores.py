"""A second store: the least that the reading interface asks for."""

from keelwatch._base.times import LATEST_S
from keelwatch.ledger.entries import Head
from keelwatch.ledger.interface import Page


class InMemory:
    name, open = "a list", ()

    def __init__(self, chain):
        self._chain = chain
        self.head = Head(chain[-1].seq, chain[-1].hash) if chain else Head()

    def after(self, seq, limit):
        return [entry for entry in self._chain if entry.seq > seq][:limit]

    def entries(self, kinds, start_s=0, end_s=LATEST_S):
        return [entry for entry in self._chain if entry.kind in kinds and start_s <= entry.start_s < end_s]

    def _by_start(self, kind, start_s=0, end_s=LATEST_S):
        return sorted(self.entries([kind], start_s, end_s), key=lambda entry: entry.start_ms)

    def pages(self, kind, start_s, end_s, after_seq=0):
        for entry in self._by_start(kind, start_s, end_s):
            if entry.seq > after_seq:
                yield Page(f"[{entry.start_ms}]", f"[{entry.end_ms}]", f"[{entry.body}]")

    def latest(self, kind, limit=1, before_s=LATEST_S):
        return self._by_start(kind, 0, before_s)[::-1][:limit]

    def extent(self, kind):
        found = self._by_start(kind)
        return (found[0].start_s, max(entry.end_s for entry in found)) if found else None
