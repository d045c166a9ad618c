"""When each sentence of a log was spoken.

Time runs on from one sentence to the next, over midnight too. Where it jumps, or a stated date
disagrees, the sentences that follow decide: one odd sentence moves nothing.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from keelwatch_drivers.nmea.sentences import DAY_MS, Sentence, logged_ms

GPS_ERA_MS = 1024 * 7 * DAY_MS
_HOUR_MS = 3_600_000
_ROLLOVER_SLACK_MS = 100 * DAY_MS
_BACK_MS, _AHEAD_MS = -5000, 120_000  # steps between these are no jump
_FIRST_DATE_WITHIN = 5000  # sentences
_NEXT_DATE_WITHIN = 100
_RETURN_WITHIN = 8
_VOTES = 5


class NoDateError(Exception):
    pass


def step_ms(from_ms: int, of_day_ms: int) -> int:
    """To the instant with this time of day: up to an hour back, or else ahead."""
    return (of_day_ms - from_ms + _HOUR_MS) % DAY_MS - _HOUR_MS


def unrolled_ms(stated_ms: int, reference_ms: int) -> int:
    """The stated time moved on by eras of 1,024 weeks, if that brings it near the reference."""
    eras = round((reference_ms - stated_ms) / GPS_ERA_MS)
    moved_ms = stated_ms + eras * GPS_ERA_MS
    return (
        moved_ms if eras > 0 and -7 * DAY_MS <= reference_ms - moved_ms <= _ROLLOVER_SLACK_MS else stated_ms
    )


class Calendar:
    def __init__(self, date_ms: int | None, host_ms: int) -> None:
        self._date_ms = date_ms
        self._host_ms = host_ms
        self._now_ms: int | None = None
        self._now_prefix = ""
        self._eras_ms = 0  # what the receiver's dates lack

    def timed(self, batches: Iterable[list[Sentence]]) -> Iterator[list[tuple[int, Sentence]]]:
        """The sentences with their Unix milliseconds, leaving out those that have no credible time."""
        waiting: list[Sentence] = []
        for batch in batches:
            waiting += batch
            ready = len(waiting) - (_FIRST_DATE_WITHIN if self._now_ms is None else _NEXT_DATE_WITHIN)
            if ready > 0:
                yield self._stamp(waiting, ready)
                del waiting[:ready]
        yield self._stamp(waiting, len(waiting))

    def _stamp(self, sentences: list[Sentence], ready: int) -> list[tuple[int, Sentence]]:
        timed = []
        for index, sentence in enumerate(islice(sentences, ready)):
            _, prefix, of_day_ms, day_ms, _, _ = sentence
            time_ms = self._now_ms
            if of_day_ms is None:
                if prefix:
                    time_ms = self._by_logger(prefix)
            else:
                step = DAY_MS if time_ms is None else (of_day_ms - time_ms + _HOUR_MS) % DAY_MS - _HOUR_MS
                if time_ms is None or not _BACK_MS <= step <= _AHEAD_MS:
                    time_ms = self._after_jump(sentences, index, of_day_ms)
                    if time_ms is None:
                        continue
                else:
                    time_ms += step
                    if day_ms is not None and day_ms + of_day_ms + self._eras_ms != time_ms:
                        votes = self._votes(sentences[index : index + _NEXT_DATE_WITHIN], of_day_ms)
                        if len(votes) >= _VOTES - 2 and len(set(votes)) == 1:
                            time_ms = votes[0]
                self._now_ms, self._now_prefix = time_ms, prefix
            if time_ms is not None:
                timed.append((time_ms, sentence))
        return timed

    def _by_logger(self, prefix: str) -> int | None:
        """For a sentence with no time: that of the last one, unless the logger saw a second go by."""
        logged, then = logged_ms(prefix), logged_ms(self._now_prefix)
        if self._now_ms is None or logged is None or then is None:
            return logged if self._now_ms is None else self._now_ms
        return self._now_ms + (logged - then if logged - then >= 900 else 0)

    def _after_jump(self, sentences: list[Sentence], index: int, of_day_ms: int) -> int | None:
        """None for a stray time, after which the log goes on where it was."""
        now_ms = self._now_ms
        ahead = sentences[index : index + (_FIRST_DATE_WITHIN if now_ms is None else _NEXT_DATE_WITHIN)]
        if now_ms is not None and self._returns(ahead[1 : _RETURN_WITHIN + 1], now_ms):
            return None
        if votes := self._votes(ahead, of_day_ms):
            return Counter(votes).most_common(1)[0][0]
        if (logged := logged_ms(ahead[0][1])) is not None:
            return logged + (of_day_ms - logged + DAY_MS // 2) % DAY_MS - DAY_MS // 2
        if now_ms is not None:
            return now_ms + step_ms(now_ms, of_day_ms)
        if self._date_ms is not None:
            return self._date_ms + of_day_ms
        if not any(day_ms for _, _, _, day_ms, _, _ in ahead):
            raise NoDateError
        return None

    def _returns(self, ahead: Sequence[Sentence], now_ms: int) -> bool:
        for _, _, of_day_ms, day_ms, _, _ in ahead:
            if of_day_ms is not None and _BACK_MS <= (step := step_ms(now_ms, of_day_ms)) <= _AHEAD_MS:
                return day_ms is None or day_ms + of_day_ms + self._eras_ms == now_ms + step
        return False

    def _votes(self, ahead: Sequence[Sentence], first_ms: int) -> list[int]:
        """The time of the first sentence, as each of the next few dates has it."""
        votes: list[int] = []
        running_ms = first_ms
        for _, prefix, of_day_ms, day_ms, _, _ in ahead:
            if of_day_ms is None:
                continue
            step = step_ms(running_ms, of_day_ms)
            if not _BACK_MS <= step <= _HOUR_MS or len(votes) == _VOTES:
                break
            running_ms += step
            if day_ms is not None:
                votes.append(self._corrected(day_ms + of_day_ms, prefix) - (running_ms - first_ms))
        return votes

    def _corrected(self, stated_ms: int, prefix: str) -> int:
        if logged := logged_ms(prefix):
            true_ms = unrolled_ms(stated_ms, logged)
        elif self._now_ms is not None:
            eras = round((self._now_ms - stated_ms) / GPS_ERA_MS)
            true_ms = stated_ms + max(eras, 0) * GPS_ERA_MS
        else:
            true_ms = unrolled_ms(stated_ms, self._host_ms if self._date_ms is None else self._date_ms)
        self._eras_ms = true_ms - stated_ms
        return true_ms
