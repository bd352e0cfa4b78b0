"""Faults on real daemons. eth0 takes the fault; the other ports must not notice. With OAMSTACK_FULL set, as by
tools/bench, each runs at full size, and the bystanders have a loss time of 300 ms where the fault allows it."""

import glob
import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest

from oamstack.base.errors import OamstackError
from oamstack.lab import wait_for
from oamstack.linux.sockets import PacketSockets
from oamstack.northbound.control.server import CLIENT_LIMIT
from oamstack.wire.oampdu import EventNotification
from oamstack.wire.tlvs import EventType, ThresholdEvent
from tests.budget import slow
from tests.frames import STABLE, Tap, counter, pdu
from tests.outside import need
from tests.snmp_tools import ADDRESS, AGENT, Manager, SnmpError

FULL = bool(os.environ.get("OAMSTACK_FULL"))
SECONDS, BYSTANDERS = (20, 47) if FULL else (2, 4)
USUAL = '[[port]]\nmatch = ["eth*", "many*"]\n'
CONFIG = USUAL + "pdu_interval_ms = 100\nlost_link_ms = 300\n" * FULL
pytestmark = pytest.mark.timeout(900 if FULL else 180)


class Pair:
    def __init__(self, lab, a, b, config=CONFIG, extra="", **options):
        lab.cables(a, b, [(f"eth{n}", f"eth{n}") for n in range(BYSTANDERS + 1)])
        self.near, self.far = a.start(config=config + extra, wait=False, **options), b.start(config=config)
        self.near.wait_until_ready()
        for daemon in self.near, self.far:
            daemon.wait_for_peers(BYSTANDERS + 1)
        wait_for(
            lambda: len({line["port"] for line in self._history() if line["status"] == "operational"}) == BYSTANDERS,
            "the peerings in the far log",
        )
        self.memory, self.history = self.near.memory_mb(), self._history()

    def _history(self):
        """A peering that drops and returns shows in the flags of its Information, so the far log has it too."""
        lines = self.far.logged("status")
        return [line for line in lines if line["port"] != "eth0" and line["port"].startswith("eth")]

    def assert_unharmed(self, growth_mb=10, errors=0):
        for daemon in self.near, self.far:
            daemon.wait_for(oper_status="operational")
        assert not [line for line in self._history()[len(self.history) :] if line["status"] != "operational"]
        assert self.near.memory_mb() - self.memory < growth_mb
        assert self.near.client.call("status")["internal_errors"] == errors

    def assert_quiet_log(self):
        windows = self.near.client.call("status")["uptime_s"] // 10 + 1
        assert sum(line.get("port") in ("eth0", None) for line in self.near.logged()) < 250 * windows


def flood(host, where, messages):
    script = Path(__file__).with_name("flood.py")
    return int(host.run(sys.executable, script, str(SECONDS), where, *(m.hex() for m in messages)).stdout)


@pytest.mark.parametrize("kind", ["valid", *slow("malformed", "lacp")])
def test_a_flooded_port(lab, a, b, kind):
    pair, hello = Pair(lab, a, b), pdu()
    frames = {
        "valid": [pdu(flags=STABLE | n % 8, source=bytes([2, 0, 0, 0, 9, n])) for n in range(50)],
        "malformed": [hello[:19] + b"\xff" + hello[20:]],
        "lacp": [hello[:14] + b"\x01" + hello[15:]],
    }
    assert flood(b, "eth0", frames[kind]) >= 1000
    pair.near.wait_for_log("flood_ended", port="eth0")
    assert counter(pair.near, "floods") >= 1
    pair.assert_unharmed()
    wait_for(lambda: pair.near.port()["peer"]["mac"] == b.mac())
    pair.assert_quiet_log()


@pytest.mark.slow
def test_an_event_storm(lab, a, b):
    pair = Pair(lab, a, b, extra=AGENT + '[[snmp.target]]\naddress = "127.0.0.1:9"\ncommunity = "x"\ninform = true\n')
    events = tuple(ThresholdEvent(EventType.ERRORED_FRAME_EVENT, 1, 10, 1, 5, 5, n) for n in range(50))
    mac = bytes.fromhex(b.mac().replace(":", ""))
    flood(b, "eth0", [pdu(EventNotification(n, events), source=mac) for n in range(20)])
    assert len(list(pair.near.client.events("eth0"))) == 100
    assert counter(pair.near, "log_entries_overwritten") > 0
    pair.assert_unharmed()
    pair.assert_quiet_log()


