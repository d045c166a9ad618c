"""Listening on a UDP port without taking another program's feed.

Linux copies a broadcast or multicast datagram to every socket that shares its port, but gives a unicast
one to a single socket. So a port is shared only by a socket that can get no unicast: one that is bound
to a broadcast address or to a multicast group.
"""

import errno
import ipaddress
import socket
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

_IP_MULTICAST_ALL, _IPV6_MULTICAST_ALL = 49, 29  # Linux's numbers, which Python does not name


def listen(sock: socket.socket, address: tuple[Any, ...], interface: str) -> None:
    """Raises OSError."""
    host = ipaddress.ip_address(address[0])
    if host.is_multicast or (host.version == 4 and _is_broadcast(address)):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.bind(address)
    if not host.is_multicast:
        return
    joined = False
    for name in [interface] if interface else _interfaces():
        with suppress(OSError):  # not every interface carries multicast
            _join(sock, host.packed, socket.if_nametoindex(name))
            joined = True
    if not joined:
        raise OSError(errno.ENODEV, "no interface joins the group")
    if interface:  # or it would also hear the interfaces on which other programs have joined
        option = _IP_MULTICAST_ALL if host.version == 4 else _IPV6_MULTICAST_ALL
        with suppress(OSError):
            sock.setsockopt(socket.IPPROTO_IP if host.version == 4 else socket.IPPROTO_IPV6, option, 0)


def _is_broadcast(address: tuple[Any, ...]) -> bool:
    """The kernel refuses to aim a plain socket at a broadcast address. Nothing is sent."""
    with socket.socket(type=socket.SOCK_DGRAM) as trial:
        return bool(trial.connect_ex(address) == errno.EACCES or address[0] == "255.255.255.255")


def _interfaces() -> list[str]:
    # socket.if_nameindex needs a netlink socket, which the service's sandbox refuses.
    lines = Path("/proc/self/net/dev").read_text().splitlines()
    return [line.partition(":")[0].strip() for line in lines if ":" in line]


def _join(sock: socket.socket, group: bytes, index: int) -> None:
    if sock.family == socket.AF_INET:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group + struct.pack("4xi", index))
    else:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group + struct.pack("I", index))
