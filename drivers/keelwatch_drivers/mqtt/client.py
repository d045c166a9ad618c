"""An MQTT client from a URL and the places where its secrets are kept."""

import logging
import secrets
import socket
import ssl
from contextlib import suppress
from types import TracebackType
from typing import Any, Self

import aiomqtt

from keelwatch_drivers.logins import read_password
from keelwatch_drivers.mqtt import tls
from keelwatch_drivers.urls import parse_url
from keelwatch_drivers.wire import explain

_SILENT = logging.Logger("keelwatch.mqtt", logging.CRITICAL + 1)
_KEEPALIVE_S = 5  # a broker that has vanished is noticed within twice this
_BAD_LOGIN = (134, 135)  # bad name or password; not authorised


class _Client(aiomqtt.Client):
    """Closes its socket however it ends; aiomqtt leaves it open after an unanswered login or goodbye."""

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except BaseException:
            self._hang_up()
            raise

    async def __aexit__(
        self, exc_type: type[BaseException] | None, exc: BaseException | None, tb: TracebackType | None
    ) -> None:
        try:
            with suppress(aiomqtt.MqttError):  # a failed goodbye must not hide why the client is leaving
                await super().__aexit__(exc_type, exc, tb)
        finally:
            self._hang_up()

    def _hang_up(self) -> None:
        if isinstance(sock := self._client.socket(), socket.socket):
            with suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)
        # Unless someone looks at this error, asyncio logs it.
        self._disconnected.add_done_callback(lambda ended: ended.cancelled() or ended.exception())


def client(
    url: str,
    *,
    username: str | None = None,
    password_file: str | None = None,
    password_env: str | None = None,
    ca_file: str | None = None,
    server_certificate: str | None = None,
    **aiomqtt_options: Any,
) -> aiomqtt.Client:
    """A client for one connection, not yet made. Raises DeviceError if a secret or certificate is missing."""
    endpoint = parse_url(url)
    context = None
    if endpoint.scheme == "mqtts":
        context = tls.pinned(server_certificate) if server_certificate else tls.by_authority(ca_file)
    # Some brokers refuse an empty id, and all of them throw out an earlier client that has the same one.
    identifier = f"keelwatch{secrets.token_hex(6)}"
    return _Client(
        endpoint.host,
        endpoint.port,
        username=username,
        password=read_password(password_file, password_env),
        tls_context=context,
        **{"logger": _SILENT, "keepalive": _KEEPALIVE_S, "identifier": identifier, **aiomqtt_options},
    )


def cause_of(error: aiomqtt.MqttError, url: str) -> str:
    """The library's error, as a cause and mend for people."""
    endpoint = parse_url(url)
    inner = error.__context__
    if isinstance(inner, ssl.SSLCertVerificationError):
        mend = "check ca_file and the host, or give the broker's own as server_certificate"
        return f"{endpoint} has an untrusted certificate: {inner.verify_message}; {mend}"
    if isinstance(inner, ssl.SSLError | ConnectionResetError):
        return f"{endpoint} broke off the TLS handshake; check the port, or use mqtt://"
    if isinstance(inner, TimeoutError) and "Operation" in str(error):
        return f"{endpoint} does not answer as an MQTT broker; check the port, and try mqtt:// and mqtts://"
    if isinstance(inner, OSError):
        return explain(inner, endpoint)
    if isinstance(error, aiomqtt.MqttCodeError) and getattr(error.rc, "value", None) in _BAD_LOGIN:
        return f"{endpoint} refused the login; check username and the password"
    return f"the connection to the broker at {endpoint} was lost; check the broker and the cable"
