"""Asking one question at a time on a Modbus connection. The only questions are reads.

pymodbus builds and checks the frames. Its clients are not used: they hide why a connection failed,
accept short replies, and on RTU hand a late reply to the next request.
"""

import asyncio
import logging
from collections import defaultdict
from itertools import count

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
_LATEST_REPLY_S = 30.0
_SILENCES_TO_REOPEN = 3


class NoReplyError(Exception):
    """One unit gave no usable reply. The message has cause and mend."""


class RefusedError(Exception):
    def __init__(self, unit_id: int, request: Request, code: int) -> None:
        reason = _REFUSALS.get(code, "its manual explains the code")
        super().__init__(f"unit {unit_id} refused {request} with exception {code}: {reason}")
        self.by_gateway = code in (10, 11)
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
        self._sizes_asked: defaultdict[int, set[int]] = defaultdict(set)
        self._owed_until_s: dict[int, float] = {}  # by unit: a reply that timed out may still come

    async def open(self) -> Wire:
        if self._wire and (self._wire.lost or self._silences >= _SILENCES_TO_REOPEN):
            self.close()
        if self._wire is None:
            self._wire, self._silences = await open_wire(self._endpoint), 0
        return self._wire

    def close(self) -> None:
        if self._wire:
            self._wire.close()
            self._wire = None

    async def read(self, unit_id: int, request: Request, timeout_s: float) -> bytes:
        """The registers' bytes. Raises NoReplyError, RefusedError, or DeviceError if it cannot connect."""
        if not self._rtu:
            return await self._ask(unit_id, request, timeout_s)
        self._sizes_asked[unit_id].add(request.words)
        if self._owed_until_s.get(unit_id, 0.0) > self._clock():
            await self._drain(unit_id, request, timeout_s)
        try:
            return await self._ask(unit_id, request, timeout_s)
        except NoReplyError:
            self._owed_until_s[unit_id] = self._clock() + _LATEST_REPLY_S
            raise

    async def _drain(self, unit_id: int, request: Request, timeout_s: float) -> None:
        """Waits out a late reply, which on RTU looks like the answer to any request of its size.

        A unit answers in order. So once it has answered a request of a size that is used for
        nothing else, it owes nothing, however late it was.
        """
        words = next(size for size in count(1) if size not in self._sizes_asked[unit_id])
        try:
            await self._ask(unit_id, request._replace(words=words), timeout_s)
        except RefusedError:
            await asyncio.sleep(
                min(timeout_s, 0.1)
            )  # a refusal has no size, and may be the late reply itself
        del self._owed_until_s[unit_id]

    async def _ask(self, unit_id: int, request: Request, timeout_s: float) -> bytes:
        wire = await self.open()
        if self._byte_s:
            await asyncio.sleep(max(4 * self._byte_s, 0.002))  # the silence that parts two frames
        self._transaction = self._framer.next_transaction_id(self._transaction)
        pdu = _READS[request.table](
            address=request.start, count=request.words, dev_id=unit_id, transaction_id=self._transaction
        )
        frame = self._framer.buildFrame(pdu)
        wire.take()
        wire.write(frame)
        until_s = self._clock() + timeout_s + (len(frame) + 5 + 2 * request.words) * self._byte_s
        answer, refusal = bytes((pdu.function_code, 2 * request.words)), bytes((pdu.function_code | 0x80,))
        heard = b""
        while len(heard) < _MAX_HEARD_BYTES and (data := await _more(wire, until_s)):
            heard += data
            reply = self._reply(heard, unit_id, answer)
            if len(reply) == 2 + 2 * request.words:
                self._silences = 0
                return reply[2:]
            if len(reply := self._reply(heard, unit_id, refusal)) == 2:
                self._silences = 0
                raise RefusedError(unit_id, request, reply[1])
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
