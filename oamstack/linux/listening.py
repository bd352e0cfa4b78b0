"""Sockets on addresses, names and devices that the host may not have yet, or may lose and get again."""

import asyncio
import concurrent.futures
import errno
import math
import os
import re
import socket
import threading
import time
from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, Protocol

import structlog

from oamstack.base.status import Waiting
from oamstack.config.model import split_address

CHECK_EVERY, LOOK_UP_AGAIN = 1, 5
_RESOLVER_TIMEOUT_S = 1  # with a resolver, before going on without its answer
_IP_FREEBIND = 15  # it serves IPv6 sockets too
_NOT_YET = {
    errno.EADDRNOTAVAIL: "the host does not have the address",
    errno.ENODEV: "the device does not exist",
    errno.EAFNOSUPPORT: "the kernel lacks this version of IP",
    errno.ENETUNREACH: "there is no route",
    errno.EHOSTUNREACH: "there is no route",
}
_log = structlog.get_logger()
Address = tuple[Any, ...]


class Place(NamedTuple):
    """`device` is a VRF or an interface, or empty."""

    family: int
    address: Address
    device: str = ""


def explain(error: OSError) -> str:
    if isinstance(error, socket.gaierror):
        return f"the name does not resolve ({error.strerror})"
    return _NOT_YET.get(error.errno, os.strerror(error.errno)) if error.errno else str(error)


def _look_up(text: str, device: str, flags: int = 0) -> list[Place]:
    host, port = split_address(text)
    # A socket bound to an interface has it as its scope. getaddrinfo would fix the index that the name has today.
    if scoped := re.fullmatch(r"(.+)%(.*\D.*)", host):
        host, device = scoped.groups()
    found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM, flags=flags)
    places = dict.fromkeys(Place(family, address, device) for family, *_, address in found)
    return sorted(places, key=lambda place: place.family)  # IPv4 first, as net-snmp has it


async def resolve(text: str, device: str = "") -> list[Place]:
    """Raises OSError. A slow resolver must not fill the loop's own pool of threads, nor delay the exit."""
    with suppress(OSError):
        return _look_up(text, device, socket.AI_NUMERICHOST)
    result: concurrent.futures.Future[list[Place]] = concurrent.futures.Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(_look_up(text, device))
        except OSError as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(result)


class Name:
    """HOST:PORT, and the places that it last resolved to. `problem` says why there are none."""

    def __init__(self, text: str, device: str) -> None:
        self.text, self.device = text, device
        self.places: list[Place] = []
        self.problem = "the resolver has not answered"
        self._asked = -math.inf
        self._task: asyncio.Task[None] | None = None

    async def refresh(self, age: float) -> None:
        """Look it up if the last time is so long ago. A late answer still takes effect."""
        if not self._task and time.monotonic() >= self._asked + age:
            self._asked, self._task = time.monotonic(), asyncio.create_task(self._ask())
            await asyncio.wait([self._task], timeout=_RESOLVER_TIMEOUT_S)

    async def _ask(self) -> None:
        try:
            self.places = await resolve(self.text, self.device)
        except OSError as error:
            self.problem = explain(error)
        finally:
            self._task = None


@contextmanager
def opening(place: Place, kind: int) -> Iterator[socket.socket]:
    """A socket for that place, tied to its device. It is closed if the block fails."""
    protocol = socket.IPPROTO_TCP if kind == socket.SOCK_STREAM else 0  # or asyncio would leave Nagle's delay on
    made = socket.socket(place.family, kind | socket.SOCK_NONBLOCK, protocol)
    try:
        if place.device:
            made.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, place.device.encode())
        yield made
    except BaseException:
        made.close()
        raise


def bind(place: Place, kind: int) -> socket.socket:
    """Also to an address that is still to come, so that a taken port or a missing permission shows at once."""
    with opening(place, kind) as made:
        made.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, 1)
        if place.family == socket.AF_INET6:
            made.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
        made.bind(place.address)
        if kind == socket.SOCK_STREAM:
            made.listen()
    return made


def stale(bound: socket.socket, place: Place) -> bool:
    """Whether the device's name has passed to another index, or to none: a socket stays with the index."""
    if not place.device:
        return False
    option = socket.SOL_SOCKET, socket.SO_BINDTODEVICE, 16
    try:  # if_nametoindex would wait for modprobe when there is no such device
        with opening(place, socket.SOCK_DGRAM) as probe, probe:
            return probe.getsockopt(*option) != bound.getsockopt(*option)
    except OSError as error:
        return error.errno == errno.ENODEV


