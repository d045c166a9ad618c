"""The office's connection to the broker.

The session outlasts the connection, and a message is acknowledged only when it is on disk. So the broker
keeps what an office has not yet stored. A ship of release 0.1.0 depends on that: it never sends again.
"""

import ssl
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from keelwatch._base.times import monotonic_s
from keelwatch_drivers.logins import read_password
from keelwatch_drivers.mqtt import tls
from keelwatch_drivers.urls import parse_url
from keelwatch_drivers.wire import DeviceError, explain

MAX_PACKET_BYTES = 8_000_000  # a broker that speaks MQTT 5 drops larger ones for us
_ROUND_MESSAGES, _ROUND_BYTES = 20_000, 8_000_000  # what is held in memory at one time
_ROUND_S = 0.5  # after this, a round takes only what is there already
_LULL_S = 0.02  # a batch and the head after it then get one receipt
_PATIENCE_S = 15.0
_KEEPALIVE_S = 60
_FOR_EVER = 0xFFFFFFFF
_BAD_LOGIN = (134, 135)


@dataclass(frozen=True)
class Broker:
    url: str
    topic: str = "fleet"
    username: str | None = None
    password_file: str | None = None
    ca_file: str | None = None


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    mid: int
    qos: int


class _NotAnsweredError(DeviceError):
    pass


@contextmanager
def connected(broker: Broker, name: str, *, lasting: bool = True) -> Iterator["Link"]:
    """Raises DeviceError. Without `lasting`, the broker forgets the session of this name."""
    try:
        link = Link(broker, name, mqtt.MQTTv5, lasting)
    except _NotAnsweredError:
        link = Link(broker, name, mqtt.MQTTv311, lasting)
    try:
        yield link
    finally:
        link.close()


class Link:
    def __init__(self, broker: Broker, name: str, protocol: MQTTProtocolVersion, lasting: bool) -> None:
        self._endpoint = endpoint = parse_url(broker.url)
        self._messages: list[Message] = []
        self._bytes = 0
        self._asked: set[int | None] = set()
        self._is_refused = False
        codes: list[ReasonCode] = []
        is_five = protocol == mqtt.MQTTv5
        self._client = client = mqtt.Client(
            CallbackAPIVersion.VERSION2,
            name,
            clean_session=None if is_five else not lasting,
            protocol=protocol,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.on_message = self._on_message
        client.on_connect = lambda _c, _u, _f, code, _p: codes.append(code)
        client.on_subscribe = client.on_unsubscribe = self._on_answer
        client.username_pw_set(broker.username, read_password(broker.password_file, None))
        if endpoint.scheme == "mqtts":
            client.tls_set_context(tls.by_authority(broker.ca_file))
        options: dict[str, Any] = {}
        if is_five:
            asked = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            asked.SessionExpiryInterval = _FOR_EVER if lasting else 0
            asked.ReceiveMaximum, asked.MaximumPacketSize = _ROUND_MESSAGES, MAX_PACKET_BYTES
            options = {"clean_start": not lasting, "properties": asked}
        try:
            client.connect(endpoint.host, endpoint.port, _KEEPALIVE_S, **options)
        except ssl.SSLCertVerificationError as error:
            raise DeviceError(
                f"{endpoint} has an untrusted certificate: {error.verify_message}; check --ca-file"
            ) from None
        except OSError as error:
            raise DeviceError(explain(error, endpoint)) from None
        with suppress(DeviceError):
            until_s = monotonic_s() + _PATIENCE_S
            while not codes and monotonic_s() < until_s:
                self._turn(0.2)
        if not codes or codes[0].is_failure:
            self.close()
            if codes and codes[0].value in _BAD_LOGIN:
                raise DeviceError(f"{endpoint} refused the login; check --username and --password-file")
            raise _NotAnsweredError(
                f"{endpoint} does not answer as an MQTT broker; check the port, and mqtt:// against mqtts://"
            )

    def close(self) -> None:
        self._client.disconnect()
        if sock := self._client.socket():
            sock.close()

    def subscribe(self, filters: Iterable[str], qos: int) -> None:
        """It does not wait: the answer may come after a backlog that is too large for memory."""
        self._asked.add(self._client.subscribe([(name, qos) for name in filters])[1])

    def unsubscribe(self, filters: Iterable[str]) -> None:
        self._asked.add(self._client.unsubscribe(list(filters))[1])

    @property
    def is_answered(self) -> bool:
        """Whether the broker has answered all requests. All that it sent before them has then arrived."""
        return not self._asked

    def receive(self, wait_s: float) -> list[Message]:
        """What has come, up to a pause or a round's limits. Raises DeviceError if the connection is lost."""
        self._turn(0 if self._messages else wait_s)
        heard_s = began_s = monotonic_s()
        while self._messages and len(self._messages) < _ROUND_MESSAGES and self._bytes < _ROUND_BYTES:
            count = len(self._messages)
            is_late = monotonic_s() - began_s > _ROUND_S
            self._turn(0 if is_late else _LULL_S)
            now_s = monotonic_s()
            heard_s = now_s if len(self._messages) > count else heard_s
            if now_s - heard_s >= _LULL_S or (is_late and len(self._messages) == count):
                break
        messages, self._messages, self._bytes = self._messages, [], 0
        return messages

    def acknowledge(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._client.ack(message.mid, message.qos)

    def publish(self, topic: str, payload: bytes) -> None:
        """Retained, and at most once: a ship that misses it asks again."""
        self._client.publish(topic, payload, retain=True)

    def _on_message(self, _client: mqtt.Client, _data: object, message: mqtt.MQTTMessage) -> None:
        self._messages.append(
            Message(message.topic, bytes(message.payload), message.retain, message.mid, message.qos)
        )
        self._bytes += len(message.payload)

    def _on_answer(
        self, _client: object, _data: object, mid: int, codes: list[ReasonCode], _: object
    ) -> None:
        self._asked.discard(mid)
        self._is_refused |= any(code.is_failure for code in codes)

    def _turn(self, wait_s: float) -> None:
        if self._is_refused:
            raise DeviceError(
                f"{self._endpoint} does not let the office read its topic; check the access list"
            )
        if self._client.loop(wait_s) != mqtt.MQTT_ERR_SUCCESS:
            raise DeviceError(f"the connection to the broker at {self._endpoint} was lost")
