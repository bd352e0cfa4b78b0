"""A demarcation box, as its customer's port sees it."""

import re

import pytest

from oamstack.lab import wait_for
from tests.manual import blocks
from tests.netns.cli.test_tasks import follow

# The loss time is long until the line is cut, so that only the cut ends the peering.
CONFIG = '[[port]]\nmatch = ["eth0"]\npdu_interval_ms = 200\nlost_link_ms = 60000\n'


@pytest.mark.slow
def test_the_recipe_for_passing_a_fault_on(lab, a, b):
    customer = lab.host("customer")
    line = lab.faulty_cable(a, b)
    lab.cable(a, customer, "eth1", "eth0")
    box, far = a.start(config=CONFIG, wait=False), b.start(config=CONFIG)
    box.wait_until_ready()
    box.wait_for(oper_status="operational")
    configure, look = blocks("docs/tasks.md", "Pass a fault on to a customer's port")
    assert "warning" not in follow(a, configure)
    box.client.set("eth1", quiet_time_s=0)
    done = a.oamstack("set", "eth0", "uplinks=eth1")
    assert (done.returncode, "eth0 -> eth1 -> eth0" in done.stderr or "eth1 -> eth0 -> eth1" in done.stderr) == (
        2,
        True,
    )

    def carrier():
        link = customer.link("eth0")
        return link.get("carrier"), link.get("carrier_changes")

    _, changes = carrier()
    line.cut(towards=b)
    for daemon in box, far:
        daemon.client.set("eth0", lost_link_ms=1500)
    box.wait_for("eth1", held=True, hold_action="down", hold_cause="uplinksLost")
    assert carrier() == (0, changes + 1)
    printed = follow(a, look)
    assert re.search(r"Uplinks +0 working, 1 needed; eth0 has no peering", printed)
    assert re.search(r"eth1 +uplinksFailed +eth0 has no peering", printed)

    box.client.call("reload")
    assert a.oamstack("restart").returncode == 0
    box.kill()
    (a.state_dir / "resume").unlink()
    box = a.start()
    assert (box.port("eth1")["held"], carrier()) == (True, (0, changes + 1))
    line.mend()
    wait_for(lambda: carrier() == (1, changes + 2), "the customer's carrier")


def test_a_restart_keeps_a_forced_release_of_a_port_without_oam(lab, a, b):
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "eth1")])
    follower = 'enabled = false\nlldp = "off"\nuplinks = ["eth0"]\non_uplinks_lost = "down"\nno_peer_time_s = 1\n'
    box = a.start(config=f'{CONFIG}[[port]]\nmatch = ["eth1"]\n{follower}')
    box.wait_for("eth1", held=True)
    box.client.call("release", ports=["eth1"], force=True)
    assert a.oamstack("restart").returncode == 0
    port = box.wait_for("eth1", conditions=["uplinksLost"])
    assert (port["held"], port["hold_phase"], b.link("eth1").get("carrier")) == (False, "inService", 1)