@pytest.mark.slow
def test_a_flood_of_snmp_requests(lab, a, b):
    pair = Pair(lab, a, b, extra=AGENT)
    largest = "302602010104067075626c6963a51902010102010002047fffffff300b300906052b060102010500"
    largest = bytes.fromhex(largest)
    flood(a, ADDRESS, [largest, largest.replace(b"public", b"nobody"), largest[:-3]])
    wait_for(
        lambda: all(pair.near.client.call("status")["snmp"][name] for name in ("requests", "refused", "malformed"))
    )
    pair.assert_unharmed()
    pair.assert_quiet_log()


def stall(host, port):
    need("tc")
    assert host.run(*f"tc qdisc add dev {port} root tbf rate 8bit burst 100 limit 100mb".split()).returncode == 0


def test_a_stalled_transmit_queue(lab, a, b):
    pair = Pair(lab, a, b)
    stall(a, "eth0")
    heard = counter(pair.far, "information_rx")
    wait_for(lambda: counter(pair.far, "information_rx") > heard + 2, "keep-alives to go around the queue")
    a.run("tc", "qdisc", "del", "dev", "eth0", "root")
    pair.assert_unharmed()


def test_a_stalled_queue_cannot_use_up_the_send_buffer(lab, a, b):
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "eth1")])
    stall(a, "eth0")
    tap = Tap(b, "eth1")
    with a.namespace.entered():
        sockets, stalled = PacketSockets(), a.ifindex("eth0")
        for _ in range(30_000):
            sockets.send(stalled, pdu())
        assert sockets.send(a.ifindex("eth1"), pdu())
        sockets.close()
    tap.wait_for(pdu())


