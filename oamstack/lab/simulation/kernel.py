"""A simulated kernel: its ports, their counters and modules, and what holds and loopback do to them.

It has no bond, bridge, route or switch chip.
"""

import errno
import os
from collections import deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

from oamstack.base.interface import KERNEL_COUNTERS, SYMBOL_ERRORS, Counters, Interface
from oamstack.features.protection.kernel import Filter, KernelLink, KernelState
from oamstack.features.protection.methods import down
from oamstack.lab.simulation.cables import Cables
from oamstack.link.loopback import FORWARDING, DataPath
from oamstack.wire.lldpdu import is_lldpdu
from oamstack.wire.oampdu import SLOW_PROTOCOLS_ADDRESS, is_oampdu
from oamstack.wire.tlvs import MuxAction, ParserAction

End = tuple["SimulatedKernel", int]  # with an ifindex


class Snapshot(NamedTuple):
    """Implements CounterSnapshot."""

    counters: dict[int, Counters]
    errored: Collection[int]

    def get(self, ifindex: int) -> Counters | None:
        return self.counters.get(ifindex)


class SimulatedKernel:
    """Implements protection's Kernel, and the parser and multiplexer of each port. Its tables are by ifindex.

    Each of the `watchers` is told the ifindex of a port that has changed. `inbox` has the OAMPDUs and LLDPDUs for the
    host, and `taps` the other frames that arrive on a port. `light` has the receive power in dBm of each module.
    """

    def __init__(self, interfaces: Iterable[Interface], cables: Cables[End], clock: Callable[[], float]) -> None:
        self._hardware, self._cables, self._clock = {each.ifindex: each for each in interfaces}, cables, clock
        self.links = {ifindex: KernelLink(ifindex, each.name) for ifindex, each in self._hardware.items()}
        self.counters = {ifindex: dict.fromkeys((*KERNEL_COUNTERS, SYMBOL_ERRORS), 0) for ifindex in self.links}
        self.light: dict[int, float] = {}
        self.watchers: list[Callable[[int], None]] = []
        self.inbox: deque[tuple[int, bytes]] = deque()
        self.taps: dict[int, deque[bytes]] = {}
        self._carrier_changes = dict.fromkeys(self.links, 1)
        self._data_paths: dict[int, DataPath] = {}
        self._discards: dict[int, int] = {}
        self._last = Snapshot({}, ())

    # Links.

    def interface(self, ifindex: int) -> Interface:
        link = self.links[ifindex]
        return replace(
            self._hardware[ifindex],
            name=link.name,
            admin_up=link.admin_up,
            carrier=link.up,
            dormant=link.up and not link.oper_up,
            kept_dormant=link.mode_dormant,
            held_down=down.MARK in link.marks,
            carrier_changes=self._carrier_changes[ifindex],
        )

    def change(self, ifindex: int, **fields: Any) -> None:
        before = self.links[ifindex]
        link = self.links[ifindex] = before._replace(**fields)
        self._carrier_changes[ifindex] += link.up != before.up
        if link != before:
            self._tell(ifindex)

    def _tell(self, ifindex: int) -> None:
        for watcher in self.watchers:
            watcher(ifindex)

    def set_carrier(self, ifindex: int, carrier: bool) -> None:
        if carrier != (link := self.links[ifindex]).carrier:
            self.change(ifindex, carrier=carrier, oper_up=carrier and link.admin_up and not link.mode_dormant)

    def set_hardware(self, interface: Interface) -> None:
        """Gives a port another name and address."""
        self._hardware[interface.ifindex] = interface
        self.change(interface.ifindex, name=interface.name)

    def snapshot(self) -> Snapshot:
        before, counters = self._last.counters, self.counters
        errored = [i for i, old in before.items() if old["rx_errors"] != counters[i]["rx_errors"]]
        self._last = Snapshot({ifindex: each.copy() for ifindex, each in counters.items()}, errored)
        return self._last

    # Holds.

    def read(self, ifindexes: Collection[int], leaving_bridge: Collection[int] = ()) -> KernelState:
        return KernelState({ifindex: self.links[ifindex] for ifindex in ifindexes if ifindex in self.links})

    def set_mark(self, ifindex: int, name: str, value: str | None) -> None:
        marks = {**self.links[ifindex].marks, name: value}
        self.change(ifindex, marks={key: found for key, found in marks.items() if found})

    def set_dormant(self, ifindex: int, mode: bool, state: bool) -> None:
        self.change(ifindex, mode_dormant=mode, oper_up=self.links[ifindex].up and not state)

    def set_filter(self, ifindex: int, wanted: Filter | None) -> None:
        self.change(ifindex, filter=wanted, filter_since=self._clock())

    def set_up(self, ifindex: int, up: bool) -> None:
        link = self.links[ifindex]
        self.change(ifindex, admin_up=up, oper_up=up and link.carrier and not link.mode_dormant)

    def _unsupported(self, *_: Any, **__: Any) -> NoReturn:
        raise OSError(errno.EOPNOTSUPP, os.strerror(errno.EOPNOTSUPP))

    send_lacpdu = deactivate = set_bond_prio = set_bond_primary = set_bond_active = _unsupported
    add_route = delete_route = leave_bridge = join_bridge = set_bridge_port = _unsupported
    add_flower = add_echo = remove_flower = _unsupported

    # Loopback.

    def actions(self, ifindex: int) -> DataPath:
        return self._data_paths.get(ifindex, FORWARDING)

    def apply(self, ifindex: int, name: str, actions: DataPath) -> None:
        self._data_paths[ifindex], self._discards[ifindex] = actions, 0
        self._tell(ifindex)

    def discards(self, ifindex: int) -> int:
        return self._discards.get(ifindex, 0)

    # Frames.

    def carries(self, ifindex: int) -> bool:
        """Whether the port is in service, so that the host's traffic leaves by it."""
        link = self.links[ifindex]
        return link.up and link.oper_up and not link.filter and self.actions(ifindex) == FORWARDING

    def send(self, ifindex: int, frame: bytes) -> bool:
        """False if the port is set down."""
        if self.actions(ifindex)[1] is MuxAction.DISCARD and not is_oampdu(frame):
            self._discards[ifindex] += 1
        elif self.links[ifindex].up:
            self._transmit(ifindex, frame)
        return self.links[ifindex].admin_up

    def _transmit(self, ifindex: int, frame: bytes) -> None:
        counters = self.counters[ifindex]
        counters["tx_packets"] += 1
        counters["tx_bytes"] += len(frame)
        self._cables.send((self, ifindex), frame, self._clock())

    def receive(self, ifindex: int, frame: bytes) -> None:
        if not self.links[ifindex].up:
            return
        counters, parser = self.counters[ifindex], self.actions(ifindex)[0]
        counters["rx_packets"] += 1
        counters["rx_bytes"] += len(frame)
        counters["multicast"] += frame[0] & 1
        oam = is_oampdu(frame) and frame.startswith(SLOW_PROTOCOLS_ADDRESS)
        if oam or (parser is ParserAction.FORWARD and is_lldpdu(frame)):
            self.inbox.append((ifindex, frame))
        elif parser is ParserAction.LOOPBACK:
            self._transmit(ifindex, frame)
        elif ifindex in self.taps:
            self.taps[ifindex].append(frame)
