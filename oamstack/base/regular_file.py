"""Opens only regular files. A FIFO or a device in a file's place could keep the daemon waiting for ever."""

import errno
import os
import stat
from pathlib import Path

_NULL = os.makedev(1, 3)


def open_regular(path: str | Path, flags: int, mode: int = 0o640) -> int:
    """As os.open, and so an `opener` for `open`. Raises OSError for all but a regular file and /dev/null."""
    refusal = OSError(errno.EINVAL, "not a regular file", str(path))
    try:
        descriptor = os.open(path, flags | os.O_NONBLOCK | os.O_NOCTTY, mode)
    except OSError as error:
        raise refusal if error.errno == errno.ENXIO else error from None  # a socket, or a FIFO that nobody reads
    found = os.fstat(descriptor)
    if not stat.S_ISREG(found.st_mode) and not (stat.S_ISCHR(found.st_mode) and found.st_rdev == _NULL):
        os.close(descriptor)
        raise refusal
    os.set_blocking(descriptor, True)
    return descriptor


def read_regular(path: Path) -> bytes:
    with open(path, "rb", opener=open_regular) as file:
        return file.read()
