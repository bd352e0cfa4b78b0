"""Nameless network namespaces. Each lives only while it is open, so nothing outlasts the process."""

import errno
import functools
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from socket import socket as Socket

from oamstack.base.errors import OamstackError
from oamstack.lab import owner
from oamstack.lab.owner import NEWNET, NEWNS, NEWUSER, check, current, libc

_PR_SET_PDEATHSIG = 1
_MS_RDONLY, _MS_REC, _MS_SLAVE = 0x1, 0x4000, 0x80000


class NoNamespaces(OamstackError):
    """This process may not make a network namespace."""

    def __init__(self, error: OSError) -> None:
        super().__init__(
            f"Cannot make a network namespace ({error.strerror}); run as root, or allow unprivileged user namespaces."
        )


@functools.cache
def isolate() -> None:
    """Leave the machine's network for good. Without root this takes a user namespace, so call it before any
    thread is started."""
    try:
        owner.leave_network()
    except OSError as error:
        raise NoNamespaces(error) from None


def why_forbidden() -> str | None:
    """Why this process could not `isolate` itself, if so. Another process tries it, since a failure may leave one in a
    namespace in which it can do nothing."""
    with tempfile.TemporaryDirectory(prefix="oamstack-") as folder:
        try:
            Owner(Path(folder)).close()
        except NoNamespaces as error:
            return str(error)
    return None


def die_with_parent() -> None:
    """For Popen's preexec_fn: the child ends even if the lab is killed."""
    libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


@contextmanager
def _returning() -> Iterator[None]:
    home = current()
    try:
        yield
    finally:
        check(libc.setns(home, NEWNET))
        os.close(home)


class Namespace:
    """One that this process makes and enters itself, having left the machine's network."""

    def __init__(self) -> None:
        isolate()
        with _returning():
            self.fd = owner.new_namespace()

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes that this thread makes meanwhile belong to the namespace."""
        with _returning():
            check(libc.setns(self.fd, NEWNET))
            yield

    def socket(self, family: int, kind: int, protocol: int = 0) -> Socket:
        with self.entered():
            return Socket(family, kind, protocol)

    def join(self) -> None:
        """For Popen's preexec_fn."""
        check(libc.setns(self.fd, NEWNET))
        die_with_parent()

    def close(self) -> None:
        os.close(self.fd)


class Owner:
    """The process of owner.py. `user_namespace` has a descriptor of its own one, unless it is root."""

    def __init__(self, folder: Path) -> None:
        self._connection, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._lock = threading.Lock()
        self.user_namespace: list[int] = []
        with theirs:  # in a session of its own it outlasts Ctrl-C
            command = sys.executable, "-I", "-S", owner.__file__, folder
            self._process = subprocess.Popen(command, stdin=theirs.fileno(), start_new_session=True)
        try:
            self.user_namespace = self._answer()
        except OSError as error:
            self.close()
            raise NoNamespaces(error) from None

    def ask(self, arguments: Sequence[int] = (), descriptors: Sequence[int] = ()) -> int:
        with self._lock:
            socket.send_fds(self._connection, [json.dumps(arguments).encode()], descriptors)
            return self._answer()[0]

    def _answer(self) -> list[int]:
        answer, descriptors, _, _ = socket.recv_fds(self._connection, 16, 1)
        if code := int(answer or errno.EPIPE):
            raise OSError(code, os.strerror(code))
        for each in descriptors:
            os.set_inheritable(each, False)
        return descriptors

    def close(self) -> None:
        self._connection.shutdown(socket.SHUT_RDWR)  # a forked child of the tests may have it open too
        self._connection.close()
        self._process.wait()
        for each in self.user_namespace:
            os.close(each)


class OwnedNamespace(Namespace):
    """One that an Owner has made. Only root can use `entered`."""

    def __init__(self, its_owner: Owner) -> None:
        self._owner, self.fd = its_owner, its_owner.ask()

    def socket(self, family: int, kind: int, protocol: int = 0) -> Socket:
        return Socket(fileno=self._owner.ask((family, kind, protocol), [self.fd]))

    def join(self) -> None:
        """The program also gets a /sys that shows this namespace's interfaces, where the kernel allows that."""
        for each in self._owner.user_namespace:
            check(libc.setns(each, NEWUSER))
        check(
            libc.setns(self.fd, NEWNET)
        )  # the owner ends the program, which may so outlast the thread that started it
        if libc.unshare(NEWNS) == 0 and libc.mount(None, b"/", None, _MS_REC | _MS_SLAVE, None) == 0:
            libc.mount(b"sysfs", b"/sys", b"sysfs", _MS_RDONLY, None)
