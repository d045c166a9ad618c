"""A device's URL, taken apart."""

from dataclasses import dataclass
from urllib.parse import parse_qsl, urlsplit

# Scheme to its usual port; None for a serial line.
_PORTS = {
    "modbus+tcp": 502,
    "modbus+rtu+tcp": 502,
    "modbus+rtu": None,
    "mqtt": 1883,
    "mqtts": 8883,
    "nmea+tcp": 10110,
    "nmea+udp": 10110,
    "nmea+serial": None,
}
_BAUDS = (300, 600, 1200, 2400, 4800, 9600, 14400, 19200, 28800, 38400, 57600, 76800, 115200, 230400, 460800)
_LINE_SETTINGS = {"baud": tuple(map(str, _BAUDS)), "parity": ("N", "E", "O"), "stopbits": ("1", "2")}
_MAX_LENGTH = 500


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

    @property
    def protocol(self) -> str:
        return protocol_of(self.scheme)

    def __str__(self) -> str:
        return self.path or (f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}")


def protocol_of(url: str) -> str:
    """One of modbus, mqtt and nmea, if the URL is a good one."""
    name = url.strip().lower().partition(":")[0].partition("+")[0]
    return "mqtt" if name == "mqtts" else name


def parse_url(url: str) -> Endpoint:
    """Raises ValueError with cause and mend. No message quotes the URL, which may hold a password."""
    if "@" in url:
        raise ValueError(
            "a URL may not hold a user name or password; use username, with password_file or password_env"
        )
    scheme, _, rest = url.strip().partition("://")
    scheme = scheme.lower()
    if scheme not in _PORTS:
        raise ValueError(f"unknown kind of URL; start it with one of: {', '.join(f'{s}://' for s in _PORTS)}")
    if len(rest) > _MAX_LENGTH or not rest.isprintable():
        raise ValueError(f"the URL has control characters or over {_MAX_LENGTH} characters; type it again")
    port = _PORTS[scheme]
    return _serial(scheme, rest) if port is None else _network(scheme, rest, port)


def _network(scheme: str, rest: str, usual_port: int) -> Endpoint:
    mend = f"write it as {scheme}://192.168.1.20:{usual_port}"
    try:
        parts = urlsplit(f"//{rest}")
        port = usual_port if parts.port is None else parts.port
        host = (parts.hostname or "").encode("idna").decode()
    except ValueError:
        raise ValueError(f"the host or port is not valid; {mend}") from None
    if scheme == "nmea+udp":
        host = host or "0.0.0.0"
    if not host or " " in host or not port:
        raise ValueError(f"the host or port is missing or not valid; {mend}")
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError(f"nothing may follow the port; {mend}")
    return Endpoint(scheme, host, port)


def _serial(scheme: str, rest: str) -> Endpoint:
    baud = 4800 if scheme == "nmea+serial" else 9600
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
