"""How old a message is, by the time that it states. No I/O.

Neither the publisher's clock nor this computer's need be right. So the two are never compared: the
quickest message so far is taken to have had no delay, and the others are measured against it.

The first messages may be a backlog, which is sent faster than time passes. Each is then the quickest so
far, and no age is known until the publisher has caught up.
"""

import math
from collections import deque

_DRIFT = 2e-4  # the most that two crystals run apart
_STEADY_WITHIN_S = 2.0
_STEADY_FOR_S = 5.0
_STEADY_BURSTS = 3
_BACKLOG_PACE = 1.5  # seconds of readings in each second


class PublisherClock:
    def __init__(self) -> None:
        self._behind_s = math.inf  # our steady clock less the publisher's
        self._heard_s = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=100)  # when heard, and how far behind
        self._doubted_s = math.inf  # when it was first heard, or last seen catching up
        self.is_known = False
        self.pause_s = 0.0  # between the last two bursts

    def hear(self, newest_s: float, heard_s: float) -> bool:
        """Takes the newest time in a burst, and when it came. Returns whether a backlog is catching up."""
        behind_s, is_first = heard_s - newest_s, self._behind_s == math.inf
        self.pause_s = heard_s - self._heard_s
        gains = self._behind_s - behind_s > max((_BACKLOG_PACE - 1) * self.pause_s, _STEADY_WITHIN_S)
        if gains:
            self._doubted_s = heard_s
        self.is_known |= heard_s - self._doubted_s >= _STEADY_FOR_S
        self._behind_s = min(behind_s, self._behind_s + _DRIFT * abs(heard_s - self._heard_s))
        self._heard_s = heard_s
        if self._recent and abs(behind_s - self._recent[0][1]) > _STEADY_WITHIN_S:
            self._recent.clear()
        self._recent.append((heard_s, behind_s))
        # A backlog catches up. A delay that stays the same is a clock that was set back.
        if len(self._recent) >= _STEADY_BURSTS and heard_s - self._recent[0][0] >= _STEADY_FOR_S:
            self._behind_s = min(behind_s for _, behind_s in self._recent)
            self._recent.clear()
        return gains and not (is_first or self.is_known)

    def age_s(self, stated_s: float, now_s: float) -> float:
        return max(now_s - self._behind_s - stated_s, 0.0)
