"""A device's URL, taken apart."""

import ipaddress
import re
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlsplit

from keelwatch_drivers.protocols import SCHEMES, Protocol, Scheme, Transport

_BAUDS = (300, 600, 1200, 2400, 4800, 9600, 14400, 19200, 28800, 38400, 57600, 76800, 115200, 230400, 460800)
_LINE_SETTINGS = {"baud": tuple(map(str, _BAUDS)), "parity": ("N", "E", "O"), "stopbits": ("1", "2")}
_MAX_LENGTH = 500
_INTERFACE = re.compile(r"[\w.-]{1,15}", re.ASCII)  # Linux's limit


@dataclass(frozen=True)
class Endpoint:
    """Devices with equal endpoints share one connection."""

    scheme: str
    host: str = ""
    port: int = 0
    path: str = ""  # of a serial port
    baud: int = 0
    parity: str = "N"
    stopbits: int = 1
    interface: str = ""  # a bus that is a network interface, or where to join a multicast group
    resource: str = ""  # the path after the port

    @property
    def protocol(self) -> Protocol:
        return SCHEMES[self.scheme]

    @property
    def transport(self) -> Transport:
        return self.protocol.schemes[self.scheme].transport

    def __str__(self) -> str:
        if not self.host:
            return self.path or self.interface
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_url(url: str) -> Endpoint:
    """Raises ValueError with cause and mend. No message quotes the URL, which may hold a password."""
    if "@" in url:
        raise ValueError(
            "a URL may not hold a user name or password; use username, with password_file or password_env"
        )
    scheme, _, rest = url.strip().partition("://")
    scheme = scheme.lower()
    if scheme not in SCHEMES:
        raise ValueError(
            f"unknown kind of URL; start it with one of: {', '.join(f'{s}://' for s in SCHEMES)}"
        )
    if len(rest) > _MAX_LENGTH or not rest.isprintable():
        raise ValueError(f"the URL has control characters or over {_MAX_LENGTH} characters; type it again")
    form = SCHEMES[scheme].schemes[scheme]
    if form.transport == "serial":
        return _serial(scheme, rest, form.baud)
    if form.transport == "interface":
        return Endpoint(scheme, interface=_interface(rest.removesuffix("/")))
    return _network(scheme, rest, form)


def _network(scheme: str, rest: str, form: Scheme) -> Endpoint:
    mend = f"write it as {scheme}://192.168.1.20:{form.port or 'PORT'}"
    try:
        parts = urlsplit(f"//{rest}")
        port = form.port if parts.port is None else parts.port
        host = (parts.hostname or "").encode("idna").decode()
    except ValueError:
        raise ValueError(f"the host or port is not valid; {mend}") from None
    if form.transport == "udp":
        host = host or "0.0.0.0"
    if not host or " " in host or not port:
        raise ValueError(f"the host or port is missing or not valid; {mend}")
    key, _, interface = parts.query.partition("=")
    if form.transport == "udp" and key == "interface":
        if not _is_multicast(host):
            raise ValueError("only a multicast address, such as 239.192.0.4, takes an interface; remove it")
        interface = _interface(interface)
    elif parts.query or parts.fragment or (parts.path.strip("/") and not form.has_resource):
        raise ValueError(f"nothing may follow the port; {mend}")
    return Endpoint(scheme, host, port, interface=interface, resource=parts.path if form.has_resource else "")


def _is_multicast(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_multicast
    except ValueError:
        return False


def _interface(name: str) -> str:
    if not _INTERFACE.fullmatch(name):
        raise ValueError("that is not the name of a network interface; the command ip link lists them")
    return name


def _serial(scheme: str, rest: str, baud: int) -> Endpoint:
    path, _, query = rest.partition("?")
    if not path.startswith("/"):
        raise ValueError(
            f"a serial port needs three slashes; write it as {scheme}:///dev/ttyUSB0?baud={baud}"
        )
    settings = {key: value.upper() for key, value in parse_qsl(query, keep_blank_values=True)}
    for key, value in settings.items():
        if key not in _LINE_SETTINGS:
            raise ValueError("unknown setting after the ?; write them as ?baud=9600&parity=E&stopbits=1")
        if value not in _LINE_SETTINGS[key]:
            raise ValueError(f"{key} is not valid; use one of: {', '.join(_LINE_SETTINGS[key])}")
    return Endpoint(
        scheme,
        path=path,
        baud=int(settings.get("baud", baud)),
        parity=settings.get("parity", "N"),
        stopbits=int(settings.get("stopbits", 1)),
    )
