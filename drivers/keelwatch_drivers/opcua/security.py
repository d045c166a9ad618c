"""Certificates. The server is known by its own certificate, whatever its names, dates and issuer."""

from collections.abc import Sequence
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from keelwatch_drivers.spec import Device
from keelwatch_drivers.wire import DeviceError

_MAX_FILE_BYTES = 65536
# The best first. Basic128Rsa15 and Basic256 rest on SHA-1, and are withdrawn.
_POLICIES = (
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
)
_DER = serialization.Encoding.DER


async def secure(client: Client, device: Device, offers: Sequence[ua.EndpointDescription]) -> None:
    """Sets the best security that the ship file asks for and the server offers. It never settles for less."""
    modes = ua.MessageSecurityMode
    if not (device.server_certificate and device.client_certificate and device.client_key):
        if offers and all(offer.SecurityMode != modes.None_ for offer in offers):
            raise DeviceError(
                "the server allows only secure connections; "
                "add server_certificate, client_certificate and client_key"
            )
        return
    mode = modes.Sign if device.sign_only else modes.SignAndEncrypt
    offered = {offer.SecurityPolicyUri: offer for offer in offers if offer.SecurityMode == mode}
    if (policy := next((own for own in _POLICIES if own.URI in offered), None)) is None:
        raise DeviceError(
            f"the server does not offer {mode.name} with Basic256Sha256 or an Aes policy; switch it on"
        )
    pinned = _certificate("server_certificate", device.server_certificate).public_bytes(_DER)
    # This only words the fault. The proof is that the server can decrypt what is sent to the pinned key.
    if not (offered[policy.URI].ServerCertificate or b"").startswith(pinned):  # its issuers may follow it
        raise DeviceError(
            "the server's certificate is not the one in server_certificate; "
            "check the address, and if the server has a new certificate, export that one"
        )
    own, key = _certificate("client_certificate", device.client_certificate), _key(device.client_key)
    if own.public_key() != key.public_key():
        raise DeviceError(
            "client_key is not the key of client_certificate; give the pair that was made together"
        )
    client.application_uri = _application_uri(own)
    key_bytes = key.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    await client.set_security(policy, own.public_bytes(_DER), key_bytes, server_certificate=pinned, mode=mode)


def _content(key: str, file: str) -> bytes:
    try:
        if not Path(file).is_file() or Path(file).stat().st_size > _MAX_FILE_BYTES:
            raise DeviceError(f"{key} is not a file of under 64 kB; check the path")
        data = Path(file).read_bytes()
    except OSError as error:
        raise DeviceError(f"{key} cannot be read: {error.strerror}; check its permissions") from None
    return data.decode("utf-16", "replace").encode() if data[:2] in (b"\xff\xfe", b"\xfe\xff") else data


def _certificate(key: str, file: str) -> x509.Certificate:
    data = _content(key, file)
    try:
        return (x509.load_pem_x509_certificate if b"-----BEGIN" in data else x509.load_der_x509_certificate)(
            data
        )
    except ValueError:
        raise DeviceError(f"{key} is not a certificate; give a PEM or DER file") from None


def _key(file: str) -> RSAPrivateKey:
    data = _content("client_key", file)
    load = serialization.load_pem_private_key if b"-----BEGIN" in data else serialization.load_der_private_key
    try:
        key = load(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, RSAPrivateKey):
        raise DeviceError("client_key is not an RSA key without a passphrase; give a PEM or DER file")
    return key


def _application_uri(certificate: x509.Certificate) -> str:
    """A server refuses a client that calls itself anything but the URI in its certificate."""
    for extension in certificate.extensions:
        if isinstance(names := extension.value, x509.SubjectAlternativeName):
            for uri in names.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise DeviceError(
        "client_certificate has no URI in its subjectAltName; docs/opcua.md shows how to make one"
    )
