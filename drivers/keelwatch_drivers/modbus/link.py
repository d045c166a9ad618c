"""Asking one question at a time on a Modbus connection. The only questions are reads.

pymodbus builds and checks the frames. Its clients are not used: they hide why a connection failed,
accept short replies, and on RTU hand a late reply to the next request.
"""

import asyncio
import logging
import math
from collections import defaultdict
from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from keelwatch_drivers.modbus.registers import Request
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError, Wire, open_wire

logging.getLogger("pymodbus.logging").disabled = True

_READS = {"holding": ReadHoldingRegistersRequest, "input": ReadInputRegistersRequest}
_REFUSALS = {
    1: "it has no such table",
    2: "it has no such address",
    3: "it does not allow that many registers",
    4: "it has an internal fault",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "it does not answer the gateway",
}
_BITS_PER_BYTE = 11
_MAX_HEARD_BYTES = 4096  # while waiting for one reply, which has at most 260
LATEST_REPLY_S = 30.0
_SILENCES_TO_REOPEN = 3
_LISTENS_AGAIN_S = 1.0
_BY_GATEWAY = (10, 11)  # these refusals are a gateway's word for a silent unit


class Manners(NamedTuple):
    """How a unit is asked."""

    timeout_s: float
    pause_s: float = 0.0  # of quiet on the line before each request
    latest_reply_s: float = LATEST_REPLY_S  # how long after its time-out a reply may still come


class _Owed(NamedTuple):
    """A reply that timed out, and may still come."""

    words: int
    since_s: float


class NoReplyError(Exception):
    """One unit gave no usable reply. The message has cause and mend."""


class RefusedError(Exception):
    def __init__(self, unit_id: int, request: Request, code: int) -> None:
        reason = _REFUSALS.get(code, "its manual explains the code")
        super().__init__(f"unit {unit_id} refused {request} with exception {code}: {reason}")
        self.code = code
        self.bad_address = code in (1, 2, 3)