def test_many_ports_deleted_made_and_flapped_at_once(lab, a, b):
    need("ip")
    pair, count = Pair(lab, a, b, USUAL + "lost_link_ms = 60000\n" * (not FULL)), 1000 if FULL else 150

    def batch(*lines):
        (a.folder / "batch").write_text("\n".join(lines))
        assert a.run("ip", "-batch", a.folder / "batch", timeout=300).returncode == 0

    make = [f"link add many{n} group 7 type veth peer name end{n} group 7" for n in range(count)]
    flap = ["link set group 7 up", "link set group 7 down"] * 4
    batch(*make, flap[0])
    wait_for(lambda: pair.near.client.call("status")["ports"] == BYSTANDERS + 1 + 2 * count)
    if not FULL:  # so few ports overflow the socket only while nobody reads it
        pair.near.process.send_signal(signal.SIGSTOP)
    batch("link del group 7", *make[: count * 9 // 10], *flap, *(f"link set many{n} up" for n in range(0, 90, 2)))
    pair.near.process.send_signal(signal.SIGCONT)

    with a.netlink() as route:
        links = [link for link in route.get_links() if link.get("ifname") != "lo"]
    kernel = {link["index"]: (link.get("ifname"), link.get("address"), link["flags"] >> 16 & 1) for link in links}
    ports = pair.near.client.ports
    wait_for(lambda: {p["ifindex"]: (p["name"], p["mac"], p["link"]["up"]) for p in ports()} == kernel, timeout=120)
    assert pair.near.client.call("status")["netlink_overflows"] > 0
    slow = a.socket(socket.AF_UNIX, socket.SOCK_STREAM)  # its answer still waits in the daemon at the close
    slow.connect(str(a.control_socket))
    slow.sendall(b'{"command": "show"}\n')
    assert b"".join(iter(lambda: slow.recv(100), b"")).endswith(b'{"end":true}\n')
    pair.assert_unharmed(growth_mb=15 + count * 0.07)


def test_bad_control_clients(lab, a, b):
    pair = Pair(lab, a, b)

    def connect(data):
        client = a.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        client.settimeout(None)
        client.connect(str(a.control_socket))
        with suppress(BrokenPipeError, ConnectionResetError):
            client.sendall(data)
        return client

    for garbage in (
        b"\xff\xfe\n",
        b"[]\n",
        b'{"command": 7}\n',
        b'{"command": "show", "port": 7}\n',
        b"[" * 60000 + b"\n",
    ):
        assert b'"status":2' in connect(garbage).recv(1000)
    assert b"longer than" in connect(b"x" * 5_000_000).recv(1000)
    crowd = [connect(b'{"command": "events", "follow": true}\n') for _ in range(CLIENT_LIMIT)]
    with pytest.raises(OamstackError, match="already serves"):
        pair.near.client.ports()
    for client in crowd[1:]:
        client.close()
    events = tuple(ThresholdEvent(EventType.ERRORED_FRAME_EVENT, 1, 10, 1, 5, 5, n) for n in range(50))
    mac = bytes.fromhex(b.mac().replace(":", ""))
    flood(b, "eth0", [pdu(EventNotification(n, events), source=mac) for n in range(20)])  # crowd[0] never reads these
    pair.assert_unharmed(growth_mb=20)


def test_a_log_pipe_that_nobody_reads(lab, a, b):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, bytes(4096))
    os.set_blocking(writing, True)
    pair = Pair(lab, a, b, stderr=writing)
    flood(b, "eth0", [pdu()[:16]])
    assert pair.near.client.call("status")["log_lines_dropped"] > 0
    pair.assert_unharmed()
    assert pair.near.stop() == 0
    os.close(reading)
    os.close(writing)


def test_the_wall_clock_steps_by_a_day(lab, a, b):
    if not (found := glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")):
        pytest.skip("libfaketime is not installed")
    (offset := a.folder / "offset").write_text("+0\n")
    fake = {"FAKETIME_TIMESTAMP_FILE": str(offset), "FAKETIME_NO_CACHE": "1", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    pair = Pair(
        lab, a, b, USUAL, env={**a.environment, "LD_PRELOAD": found[0], "FAKETIME_FORCE_MONOTONIC_FIX": "0", **fake}
    )
    pair.near.client.call("arc-set", ports=["eth1"], seconds=3600)
    pair.far.client.call("signal", port="eth0", flag="critical-event", raised=True)
    pair.near.wait_for(conditions=["criticalEvent"])
    for days in 1, -1:
        offset.with_suffix(".new").write_text(f"{days:+}d\n")
        offset.with_suffix(".new").replace(offset)
        assert abs(next(pair.near.client.events())["time"] - time.time() - days * 86400) < 600
        heard = counter(pair.far, "information_rx")
        wait_for(lambda heard=heard: counter(pair.far, "information_rx") > heard + 1)
        assert pair.near.client.call("arc-show")["remaining_s"] > 3000
    pair.assert_unharmed()


def test_a_paused_daemon_sends_no_burst(lab, a, b):
    pair = Pair(lab, a, b, USUAL + "pdu_interval_ms = 100\nlost_link_ms = 1500\n")
    pair.near.process.send_signal(signal.SIGSTOP)
    paused = time.monotonic()
    pair.far.wait_for(conditions=["peerLost"])
    wait_for(lambda: time.monotonic() - paused > (10 if FULL else 2))
    tap, resumed = Tap(b, ethertype=0x8809), time.monotonic()
    pair.near.process.send_signal(signal.SIGCONT)
    for wanted in range(1, 22):  # the 11th frame cannot come within a second, nor the 21st within two
        wait_for(lambda wanted=wanted: len(tap.frames()) >= wanted)
        arrived = len(tap.frames())  # before the clock is read
        assert time.monotonic() - resumed >= (arrived - 1) // 10
    pair.far.wait_for_peers(BYSTANDERS + 1)


@pytest.mark.slow
def test_every_acknowledged_write_survives_kill_9(lab, a, b):
    lab.cable(a, b)
    manager, chance = Manager(a, timeout=1), random.Random(1)
    daemon, acknowledged = a.start("eth0", config=AGENT), {"vendor_info": 0, "frame_threshold": 1}
    writers = {
        "vendor_info": lambda value: daemon.client.set("eth0", vendor_info=value),
        "frame_threshold": lambda value: manager.set(f"dot3OamErrFrameThreshold.{a.ifindex('eth0')}", "u", value),
    }

    def write(key):
        with suppress(OamstackError, SnmpError):
            while True:
                writers[key](acknowledged[key] + 1)
                acknowledged[key] += 1

    for _ in range(200 if FULL else 4):
        threads = [threading.Thread(target=write, args=[key]) for key in writers]
        before = dict(acknowledged)
        for thread in threads:
            thread.start()
        wait_for(lambda before=before: acknowledged["vendor_info"] > before["vendor_info"])
        with suppress(subprocess.TimeoutExpired):
            daemon.process.wait(chance.uniform(0, 0.2))
        daemon.kill()
        for thread in threads:
            thread.join()
        daemon = a.start("eth0")
        assert daemon.client.call("status")["state_problem"] is None
        settings = daemon.client.call("config-show", port="eth0")["settings"]
        for key, value in acknowledged.items():
            assert settings[key]["value"] in (value, value + 1)
            acknowledged[key] = settings[key]["value"]


BUG = """
from oamstack.link.entity import Entity
receive = Entity.receive
Entity.receive = lambda self, frame, now: {}["planted by the test"] if b"bug" in frame else receive(self, frame, now)
"""


def test_an_exception_on_one_frame_is_logged_and_survived(lab, a, b):
    (a.folder / "sitecustomize.py").write_text(BUG)
    pair = Pair(lab, a, b, env={**a.environment, "PYTHONPATH": str(a.folder)})
    b.packet_socket(ethertype=0).send(pdu() + b"bug")
    assert "KeyError" in pair.near.wait_for_log("internal_error")["exception"]
    pair.assert_unharmed(errors=1)
