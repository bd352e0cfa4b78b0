"""What each port is plugged into: an LLDP agent and a connection table for every port, and what they share."""

import bisect
import functools
import math
from dataclasses import replace

from oamstack.base.text import printable
from oamstack.base.utf8 import fit
from oamstack.config.resolve import STACKED_KINDS
from oamstack.features.topology import local, management, memory
from oamstack.features.topology.agent import PortAgent
from oamstack.features.topology.connection import Connection, Ledger, News, Outcome
from oamstack.features.topology.entry import ALL_802, Entry
from oamstack.features.topology.events import ConnectionChanged, TopologyReported
from oamstack.features.topology.inventory import Inventory
from oamstack.features.topology.port_ids import PortIds
from oamstack.features.topology.transmit import MSG_TX_HOLD
from oamstack.link.discovery import OperStatus
from oamstack.link.events import LoopbackChanged, PeerChanged, StatusChanged
from oamstack.link.loopback import LoopbackStatus
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.node.describing import Description
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.wire import lldpdu
from oamstack.wire.lldpdu import TEXT_SIZE, ManagementAddress

Order = list[tuple[int, int, Connection]]  # sorted by a port's number, then by ptopoConnIndex
ROW_LIMIT, HOST_ROW_LIMIT = 32, 4096  # rows that managers have written: on one port, and on all
# When all ports have news at once, so many send together, and the next ones that much later. This leaves OAM most of
# the CPU and costs few wake-ups. The spread carries over to their later LLDPDUs.
_PORTS_AT_ONCE, _SPREAD_S = 200, 0.2
_GUESTS = "veth", "tun", "netkit"  # the kinds of port that lead to containers and virtual machines
_COUNTERS = (
    *("inserts", "deletes", "drops", "ageouts"),
    *("frames_in", "frames_out", "frames_malformed", "frames_discarded"),
)


