"""Whole nodes and cables on a simulated clock, and LLDPDUs to hand them."""

from dataclasses import replace

import msgspec

from oamstack.base.interface import Interface
from oamstack.config.model import Config, PortBlock
from oamstack.config.store import Store
from oamstack.features.stack import READERS, Stack
from oamstack.lab.simulation.cables import Cables
from oamstack.link import events as link
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.node.node import Host, Node
from oamstack.northbound.control.commands.topology import describe
from oamstack.wire import lldpdu
from oamstack.wire.lldpdu import Identifier, Lldpdu, OtherTlv

START = 1000.0
# Port VLAN 100, VLAN 200 "voice", 1000BASE-T by autonegotiation, in aggregate 77, frames of up to 1,400 octets.
_LINK = "0080c2010064", "0080c20300c805766f696365", "00120f01036c01001e", "00120f03030000004d", "00120f040578"
LINK_TLVS = tuple(OtherTlv(127, bytes.fromhex(text)) for text in _LINK)


def mac(number):
    return b"\x02" + number.to_bytes(5)


def frame(number=1, **fields):
    """An LLDPDU from port "swp1" of the switch with that number."""
    source = mac(0xAA000000 + number)
    pdu = Lldpdu(source, Identifier(4, source), Identifier(5, b"swp1"), 120, system_name=b"switch%d" % number)
    return lldpdu.encode(replace(pdu, **fields))


def tagged(data, control):
    return data[:12] + b"\x81\0" + control.to_bytes(2) + data[12:]


class Station:
    """`sent` has (time, port, LLDPDU); `events` has (time, event). Its ports are eth0, eth1 ..."""

    def __init__(self, network, name, interfaces, saved, host, settings):
        self.network, self.sent, self.events = network, [], []
        config = Config((PortBlock(("*",), settings),), host)
        self.node = node = Node(config, saved, self._send, network.now, can_loop=True)
        self.stack = Stack(node, network.now)
        self.topology = self.stack.topology
        node.bus.on_any(self._note)
        node.set_host(Host(name, f"{name} under test"), network.now)
        for interface in interfaces:
            node.update_interface(interface, network.now)
        node.start(network.now)

    def _note(self, port, event, now):
        if isinstance(event, events.Failed):
            raise event.error
        if isinstance(event, link.DataPathWanted):
            with self.node.operating(port, now) as entity:
                entity.data_path_applied((event.parser, event.mux), now)
        elif not isinstance(event, events.LldpReceived):
            self.events.append((now, event))

    def _send(self, ifindex, data):
        port = self.node.ports[ifindex].name
        if lldpdu.is_lldpdu(data):
            self.sent.append((self.network.now, port, lldpdu.decode(data)))
        self.network.cables.send((self, port), data, self.network.now)
        return True

    def hear(self, data, port="eth0"):
        if found := self.node.ports.by_name.get(port):
            self.node.receive(found.ifindex, data, self.network.now)

    def neighbors(self, port="eth0", *keys):
        items = describe(self.stack, self.node.ports.named(port), self.network.now)
        return [tuple(item[key] for key in keys) for item in items] if keys else items

    def names(self, port="eth0"):
        return [name for (name,) in self.neighbors(port, "neighbor")]

    def counts(self):
        """Inserts, deletes, drops and ageouts."""
        return tuple(self.topology.counters()[name] for name in ("inserts", "deletes", "drops", "ageouts"))

    def times(self, kind):
        return [round(time - START, 1) for time, event in self.events if isinstance(event, kind)]

    def send_times(self):
        return [round(time - START, 1) for time, _, _ in self.sent]

    def change_link(self, port="eth0", **changes):
        self.node.update_interface(replace(self.node.ports.named(port).interface, **changes), self.network.now)
        self.network.advance(0.01)

    def commit(self, build):
        build(change := Change(self.node))
        change.apply(self.network.now)
        self.network.advance(0.01)
        return change

    def set(self, port="eth0", **values):
        self.commit(lambda change: change.set_port(self.node.ports.named(port), values))

    def stop(self):
        """Returns what the next start would read from the disk."""
        self.node.stop(self.network.now)
        self.network.stations.remove(self)
        self.network.advance(0.01)
        sections = msgspec.json.decode(Store.encode(self.node.saved))["sections"]
        return {name: {key: READERS[name](key, row) for key, row in rows.items()} for name, rows in sections.items()}


class Network:
    def __init__(self):
        self.now = START
        self.stations, self.cables = [], Cables()

    def station(self, name="a", ports=1, saved=None, host=None, **settings):
        """`ports` is their number, or the interfaces."""
        if isinstance(ports, int):
            ports = [Interface(10 + n, f"eth{n}", mac(ord(name[0]) << 16 | n)) for n in range(ports)]
        self.stations.append(station := Station(self, name, ports, saved or {}, host or {}, settings))
        return station

    def join(self, a, b, a_port="eth0", b_port="eth0"):
        self.cables.join((a, a_port), (b, b_port))

    def pair(self, a=None, b=None):
        a, b = self.station("a", **a or {}), self.station("b", **b or {})
        self.join(a, b)
        self.advance(5)
        return a, b

    def advance(self, seconds):
        end = self.now + seconds
        while True:
            for (station, port), data in self.cables.arrivals(self.now):
                if station in self.stations:
                    station.hear(data, port)
            upcoming = min((station.node.deadline for station in self.stations), default=end + 1)
            if upcoming > end:
                self.now = end
                return
            self.now = max(self.now, upcoming)
            for station in self.stations:
                station.node.handle_timer(self.now)
