"""Every kind of port, between a near host `a` and a far host `b`.

    link = network.bond("802.3ad", "lacp_rate fast")
    traffic = link.traffic()
    link.wires["eth0"].cut(towards=a)

Each call makes a link of its own, with a subnet of its own. Ports are eth0, eth1 and so on in the order of making, and
have the same name at both ends.
"""

import functools
import itertools
import json
import os
from contextlib import ExitStack
from dataclasses import dataclass, field

from oamstack.lab import wait_for
from tests.guest.openvswitch import OpenVswitch
from tests.guest.programs import ip, run
from tests.traffic import End, Traffic

# In the order in which tools/test-guest gives them their addresses.
NIC_DRIVERS = "e1000", "e1000e", "virtio_net"
_COLLECTING_AND_DISTRIBUTING = 0x30


class Wire:
    """A cable through a third host, whose kernel passes on every frame. Neither end can tell when it is cut."""

    def __init__(self, lab, middle, a, b, port):
        self._middle, self._table = middle, f"netdev {port}"
        self._plugs = {a: f"{port}a", b: f"{port}b"}
        for host, plug in self._plugs.items():
            lab.cable(host, middle, port, plug)
        self._across = dict(itertools.permutations(self._plugs.values()))
        chains = (
            f"add chain {self._table} to_{out} {{ type filter hook ingress device {into} priority 0; policy drop; }}"
            for into, out in self._across.items()
        )
        self._nft(f"add table {self._table}", *chains)
        self.mend()

    def _nft(self, *commands):
        run(self._middle, "nft", "; ".join(commands))

    def cut(self, towards=None):
        """Lose the frames for that host, or for both. Carrier stays up."""
        hosts = [towards] if towards else self._plugs
        self._nft(*(f"flush chain {self._table} to_{self._plugs[host]}" for host in hosts))

    def mend(self):
        rules = (f"add rule {self._table} to_{plug} fwd to {plug}" for plug in self._across)
        self._nft(f"flush table {self._table}", *rules)

    def pull(self):
        """Both ends lose carrier."""
        ip(self._middle, *(f"link set {plug} down" for plug in self._across))

    def plug(self):
        ip(self._middle, *(f"link set {plug} up" for plug in self._across))


@dataclass
class Link:
    """OAM belongs on `ports`. `device` has the near address. An aggregate has a wire for each member."""

    ports: list
    device: str
    near: End
    far: End
    wires: dict = field(default_factory=dict)

    def traffic(self, flows=16):
        """Once every flow arrives."""
        traffic = Traffic(self.near, self.far, flows)
        traffic.wait_until_whole()
        return traffic


def member_state(host, port):
    """What the kernel's bond says of a member."""
    return json.loads(run(host, "ip", "-json", "-details", "link", "show", port))[0]["linkinfo"]["info_slave_data"]


def _in_the_guests_own_namespace(host, *command):
    return run(host, "nsenter", "--target=1", "--net", *command)


