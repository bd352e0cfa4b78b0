"""Floods of requests on the daemon's own loopback address cost no peering, no memory and few log lines."""

import random
from contextlib import suppress

from oamstack.lab import wait_for
from oamstack.northbound.snmp import ber, message
from oamstack.northbound.snmp.message import V2C, Kind, Outgoing
from oamstack.northbound.snmp.syntax import Tag, oid
from tests.northbound.snmp.messages import NULL, reported, v3
from tests.snmp_tools import AGENT, Manager

PORT = '[[port]]\nmatch = ["eth0"]\npdu_interval_ms = 100\nlost_link_ms = 5000\n'
USER = '[[snmp.user]]\nname = "noc"\nauth_key = "auth-secret"\npriv_key = "priv-secret"\n'
PING = message.encode(V2C, b"public", Outgoing(Kind.GET, 4242, b""))


def mixture(engine, chance):
    write = ber.binding((oid("1.3.6.1.2.1.1.4.0"), (Tag.OCTET_STRING, b"me")))
    sound = [
        message.encode(V2C, b"public", Outgoing(Kind.GET_BULK, 1, NULL, 0, 2**31 - 1)),
        message.encode(V2C, b"private", Outgoing(Kind.SET, chance.getrandbits(31), write)),
        message.encode(V2C, chance.randbytes(8), Outgoing(Kind.GET, 1, NULL * 1000)),
        v3(b"", b"", 4),
        v3(chance.randbytes(12), b"", 4),
        v3(chance.randbytes(12), b"", 0, kind=Kind.REPORT),
        v3(engine, b"", 4),
        v3(engine, b"noc", 3),
        v3(engine, chance.randbytes(8), 5),
    ]
    damaged = bytearray(chance.choice(sound[2:]))
    damaged[chance.randrange(min(len(damaged), 100))] = chance.getrandbits(8)
    return [*sound, bytes(damaged), chance.randbytes(chance.randrange(60))]


def test_a_flood_disturbs_nothing(lab, a, b):
    lab.cable(a, b)
    near, far = a.start(config=PORT + AGENT + USER), b.start(config=PORT)
    manager, sender, chance = Manager(a), a.socket(), random.Random(4)
    sender.connect(("127.0.0.1", 1161))
    engine = manager.get("snmpEngineID.0")
    for daemon in near, far:
        wait_for(lambda d=daemon: "operational" in [line["status"] for line in d.logged("status")], "the peering")
    changes = [len(daemon.logged("status")) for daemon in (near, far)]

    def exchange(datagrams):
        """The answers, once the agent has taken all of these."""
        for datagram in *datagrams, PING:
            sender.send(datagram)
        return list(iter(lambda: sender.recv(9000), PING.replace(b"\xa0", b"\xa2")))

    # The empty user of discovery reads nothing, and what is too long is not even decoded.
    answers = exchange([v3(engine, b"", 4, NULL * n) for n in (1, 200, 2000)])
    assert [reported(answer) for answer in answers] == ["usmStatsUnknownUserNames"] * 2
    assert manager.get("snmpInASNParseErrs.0") == 1

    for _ in range(50):
        exchange(mixture(engine, chance))
    before = near.memory_mb()
    for _ in range(250):
        exchange(mixture(engine, chance))
    assert near.memory_mb() - before < 1

    costly = v3(engine, b"noc", 7, NULL * 128)
    for _ in range(600):  # as fast as one sender can
        for datagram in *mixture(engine, chance), costly:
            with suppress(OSError):
                sender.send(datagram)
    patient = Manager(a, "-v3 -u noc -l authPriv -a SHA-256 -A auth-secret -x AES -X priv-secret", timeout=1)
    patient.options += ["-r", "20"]
    assert patient.get("sysContact.0") == b"me"

    assert [len(daemon.logged("status")) for daemon in (near, far)] == changes
    assert (near.port()["oper_status"], far.port()["oper_status"]) == ("operational",) * 2
    assert not near.logged("snmp_failed")
    assert near.client.call("status")["snmp"]["refused"] > 900
    assert len(near.logged("snmp_refused")) <= 1 + manager.get("sysUpTime.0") // 1000
