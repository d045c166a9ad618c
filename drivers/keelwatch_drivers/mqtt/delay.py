"""How old a message is, by the time that it states. No I/O.

Neither the publisher's clock nor this computer's need be right. So the two are never compared: the
quickest message so far is taken to have had no delay, and the others are measured against it.
"""

import math
from collections import deque

_DRIFT = 2e-4  # the most that two crystals run apart
_STEADY_WITHIN_S = 2.0
_STEADY_FOR_S = 5.0
_STEADY_BURSTS = 3


class PublisherClock:
    def __init__(self) -> None:
        self._behind_s = math.inf  # our steady clock less the publisher's
        self._heard_s = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=100)  # when heard, and how far behind

    def hear(self, newest_s: float, heard_s: float) -> None:
        """Takes the newest time in a burst of messages, and when it came."""
        behind_s = heard_s - newest_s
        self._behind_s = min(behind_s, self._behind_s + _DRIFT * abs(heard_s - self._heard_s))
        self._heard_s = heard_s
        if self._recent and abs(behind_s - self._recent[0][1]) > _STEADY_WITHIN_S:
            self._recent.clear()
        self._recent.append((heard_s, behind_s))
        # A backlog catches up. A delay that stays the same is a clock that was set back.
        if len(self._recent) >= _STEADY_BURSTS and heard_s - self._recent[0][0] >= _STEADY_FOR_S:
            self._behind_s = min(behind_s for _, behind_s in self._recent)
            self._recent.clear()

    def age_s(self, stated_s: float, now_s: float) -> float:
        return max(now_s - self._behind_s - stated_s, 0.0)