class Network(ExitStack):
    def __init__(self, lab, a, b):
        super().__init__()
        self.lab, self.a, self.b = lab, a, b
        self._numbers = {}

    @functools.cached_property
    def ovs(self):
        """The near host's Open vSwitch."""
        return OpenVswitch(self.a)

    @functools.cached_property
    def _middle(self):
        return self.lab.host("wires")

    def _next(self, kind):
        return next(self._numbers.setdefault(kind, itertools.count()))

    def _name(self, stem):
        return f"{stem}{self._next(stem)}"

    def _cable(self):
        self.lab.cable(self.a, self.b, port := self._name("eth"))
        return port

    def _wires(self, count):
        ports = [self._name("eth") for _ in range(count)]
        return {port: Wire(self.lab, self._middle, self.a, self.b, port) for port in ports}

    def _link(self, ports, near_device, far_device, vrf=""):
        """`ports` is a list, or a dict of wires."""
        base = 4 * self._next("subnet")
        near, far = End(self.a, f"192.0.2.{base + 1}", vrf), End(self.b, f"192.0.2.{base + 2}")
        for end, device in (near, near_device), (far, far_device):
            ip(end.host, f"address add {end.address}/30 dev {device}", f"link set {device} up")
        return Link(list(ports), near_device, near, far, ports if isinstance(ports, dict) else {})

    def _master(self, host, name, kind, ports):
        joining = (f"link set {port} {step}" for port in ports for step in ("down", f"master {name}", "up"))
        ip(host, f"link add {name} up type {kind}", *joining)
        return name

    def _bridge(self, host, ports):
        return self._master(host, self._name("br"), "bridge", ports)

    def _bond(self, host, name, mode, options, ports):
        return self._master(host, name, f"bond mode {mode} miimon 100 xmit_hash_policy layer3+4 {options}", ports)

    def _wait_for_lacp(self, host, ports):
        def aggregated():
            states = [member_state(host, port) for port in ports]
            # The kernel leaves these out until the member has an aggregator.
            bits = [state.get(f"ad_{side}_oper_port_state", 0) for state in states for side in ("actor", "partner")]
            return all(each & _COLLECTING_AND_DISTRIBUTING == _COLLECTING_AND_DISTRIBUTING for each in bits)

        wait_for(aggregated, "LACP to take in every member", 120)

    def plain(self):
        port = self._cable()
        return self._link([port], port, port)

    def bridge_member(self):
        port = self._cable()
        return self._link([port], self._bridge(self.a, [port]), port)

    def bond(self, mode, options="", members=2):
        """`options` are ip-link's. Active-backup faces a bridge, and the other modes a bond like this one."""
        wires, name = self._wires(members), self._name("bond")
        self._bond(self.a, name, mode, options, wires)
        far = self._bridge(self.b, wires) if mode == "active-backup" else self._bond(self.b, name, mode, options, wires)
        if mode == "802.3ad":
            self._wait_for_lacp(self.a, wires)
        return self._link(wires, name, far)

    def vlan(self, parent=None):
        """A VLAN on a cable of its own, or on the link `parent`. Its `ports` are those under it."""
        parent, name = parent or self.plain(), self._name("vlan")
        for host in self.a, self.b:
            ip(host, f"link add {name} link {parent.device} type vlan id {100 + self._next(host)}")
        return self._link(parent.wires or parent.ports, name, name)

    def vrf_member(self):
        """The near port is in a management VRF, which `link.near.device` names."""
        port, number = self._cable(), self._next("vrf")
        vrf = self._master(self.a, f"mgmt{number}", f"vrf table {100 + number}", [port])
        return self._link([port], port, port, vrf)

    def ovs_port(self):
        port, bridge = self._cable(), self._name("ovs")
        self.ovs.vsctl(f"add-br {bridge} -- add-port {bridge} {port}")
        return self._link([port], bridge, port)

    def ovs_bond(self, lacp=False):
        """Active-backup facing a bridge, or with `lacp` balance-tcp facing a Linux bond."""
        wires, bridge, name = self._wires(2), self._name("ovs"), self._name("bond")
        options = "bond_mode=balance-tcp lacp=active" if lacp else "bond_mode=active-backup"
        # Rebalancing moves flows from one member to another at any time.
        options += " other_config:bond-rebalance-interval=0"
        self.ovs.vsctl(f"add-br {bridge} -- add-bond {bridge} {name} {' '.join(wires)} {options}")
        far = self._bond(self.b, name, "802.3ad", "", wires) if lacp else self._bridge(self.b, wires)
        if lacp:
            self._wait_for_lacp(self.b, wires)
        return self._link(wires, bridge, far)

    def nic(self, driver="e1000"):
        """The guest's pair of emulated NICs of that kind, which go back when the network is closed."""
        port = self._name("eth")
        run(self.a, "modprobe", driver)
        nics = json.loads(_in_the_guests_own_namespace(self.a, "ip", "-json", "link"))
        names = {nic["address"]: nic["ifname"] for nic in nics}
        for end, host in enumerate((self.a, self.b), 1):
            name = names[f"52:54:00:00:{NIC_DRIVERS.index(driver) + 1:02}:{end:02}"]
            namespace = f"/proc/{os.getpid()}/fd/{host.namespace.fd}"
            _in_the_guests_own_namespace(host, "ip", "link", "set", name, "netns", namespace, "name", port)
            self.callback(ip, host, f"link set {port} down", f"link set {port} netns 1 name {driver}{end}")
        return self._link([port], port, port)
