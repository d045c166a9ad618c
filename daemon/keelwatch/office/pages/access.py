"""Who may see the pages."""

import base64
import hmac
import ipaddress
from collections import Counter
from hashlib import sha256
from pathlib import Path

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from keelwatch._base.errors import InputError
from keelwatch._base.text import unicode_encoding
from keelwatch._base.times import monotonic_s

LEAST_PASSWORD = 12  # characters
MAX_FAILURES = 10  # from one address in a minute
_MAX_FILE_BYTES = 65536
Logins = frozenset[bytes]


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def read_logins(file: Path) -> Logins:
    """One NAME:PASSWORD a line. No message quotes a line."""
    if not file.is_file() or file.stat().st_size > _MAX_FILE_BYTES:
        raise InputError("--logins must name a file of under 64 kB, with NAME:PASSWORD on each line")
    data = file.read_bytes()
    try:
        lines = [line.strip() for line in data.decode(unicode_encoding(data)).splitlines()]
    except UnicodeDecodeError:
        raise InputError(f"{file}: is not UTF-8 text; save it again as UTF-8") from None
    logins = set()
    for place, line in enumerate(lines, 1):
        if line and not line.startswith("#"):
            name, _, password = (part.strip() for part in line.partition(":"))
            if not name or len(password) < LEAST_PASSWORD:
                raise InputError(
                    f"{file}, line {place}: write NAME:PASSWORD, "
                    f"with a password of at least {LEAST_PASSWORD} characters"
                )
            logins.add(sha256(f"{name}:{password}".encode()).digest())
    if not logins:
        raise InputError(f"{file}: holds no login; write NAME:PASSWORD on a line")
    return frozenset(logins)


class Gate:
    """Stands before every page."""

    def __init__(self, app: ASGIApp, logins: Logins) -> None:
        self._app, self._logins = app, logins
        self._failures: Counter[str] = Counter()
        self._forget_at_s = 0.0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, client = Headers(scope=scope), scope.get("client") or ("", 0)
        refusal = self._without_login(headers, client[0]) if self._logins else _from_elsewhere(headers)
        await (refusal or self._app)(scope, receive, send)

    def _without_login(self, headers: Headers, address: str) -> Response | None:
        if monotonic_s() > self._forget_at_s:
            self._failures, self._forget_at_s = Counter(), monotonic_s() + 60
        if self._failures[address] >= MAX_FAILURES:
            return PlainTextResponse("Too many wrong logins. Wait a minute.", 429, {"Retry-After": "60"})
        scheme, _, token = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "basic":
            try:
                given = sha256(base64.b64decode(token)).digest()
            except ValueError:
                given = b""
            if any(hmac.compare_digest(given, known) for known in self._logins):
                return None
            self._failures[address] += 1
        ask = {"WWW-Authenticate": 'Basic realm="Keelwatch office", charset="UTF-8"'}
        return PlainTextResponse("Log in to see the fleet.", 401, ask)


def _from_elsewhere(headers: Headers) -> Response | None:
    """Another site can point its own name at 127.0.0.1, and a proxy can pass on the whole world."""
    host = headers.get("host", "")
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if is_loopback(name) and "x-forwarded-for" not in headers and "forwarded" not in headers:
        return None
    return PlainTextResponse("Without --logins, these pages open only as localhost or 127.0.0.1.", 403)
