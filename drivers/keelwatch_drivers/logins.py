"""A password, from the place where the ship file says that it is kept."""

import os
from pathlib import Path

from keelwatch_drivers.wire import DeviceError

_MAX_PASSWORD_BYTES = 65535  # MQTT's limit


def read_password(file: str | None, variable: str | None) -> str | None:
    # The messages name neither: people put the password itself under these keys by mistake.
    if variable:
        if variable not in os.environ:
            raise DeviceError("the variable that password_env names is not set; set it, or use password_file")
        return os.environ[variable]
    if not file:
        return None
    try:
        if not Path(file).is_file() or Path(file).stat().st_size > _MAX_PASSWORD_BYTES:
            raise DeviceError("password_file is not a file of under 64 kB; check the path")
        data = Path(file).read_bytes()
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise DeviceError(f"password_file cannot be read: {error.strerror}; check its permissions") from None
    except UnicodeDecodeError:
        raise DeviceError("password_file is not UTF-8 text; save it again as UTF-8") from None
