#!/usr/bin/env python3
"""Three hosts in a ring. A moved cable is one delete, one insert and an SNMP notification."""

import socket

from pyasn1.codec.ber import decoder, encoder
from pysnmp.proto.api import v2c

from oamstack.base.errors import OamstackError
from oamstack.lab import Daemon, Lab, wait_for
from oamstack.lab.scene import command, play, say

NAME = '[system]\nname = "{}"\n'
MANAGED = """
[[port]]
match = ["east"]
expected_neighbor = "b"
[snmp]
listen = ["127.0.0.1:1161"]
[[snmp.community]]
name = "ring"
access = "write"
[[snmp.target]]
address = "127.0.0.1:1162"
community = "ring"
"""
INSERTS, DELETES = "1.3.6.1.2.1.79.1.2.2.0", "1.3.6.1.2.1.79.1.2.3.0"
TRAP_INTERVAL, CONFIG_CHANGE = "1.3.6.1.2.1.79.1.3.1.0", "1.3.6.1.2.1.79.2.0.1"


def receive(manager: socket.socket) -> dict[str, str]:
    message, _ = decoder.decode(manager.recv(2000), asn1Spec=v2c.Message())
    return {str(oid): str(value) for oid, value in v2c.apiPDU.get_varbinds(v2c.apiMessage.get_pdu(message))}


def ask(manager: socket.socket, pdu: object, bindings: dict[str, object]) -> dict[str, str]:
    v2c.apiPDU.set_defaults(pdu)
    v2c.apiPDU.set_varbinds(pdu, list(bindings.items()))
    v2c.apiMessage.set_defaults(message := v2c.Message())
    v2c.apiMessage.set_community(message, "ring")
    v2c.apiMessage.set_pdu(message, pdu)
    manager.sendto(encoder.encode(message), ("127.0.0.1", 1161))
    return receive(manager)


def counts(manager: socket.socket) -> tuple[int, int]:
    answer = ask(manager, v2c.GetRequestPDU(), {INSERTS: v2c.null, DELETES: v2c.null})
    print(f"ptopoConnTabInserts = {answer[INSERTS]}, ptopoConnTabDeletes = {answer[DELETES]}")
    return int(answer[INSERTS]), int(answer[DELETES])


def wait_for_neighbors(daemon: Daemon, **wanted: str) -> None:
    def found() -> dict[str, str]:
        return {item["port"]: item["neighbor"] for item in daemon.client.stream("neighbors")}

    wait_for(lambda: found() == wanted, f"{daemon.host.name} to have the neighbours {wanted}")


def run(lab: Lab) -> None:
    a, b, c = hosts = [lab.host(name) for name in "abc"]
    for number, (host, following) in enumerate(zip(hosts, (b, c, a), strict=True), 1):
        lab.cable(host, following, "east", "west")
        host.add_address("lo", f"192.0.2.{number}", 32)
    manager, traps = a.socket(), a.socket()
    traps.bind(("127.0.0.1", 1162))
    daemons = [host.start("*", config=NAME.format(host.name) + MANAGED * (host is a), wait=False) for host in hosts]
    for daemon in daemons:
        daemon.wait_until_ready()
    wait_for_neighbors(daemons[0], east="b", west="c")
    say("Each host's east port is cabled to the west port of the next.")
    command(a, "neighbors")
    inserts, deletes = counts(manager)
    ask(manager, v2c.SetRequestPDU(), {TRAP_INTERVAL: v2c.Integer(5)})

    say("Someone pulls the cable out of b, and plugs it into a spare port of c.")
    b.set_link("west", state="down")
    wait_for_neighbors(daemons[0], west="c")
    b.set_link("west", ifname="spare", net_ns_fd=c.namespace.fd)
    c.set_link("spare", state="up")
    wait_for_neighbors(daemons[0], east="c", west="c")
    command(a, "neighbors")
    command(a, "neighbors --dot")
    if counts(manager) != (inserts + 1, deletes + 1):
        raise OamstackError("The move was not one delete and one insert.")
    while CONFIG_CHANGE not in (trap := receive(traps)).values():
        pass
    print(f"ptopoConfigChange came with {trap[INSERTS]} inserts and {trap[DELETES]} delete.")


if __name__ == "__main__":
    play(run)
