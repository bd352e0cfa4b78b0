"""Reads the counters of all interfaces in one dump."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from oamstack.base.interface import SYMBOL_ERRORS, Counters
from oamstack.linux import netlink
from oamstack.linux.ethtool import Ethtool
from oamstack.linux.netlink import Netlink

_GETSTATS, _LINK_64 = 94, 1
_REQUEST = struct.pack("=4xII", 0, 1 << (_LINK_64 - 1))
_HEAD = struct.Struct("=IH14xI4xHH")  # message length and type, ifindex, attribute length and type
# The start of struct rtnl_link_stats64.
_NAMES = (
    "rx_packets", "tx_packets", "rx_bytes", "tx_bytes", "rx_errors", "tx_errors", "rx_dropped", "tx_dropped",
    "multicast", "collisions", "rx_length_errors", "rx_over_errors", "rx_crc_errors", "rx_frame_errors",
    "rx_fifo_errors", "rx_missed_errors", "tx_aborted_errors", "tx_carrier_errors", "tx_fifo_errors",
    "tx_heartbeat_errors", "tx_window_errors",
)  # fmt: skip
_VALUE = struct.Struct("=Q")
_OFFSETS = {name: 8 * position for position, name in enumerate(_NAMES)}
_SIZE = 8 * len(_NAMES)
_ERRORS = slice(_OFFSETS["rx_length_errors"], _OFFSETS["rx_fifo_errors"])


class _PortCounters(Mapping[str, int]):
    """Unpacks only the counter that is asked for: a walk of a column reads one of each port."""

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
        return iter((*_NAMES, *self._ieee))

    def __len__(self) -> int:
        return len(_NAMES) + len(self._ieee)


class KernelSnapshot:
    def __init__(self, raw: dict[int, bytes], ieee: dict[int, dict[str, int]], errored: set[int]) -> None:
        self.raw, self.ieee, self.errored = raw, ieee, errored

    def get(self, ifindex: int) -> Counters | None:
        return _PortCounters(self.raw[ifindex], self.ieee.get(ifindex, {})) if ifindex in self.raw else None


class CounterReader:
    def __init__(self) -> None:
        self._netlink = Netlink(netlink.ROUTE)
        self._ethtool = Ethtool()
        self._last = KernelSnapshot({}, {}, set())

    def read(self, probe: Iterable[int] = ()) -> KernelSnapshot:
        """IEEE statistics cost a request a port, so only ports in `probe` and those that had some are asked."""
        last, raw = self._last, self._dump()
        ieee = {i: found for i in {*probe, *last.ieee} if (found := self._ethtool.statistics(i))}
        before = last.raw
        errored = {i for i, values in raw.items() if values[_ERRORS] != before.get(i, values)[_ERRORS]}
        errored |= {i for i in ieee if ieee[i].get(SYMBOL_ERRORS) != last.ieee.get(i, {}).get(SYMBOL_ERRORS)}
        self._last = KernelSnapshot(raw, ieee, errored)
        return self._last

    def _dump(self) -> dict[int, bytes]:
        self._netlink.send(_GETSTATS, netlink.DUMP, _REQUEST)
        raw: dict[int, bytes] = {}
        while True:
            data, at = self._netlink.receive(), 0
            while at + _HEAD.size <= len(data):
                length, kind, ifindex, first_length, first_kind = _HEAD.unpack_from(data, at)
                if kind in (netlink.DONE, netlink.ERROR):
                    break
                start = at + _HEAD.size + (0 if first_kind == _LINK_64 else first_length)  # after any padding
                raw[ifindex] = data[start : start + _SIZE]
                at += length
            if at < len(data):
                netlink.raise_if_error(data[at + netlink.HEADER.size :])
                return raw

    def close(self) -> None:
        self._netlink.close()
        self._ethtool.close()
