"""A sound link keeps its traffic, and a looping one gets none."""

import re
import shutil
import signal
import time

import pytest

from oamstack.lab import wait_for
from tests.frames import PATIENT, counter, peered
from tests.netns.features.protection.rig import ip, marks
from tests.netns.northbound.metrics.test_metrics import fetch
from tests.outside import need
from tests.traffic import End, Traffic, overloading

QUICK = '[[port]]\nmatch = ["eth*"]\npdu_interval_ms = 200\nlost_link_ms = 2000\n'
BLOCK = QUICK + 'on_peer_lost = "block"\n'


def measured(*daemons, port="eth0"):
    """Waits until the short loss time is in force."""
    for daemon in daemons:
        wait_for(lambda daemon=daemon: (daemon.port(port)["peer"] or {}).get("interval_ms"), "the peer's interval")


def test_a_group_keeps_one_uplink_when_the_far_daemon_stops(lab, a, b):
    lab.cable(a, b, "eth1")
    near, far, _ = peered(lab, a, b, BLOCK + 'group = "uplinks"\n', QUICK)
    traffic = {}
    for number in 0, 1:
        a.add_address(f"eth{number}", f"192.0.{number}.1")
        b.add_address(f"eth{number}", f"192.0.{number}.2")
        traffic[f"eth{number}"] = Traffic(End(a, f"192.0.{number}.1"), End(b, f"192.0.{number}.2"), flows=2)
        measured(near, port=f"eth{number}")
    far.stop()
    kept = near.wait_for_log("hold_refused")["port"]
    (held,) = traffic.keys() - {kept}
    near.wait_for(held, held=True, group="uplinks")
    assert all(count.whole for count in traffic[kept].exchange())
    assert [count.arrived for count in traffic[held].exchange(patience=0.1)] == [0, 0]


@pytest.mark.slow
def test_two_daemons_that_were_paused_together_keep_their_peering(lab, a, b):
    near, far, _ = peered(lab, a, b, BLOCK + '[metrics]\nlisten = "127.0.0.1:9809"\n')
    measured(near, far)
    for daemon in near, far:
        daemon.process.send_signal(signal.SIGSTOP)
    time.sleep(2.5)  # the pause itself
    near.process.send_signal(signal.SIGCONT)
    near.port()  # it has run its timers, and has heard nothing
    far.process.send_signal(signal.SIGCONT)
    heard = counter(near, "information_rx")
    wait_for(lambda: counter(near, "information_rx") > heard + 1)
    assert [(daemon.port()["flaps"], daemon.logged("port_held")) for daemon in (near, far)] == [(0, [])] * 2
    assert near.client.call("status")["loss_times_extended_s"] > 2
    assert "waited longer than lost_link_ms" in a.oamstack("doctor").stdout
    assert "behind with its work" in a.oamstack("status").stdout
    assert float(re.search(r"^oamstack_loss_times_extended_seconds_total (.+)", fetch(a), re.MULTILINE)[1]) > 2


@pytest.mark.parametrize("limit", ["3000", "1000000"], ids=["dropping", "delaying"])
@pytest.mark.slow
def test_keep_alives_pass_a_full_queue(lab, a, b, limit):
    need("tc")
    near, far, _ = peered(lab, a, b, BLOCK)
    a.add_address("eth0", "192.0.2.1")
    b.add_address("eth0", "192.0.2.2")
    Traffic(End(a, "192.0.2.1"), End(b, "192.0.2.2"), flows=1).wait_until_whole()
    measured(near, far)
    shaper = "tbf", "rate", "512kbit", "burst", "1600", "limit", limit
    assert a.run("tc", "qdisc", "add", "dev", "eth0", "root", *shaper).returncode == 0
    with overloading(End(a, "192.0.2.1"), "192.0.2.2"):
        heard, sent = counter(far, "information_rx"), counter(near, "information_tx")
        wait_for(lambda: counter(near, "information_tx") >= sent + 15)
        assert counter(far, "information_rx") >= heard + 10
    assert far.port()["flaps"] == 0


@pytest.mark.parametrize("what", ["the peer freezes", "the daemon is killed"])
@pytest.mark.slow
def test_a_bridge_port_stays_out_until_its_peer_has_stopped_looping(lab, a, b, what):
    near, far, _ = peered(lab, a, b, QUICK, PATIENT + "pdu_interval_ms = 200\nallow_loopback = true\n")
    stations = [lab.host(name) for name in ("left", "right")]
    ip(a, "link add br0 up type bridge", "link set eth0 master br0")
    for number, station in enumerate(stations, 1):
        lab.cable(a, station, station.name, "eth0")
        ip(a, f"link set {station.name} master br0")
        station.add_address("eth0", f"192.0.2.{number}")
    traffic = Traffic(End(stations[0], "192.0.2.1"), End(stations[1], "192.0.2.2"), flows=2)
    traffic.wait_until_whole()
    measured(near)
    near.client.call("loopback-start", port="eth0")
    far.process.send_signal(signal.SIGSTOP)
    if what == "the daemon is killed":
        near.kill()
        shutil.rmtree(a.state_dir)
        assert a.link("eth0").get("operstate") == "DORMANT"
        near = a.start()
    wait_for(lambda: "peerLooping" in near.port()["conditions"], "a test frame to come back")
    assert (near.port()["out_for_loopback"], near.port()["peer"]) == (True, None)
    station = stations[0].packet_socket(ethertype=0)
    station.send(bytes.fromhex("ff" * 6 + stations[0].mac().replace(":", "") + "88b6") + bytes(46))  # it would return
    assert all(count.whole for count in traffic.exchange(rounds=3))
    assert stations[0].mac() not in a.run("bridge", "fdb", "show", "brport", "eth0").stdout

    far.kill()  # its loop ends with it, and nobody says so
    near.wait_for(out_for_loopback=False)
    assert (a.link("eth0").get("operstate"), marks(a)) == ("UP", {})
    assert "peerLooping" not in near.port()["conditions"]
