"""asyncua's own server, behind a relay that can cut, stall and overhear the connection."""

import asyncio
import re
import shlex
import struct
import subprocess
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509

from tests.support import ROOT, program

URI, PASSWORD = "urn:test:plant", "kept-in-a-file"
CLOCK = ua.NodeId(2258)


def make_certificate(folder, name):
    """With the command in the manual."""
    page = (ROOT / "docs/opcua.md").read_text(encoding="utf-8").replace("\\\n", " ")
    words = shlex.split(re.search(r"(?m)^openssl (.*)", page)[1].replace("keelwatch", name))
    subprocess.run([program("openssl"), *words], cwd=folder, check=True, capture_output=True)


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return (
            User(role=UserRole.User) if (username, password) in ((None, None), ("reader", PASSWORD)) else None
        )


class Plant:
    """Slow to start, so the tests share one. Each has nodes of its own."""

    async def start(self, folder):
        self.folder, self.ticking = folder, True
        for name in ("server", "keelwatch", "stranger"):
            make_certificate(folder, name)
        self.server = server = Server(user_manager=Users())
        await server.init()
        await server.set_application_uri("urn:server")
        await server.load_certificate(folder / "server.pem")
        await server.load_private_key(folder / "server.key", format="pem")
        kinds = ua.SecurityPolicyType
        server.set_security_policy(
            [kinds.NoSecurity, kinds.Basic256Sha256_SignAndEncrypt, kinds.Aes128Sha256RsaOaep_Sign]
        )
        server.set_certificate_validator(self._trusts)
        self.namespaces = [*await server.get_namespace_array(), URI, "urn:test:other"]
        await self.list_namespaces(self.namespaces)
        server.disable_clock()
        server.set_endpoint("opc.tcp://127.0.0.1:0/plant")
        await server.start()
        self.clock = asyncio.create_task(self._tick())

    async def stop(self):
        self.clock.cancel()
        await self.server.stop()

    async def _trusts(self, certificate, application):
        if certificate != x509.load_pem_x509_certificate((self.folder / "keelwatch.pem").read_bytes()):
            raise ua.utils.ServiceError(ua.StatusCodes.BadCertificateUntrusted)
        if application.ApplicationUri != "urn:keelwatch":
            raise ua.utils.ServiceError(ua.StatusCodes.BadCertificateUriInvalid)

    async def _tick(self):
        while True:
            if self.ticking:
                await self.server.write_attribute_value(CLOCK, ua.DataValue(ua.Variant(datetime.now(UTC))))
            await asyncio.sleep(0.05)

    async def list_namespaces(self, namespaces):
        await self.server.nodes.namespace_array.write_value(list(namespaces))

    async def add(self, name, value, index=2, parent=None):
        parent = parent or self.server.nodes.objects
        node = await parent.add_variable(ua.NodeId(name, index), f"{index}:{name}", value)
        await node.set_writable()  # so that a write would succeed
        return node

    async def show(self, node, value, status="Good", **stamps):
        code = ua.StatusCode(getattr(ua.StatusCodes, status))
        data = ua.DataValue(ua.Variant(value), StatusCode=code, **stamps)
        await self.server.write_attribute_value(node.nodeid, data)


class Relay:
    def __init__(self):
        self.sent, self.writers, self.connections = b"", [], 0
        self.refusing, self.drops = False, lambda message: False

    def cut(self):
        for writer in self.writers:
            writer.transport.abort()

    def services(self):
        """The names of the requests that went to the server with no encryption."""
        return {service(message) for message in re.split(rb"(?=MSGF)", self.sent) if message[:4] == b"MSGF"}


def service(message):
    """After 24 bytes of headers comes the message's type, as a node id of four bytes."""
    return ua.ObjectIdNames[struct.unpack_from("<H", message, 26)[0]].partition("_")[0]


@asynccontextmanager
async def relayed(plant):
    relay, tasks = Relay(), set()

    async def pump(reader, writer, upwards):
        with suppress(OSError, asyncio.IncompleteReadError):
            while True:
                head = await reader.readexactly(8)
                message = head + await reader.readexactly(int.from_bytes(head[4:], "little") - 8)
                if upwards:
                    relay.sent += message
                if not relay.drops(message):
                    writer.write(message)
        writer.close()

    async def accept(reader, writer):
        if relay.refusing:
            writer.close()
            return
        relay.connections += 1
        back, onward = await asyncio.open_connection("127.0.0.1", plant.server.bserver.port)
        relay.writers += [writer, onward]
        tasks.update(map(asyncio.create_task, (pump(reader, onward, True), pump(back, writer, False))))

    listener = await asyncio.start_server(accept, "127.0.0.1", 0)
    relay.url = f"opc.tcp://127.0.0.1:{listener.sockets[0].getsockname()[1]}/plant"
    try:
        yield relay
    finally:
        listener.close()
        relay.cut()
        for task in tasks:
            task.cancel()
