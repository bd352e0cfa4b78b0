"""Nameless network namespaces. Each lives only while it is open, so nothing outlasts the process."""

import ctypes
import functools
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from oamstack.base.errors import OamstackError

_NEWUSER, _NEWNET = 0x10000000, 0x40000000
_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None, use_errno=True)  # os.unshare and os.setns need Python 3.12


def _check(result: int) -> None:
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _current() -> int:
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


@functools.cache
def isolate() -> None:
    """Leave the machine's network for good. Without root this takes a user namespace, so call it before any
    thread is started."""
    if _libc.unshare(_NEWNET) == 0:
        return
    uid, gid = os.geteuid(), os.getegid()
    try:
        _check(_libc.unshare(_NEWUSER | _NEWNET))
        for name, text in ("setgroups", "deny"), ("uid_map", f"0 {uid} 1"), ("gid_map", f"0 {gid} 1"):
            Path("/proc/self", name).write_text(text)
        _check(_libc.unshare(_NEWNET))  # some distributions grant the user namespace but no rights in it
    except OSError as error:
        raise OamstackError(
            f"Cannot make a network namespace ({error.strerror}); run as root, or allow unprivileged user namespaces."
        ) from None


def die_with_parent() -> None:
    """For Popen's preexec_fn: the child ends even if the lab is killed."""
    _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


@contextmanager
def _returning() -> Iterator[None]:
    home = _current()
    try:
        yield
    finally:
        _check(_libc.setns(home, _NEWNET))
        os.close(home)


class Namespace:
    def __init__(self) -> None:
        isolate()
        with _returning():
            _check(_libc.unshare(_NEWNET))
            self.fd = _current()

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes that this thread makes meanwhile belong to the namespace."""
        with _returning():
            _check(_libc.setns(self.fd, _NEWNET))
            yield

    def close(self) -> None:
        os.close(self.fd)
