"""Random routing tables under a real daemon, with the kernel as the judge.

A second host gets the same tables, and has the port set down. The kernel then deletes that port's routes, so its
lookups say where each address should go. OAMSTACK_ROUTE_SEEDS=N runs N seeds.
"""

import ipaddress
import json
import os
import random
import re

import pytest

from tests.frames import PATIENT
from tests.netns.features.protection.rig import cabled_peer, ip, routing_tables, with_ipv6

PORTS = "eth0", "eth1", "eth2"
CONFIG = PATIENT + 'on_critical_event = "hold"\nquiet_time_s = 0\nlldp = "off"\n'
NETWORKS = {
    4: ["0.0.0.0/0", "10.0.0.0/8", "10.1.0.0/16", "10.1.1.0/24", "10.1.1.1/32", "10.2.0.0/16", "172.16.0.0/12"],
    6: ["::/0", "fd00::/8", "fd01::/16", "fd01:1::/64", "fd01:1::1/128", "fd02::/16", "2001:db8:f::/48"],
}
# For each of those, an address that is in no longer one; and one in a port's own subnet.
PROBES = {
    4: ["203.0.113.9", "10.9.0.9", "10.1.9.9", "10.1.1.9", "10.1.1.1", "10.2.0.9", "172.16.0.9", "192.0.0.9"],
    6: ["3fff::9", "fd09::9", "fd01:9::9", "fd01:1::9", "fd01:1::1", "fd02::9", "2001:db8:f::9", "2001:db8::9"],
}
MARKS = 0, 1, 2
QUESTIONS = [(probe, mark) for probes in PROBES.values() for probe in probes for mark in MARKS]
DAEMONS = "ospf", "bgp", "bird"
DROPPED = None
TIES = 33, 63  # seeds in which default routes of several owners or tables share a metric


def gateway(version, port, host=2):
    return f"192.0.{port[-1]}.{host}" if version == 4 else f"2001:db8:{port[-1]}::{host}"


def random_route(rng, version, used):
    """IPv6 makes one multipath route of those that share a metric and have gateways. So do these, at once."""
    network, table = rng.choice(NETWORKS[version]), rng.choice(["main", "main", "main", "100", "1000"])
    metric = rng.choice([0, 0, 1, 9, 10, 10, 20] if version == 4 else [2, 3, 19, 20, 1023, 1024, 1024])
    protocol = rng.choice(["boot", "boot", "static", "dhcp", "ra", *DAEMONS])
    if version == 6 and (network, table, metric) in used:
        return None
    used.add((network, table, metric))
    words = f"{network} table {table} metric {metric} proto {protocol}"
    ports = [rng.choice([*PORTS, "eth0"]) for _ in range(3)]
    hops = [f"via {gateway(version, port, 2 + n)} dev {port}" for n, port in enumerate(ports)]
    extra = rng.choice(["", "", "mtu 1400", "expires 900" if version == 6 else "src 192.0.1.1"])
    return (
        "route append "
        + rng.choices(
            [
                f"{words} {hops[0]} {extra}",
                f"{words} dev {ports[0]}",
                f"{words} encap ip id {metric + 1} dst 198.51.100.1 {hops[0]}",
                f"{words} "
                + " ".join(f"nexthop {hop} weight {rng.randint(1, 3)}" for hop in hops[: rng.randint(2, 3)]),
                f"{rng.choice(['blackhole', 'unreachable', 'throw'])} {words}",
            ],
            [8, 1, 1, 4, 2],
        )[0]
    )


def random_tables(rng, version):
    used = set()
    routes = [random_route(rng, version, used) for _ in range(rng.randint(2, 24))]
    rules = [
        "rule add fwmark 1 lookup 100 priority 100",
        "rule add fwmark 2 lookup 1000 priority 200",
        "rule add fwmark 1 lookup 1000 priority 300",
        "rule add lookup 100 priority 40000",
    ]
    rules = [rule for rule in rules if rng.random() < 0.6]
    return [
        *filter(None, routes),
        *rules,
        *["rule add lookup main suppress_prefixlength 0 priority 50"] * (rng.random() < 0.15),
    ]


def run(host, version, commands):
    """A route that the table has already is refused, on both hosts alike."""
    (batch := host.folder / "routes.batch").write_text("\n".join([*commands, ""]))
    return host.run("ip", f"-{version}", "-json", "-force", "-batch", batch)


def reset(host):
    """The gateways count as reachable, so that the kernel does not go round the routes of one metric."""
    ip(host, *(f"link set {port} {state}" for state in ("down", "up") for port in PORTS))
    host.wait_until_sending(*PORTS)
    for version, length in (4, 24), (6, "64 nodad"):
        commands = [f"route flush table {table}" for table in ("100", "1000")]
        commands += [f"route flush type {kind}" for kind in ("blackhole", "unreachable", "throw")]
        commands += [f"rule del priority {priority}" for priority in (50, 100, 200, 300, 40000)]
        commands += [f"address replace {gateway(version, port, 1)}/{length} dev {port}" for port in PORTS]
        commands += [
            f"neighbour replace {gateway(version, port, n)} dev {port} lladdr 02:00:00:00:00:0{n} nud reachable"
            for port in PORTS
            for n in (2, 3, 4)
        ]
        run(host, version, commands)


