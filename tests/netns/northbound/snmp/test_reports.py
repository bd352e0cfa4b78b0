"""Exchanges with engines that have lost step end, and take few datagrams."""

import select
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from oamstack.lab import wait_for
from tests.northbound.snmp import pysnmp_peer
from tests.snmp_tools import AGENT, Manager, SnmpError, Trapd

USER = '[[snmp.user]]\nname = "noc"\nauth_key = "auth-secret"\npriv_key = "priv-secret"\n[system]\ncontact = "me"\n'
WRONG_COMMUNITY = bytes.fromhex("301802010104067075626c6978a00b0201070201000201003000")


def pysnmp(host, *arguments):
    command = [sys.executable, Path(pysnmp_peer.__file__), *arguments]
    environment = {**host.environment, "TMPDIR": str(host.folder)}  # where it keeps its boot count
    return host.spawn(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0, env=environment)


def counts(daemon):
    return daemon.client.call("status")["snmp"]


def test_a_manager_that_is_refused_is_told_why_and_nothing_bounces(a):
    manager, counters = pysnmp(a, "get", "1161"), Manager(a)
    others = '[[snmp.user]]\nname = "reader"\nauth_key = "auth-secret"\n'
    others += '[[snmp.user]]\nname = "rekeyed"\nauth_key = "other-secret"\npriv_key = "priv-secret"\n'
    daemon = a.start(config=AGENT + others + USER)

    def get(user):
        """What it prints, and the datagrams that the agent has had by the time it answers another manager."""
        before = counters.get("snmpInPkts.0")
        manager.stdin.write(f"{user}\n".encode())
        return manager.stdout.readline().decode().strip(), counters.get("snmpInPkts.0") - before - 1

    assert get("noc") == ("me", 2)
    assert get("stranger") == ("Unknown USM user", 1)
    assert get("reader") == ("Unsupported SNMP security level", 1)
    assert get("rekeyed") == ("Wrong SNMP PDU digest", 1)
    former = counts(daemon)["engine_id"]
    daemon.stop()
    shutil.rmtree(a.state_dir)
    a.start()
    told, tries = get("noc")
    assert "Unknown SNMP engine ID" in told
    assert tries <= 5  # its own, with the ID that it has cached
    with suppress(SnmpError):
        Manager(a, f"-v3 -u noc -l authNoPriv -a SHA-256 -A auth-secret -e 0x{former}", timeout=0.2).get("sysName.0")
    assert {name: n for name, n in counters.walk("usmStats").items() if n} == {"usmStatsUnknownEngineIDs.0": tries + 1}


def test_informs_reach_receivers_that_come_and_go(a):
    relay, onward = a.socket(), a.socket()
    relay.bind(("127.0.0.1", 1163))
    trapd = Trapd(a, config="createUser noc SHA-256 auth-secret AES priv-secret")
    target = '[[snmp.target]]\naddress = "127.0.0.1:1163"\nuser = "noc"\ninform = true\n'
    daemon = a.start(config=AGENT + target + USER + "authentication_traps = true\n")
    stranger = a.socket()

    def carry(acknowledged):
        """The datagrams that the daemon sends until so many informs are acknowledged."""
        sent = []

        def step():
            if acknowledged > 1 and not sent:
                stranger.sendto(WRONG_COMMUNITY, ("127.0.0.1", 1161))
            while ready := select.select([relay, onward], [], [], 0.05)[0]:
                data, source = ready[0].recvfrom(2000)
                if ready[0] is relay:
                    sent.append(source)
                    onward.sendto(data, ("127.0.0.1", 1162))
                elif sent:
                    relay.sendto(data, sent[0])
            return counts(daemon)["notifications_sent"] >= acknowledged

        wait_for(step, "the acknowledgement")
        return len(sent)

    assert carry(1) <= 12
    trapd.stop()
    receiver = pysnmp(a, "receive", "1162", "noc")
    assert receiver.stdout.readline() == b"ready\n"
    assert carry(2) <= 12
    assert receiver.stdout.readline() == b"inform\n"
    receiver.kill()
    receiver.wait()
    trapd = Trapd(a, config="engineID another\ncreateUser noc SHA-256 auth-secret AES priv-secret")
    assert carry(3) <= 12
    assert trapd.wait_for("authenticationFailure")
