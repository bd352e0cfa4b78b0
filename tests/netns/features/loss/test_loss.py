"""Loss in service on real daemons. `tools/bench loss` has these at full size, and times them."""

import json

import pytest

from oamstack.lab import wait_for
from tests.frames import PATIENT
from tests.netns.features.loss.rig import MEASURING, Between, alarms, exchanges, send, started, stream_tcp
from tests.outside import need


def test_dropped_frames_are_found_at_both_ends_and_hold_the_port(lab, a, b):
    between = Between(lab, a, b)
    agent = '[snmp]\nlisten = ["127.0.0.1:161"]\n[[snmp.community]]\nname = "public"\n'
    holding = 'on_silent_loss = "hold"\nsilent_loss_queue_ms = 0\n'
    near, far = started(a, b, PATIENT + holding + agent, PATIENT + 'mode = "passive"\n')
    assert far.port()["loss"] is None
    between.drop(a, one_in=10)
    send(a, 1000, 120)
    found = near.wait_for(held=True, hold_cause="silentLoss", timeout=120)["loss"]
    assert (found["outbound"]["alarm"], found["inbound"]["alarm"], found["inbound"]["lost"]) == (True, False, 0)
    assert found["outbound"]["lost"] <= between.dropped(a) + 10  # and a few LLDP frames
    assert b.link("eth0").get("stats64")["rx_errors"] == 0
    assert far.wait_for(conditions=["silentLoss"])["loss"]["inbound"]["alarm"]

    assert "frames are lost inbound" in b.oamstack("doctor").stdout
    assert "Loss outbound" in a.oamstack("show", "eth0").stdout
    assert "inbound: suspect" in json.loads(b.oamstack("health", "eth0", "--json").stdout)["ports"][0]["verdict"]
    mapped = a.oamstack("map", "127.0.0.1", "--community", "public", "--timeout", "20s", "--json")
    (link,) = json.loads(mapped.stdout)["links"]
    ours = link["ends"][0]
    assert (link["status"], ours["held"], [alarm["alarm"] for alarm in ours["alarms"]]) == (
        "alarm",
        True,
        ["silentLoss"],
    )
    assert (link["direction"]["from"]["port"], ours["alarms"][0]["direction"]) == ("eth0", "outbound")
    history = json.loads(a.oamstack("history", "--json").stdout)["history"]
    (entry,) = (entry for entry in history if entry["event"] == "lossFound")
    assert (entry["direction"], 1000 < entry["ppm"] <= 101_000) == ("outbound", True)
    assert a.oamstack("set", "eth0", "on_silent_loss=off").returncode == 0
    for daemon in near, far:
        daemon.wait_for(conditions=[], held=False, loss=None)


@pytest.mark.slow
def test_sound_links_raise_no_alarm(lab, a, b):
    """Side by side: bursts, TCP that is segmented between the ends, a loopback, and a growing queue that OAMPDUs
    bypass. No LLDP frame arrives."""
    need("ethtool")
    between = Between(lab, a, b, ["eth0", "eth1", "eth2", "eth3"])
    assert between.host.run("ethtool", "-K", "eth1b", "tso", "off").returncode == 0
    config = MEASURING + "allow_loopback = true\n[topology]\nlldp_interval_s = 1\n"
    near, far = started(a, b, config, config, ports=4)
    between.queue(a, 988, 5000, "eth3")
    send(a, 1000, 35, "eth3")
    stream_tcp(a, b, 20, "eth1")
    send(b, 200, 20, "eth2")
    near.client.call("loopback-start", port="eth2")
    exchanges(near, 2)
    assert near.port("eth2")["loss"]["inbound"]["reason"] == "the link is in loopback"
    near.client.call("loopback-stop", port="eth2")
    for _ in range(4):
        send(a, 200_000, 0.25).wait()
        exchanges(near, 2)
    wait_for(lambda: "segmentation offload" in (near.port("eth1")["loss"]["outbound"]["reason"] or ""), timeout=60)
    wait_for(lambda: near.port("eth3")["loss"]["outbound"]["lost_or_queued"] or not between.queued(a, "eth3")[0])
    assert between.queued(a, "eth3")[1] == 0
    assert alarms(near) == alarms(far) == []
    for daemon in near, far:
        assert not any(found["lost"] for n in range(4) for found in daemon.port(f"eth{n}")["loss"].values())
