"""A start that finds a hold, with the traffic counted."""

import json

from oamstack.lab import wait_for
from tests.frames import PATIENT, peered
from tests.guest.network import Wire
from tests.netns.features.protection.rig import two_routers

HOLD = PATIENT + 'pdu_interval_ms = 100\non_peer_lost = "hold"\nquiet_time_s = 0\n'


def test_a_port_on_a_cut_link_stays_held_after_a_kill_and_a_late_start(lab, a, b):
    wire = Wire(lab, lab.host("middle"), a, b, "eth1")
    near, far, _ = peered(lab, a, b, HOLD)
    for daemon in near, far:
        daemon.wait_for_peers(2)
    traffic = two_routers(a, b)
    wire.cut()
    for daemon in near, far:
        daemon.client.set("eth1", lost_link_ms=1000)
        daemon.wait_for("eth1", held=True)
        daemon.client.set("eth1", lost_link_ms=60_000)
    traffic.wait_until_whole()
    wait_for(lambda: any(entry.get("event") == "held" for entry in near.client.stream("history")))

    near.kill()
    (a.state_dir / "resume").unlink()  # as one that is too old is passed over
    near = a.start()
    near.wait_for(oper_status="operational")
    port = near.port("eth1")
    assert (port["held"], port["conditions"], a.link("eth1").get("operstate")) == (True, ["peerLost"], "DORMANT")
    traffic.wait_until_whole()
    assert (a.oamstack("check").returncode, "peer is lost" in a.oamstack("health", "eth1").stdout) == (2, True)
    (outage,) = json.loads(a.oamstack("explain", "--since", "now", "--json").stdout)["outages"]
    assert (outage["end"], outage["traffic"].endswith("and not released yet.")) == (None, True)

    assert not near.logged("port_released")
    wire.mend()
    near.wait_for("eth1", held=False, conditions=[])
