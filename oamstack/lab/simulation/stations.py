"""The far ends of the simulated switch's cables. Each speaks link OAM and LLDP under its own name and addresses."""

import math
from ipaddress import IPv4Address

from msgspec import structs

from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings, TopologySettings
from oamstack.config.model import Config, PortBlock
from oamstack.features.topology.local import capabilities
from oamstack.features.topology.transmit import MSG_TX_HOLD, Transmitter
from oamstack.lab.simulation.kernel import SimulatedKernel, Snapshot
from oamstack.link import commands
from oamstack.link.events import DataPathWanted
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.wire.lldpdu import ChassisSubtype, Identifier, Lldpdu, ManagementAddress, PortSubtype
from oamstack.wire.oampdu import Flags

_CONFIG = Config((PortBlock(("*",), {"allow_loopback": True}),))
_LLDP_INTERVAL_S = TopologySettings().lldp_interval_s
_NETWORK = IPv4Address("198.18.0.0")  # 198.18.0.0/15 is for test networks (RFC 2544)
_IPV4 = 1  # IANA's address family


def _lldpdu(station: Interface) -> Lldpdu:
    address = _NETWORK + int.from_bytes(station.mac[-3:]) % 2**17
    return Lldpdu(
        station.mac,
        Identifier(ChassisSubtype.MAC_ADDRESS, station.mac),
        Identifier(PortSubtype.INTERFACE_NAME, b"eth0"),
        MSG_TX_HOLD * _LLDP_INTERVAL_S,
        port_description=b"eth0",
        system_name=station.name.encode(),
        system_description=b"oamstack simulated station",
        capabilities=capabilities(bridges=False, routes=False),
        addresses=(ManagementAddress(_IPV4, address.packed),),
    )


class _Lldp:
    """A station's LLDP. It keeps no neighbour, and only answers a new one with a fast start."""

    def __init__(self, node: Node, port: Port) -> None:
        self._node, self._port = node, port
        self._transmitter, self._timer, self._heard = Transmitter(), Timer(self._send), b""

    def follow_link(self, now: float) -> None:
        if self._port.interface.up:
            self._transmitter.advertise(_lldpdu(self._port.interface), now)
            self._send(now)
        else:
            self.stop()

    def stop(self) -> None:
        self._transmitter.link_down()
        self._heard = b""

    def hear(self, frame: bytes, now: float) -> None:
        if frame != self._heard:
            self._heard = frame
            self._transmitter.start_fast(now)
            self._send(now)

    def _send(self, now: float) -> None:
        if frame := self._transmitter.frame_to_send(_LLDP_INTERVAL_S, now):
            self._node.send(self._port, frame)
        self._node.timers.schedule(self._timer, self._transmitter.deadline)


class Stations:
    """Each is one port of `kernel`, and has that port's name. One node runs them all, for the sake of its fast path.

    Call `run` at `deadline`, and whenever the kernel has frames. Call `sample` at `sample_at`.
    """

    def __init__(self, kernel: SimulatedKernel, now: float) -> None:
        self._kernel, self._node = kernel, Node(_CONFIG, {}, kernel.send, now, can_loop=True)
        self._lldp: dict[int, _Lldp] = {}
        self._timers: dict[int, dict[str, int]] = {}
        self._gasping: set[int] = set()
        self._stale = set(kernel.links)
        self.sample_at = now
        kernel.watchers.append(self._stale.add)
        bus = self._node.bus
        bus.on_port(DataPathWanted, self._apply_data_path)
        bus.on_port(events.LldpReceived, lambda port, heard, now: self._lldp[port.ifindex].hear(heard.frame, now))
        bus.on_host(events.SampleWanted, lambda _, now: setattr(self, "sample_at", now))

    def match_timers(self, ifindex: int, settings: PortSettings) -> None:
        """Gives a station the interval and the loss time of the port that it is cabled to."""
        self._timers[ifindex] = {"pdu_interval_ms": settings.pdu_interval_ms, "lost_link_ms": settings.lost_link_ms}
        self._stale.add(ifindex)

    def set_dying_gasp(self, ifindex: int, raised: bool) -> None:
        if raised != (ifindex in self._gasping):
            self._gasping ^= {ifindex}
            self._stale.add(ifindex)

    @property
    def deadline(self) -> float:
        return -math.inf if self._stale else min(self._node.deadline, self.sample_at)

    def run(self, now: float) -> None:
        node, inbox = self._node, self._kernel.inbox
        if (late := now - node.deadline) > 0.05:  # the process stood still, and the daemon with it
            node.allow_for_absence(late, now)
        while self._stale:
            self._follow(self._stale.pop(), now)
        node.receive_all([inbox.popleft() for _ in range(len(inbox))], now)
        node.handle_timer(now)

    def sample(self, snapshot: Snapshot, now: float) -> None:
        self.sample_at = math.floor(now) + 1
        for _ in self._node.counters.sample(snapshot, now, now):
            pass

    def _follow(self, ifindex: int, now: float) -> None:
        node, interface = self._node, self._kernel.interface(ifindex)
        if ifindex in node.ports and node.ports[ifindex].interface.mac != interface.mac:  # another station
            node.remove_interface(ifindex, now)
            self._lldp.pop(ifindex).stop()
        node.update_interface(interface, now)
        if ifindex not in self._lldp:
            self._lldp[ifindex] = _Lldp(node, node.ports[ifindex])
        self._lldp[ifindex].follow_link(now)
        with node.operating(node.ports[ifindex], now) as entity:
            if (settings := structs.replace(entity.settings, **self._timers.get(ifindex, {}))) != entity.settings:
                entity.configure(settings, now)
            if (raised := ifindex in self._gasping) != bool(entity.signalled):
                commands.signal(entity, Flags.DYING_GASP, raised, now)

    def _apply_data_path(self, port: Port, wanted: DataPathWanted, now: float) -> None:
        self._kernel.apply(port.ifindex, port.name, actions := (wanted.parser, wanted.mux))
        with self._node.operating(port, now) as entity:
            entity.data_path_applied(actions, now)
