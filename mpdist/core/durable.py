"""Writing a local file so that a crash leaves either the old one or the whole new one."""

import os
import secrets
from pathlib import Path

PARTIAL_SUFFIX = ".partial"


def write_file(path: Path, data: bytes, staging: Path | None = None) -> None:
    """Until it is whole, the file is hidden in `staging`, which is by default its own folder."""
    partial = (staging or path.parent) / f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}"
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
