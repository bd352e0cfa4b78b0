"""The control socket's place in the file system, which one daemon has at a time."""

import fcntl
import os
import socket
from contextlib import suppress
from pathlib import Path

from oamstack.base.errors import OamstackError
from oamstack.base.regular_file import open_regular
from oamstack.northbound.control.client import listens


class Listener:
    def __init__(self, path: str) -> None:
        self.path = path
        self.socket = socket.socket(socket.AF_UNIX)
        self.files = Path(path).name, f"{Path(path).name}.lock"
        self._lock = -1
        self._handed_over = False

    def open(self) -> None:
        """Only root, the daemon's user and its group can connect."""
        path = Path(self.path)
        try:
            if path.exists() and not path.is_socket():
                raise OamstackError(f"{path} exists and is not a socket; move it away, or give another --socket.")
            path.parent.mkdir(mode=0o755, parents=True, exist_ok=True)
            self._lock = open_regular(f"{path}.lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if listens(self.path):
                raise BlockingIOError
            path.unlink(missing_ok=True)  # left by a daemon that was killed
            os.fchmod(self.socket.fileno(), 0o600)
            self.socket.bind(self.path)
            path.chmod(0o660)
            self.socket.listen(128)
        except BlockingIOError:
            raise OamstackError(
                f"Another daemon is already running at {path}; stop it, or give this one its own --socket."
            ) from None
        except OSError as error:
            raise OamstackError(
                f"Cannot make the control socket {path} ({error.strerror or error}); give another with --socket."
            ) from None

    def hand_over(self) -> tuple[int, int]:
        """The socket and its lock, for a successor to `adopt`. Clients that connect meanwhile wait for it."""
        self._handed_over = True
        return os.dup(self.socket.fileno()), os.dup(self._lock)

    def adopt(self, descriptor: int, lock: int) -> None:
        self.socket.close()
        self.socket, self._lock = socket.socket(fileno=descriptor), lock

    def close(self) -> None:
        self.socket.close()
        if not self._handed_over:
            with suppress(OSError):
                os.unlink(self.path)
        os.close(self._lock)
