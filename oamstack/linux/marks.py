"""Keeps the marks by which the next daemon knows what this one did to a port.

Each port's marks are one JSON file, named by its ifindex, in a folder beside the control socket. That is normally
under /run, which does not depend on the state disk. A file names its boot and its network namespace, so it counts
only as long as what it describes can exist. It is never synced.
"""

import errno
import os
import socket
import stat
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import msgspec

from oamstack.base.regular_file import open_regular, read_regular
from oamstack.features.protection.kernel import Marks

_SO_NETNS_COOKIE = 71


class _File(msgspec.Struct):
    format: int
    boot: str
    marks: dict[str, str]


def folder_of(control_socket: str) -> Path:
    return Path(f"{os.path.abspath(control_socket)}.marks")


def boot_and_namespace() -> str:
    """A new namespace may get the inode of one that has gone. It never gets its cookie, which came with Linux 5.14."""
    facts = []
    with suppress(OSError):
        facts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
    with suppress(OSError):
        facts.append(os.readlink("/proc/thread-self/ns/net"))
    with suppress(OSError), socket.socket(socket.AF_UNIX) as sock:
        facts.append(sock.getsockopt(socket.SOL_SOCKET, _SO_NETNS_COOKIE, 8).hex())
    return " ".join(facts)


class MarkStore:
    """The marks of the daemon with that control socket. One thread at a time may change them, and any may read.

    `by_port` is by ifindex. A port whose marks are all removed keeps its empty file, which overrides an older copy in
    the state file. A file that cannot be written stops no hold: `problem` names the cause until `save` succeeds.
    """

    def __init__(self, control_socket: str) -> None:
        self.control_socket, self.folder, self.boot = control_socket, folder_of(control_socket), boot_and_namespace()
        self.by_port: dict[int, Marks] = {}
        self.problem: OSError | None = None
        self.on_change: Callable[[int, Marks, Marks], None] = lambda _ifindex, _before, _after: None
        self._unsaved: set[int] = set()

    def load(self, copies: Mapping[int, Marks]) -> None:
        """Reads the files. `copies` count for the ports that have none."""
        self.by_port = dict(self._files())
        self._unsaved = copies.keys() - self.by_port.keys()
        self.by_port = {**copies, **self.by_port}

    def _files(self) -> Iterator[tuple[int, Marks]]:
        with suppress(OSError):
            self._check_folder()
            for path in self.folder.iterdir():
                with suppress(OSError, ValueError, msgspec.DecodeError):
                    if (found := msgspec.json.decode(read_regular(path), type=_File)).boot == self.boot:
                        yield int(path.name), found.marks

    def _check_folder(self) -> None:
        """In a place such as /tmp another user could have made it."""
        found = self.folder.lstat()
        if not stat.S_ISDIR(found.st_mode) or found.st_uid not in (os.geteuid(), self.folder.parent.stat().st_uid, 0):
            raise OSError(errno.EPERM, "it is not a folder of the daemon's user")

    def of_port(self, ifindex: int) -> Marks:
        return self.by_port.get(ifindex, {})

    def put(self, ifindex: int, marks: Marks) -> None:
        before, self.by_port[ifindex] = self.of_port(ifindex), marks
        self._write(ifindex)
        self.on_change(ifindex, before, marks)

    def forget(self, ifindex: int) -> None:
        """For a port that has gone."""
        self._unsaved.discard(ifindex)
        if self.by_port.pop(ifindex, None) is not None:
            self._delete(ifindex)

    def save(self) -> None:
        """Writes the files that are still to be written."""
        self.problem = None
        for ifindex in list(self._unsaved):
            self._write(ifindex)

    def _write(self, ifindex: int) -> None:
        fresh = self.folder / "new"
        try:
            self.folder.mkdir(0o750, exist_ok=True)
            self._check_folder()
            with open(fresh, "wb", opener=lambda path, flags: open_regular(path, flags | os.O_NOFOLLOW, 0o644)) as file:
                file.write(msgspec.json.encode(_File(1, self.boot, dict(self.by_port[ifindex]))) + b"\n")
            fresh.replace(self.folder / str(ifindex))
            self._unsaved.discard(ifindex)
        except OSError as error:
            self.problem = error
            self._unsaved.add(ifindex)
            self._delete(ifindex)  # so that the next daemon takes the state file's copy

    def _delete(self, ifindex: int) -> None:
        with suppress(OSError):
            self._check_folder()
            (self.folder / str(ifindex)).unlink()
