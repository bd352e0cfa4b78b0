"""Reads the counters of interfaces: all in one dump, or some by name."""

import socket
import struct
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from oamstack.base.interface import FRAME_ERRORS, FRAMES_SENT, KERNEL_COUNTERS, SYMBOL_ERRORS, Counters
from oamstack.linux import packet
from oamstack.linux.netlink.constants import (
    IFLA_STATS_LINK_64,
    NETLINK_ROUTE,
    NLM_F_DUMP,
    NLM_F_REQUEST,
    NLMSG_DONE,
    NLMSG_ERROR,
    RTM_GETSTATS,
)
from oamstack.linux.netlink.ethtool import Ethtool
from oamstack.linux.netlink.socket import HEADER, Netlink, raise_if_error

_REQUEST = struct.Struct("=IHH12xII")  # message length, type and flags; ifindex, and a mask of what is wanted
_HEAD = struct.Struct("=IH14xI4xHH")  # message length and type, ifindex, attribute length and type
_VALUE = struct.Struct("=Q")
_OFFSETS = {name: 8 * position for position, name in enumerate(KERNEL_COUNTERS)}
_SIZE = 8 * len(KERNEL_COUNTERS)
_ERRORS = slice(_OFFSETS["rx_length_errors"], _OFFSETS["rx_fifo_errors"])
_IEEE_ERRORS = SYMBOL_ERRORS, *(name for names in FRAME_ERRORS.values() for name in names)
_REPLY_SIZE = 512
_SLOW, _SAMPLE_TIMEOUT_S = 0.02, 0.3  # seconds for one port, and for all the slow ones of a sample
_WORTH_A_DUMP = 16


class _PortCounters(Mapping[str, int]):
    """One port's counters by name. Unpacks only the one asked for: a walk of a column reads one of each port."""

    __slots__ = ("_ieee", "_raw")

    def __init__(self, raw: bytes, ieee: dict[str, int]) -> None:
        self._raw, self._ieee = raw, ieee

    def __getitem__(self, name: str) -> int:
        return int(_VALUE.unpack_from(self._raw, _OFFSETS[name])[0]) if name in _OFFSETS else self._ieee[name]

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in _OFFSETS else self._ieee.get(name, default)

    def __contains__(self, name: object) -> bool:
        return name in _OFFSETS or name in self._ieee

    def __iter__(self) -> Iterator[str]:
        return iter((*KERNEL_COUNTERS, *self._ieee))

    def __len__(self) -> int:
        return len(KERNEL_COUNTERS) + len(self._ieee)


class KernelSnapshot:
    def __init__(self, raw: dict[int, bytes], ieee: dict[int, dict[str, int]], errored: set[int]) -> None:
        self.raw, self.ieee, self.errored = raw, ieee, errored

    def get(self, ifindex: int) -> Counters | None:
        return _PortCounters(self.raw[ifindex], self.ieee.get(ifindex, {})) if ifindex in self.raw else None


class Plan(NamedTuple):
    """The ports to read. `whole` if the host has no other."""

    virtual: tuple[int, ...] = ()
    hardware: tuple[int, ...] = ()
    whole: bool = False