def parsed(line):
    """iproute2 gives an encapsulation's `dst` after the route's, under the same key."""
    return json.loads(line, object_pairs_hook=lambda pairs: dict(reversed(pairs)))[0]


def matches(host):
    """The route that the kernel matches for each question, or DROPPED."""
    done = run(host, 4, [f"route get fibmatch {probe} mark {mark}" for probe, mark in QUESTIONS if ":" not in probe])
    also = run(host, 6, [f"route get fibmatch {probe} mark {mark}" for probe, mark in QUESTIONS if ":" in probe])
    found = []
    for each in done, also:
        failed, lines = set(re.findall(r"Command failed .*:(\d+)", each.stderr)), iter(each.stdout.splitlines())
        found += [DROPPED if str(n + 1) in failed else parsed(next(lines)) for n in range(len(QUESTIONS) // 2)]
    return dict(zip(QUESTIONS, found, strict=True))


def way(route):
    """All that a route does to a packet."""
    if route is DROPPED:
        return DROPPED
    hops = [hop for hop in route.get("nexthops", [route]) if "dead" not in hop["flags"]]
    paths = {(hop["dev"], hop.get("gateway"), hop.get("id"), hop["weight"] if len(hops) > 1 else 1) for hop in hops}
    return paths, route.get("metrics"), route.get("prefsrc")


def uses_eth0(route):
    return route is not DROPPED and any(device == "eth0" for device, *_ in way(route)[0])


def is_listed(route, probe, listed):
    """Whether `show` names a prefix of the route's table that has the address."""
    table, address = int(route.get("table", "254").replace("main", "254")), ipaddress.ip_address(probe)
    return any(each["table"] == table and address in ipaddress.ip_network(each["destination"]) for each in listed)


def length(route):
    return 0 if route["dst"] == "default" else ipaddress.ip_network(route["dst"]).prefixlen


def faults(before, held, judged, listed, suppressing):
    """A prefix moves as a whole. So it may stay if only a part of it has another way, by a longer route."""
    for question, now in held.items():
        wanted = judged[question] if uses_eth0(before[question]) else before[question]
        suppressed = suppressing[ipaddress.ip_address(question[0]).version]
        if not uses_eth0(now):
            # A default route that was suppressed hid the blackhole behind it, which the judge now finds.
            if way(now) != way(wanted) and not (suppressed and wanted is DROPPED):
                yield question, "goes elsewhere", now, wanted
            continue
        if not is_listed(now, question[0], listed):
            yield question, "stays, and is not listed", now
        if not (now.get("protocol") in DAEMONS or suppressed or wanted is DROPPED or length(wanted) > length(now)):
            yield question, "stays, though it has another way", now, wanted


@pytest.mark.parametrize("seed", sorted({*range(int(os.environ.get("OAMSTACK_ROUTE_SEEDS", "1"))), *TIES}))
@pytest.mark.slow
def test_a_prefix_goes_where_the_kernel_would_send_it_without_the_ports_routes(lab, a, b, seed):
    judge, rng = lab.host("judge"), random.Random(seed)
    (peer, *_), far = [cabled_peer(lab, a, b, port) for port in PORTS], lab.host("far")
    lab.cables(judge, far, [(port, port) for port in PORTS])
    for host in a, judge:
        with_ipv6(host, *PORTS)
    near, moved = a.start(config=CONFIG), 0
    for case in range(12):
        tables = {version: random_tables(rng, version) for version in (4, 6)}
        for host in a, judge:
            reset(host)
            for version, commands in tables.items():
                run(host, version, commands)
        ip(judge, "link set eth0 down")
        before, listing = matches(a), routing_tables(a)

        peer.signal("critical-event")
        port = near.wait_for(held=True)
        held = matches(a)
        suppressing = {version: "suppress" in commands[-1] for version, commands in tables.items()}
        found = list(faults(before, held, matches(judge), port["still_routed"], suppressing))
        rules = [command for commands in tables.values() for command in commands if command.startswith("rule")]
        assert not found, "\n".join([f"case {case}", *map(str, found), *rules, *routing_tables(a)])
        assert not port["hold_problem"], routing_tables(a)
        moved += sum(uses_eth0(before[question]) and not uses_eth0(held[question]) for question in QUESTIONS)
        peer.signal("critical-event", raised=False)
        near.wait_for(held=False)
        assert routing_tables(a) == listing
    assert moved > 50
    assert not near.logged("hold_failed")