def check_route(place: Place, source: str = "") -> str:
    """The address that the host would send there from now: `source`, if that is given. Raises OSError if it could
    not. Nothing is sent."""
    with opening(place, socket.SOCK_DGRAM) as probe, probe:
        if source:
            probe.bind((source, 0, *place.address[2:]))
        try:
            probe.connect(place.address)
            source = probe.getsockname()[0]
            sourced = source != "0.0.0.0"  # a bound device is taken for a route, even without one
        except OSError as error:
            if error.errno != errno.EADDRNOTAVAIL:
                raise
            sourced = False
    if not sourced:
        raise OSError("the host has no address to send from")
    return source


def _check_address(place: Place) -> None:
    with opening(place, socket.SOCK_DGRAM) as probe, probe:
        probe.bind((place.address[0], 0, *place.address[2:]))


def _denied(text: str) -> PermissionError | None:
    """Whether the port is forbidden, which can be told while there is nothing to bind to yet."""
    with suppress(OSError):
        try:
            bind(Place(socket.AF_INET, ("127.0.0.1", split_address(text)[1])), socket.SOCK_DGRAM).close()
        except PermissionError as error:
            return error
    return None


class Server(Protocol):
    def close(self) -> None:
        """Closes its socket too."""


class Listeners:
    """Keeps a server on each address of a section of the configuration, for as much of the time as it can be had.

    `refusal` words the error for an address that waiting will not mend. With `every`, a name is served on all of its
    addresses, and otherwise on the first.
    """

    def __init__(
        self,
        section: str,
        kind: int,
        serve: Callable[[socket.socket], Awaitable[Server]],
        refusal: Callable[[str, OSError], Exception],
        every: bool = False,
    ) -> None:
        self._section, self._kind, self._serve, self._refusal = section, kind, serve, refusal
        self._count = None if every else 1
        self._names: list[Name] = []
        self._open: dict[Place, tuple[socket.socket, Server]] = {}
        self._waiting: dict[Name, str] = {}
        self._turn = asyncio.Lock()
        self._task: asyncio.Task[None] | None = None

    async def configure(self, addresses: Iterable[str], device: str) -> None:
        """All or nothing. An address that is waiting already refuses nothing, whatever it waits for."""
        known = {name.text: name for name in self._names if name.device == device}
        names = [known.get(text) or Name(text, device) for text in addresses]
        await asyncio.gather(*(name.refresh(0) for name in names))
        async with self._turn:
            try:
                waiting = await self._settle(names, strict=set(names) - self._waiting.keys())
            except Exception:
                self._tell(await self._settle(self._names))
                raise
            self._names = names
            self._tell(waiting)
        self._task = self._task or asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(CHECK_EVERY)
            await asyncio.gather(*(name.refresh(LOOK_UP_AGAIN) for name in self._waiting))
            async with self._turn:
                self._tell(await self._settle(self._names))

    async def _settle(self, names: list[Name], strict: Collection[Name] = ()) -> dict[Name, str]:
        """Returns those that cannot answer, with the reason. Sockets that go are closed first, to free their port."""
        wanted = {name: name.places[: self._count] for name in names}
        for place, (bound, _) in list(self._open.items()):
            if stale(bound, place) or not any(place in places for places in wanted.values()):
                self._open.pop(place)[1].close()
        waiting = {}
        for name, places in wanted.items():
            errors = [error for place in places if (error := await self._try(place))]
            if hard := [error for error in errors if error.errno not in _NOT_YET]:
                if name in strict:
                    raise self._refusal(name.text, hard[0])
                waiting[name] = str(self._refusal(name.text, hard[0]))
                if waiting[name] != self._waiting.get(name):
                    _log.error("listen_failed", **self._fields(name), reason=waiting[name])
            elif len(errors) == len(places):
                waiting[name] = explain(errors[0]) if errors else name.problem
                if name in strict and (denied := _denied(name.text)):
                    raise self._refusal(name.text, denied)
        return waiting

    async def _try(self, place: Place) -> OSError | None:
        try:
            if place not in self._open:
                bound = bind(place, self._kind)
                self._open[place] = bound, await self._serve(bound)
            _check_address(place)
        except OSError as error:
            return error
        return None

    def _tell(self, waiting: dict[Name, str]) -> None:
        for name in self._names:
            if name in waiting and name not in self._waiting:
                _log.warning("listen_waiting", **self._fields(name), reason=waiting[name])
            elif name in self._waiting and name not in waiting:
                _log.info("listen_ready", **self._fields(name))
        self._waiting = waiting

    def _fields(self, name: Name) -> dict[str, str]:
        return {"section": self._section, "address": name.text} | ({"device": name.device} if name.device else {})

    @property
    def places(self) -> list[Place]:
        """In the order of the configuration."""
        return [place for name in self._names for place in name.places if place in self._open]

    def waiting(self) -> list[Waiting]:
        return [Waiting(role="listen", address=n.text, device=n.device, reason=r) for n, r in self._waiting.items()]

    async def close(self) -> None:
        await self.configure((), "")
        if self._task:
            self._task.cancel()
