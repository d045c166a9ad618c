"""Whom to trust. A broker's certificate is always verified: against an authority, or against itself."""

import re
import ssl
from pathlib import Path

from keelwatch_drivers.wire import DeviceError

_MAX_CERTIFICATE_BYTES = 65536
_PEM = re.compile(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", re.DOTALL)
_NO_CHECK_TIME = 0x200000  # OpenSSL's flag, which Python does not name


def by_authority(ca_file: str | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise DeviceError(
            f"ca_file {ca_file} cannot be used: {error.strerror}; give a PEM certificate"
        ) from None
    if ca_file:
        # Python 3.13 wants extensions that an authority made by Mosquitto's manual does not have.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def pinned(certificate_file: str) -> ssl.SSLContext:
    """Accepts this one certificate, whatever its names, dates and issuer."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        with Path(certificate_file).open("rb") as file:
            data = file.read(_MAX_CERTIFICATE_BYTES)
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "latin-1")
        wanted = ssl.PEM_cert_to_DER_cert(found[0]) if (found := _PEM.search(text)) else data
        context.load_verify_locations(cadata=wanted)
    except (OSError, ValueError):
        raise DeviceError(
            f"server_certificate {certificate_file} is no readable certificate; check its path and rights"
        ) from None

    class PinnedSocket(ssl.SSLSocket):
        """Without this, any certificate that the pinned one has signed would pass too."""

        def do_handshake(self, block: bool = False) -> None:
            super().do_handshake(block)
            if self.getpeercert(binary_form=True) != wanted:
                error = ssl.SSLCertVerificationError()
                error.verify_message = "it is not the pinned one"
                raise error

    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN | _NO_CHECK_TIME
    context.sslsocket_class = PinnedSocket
    return context