class Link:
    """Opens its wire when needed, and a new one after silence, which is all that a vanished peer shows."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._rtu = "rtu" in endpoint.scheme
        self._framer = (FramerRTU if self._rtu else FramerSocket)(DecodePDU(is_server=False))
        self._byte_s = _BITS_PER_BYTE / endpoint.baud if endpoint.baud else 0.0
        self._clock = asyncio.get_running_loop().time
        self._wire: Wire | None = None
        self._transaction = 0
        self._silences = 0
        self._replies = 0  # on this wire
        self._quiet_since_s = -math.inf
        self._answered: defaultdict[int, dict[int, Request]] = defaultdict(dict)  # by unit and size
        self._owed: defaultdict[int, list[_Owed]] = defaultdict(list)  # by unit, oldest first
        self.hangs_up = False  # whether the peer closed its last connection after one reply

    async def open(self) -> Wire:
        if self._wire and (self._wire.lost or self._silences >= _SILENCES_TO_REOPEN):
            self.hangs_up = self._wire.lost and self._replies == 1
            self.close()
        if self._wire is None:
            self._wire, self._silences, self._replies = await open_wire(self._endpoint), 0, 0
        return self._wire

    def close(self) -> None:
        if self._wire:
            self._wire.close()
            self._wire = None

    async def read(self, unit_id: int, request: Request, manners: Manners) -> bytes:
        """The registers' bytes. Raises NoReplyError, RefusedError, or DeviceError if it cannot connect."""
        if not self._rtu:
            return await self._ask(unit_id, request, manners)
        owed = self._owed[unit_id]
        owed[:] = [late for late in owed if self._clock() - late.since_s < manners.latest_reply_s]
        while any(late.words == request.words for late in owed):
            await self._drain(unit_id, request, manners)
        reply = await self._ask_in_order(unit_id, request, manners)
        self._answered[unit_id][request.words] = request
        return reply

    async def _drain(self, unit_id: int, request: Request, manners: Manners) -> None:
        """Waits out a late reply, which on RTU looks like the answer to any request of its size.

        A unit answers in order. So once it has answered a later request of another size, it owes
        nothing of this size, however late it was.
        """
        known = (other for words, other in self._answered[unit_id].items() if words != request.words)
        other = next(known, request._replace(words=2 if request.words == 1 else 1))
        try:
            await self._ask_in_order(unit_id, other, manners)
        except RefusedError:
            # A refusal has no size, and may be the late reply itself.
            await asyncio.sleep(min(manners.timeout_s, 0.1))
            self._owed[unit_id].clear()

    async def _ask_in_order(self, unit_id: int, request: Request, manners: Manners) -> bytes:
        """Keeps the list of what the unit may still owe."""
        owed = self._owed[unit_id]
        try:
            reply = await self._ask(unit_id, request, manners)
        except NoReplyError:
            owed.append(_Owed(request.words, self._clock()))
            raise
        owed.append(_Owed(request.words, self._clock()))
        del owed[: [late.words for late in owed].index(request.words) + 1]  # it may answer the oldest
        return reply

    async def _ask(self, unit_id: int, request: Request, manners: Manners) -> bytes:
        if (wait_s := self._quiet_since_s + manners.pause_s - self._clock()) > 0:
            await asyncio.sleep(wait_s)
        wire = await self._open_between_requests(unit_id)
        try:
            return await self._exchange(wire, unit_id, request, manners.timeout_s)
        except NoReplyError:
            if not (wire.lost and self._replies):
                raise
        # Some units hang up after each reply, and that news can cross the next request.
        return await self._ask(unit_id, request, manners)

    async def _open_between_requests(self, unit_id: int) -> Wire:
        """A unit that hangs up after each reply may take a moment to listen again. It needs a pause."""
        try:
            return await self.open()
        except DeviceError as error:
            if self.hangs_up and self._clock() - self._quiet_since_s < _LISTENS_AGAIN_S:
                raise NoReplyError(f"unit {unit_id} hung up, and then {error}") from None
            raise

    async def _exchange(self, wire: Wire, unit_id: int, request: Request, timeout_s: float) -> bytes:
        if self._byte_s:
            await asyncio.sleep(max(4 * self._byte_s, 0.002))  # the silence that parts two frames
        self._transaction = self._framer.next_transaction_id(self._transaction)
        pdu = _READS[request.table](
            address=request.start, count=request.words, dev_id=unit_id, transaction_id=self._transaction
        )
        frame = self._framer.buildFrame(pdu)
        wire.take()
        wire.write(frame)
        self._quiet_since_s = self._clock()
        until_s = self._clock() + timeout_s + (len(frame) + 5 + 2 * request.words) * self._byte_s
        answer, refusal = bytes((pdu.function_code, 2 * request.words)), bytes((pdu.function_code | 0x80,))
        heard = b""
        while len(heard) < _MAX_HEARD_BYTES and (data := await _more(wire, until_s)):
            heard += data
            self._quiet_since_s = self._clock()
            reply = self._reply(heard, unit_id, answer)
            if len(reply) == 2 + 2 * request.words:
                self._silences, self._replies = 0, self._replies + 1
                return reply[2:]
            if len(reply := self._reply(heard, unit_id, refusal)) == 2:
                self._silences, self._replies = 0, self._replies + 1
                refused = RefusedError(unit_id, request, reply[1])
                raise NoReplyError(str(refused)) if refused.code in _BY_GATEWAY else refused
        self._silences += 1
        raise NoReplyError(
            f"unit {unit_id} did not answer within {timeout_s:g} s; check its power, cable and unit_id"
            if heard in (b"", frame)
            else f"unit {unit_id} sent a short, late or garbled reply; check timeout_s, URL and wiring"
        )

    def _reply(self, heard: bytes, unit_id: int, opening: bytes) -> bytes:
        """The sound frame for this request that opens so, amid echoes, noise and others' late replies."""
        mark = bytes((unit_id,)) + opening if self._rtu else self._transaction.to_bytes(2) + bytes(3)
        at = heard.find(mark)
        while at >= 0:
            _, sender, _, reply = self._framer.decode(heard[at:])
            # A unit on TCP may answer 0 and 255, which mean "whoever you are", under its own id.
            if reply.startswith(opening) and (sender == unit_id or unit_id in (0, 255)):
                return reply
            at = heard.find(mark, at + 1)
        return b""


async def _more(wire: Wire, until_s: float) -> bytes:
    try:
        return await wire.read(until_s)
    except DeviceError as error:
        # Some gateways hang up when asked for a dead unit, which is no reason to stop asking the others.
        raise NoReplyError(str(error)) from None
