"""Waiting for the office's receipts: when to ask, when to send again, when to raise the alarm. No I/O.

A receipt that is behind may only be slow. So the ship first asks, by sending its head again. It sends
entries again only when the answer shows no progress. An office that is away therefore costs no entries.
"""

from keelwatch.publish.messages import Mark
from keelwatch.publish.position import Position

BATCH_ENTRIES = 500
_WINDOW_ENTRIES = 4 * BATCH_ENTRIES  # sent and not yet in a receipt
FIRST_PATIENCE_S, _LAST_PATIENCE_S = 5.0, 600.0
ALARM_AFTER_S = 120.0


class Receipts:
    def __init__(self, position: Position, now_s: float) -> None:
        self._position = position
        self._patience_s = FIRST_PATIENCE_S
        self._progress_s = self._sent_s = now_s
        self._asked_about = 0  # the number of the entry that the open question names
        self._after_loss = False

    @property
    def outstanding(self) -> int:
        received = self._position.received
        return self._position.sent.seq - received.seq if received else 0

    @property
    def room(self) -> int:
        """How many entries may be sent now. After a loss, one batch tries the way first."""
        window = BATCH_ENTRIES if self._after_loss else _WINDOW_ENTRIES
        return min(window - self.outstanding, BATCH_ENTRIES)

    def connected(self, now_s: float) -> None:
        """Each new connection begins by sending the head, which is a question too."""
        self._patience_s, self._sent_s, self._asked_about = FIRST_PATIENCE_S, now_s, self._position.sent.seq

    def sent(self, mark: Mark, now_s: float) -> None:
        if not self.outstanding and not self._after_loss:
            self._progress_s = now_s
        self._position.move_to(mark)
        self._sent_s = now_s

    def ask(self, now_s: float) -> bool:
        """Whether to ask now. The wait doubles with each question that brings no progress."""
        if not self.outstanding or now_s < self._sent_s + self._patience_s:
            return False
        self._patience_s = min(2 * self._patience_s, _LAST_PATIENCE_S)
        self._sent_s, self._asked_about = now_s, self._position.sent.seq
        return True

    def heard(self, held: Mark, now_s: float) -> None:
        """`held` is the last entry of this ledger that a receipt names."""
        position, before = self._position, self._position.received
        if before is None or held.seq > before.seq:
            self._patience_s, self._after_loss = FIRST_PATIENCE_S, False
            self._progress_s = self._sent_s = now_s
            if before is None or held.seq > position.sent.seq:
                position.move_to(held)
        else:
            if not self.outstanding and not self._after_loss:  # the office has lost what it had
                self._progress_s = now_s
            if held.seq < self._asked_about:
                position.move_to(held)
                self._after_loss = True
        position.received, self._asked_about = held, 0

    def overdue(self, now_s: float) -> bool:
        return bool(self.outstanding or self._after_loss) and now_s - self._progress_s > ALARM_AFTER_S
