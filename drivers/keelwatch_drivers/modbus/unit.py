"""Reading one Modbus unit, and learning its habits.

A unit is first asked in the quickest way: few requests, back to back. When a request fails although
the unit is alive, it is asked again after a long pause.

    It answers then             The unit needs a pause between requests; the pause is made longer.
    It fails again, or the      The unit dislikes grouped reads; the registers are asked for in
    address is refused          smaller requests.
    It cannot be made smaller   Its channels are absent, and the other replies are kept.

A unit that answers nothing may be switched off, and must not hold up the line. So each poll then asks
it just one question, a different one each time, until it shows a sign of life.
"""

import math
from collections import Counter
from typing import NamedTuple

from keelwatch_drivers.modbus.link import LATEST_REPLY_S, Link, Manners, NoReplyError, RefusedError
from keelwatch_drivers.modbus.registers import GAPS, Decoder, Request, plan
from keelwatch_drivers.spec import Device

_PAUSES_S = (0.05, 0.125, 0.25)  # units are known that need 40 to 100 ms
_PROVEN_POLLS = 10  # after this many good polls in a row, one failure is noise and no habit
_FORGET_S = 3600.0  # a unit may have failed only because it was starting
_LONGEST_REST_S = 30.0
_LATEST_REPLY_TIMEOUTS = 5  # for a unit whose silence is known to mean "no"

_Failure = NoReplyError | RefusedError


class Poll(NamedTuple):
    replies: list[bytes | None]  # to each of the decoder's requests; None where it failed
    failures: list[str]  # of those that are None
    mishaps: list[str]  # what went wrong, and was made good


class _Rest(NamedTuple):
    """A request that the unit keeps silent about, and which costs the line a time-out each try."""

    until_s: float
    cause: str


class Unit:
    """One device, and what polling has learnt of it."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.silences = 0  # polls in a row without a sign of life
        self._plans = [plan(device.channels.values(), gap) for gap in GAPS]
        self._rests: dict[Request, _Rest] = {}
        self._unanswered: Counter[Request] = Counter()
        self._forget()

    def _forget(self) -> None:
        self.decoder = Decoder(self.device.channels, self._plans[0])
        self.pause_s = self.device.pause_s or 0.0
        self.grouped_read_gets: str | None = None  # "silence" or an exception, once smaller reads work
        self._suspect: tuple[Request, _Failure] | None = None
        self._good_polls = 0
        self._forget_s = math.inf

    async def read(self, link: Link, now_s: float) -> Poll:
        """Raises NoReplyError if the unit gives no sign of life, and DeviceError if it cannot connect."""
        if now_s > self._forget_s:
            self._forget()
        try:
            if self.silences:
                await self._call(link)
            poll = await self._read(link, now_s, alive=self.silences > 0)
        except NoReplyError:
            self.silences += 1
            raise
        self.silences = 0
        self._good_polls = 0 if poll.mishaps else self._good_polls + 1
        return poll

    async def _call(self, link: Link) -> None:
        """Returns if a silent unit answers anything."""
        first, *others = self._plans[-1]
        questions = list(dict.fromkeys([first, *self.decoder.requests, *others]))
        reply = await self._ask(link, questions[(self.silences - 1) % len(questions)], patiently=True)
        if isinstance(reply, NoReplyError):
            raise reply
        self._rests.clear()

    async def _read(self, link: Link, now_s: float, *, alive: bool) -> Poll:
        replies: dict[Request, bytes] = {}
        failures: list[str] = []
        mishaps: list[str] = []
        asked = False
        for request in sorted(self.decoder.requests, key=self._unanswered.__getitem__):
            if asked and (rest := self._rests.get(request)) and now_s < rest.until_s:
                failures.append(rest.cause)
                continue
            reply, asked = await self._ask(link, request), True
            if isinstance(reply, NoReplyError) and not alive:
                raise reply
            alive = True
            if not isinstance(reply, bytes) and self._may_be_hurried(request, reply):
                failure, reply = reply, await self._ask(link, request, patiently=True)
                if isinstance(reply, bytes):
                    mishaps.append(self._slow_down(now_s) or str(failure))
            if isinstance(reply, bytes):
                replies[request] = reply
                self._answered(request)
            elif self._split(request, reply, now_s):
                return await self._read(link, now_s, alive=True)
            elif isinstance(reply, RefusedError):
                failures.append(str(reply))
            else:
                failures.append(self._rest(request, reply, now_s))
                break  # the unit may just have died, and each further request would hold up the line
        return Poll([replies.get(request) for request in self.decoder.requests], failures, mishaps)

    async def _ask(self, link: Link, request: Request, *, patiently: bool = False) -> bytes | _Failure:
        timeout_s = self.device.timeout_s
        manners = Manners(
            timeout_s,
            max(self.pause_s, _PAUSES_S[-1]) if patiently else self.pause_s,
            _LATEST_REPLY_TIMEOUTS * timeout_s if self.grouped_read_gets == "silence" else LATEST_REPLY_S,
        )
        try:
            return await link.read(self.device.unit_id, request, manners)
        except (NoReplyError, RefusedError) as failure:
            return failure

    def _may_be_hurried(self, request: Request, failure: _Failure) -> bool:
        """Whether a second try is worth its time. One that has failed before is not."""
        if isinstance(failure, RefusedError) and failure.bad_address:
            return False
        self._unanswered[request] += 1
        return self._unanswered[request] == 1 or self._unanswered[request] % _PROVEN_POLLS == 0

    def _answered(self, request: Request) -> None:
        self._unanswered.pop(request, None)
        self._rests.pop(request, None)
        if self._suspect and self._suspect[0].holds(request):
            failure, self._suspect = self._suspect[1], None
            self.grouped_read_gets = (
                f"exception {failure.code}" if isinstance(failure, RefusedError) else "silence"
            )

    def _slow_down(self, now_s: float) -> str | None:
        longer_s = [pause_s for pause_s in _PAUSES_S if pause_s > self.pause_s]
        if not longer_s or self._good_polls >= _PROVEN_POLLS:
            return None
        self.pause_s, self._forget_s = longer_s[0], now_s + _FORGET_S
        return (
            f"unit {self.device.unit_id} missed a request that came soon after another; "
            f"Keelwatch now waits {self.pause_s * 1000:.0f} ms between requests"
        )

    def _split(self, request: Request, failure: _Failure, now_s: float) -> bool:
        """Takes the next plan that does without this request, if there is one."""
        for requests in self._plans:
            if len(requests) > len(self.decoder.requests) and request not in requests:
                self.decoder = Decoder(self.device.channels, requests)
                self._suspect, self._forget_s, self._good_polls = (request, failure), now_s + _FORGET_S, 0
                self._unanswered.clear()
                return True
        return False

    def _rest(self, request: Request, failure: NoReplyError, now_s: float) -> str:
        cause = f"{request}: {failure}"
        rest_s = self.device.timeout_s * (2 ** min(self._unanswered[request], 10) - 2)
        self._rests[request] = _Rest(now_s + min(rest_s, _LONGEST_REST_S), cause)
        return cause
