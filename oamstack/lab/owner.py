"""A small process that owns a lab's network namespaces, so that the process of the tests keeps its own network.

An ordinary user can make a network namespace only inside a user namespace, which a process can never leave. So this
process enters one, and hands out the namespaces and their sockets. When its connection ends, however the tests have
ended, it kills every process in those namespaces and deletes the lab's folder.

It is run by its path, and imports only the standard library.
"""

import ctypes
import json
import os
import shutil
import signal
import socket
import sys
from contextlib import suppress

NEWUSER, NEWNET, NEWNS = 0x10000000, 0x40000000, 0x20000
libc = ctypes.CDLL(None, use_errno=True)  # os.unshare and os.setns need Python 3.12


def check(result: int) -> None:
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def current(kind: str = "net") -> int:
    """A descriptor of this thread's namespace."""
    return os.open(f"/proc/thread-self/ns/{kind}", os.O_RDONLY)


def _write(path: str, text: str) -> None:
    with open(path, "w") as file:
        file.write(text)


def leave_network() -> bool:
    """Moves into a new network namespace. True if that took a user namespace. Raises OSError."""
    if libc.unshare(NEWNET) == 0:
        return False
    uid, gid = os.geteuid(), os.getegid()
    check(libc.unshare(NEWUSER | NEWNET))
    for name, text in ("setgroups", "deny"), ("uid_map", f"0 {uid} 1"), ("gid_map", f"0 {gid} 1"):
        _write(f"/proc/self/{name}", text)
    check(libc.unshare(NEWNET))  # some distributions grant the user namespace but no rights in it
    return True


def new_namespace() -> int:
    """Moves this thread into one, and gives its descriptor. IPv6 is off, to keep neighbour discovery off the cables."""
    check(libc.unshare(NEWNET))
    with suppress(OSError):
        _write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1")
    return current()


def _kill_all_in(namespaces: list[int]) -> None:
    """Until none is left, since one may fork meanwhile."""
    inodes, found = {os.fstat(each).st_ino for each in namespaces}, True
    while found:
        found = False
        for pid in {*filter(str.isdecimal, os.listdir("/proc"))} - {str(os.getpid())}:
            with suppress(OSError):
                if os.stat(f"/proc/{pid}/ns/net").st_ino in inodes:
                    os.kill(int(pid), signal.SIGKILL)
                    found = True


def _serve(connection: socket.socket, namespaces: list[int]) -> None:
    """A request is empty for a new namespace, or has the arguments of a socket and the descriptor of its namespace.
    Each answer is an errno, and perhaps a descriptor. The first comes unasked, with the user namespace."""
    try:
        socket.send_fds(connection, [b"0"], [current("user")] if leave_network() else [])
    except OSError as error:
        connection.send(b"%d" % (error.errno or 0))
        return
    while True:
        request, given, _, _ = socket.recv_fds(connection, 256, 1)
        if not request:
            return
        try:
            if arguments := json.loads(request):
                check(libc.setns(given[0], NEWNET))
                with socket.socket(*arguments) as made:
                    socket.send_fds(connection, [b"0"], [made.fileno()])
            else:
                namespaces.append(new_namespace())
                socket.send_fds(connection, [b"0"], namespaces[-1:])
        except OSError as error:
            connection.send(b"%d" % (error.errno or 0))
        for each in given:
            os.close(each)


if __name__ == "__main__":
    owned: list[int] = []
    with suppress(OSError):  # the tests were killed amid a request
        _serve(socket.socket(fileno=0), owned)
    _kill_all_in(owned)
    shutil.rmtree(sys.argv[1], ignore_errors=True)