class Topology:
    """`local` is None until the node has started and has had a port, and again once it stops."""

    def __init__(self, node: Node, now: float) -> None:
        past = node.resume.of_host("topology", Ledger, lambda: self.ledger) or Ledger()
        self.ledger = replace(past, max_hold=node.settings.host.topology.max_hold_time_s, extra_neighbors=0)
        self._recall = node.resume.of_ports("neighbors", memory.Neighbors, self._remember)
        self.inventory = Inventory(node)
        self.port_ids = PortIds(node.ports)
        self.local: local.LocalSystem | None = None
        self.agents: dict[Port, PortAgent] = {}
        self.by_physical: Order = []
        self.by_ifindex: Order = []
        self._node = node
        self._running = False
        self._bridges: set[Port] = set()
        self._reported_at = -math.inf
        self._report_timer, self._host_timer = Timer(self._report), Timer(self._describe_host)
        node.bus.on_port(events.PortAdded, self._port_changed)
        node.bus.on_port(events.PortChanged, self._port_changed)
        node.bus.on_port(events.PortRemoved, self._port_removed)
        node.bus.on_port(events.LldpReceived, self._received)
        node.bus.on_port(Description, self._describe)
        node.bus.on_port(PeerChanged, self._peer_changed)
        node.bus.on_port(StatusChanged, self._status_changed)
        node.bus.on_port(LoopbackChanged, self._status_changed)
        node.bus.on_host(events.HostChanged, lambda _event, now: self._describe_host(now))
        node.bus.on_host(events.Started, self._start)
        node.bus.on_host(events.Stopping, self._stop)

    # Reading.

    def rows_of(self, port: Port) -> list[Connection]:
        """The port's rows, by index, also those that ptopoConnTable does not list."""
        return agent.table.connections if (agent := self.agents.get(port)) else []

    def neighbors_of(self, port: Port) -> list[Connection]:
        """The port's connections: its rows, less those out of service that nothing was heard from."""
        return [found for found in self.rows_of(port) if found.entry.active or found.pdu or found.peer]

    def counters(self) -> dict[str, int]:
        """The four of ptopoGeneral, and those of LLDP frames."""
        return {name: getattr(self.ledger, name) for name in _COUNTERS}

    # Writing.

    def write_alias(self, change: Change, alias: str) -> None:
        """The chassis's entPhysicalAlias. Unless it is empty, it becomes the chassis ID."""

        def apply(now: float) -> None:
            self.inventory.changed_at = now
            self._describe_host(now)

        change.save("chassis", "alias", alias)
        change.then(apply, apply)

    def write_row(self, change: Change, port: Port, index: int, entry: Entry | None) -> bool:
        """Create or change a row, or destroy it with None. False if there is no room for another."""
        agent = self.agents[port]
        key = str(agent.index)
        planned = self._node.saved.get("connections", {}) | {
            other: rows or {} for (section, other), rows in change.rows.items() if section == "connections"
        }
        rows = dict(planned.get(key, {}))
        if (
            entry
            and index not in rows
            and (len(rows) >= ROW_LIMIT or sum(map(len, planned.values())) >= HOST_ROW_LIMIT)
        ):
            self.ledger.drops += 1
            return False
        if entry:
            change.save("connections", key, rows | {index: entry})
            change.save("physical", port.name, agent.index)
        elif rows.pop(index, None):
            change.save("connections", key, rows or None)

        def write(entry: Entry | None, now: float) -> None:
            if self.agents.get(port) is agent:
                agent.table.write(index, entry, now)
                self._settle(agent, now)

        old = agent.table.get(index)
        before = old.entry if old and old.managed else None  # discovery brings a learned row back
        change.then(lambda now: write(entry, now), lambda now: write(before, now))
        return True

    # The host.

    def _start(self, _event: events.Started, now: float) -> None:
        self._running = True
        self.inventory.prune(now)
        self._describe_host(now)

    def _stop(self, _event: events.Stopping, now: float) -> None:
        self._running, self.local = False, None
        for agent in self.agents.values():
            agent.shut_down(now)

    def _describe_host(self, now: float) -> None:
        node, settings = self._node, self._node.settings.host.topology
        before = self.local, self.ledger.max_hold
        self.ledger.max_hold = settings.max_hold_time_s
        if self._running:
            self.inventory.choose_mac(now)
        if self._running and (mac := self.inventory.mac) and (chassis := self.inventory.chassis_id):
            self.local = local.LocalSystem(
                chassis,
                fit(node.system_name, TEXT_SIZE),
                fit(node.host.description, TEXT_SIZE),
                local.capabilities(bridges=bool(self._bridges), routes=node.host.routes),
                self._addresses() or (ManagementAddress(ALL_802, mac),),  # as 802.1AB advises
                settings.lldp_interval_s * MSG_TX_HOLD,
            )
        if before[0] and self.local and before[0].name != self.local.name:
            self.inventory.changed_at = now
        if (self.local, self.ledger.max_hold) != before:
            for position, agent in enumerate(self.agents.values()):
                agent.stale = True
                node.timers.schedule(agent.timer, now + position // _PORTS_AT_ONCE * _SPREAD_S)

    def _addresses(self) -> tuple[ManagementAddress, ...]:
        node, bridges = self._node, {bridge.ifindex for bridge in self._bridges}

        @functools.cache
        def closed() -> set[int]:
            ways_out = (port for port in node.ports.values() if port.in_use or port.interface.kind not in _GUESTS)
            return bridges - {port.interface.master for port in ways_out}

        patterns, snmp = node.settings.host.topology.management_address, node.settings.config.snmp
        return management.choose(node.host.addresses, patterns, snmp, lambda i: i in bridges and i in closed())

    def _report(self, now: float) -> None:
        self._reported_at = now
        self._node.bus.emit(None, TopologyReported(), now)

    # Ports.

    def _port_changed(self, port: Port, event: events.PortAdded | events.PortChanged, now: float) -> None:
        former = printable(event.interface.name) if isinstance(event, events.PortChanged) else port.name
        physical = port.in_use or port.interface.kind not in STACKED_KINDS
        self._follow_ids(port, former, now)
        agent = self.agents.get(port)
        # A replugged NIC comes under the kernel's name, and is then given the one that we know it by.
        if agent and (not physical or (former != port.name and self.inventory.remembers(port))):
            agent.shut_down(now)
            self._detach(agent, former, now)
            agent = None
        elif agent and former != port.name:
            self.inventory.rename(agent.index, former, now)
            self.inventory.changed_at = now
        if physical:
            agent = agent or self._attach(port, now)
            self.inventory.keep(agent.index, now)
            agent.follow_port(now)
            self._settle(agent, now)
        if port.interface.kind == "bridge":
            self._bridges.add(port)
        masters = port.interface.master, event.interface.master if isinstance(event, events.PortChanged) else 0
        way_out = any(masters) and (port.in_use or port.interface.kind not in _GUESTS)
        if self._running and (port in self._bridges or not self.local or (way_out and self._bridges)):
            self._node.timers.schedule(self._host_timer, now)

    def _follow_ids(self, port: Port, former: str, now: float) -> None:
        for other in self.port_ids.follow(port, former):
            if agent := self.agents.get(other):
                agent.stale = True
                self._node.timers.schedule(agent.timer, now)

    def _port_removed(self, port: Port, _event: events.PortRemoved, now: float) -> None:
        self._follow_ids(port, port.name, now)
        if agent := self.agents.get(port):
            self._detach(agent, port.name, now)
        if port in self._bridges:
            self._bridges.remove(port)
            self._describe_host(now)

    def _attach(self, port: Port, now: float) -> PortAgent:
        agent = PortAgent(self._node, self.ledger, self.port_ids, port, self.inventory.add(port), self._wake)
        self.agents[port] = agent
        saved = self._saved_rows(agent)
        if past := self._recall(port):
            memory.resume(agent.table, past, saved)
            agent.last = past.last
            agent.remember_neighbor()
            for connection in agent.table.connections:
                self._list(agent, News(Outcome.ADDED, connection))
        for index in [index for index in saved if not agent.table.get(index)]:
            agent.table.write(index, saved[index], now)
        if self._running:
            self.inventory.changed_at = now
        return agent

    def _detach(self, agent: PortAgent, name: str, now: float) -> None:
        """Its saved rows wait for the port to return."""
        port = agent.port
        del self.agents[port]
        self._node.timers.cancel(agent.timer)
        agent.table.clear(now)
        self._publish(agent, now)
        self.inventory.remove(agent.index, name, now)
        self.inventory.changed_at = now
        if self._node.ports.has(port):
            agent.check_expectation(now)

    def _saved_rows(self, agent: PortAgent) -> dict[int, Entry]:
        rows: dict[int, Entry] = self._node.saved.get("connections", {}).get(str(agent.index), {})
        return rows

    def _received(self, port: Port, event: events.LldpReceived, now: float) -> None:
        frame = event.frame
        # The kernel gives a tagged frame to its VLAN's device, if there is one. A tapped port has had it already.
        below = self._node.ports.get(port.interface.parent)
        if below and port.settings.lldp == "off" and not below.interface.diverted:
            port, frame = below, lldpdu.mark_tagged(lldpdu.untag(frame)[0])
        if (agent := self.agents.get(port)) and agent.receive(frame, self.local, now):
            self._settle(agent, now)

    def _describe(self, port: Port, alarm: Description, now: float) -> None:
        if agent := self.agents.get(port):
            agent.describe(alarm, now)

    def _peer_changed(self, port: Port, _event: PeerChanged, now: float) -> None:
        if agent := self.agents.get(port):
            agent.follow_peer(now)
            self._settle(agent, now)

    def _status_changed(self, port: Port, event: StatusChanged | LoopbackChanged, now: float) -> None:
        """A peer that restarted or was in loopback may have forgotten us, though we have not forgotten it."""
        hears_us = event.status is OperStatus.OPERATIONAL or event.status is LoopbackStatus.NO_LOOPBACK
        if hears_us and (agent := self.agents.get(port)):
            agent.transmitter.start_fast(now)
            self._node.timers.schedule(agent.timer, agent.transmitter.deadline)

    def _wake(self, agent: PortAgent, now: float) -> None:
        agent.table.handle_timer(now)
        self._settle(agent, now)

    def _settle(self, agent: PortAgent, now: float) -> None:
        if self.local:
            agent.transmit(self.local, now)
        if agent.table.news:
            self._publish(agent, now)
        again = agent.check_expectation(now)
        self._node.timers.schedule(agent.timer, min(agent.table.deadline, agent.transmitter.deadline, again))

    def _list(self, agent: PortAgent, news: News) -> None:
        for order, number in (self.by_physical, agent.index), (self.by_ifindex, agent.port.ifindex):
            position = bisect.bisect_left(order, (number, news.connection.index))
            if news.outcome is Outcome.ADDED:
                order.insert(position, (number, news.connection.index, news.connection))
            elif news.outcome is Outcome.REMOVED:
                del order[position]

    def _remember(self, port: Port) -> memory.Neighbors | None:
        return memory.remember(agent.table, agent.last) if (agent := self.agents.get(port)) else None

    def _publish(self, agent: PortAgent, now: float) -> None:
        self._node.resume.touch(agent.port)
        node, all_news, agent.table.news = self._node, agent.table.news, []
        agent.remember_neighbor()
        for news in all_news:
            self._list(agent, news)
            if news.outcome is Outcome.REMOVED and news.connection.managed and agent.port in self.agents:
                kept = {index: row for index, row in self._saved_rows(agent).items() if index != news.connection.index}
                node.saved.put_soon("connections", str(agent.index), kept or None, now)
            node.bus.emit(agent.port, event := ConnectionChanged(news), now)
            node.bus.emit(agent.port, event.noted(), now)
        # RFC 2922 suppresses a change within the interval: unlike entConfigChange, it is not reported later.
        interval = node.settings.host.topology.trap_interval_s
        if all_news and self.ledger.changed_at == now and interval and now - self._reported_at >= interval:
            node.timers.schedule(self._report_timer, now)
