"""What the tests of holds share."""

import json
import re
from pathlib import Path

from oamstack.lab import wait_for
from oamstack.linux.marks import folder_of
from tests.outside import need
from tests.traffic import End, Traffic


def cabled_peer(lab, a, b, port="eth0"):
    """A plain cable, with a scripted peer on b that no delay of a loaded machine can make give up."""
    cable, peer = lab.cable(a, b, port), lab.peer_on(b, port, lost_link_ms=60_000)
    peer.cable = cable
    return peer


def ip(host, *commands):
    """Runs commands of iproute2, and gives what they print."""
    need("ip")
    (batch := host.folder / "ip.batch").write_text("\n".join([*commands, ""]))
    done = host.run("ip", "-json", "-batch", batch)
    assert done.returncode == 0, done.stderr
    return done.stdout


def with_ipv6(host, *ports):
    """The lab's hosts start without it."""
    with host.namespace.entered():
        for port in ports:
            for name, value in ("accept_dad", "0"), ("addr_gen_mode", "1"), ("disable_ipv6", "0"):
                Path("/proc/sys/net/ipv6/conf", port, name).write_text(value)


def marks(host, port="eth0"):
    file = folder_of(host.control_socket) / str(host.ifindex(port))
    return json.loads(file.read_text())["marks"] if file.exists() else {}


def wait_for_state(host, state, port="eth0"):
    wanted = state, int(state == "DORMANT")
    wait_for(lambda: (host.link(port).get("operstate"), host.link(port).get("linkmode")) == wanted, state)


def address(host, number):
    """Gives eth0 and eth1 that host number in 192.0.0.0/24 and 192.0.1.0/24. Each flow then takes a path of its own."""
    with host.namespace.entered():
        Path("/proc/sys/net/ipv4/fib_multipath_hash_policy").write_text("1")
    ip(host, *(f"address add 192.0.{n}.{number}/24 dev eth{n}" for n in (0, 1)))


def routing_tables(host):
    """IPv4's and IPv6's, without what changes by itself: a route's remaining life, and the flag `linkdown`."""
    found = (host.run("ip", family, "route", "show", "table", "all").stdout for family in ("-4", "-6"))
    return [re.sub(r"linkdown |expires \d+sec ", "", table) for table in found]


def two_routers(a, b):
    """Flows between an address on each host, by static multipath routes over eth0 and eth1."""
    for host, own, other in (a, 1, 2), (b, 2, 1):
        address(host, own)
        ip(host, f"address add 10.0.0.{own}/32 dev lo")
        ip(host, f"route add default nexthop via 192.0.0.{other} dev eth0 nexthop via 192.0.1.{other} dev eth1")
    traffic = Traffic(End(a, "10.0.0.1"), End(b, "10.0.0.2"), flows=32)
    traffic.wait_until_whole()
    return traffic
