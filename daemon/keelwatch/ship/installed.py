"""Where the service keeps its files, and the files that tell systemd so."""

import sys
from pathlib import Path

STATE = Path("/var/lib/keelwatch")
BACKUPS = Path("/var/backups/keelwatch")
WRITABLE = (STATE, BACKUPS, Path("/mnt"), Path("/media"))  # all that the unit leaves writable
_PLACES = {
    "keelwatch.service": "systemd/system/keelwatch.service",
    "keelwatch.sysusers": "sysusers.d/keelwatch.conf",
    "keelwatch.tmpfiles": "tmpfiles.d/keelwatch.conf",
}


def is_from_package() -> bool:
    """Whether this program came from the Debian package, which also installs the service's files."""
    return Path(__file__).is_relative_to("/usr/lib/keelwatch")


def system_fault() -> str | None:
    if sys.maxsize > 2**32:
        return None
    return "Keelwatch needs a 64-bit system, and this Python is 32-bit; install a 64-bit Linux"


def is_the_services(ship_file: Path) -> bool:
    return ship_file.absolute().parent == Path("/etc/keelwatch")


def systemd_files() -> dict[str, str]:
    """Each file's text by its place under /etc: from the wheel, or the checkout of an editable install."""
    package = Path(__file__).parent.parent
    folder = package / "systemd" if (package / "systemd").is_dir() else package.parent.parent / "systemd"
    return {place: (folder / name).read_text(encoding="utf-8") for name, place in _PLACES.items()}