class CounterReader:
    """Reads ports' counters from the kernel.

    A port's values stay until it is read again. One thread at a time may use this.

    `slow` has the ports whose driver keeps the caller waiting, and with it everyone who needs the kernel's RTNL lock.
    `read` leaves those to `read_one`.
    """

    def __init__(self) -> None:
        self._netlink = Netlink(NETLINK_ROUTE)
        self._replies = packet.Reader(_REPLY_SIZE)
        self._ethtool = Ethtool()
        self._news: dict[int, bytes] = {}  # since the last snapshot
        self._ieee: dict[int, dict[str, int]] = {}
        self._last = KernelSnapshot({}, {}, set())
        self.slow: frozenset[int] = frozenset()

    def read(self, plan: Plan, forget: Collection[int] = ()) -> tuple[KernelSnapshot, list[int]]:
        """Reads the ports of the plan, and gives a snapshot.

        Also gives the hardware ports whose count of sent frames has not moved since the last call.
        """
        for ifindex in forget:
            self._news.pop(ifindex, None)
            self._ieee.pop(ifindex, None)
        self.slow = self.slow.difference(forget)
        self._read_prompt([ifindex for ifindex in plan.hardware if ifindex not in self.slow])
        # A dump calls every driver, and those of the hardware a second time.
        if plan.whole and not self.slow and len(plan.virtual) > _WORTH_A_DUMP * len(plan.hardware):
            raw = self._dump()
        else:
            self._read_batches(plan.virtual)
            raw = self._last.raw.copy()
            for ifindex in forget:
                raw.pop(ifindex, None)
            raw |= self._news

        last, ieee, self._news = self._last, self._ieee.copy(), {}
        before = last.raw
        errored = {i for i, values in raw.items() if values[_ERRORS] != before.get(i, values)[_ERRORS]}
        errored |= {i for i in ieee if any(ieee[i].get(n) != last.ieee.get(i, {}).get(n) for n in _IEEE_ERRORS)}
        self._last = KernelSnapshot(raw, ieee, errored)
        return self._last, [i for i in plan.hardware if _sent(last.get(i)) == _sent(self._last.get(i))]

    def _read_prompt(self, ports: list[int]) -> None:
        """Reads hardware ports one by one, within a time limit.

        Once slow drivers have used up our patience, the ports that remain count as slow until they are read.
        The ports of one device have neighbouring ifindexes, so after a slow one we go on from the other end."""
        lost: list[float] = []
        while ports and (len(lost) < 2 or sum(lost) < _SAMPLE_TIMEOUT_S):
            if (spent := self.read_one(ports.pop())) > _SLOW:
                lost.append(spent)
                ports.reverse()
        self.slow = self.slow.union(ports)

    def read_one(self, ifindex: int) -> float:
        """Reads one port, and gives the seconds that it took.

        A driver may fail to give its IEEE statistics, and then the last ones stay.
        """
        began = time.monotonic()
        self._read_batches([ifindex])
        if found := self._ethtool.statistics(ifindex):
            self._ieee[ifindex] = self._ieee.get(ifindex, {}) | found
        if ((spent := time.monotonic() - began) > _SLOW) != (ifindex in self.slow):
            self.slow ^= {ifindex}
        return spent

    def _read_batches(self, ports: Sequence[int]) -> None:
        """Reads these ports, many to a system call. The kernel has answered by the time that `send` returns."""
        for start in range(0, len(ports), packet.BATCH):
            self._netlink.socket.send(b"".join(map(_request, ports[start : start + packet.BATCH])))
            for _, reply in self._replies.read(self._netlink.socket.fileno(), socket.MSG_DONTWAIT):
                _unpack(reply, self._news)  # the error for a port that has gone adds nothing

    def _dump(self) -> dict[int, bytes]:
        self._netlink.socket.send(_request(0, NLM_F_DUMP))
        raw: dict[int, bytes] = {}
        while not (rest := _unpack(self._netlink.receive(), raw)):
            pass
        raise_if_error(rest[HEADER.size :])
        return raw

    def close(self) -> None:
        self._netlink.close()
        self._ethtool.close()


def _request(ifindex: int, flags: int = 0) -> bytes:
    return _REQUEST.pack(_REQUEST.size, RTM_GETSTATS, NLM_F_REQUEST | flags, ifindex, 1 << (IFLA_STATS_LINK_64 - 1))


def _unpack(data: bytes, raw: dict[int, bytes]) -> bytes:
    """Puts each port's counters into `raw`. Gives what is left, which is the message that ends the answer."""
    at = 0
    while at + _HEAD.size <= len(data):
        length, kind, ifindex, first_length, first_kind = _HEAD.unpack_from(data, at)
        if kind in (NLMSG_DONE, NLMSG_ERROR):
            break
        start = at + _HEAD.size + (0 if first_kind == IFLA_STATS_LINK_64 else first_length)  # after any padding
        raw[ifindex] = data[start : start + _SIZE]
        at += length
    return data[at:]


def _sent(counters: Counters | None) -> int | None:
    return counters.get(FRAMES_SENT, counters["tx_packets"]) if counters else None
