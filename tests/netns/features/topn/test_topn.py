"""Known amounts of traffic on veth pairs. OAM and LLDP are off, so that no other frame is counted."""

import json
import socket

from oamstack.lab import wait_for
from tests.snmp_tools import AGENT, Manager

FRAME = bytes.fromhex("020000ffff01 020000ffff02 88b5").ljust(1000, b"\0")
FRAMES = {"eth0": 20, "eth1": 300, "eth2": 0, "eth3": 100, "eth4": 500}
IN_OCTETS, IN_BROADCAST, HC_IN_OCTETS = 0, 12, 15


def send(host, frames):
    for port, count in frames.items():
        sender = host.packet_socket(port, 0)
        for _ in range(count):
            sender.send(FRAME)


def test_reports_over_snmp_and_on_the_command_line(lab, a, b):
    lab.cables(a, b, [(port, port) for port in FRAMES])
    daemon, manager = a.start(config=AGENT), Manager(a)
    send(b, {"eth2": 7})

    def row(index, variable, sample=2, **more):
        columns = {"RowStatus": 4, "ObjectVariable": variable, "ObjectSampleType": sample, **more}
        return [word for name, value in columns.items() for word in (f"interfaceTopN{name}.{index}", "i", value)]

    def report(index):
        found = (manager.walk(f"interfaceTopN{name}.{index}") for name in ("DataSourceIndex", "Value", "Value64"))
        return [(names[ifindex], *values) for ifindex, *values in zip(*map(dict.values, found), strict=True)]

    names = {a.ifindex(port): port for port in FRAMES}
    assert manager.refused(*row(1, IN_BROADCAST)) == ("wrongValue", "interfaceTopNObjectVariable.1")
    manager.set(
        *row(1, IN_OCTETS),
        *row(2, HC_IN_OCTETS, RequestedSize=2),
        *row(3, HC_IN_OCTETS, 1),
        *row(4, IN_OCTETS, NormalizationReq=1, NormalizationFactor=10**9),
    )
    remaining = [f"interfaceTopNTimeRemaining.{index}" for index in (1, 2, 3, 4)]
    for rounds, seconds in enumerate((3, 8, 25), 1):  # noqa: B007  a busy machine may need a longer report
        manager.set(*(word for name in remaining for word in (name, "i", seconds)))
        daemon.client.call("top", variable="ifInOctets", seconds=0)  # returns once a sample has been taken
        send(b, FRAMES)
        a.delete_link("eth4")
        if manager.get(remaining[0]) > 1:
            break
        lab.cable(a, b, "eth4")
    wait_for(lambda: manager.get(*remaining) == [0] * 4, "the reports")
    assert report(1) == [("eth1", 300_000, 0), ("eth3", 100_000, 0), ("eth0", 20_000, 0)]
    assert report(2) == [("eth1", 0, 300_000), ("eth3", 0, 100_000)]
    assert report(3)[2:] == [("eth0", 0, 20_000 * rounds), ("eth2", 0, 7000)]
    assert report(4) == [("eth1", 30_000, 0), ("eth3", 10_000, 0), ("eth0", 2000, 0)]  # veth has 10 Gb/s

    lines = a.oamstack("top", "--absolute", "--count", "2").stdout.splitlines()
    assert [line.split() for line in lines[2:]] == [
        ["1", "eth1", f"{300_000 * rounds:,}", "█" * 40],
        ["2", "eth3", f"{100_000 * rounds:,}", "█" * 13 + "▎"],
    ]
    assert json.loads(a.oamstack("top", "ifInErrors", "--seconds", "1", "--json").stdout)["ports"] == []
    done = a.oamstack("top", "dot5StatsLobeWires")
    assert (done.returncode, "No port of this host counts" in done.stderr) == (2, True)


def test_bandwidth_and_the_bound_on_commands(lab, a, b):
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "eth1")])
    client = a.start().client

    def top(seconds, **arguments):
        return client.stream("top", variable="ifHCInOctets", seconds=seconds, **arguments)

    a.set_link("eth0", mtu=65_000)
    b.set_link("eth0", mtu=65_000)
    sender, running = b.packet_socket("eth0", 0), top(3, sample_type=3)
    next(running)
    for _ in range(625):  # 37.5 MB: one hundredth of what 10 Gb/s carries in 3 s
        sender.send(FRAME.ljust(60_000, b"\0"))
    *_, report = running
    ((name, value),) = [(port["name"], port["value"]) for port in report["ports"]]
    assert name == "eth0"
    assert 0 < value < 100  # 10 if the samples were exactly 3 s apart; tests/test_topn.py has exact values

    def refused():
        return "running already" in a.oamstack("top", "--absolute").stderr

    request = json.dumps({"command": "top", "variable": "ifInOctets", "seconds": 600}).encode() + b"\n"
    connections = [a.socket(socket.AF_UNIX, socket.SOCK_STREAM) for _ in range(8)]
    for connection in connections:
        connection.connect(client.path)
        connection.sendall(request)
    wait_for(refused, "the bound")
    connections[0].close()
    wait_for(lambda: not refused(), "a closed report to be dropped")
