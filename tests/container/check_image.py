"""The image under Podman, by the manual's commands. `tools/check-install container` builds it, and runs this file."""

import json
import re
import socket

import pytest

from oamstack.lab import wait_for
from tests.frames import PATIENT
from tests.manual import blocks
from tests.outside import ROOT

(RUN,) = blocks("docs/containers.md", "On the host's network")
(KILL,) = blocks("docs/containers.md", "Replacing the container")
STOP = "podman stop oamstack; podman rm oamstack"
SNMP = '[snmp]\nlisten = ["127.0.0.1:161"]\n[[snmp.community]]\nname = "demo"\n'


class Container:
    """The manual's container. Its host is one of the lab, with a folder that stands in for /etc/oamstack.d."""

    def __init__(self, host):
        self.host, self.drop_ins = host, host.folder / "oamstack.d"
        self.drop_ins.mkdir()
        (self.drop_ins / "hold.toml").write_text(PATIENT + 'on_peer_lost = "hold"\nallow_loopback = true\n')

    def follow(self, block):
        done = self.host.run(
            "sh", "-ec", re.sub(r"(?<= )/etc/oamstack\.d", str(self.drop_ins), block.replace("sudo ", ""))
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def start(self, command=RUN):
        self.follow(command)
        wait_for(lambda: '"started"' in self.log(), "the daemon")

    def log(self):
        return self.follow("podman logs oamstack 2>&1")

    def oamstack(self, line):
        return self.follow(f"podman exec oamstack oamstack {line}")

    def port(self, name="eth0"):
        return json.loads(self.oamstack(f"show {name} --json"))["ports"][0]

    def is_dormant(self):
        return self.host.link("eth0").get("IFLA_LINKMODE") == 1


@pytest.fixture
def container(a):
    yield (made := Container(a))
    made.follow("podman rm --force --time 0 --ignore oamstack; podman volume rm --force oamstack-run oamstack-state")


@pytest.fixture
def cable(lab, a, b):
    return lab.faulty_cable(a, b)


@pytest.fixture
def peer(b, cable):
    return b.start(config=PATIENT + "allow_loopback = true\n")


def lose_peer(container, cable):
    wait_for(lambda: container.port()["oper_status"] == "operational", "the peering")
    cable.cut(towards=container.host)
    container.oamstack("set eth0 lost_link_ms=3000")


def hold(container, cable):
    """Has the port held for a lost peer. A new daemon cannot find that fault for itself."""
    lose_peer(container, cable)
    wait_for(container.is_dormant, "the hold")
    container.oamstack("config reset eth0 lost_link_ms")


def test_three_capabilities_are_enough(container, cable, peer, a, b):
    (container.drop_ins / "snmp.toml").write_text(SNMP)
    container.start()
    assert "CapEff:\t0000000000003400" in container.follow("podman exec oamstack cat /proc/1/status")
    peer.wait_for(oper_status="operational")
    assert "9" in container.follow("snmpget -v2c -c demo -m '' -Oqv 127.0.0.1 1.3.6.1.2.1.158.1.1.1.2.100").split()
    wait_for(lambda: socket.gethostname() in b.oamstack("neighbors").stdout, "the host's name")
    for said in (
        container.oamstack("loopback test eth0 --json"),
        b.oamstack("loopback", "test", "eth0", "--json").stdout,
    ):
        assert json.loads(said)["received"] == json.loads(said)["sent"] > 0

    assert "lacks" not in container.oamstack("bundle 2>&1")
    assert "process 1." in container.oamstack("restart")
    assert peer.port()["flaps"] == 0
    container.follow("podman kill --signal PWR oamstack")
    peer.wait_for(conditions=["dyingGasp"])

    a.add_link("spare", "veth", peer="other")
    container.follow("""ip link set other up
        ip address add 192.0.2.1/24 dev eth0; ip address add 198.51.100.1/24 dev spare
        ip route add 203.0.113.0/24 via 192.0.2.2; ip route add 203.0.113.0/24 via 198.51.100.2 metric 9""")
    container.oamstack("set eth0 on_peer_lost=block")
    hold(container, cable)
    wait_for(lambda: "dev spare" in container.follow("ip route get 203.0.113.1"), "the route to move")
    wait_for(lambda: "oamstack-" in container.follow("nft list tables"), "the filter")
    container.follow(STOP)
    assert (container.is_dormant(), "dev eth0" in container.follow("ip route get 203.0.113.1")) == (False, True)


@pytest.mark.parametrize("capability", ["NET_RAW", "NET_BIND_SERVICE"])
def test_the_daemon_does_not_start_without(container, cable, capability):
    (container.drop_ins / "snmp.toml").write_text(SNMP)
    container.follow(RUN.replace(f"--cap-add {capability}", "").replace("--restart always", ""))
    assert container.follow("podman wait oamstack") != "0\n"
    assert f"CAP_{capability}" in container.log()


def test_there_is_no_hold_and_no_loopback_without_net_admin(container, cable, peer):
    container.start(RUN.replace("--cap-add NET_ADMIN", ""))
    lose_peer(container, cable)
    wait_for(lambda: '"hold_failed"' in container.log(), "the hold to fail")
    assert ("loopback_unavailable" in container.log(), container.is_dormant()) == (True, False)


@pytest.mark.parametrize(
    ("ending", "lost", "dormant", "held"),
    [
        (KILL, "", True, True),
        (KILL, "oamstack-run", True, True),
        (KILL, "oamstack-state", True, True),
        (KILL, "oamstack-run oamstack-state", True, False),
        (STOP, "oamstack-run", True, True),
        (STOP, "oamstack-state", False, False),
    ],
    ids=lambda value: {KILL: "killed", STOP: "stopped"}.get(value),
)
def test_a_hold_and_a_new_container(container, cable, peer, ending, lost, dormant, held):
    container.start()
    hold(container, cable)
    news = container.host.spawn(["ip", "monitor", "link"], stdout=(log := container.host.folder / "news").open("w"))
    container.follow(ending + (lost and f"\npodman volume rm {lost}"))
    assert container.is_dormant() == (ending == KILL)
    container.start()
    wait_for(lambda: (container.port()["held"], container.is_dormant()) == (held, dormant), "the outcome")
    news.terminate()
    assert ("state UP" in log.read_text()) == (ending == STOP)

    cable.mend()
    wait_for(lambda: container.port()["oper_status"] == "operational", "the peering")
    if held:
        container.oamstack("release eth0")
        wait_for(lambda: not container.is_dormant(), "the release")
    container.follow(STOP)
    assert container.is_dormant() == (dormant and not held)


def test_the_containerlab_node_takes_up_a_port_that_comes_late(lab, container, a, b):
    command = re.search(r"cmd: (.*)", (ROOT / "tools/container/pair.clab.yml").read_text())[1]
    lab.cable(a, b)
    container.start(f"{RUN.rstrip()} {command}")
    lab.cable(a, b, "eth1")
    b.start("eth1").wait_for("eth1", oper_status="operational")
    assert container.port("eth0")["oper_status"] == "disabled"
