"""Link monitoring, fault flags and variables between real daemons."""

import json
import signal
import subprocess
from contextlib import suppress

from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from oamstack.wire.oampdu import Flags, OrganizationSpecific
from tests.frames import PATIENT, Tap, counter, data_frame, pdu, peered
from tests.in_process import cli


def logged(daemon, kind):
    return [entry for entry in daemon.client.events() if entry["type"] == kind]


def test_real_kernel_errors_reach_the_peer_once(lab, a, b):
    config = PATIENT + "event_repeats = 2\nframe_period_window = 5\nframe_window_ms = 500\n"
    near, far, cable = peered(lab, a, b, config, cable=lab.noisy_cable)
    cable.corrupt(towards=b, frames=12)
    wait_for(lambda: any(entry["running_total"] == 12 for entry in logged(near, "erroredFrameEvent")))
    assert b.link("eth0").get("stats64")["rx_frame_errors"] == 12
    remote, local = logged(near, "erroredFrameEvent"), logged(far, "erroredFrameEvent")
    same = "window", "threshold", "value", "running_total", "event_total"
    assert [[entry[key] for key in same] for entry in remote] == [[entry[key] for key in same] for entry in local]
    assert (remote[-1]["location"], local[-1]["location"], remote[-1]["running_total"]) == ("remote", "local", 12)
    assert (remote[-1]["window"], remote[-1]["oui"]) == (5, "01:80:c2")
    wait_for(lambda: logged(near, "erroredFramePeriodEvent"))
    wait_for(
        lambda: counter(near, "duplicate_event_notification_rx") == 2 * counter(near, "unique_event_notification_rx")
    )
    assert "in 0.5 s (threshold 1, total 12)" in a.oamstack("events", "eth0").stdout
    assert far.port()["monitoring"]["erroredSymbolEvent"]["errors"] is None


def test_drops_are_not_errors_and_threshold_zero_reports_each_window(lab, a, b):
    near, _, _ = peered(lab, a, b, far_config=PATIENT + "frame_threshold = 0\nframe_window_ms = 500\n")
    a.set_link("eth0", mtu=9000)
    sender = a.packet_socket(ethertype=0)
    for _ in range(20):
        with suppress(OSError):  # veth tells the sender that its peer has no room for the frame
            sender.send(data_frame(bytes(3000)))
    assert b.link("eth0").get("stats64")["rx_dropped"] >= 20
    seen = len(logged(near, "erroredFrameEvent"))
    wait_for(lambda: len(logged(near, "erroredFrameEvent")) >= seen + 2)
    assert {entry["running_total"] for entry in logged(near, "erroredFrameEvent")} == {0}
    assert near.port()["conditions"] == []


def test_flags_are_logged_once_for_each_rising_edge(lab, a, b):
    near, _, _ = peered(lab, a, b, PATIENT + "pdu_interval_ms = 200\n")
    assert b.oamstack("signal", "eth0", "critical-event").returncode == 0
    near.wait_for(conditions=["criticalEvent"])
    follower = a.spawn([*OAMSTACK, "events", "--follow", "--json"], stdout=subprocess.PIPE)
    assert json.loads(follower.stdout.readline())["type"] == "criticalLinkEvent"
    heard = counter(near, "information_rx")
    wait_for(lambda: counter(near, "information_rx") > heard + 1)
    assert cli(b, "signal", "eth0", "critical-event", "--clear").returncode == 0
    near.wait_for(conditions=[])
    cli(b, "signal", "eth0", "dying-gasp")
    entry = json.loads(follower.stdout.readline())
    assert (entry["type"], entry["location"], entry["value"]) == ("dyingGaspEvent", "remote", None)
    assert len(json.loads(cli(a, "events", "--json").stdout)["events"]) == 2


def test_a_gasp_counts_in_any_oampdu_before_discovery(lab, a, b):
    lab.cable(a, b)
    near = a.start("eth0", "--mode", "passive")
    b.packet_socket(ethertype=0).send(pdu(OrganizationSpecific(b"\x02\0\0", b"bye"), Flags.DYING_GASP))
    wait_for(lambda: logged(near, "dyingGaspEvent"))
    assert counter(near, "org_specific_rx") == 1


def test_sigpwr_gasps_on_every_port_and_a_restart_does_not(lab, a, b):
    ports = ["eth0", "eth1", "eth2"]
    lab.cables(a, b, zip(ports, ports, strict=True))
    near, far, tap = a.start(config=PATIENT), b.start(config=PATIENT), Tap(a)
    near.wait_for(oper_status="operational")
    assert far.stop() == 0
    assert not any(Flags.DYING_GASP in sent.flags for sent in tap.pdus())
    far = b.start()
    far.process.send_signal(signal.SIGPWR)
    assert far.stop() == 0  # as at shutdown, where SIGTERM follows at once
    wait_for(lambda: len(logged(near, "dyingGaspEvent")) == 3)
    assert sorted(entry["port"] for entry in logged(near, "dyingGaspEvent")) == ports


def test_a_query_reads_the_peers_kernel_counters(lab, a, b):
    near, far, _ = peered(lab, a, b, far_config=PATIENT + "max_pdu_size = 64\n")
    sender = a.packet_socket(ethertype=0)
    for _ in range(500):
        sender.send(data_frame(b"count me"))
    # A peer whose counters are slow to read answers from its last sample.
    wait_for(lambda: near.client.query("eth0", "aFramesReceivedOK")[0]["peer"] >= 500, "the frames to be counted")
    names = "FramesReceivedOK", "aReadWriteMACAddress", "aSymbolErrorDuringCarrier", "aOAMMode", "3/1"
    rows = json.loads(a.oamstack("query", "eth0", *names, "--json").stdout)["attributes"]
    assert 500 <= rows[0]["peer"] <= b.link("eth0").get("stats64")["rx_packets"]
    assert rows[0]["local"] < 500
    assert (rows[1]["peer"], rows[1]["local"], rows[3]["peer"]) == (b.mac(), a.mac(), "active")
    assert (rows[2]["indication"], rows[4]["indication"]) == ("attributeNotSupported", "objectNotSupported")
    far.client.set("eth0", variable_retrieval=False)
    wait_for(lambda: "variableSupport" not in near.port()["peer"]["functions"])
    done = cli(a, "query", "eth0")
    assert done.returncode == 1
    assert "variableSupport" in done.stderr


def test_the_peers_organization_tlv_is_shown(lab, a, b):
    near, far, _ = peered(lab, a, b)
    far.client.advertise_organization("eth0", b"\x02\0\0", bytes(range(12)))
    wait_for(lambda: near.port()["peer"]["organization_tlvs"])
    lines = [line.split() for line in cli(a, "show", "eth0").stdout.splitlines()]
    assert ["Organization", "-", "02:00:00", "000102030405060708..."] in lines
