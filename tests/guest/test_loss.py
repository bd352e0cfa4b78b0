"""Loss in service on a NIC that filters by address, as veth does not."""

from oamstack.lab import wait_for
from tests.guest.programs import SLOW, run, start
from tests.netns.features.loss.rig import MEASURING, alarms, exchanges, send


def test_flooded_frames_that_an_e1000_filters_are_no_loss(network, a, b):
    network.nic("e1000").traffic()
    near, far = start(a, b, config=MEASURING)
    for daemon in near, far:
        daemon.wait_for(oper_status="operational")

    def missing():
        return a.link("eth0").get("stats64")["tx_packets"] - b.link("eth0").get("stats64")["rx_packets"]

    before, _ = missing(), send(a, 100, SLOW)
    exchanges(near, 14)
    assert missing() - before > 500
    assert "the peer's NIC does not count" in near.port()["loss"]["outbound"]["reason"]
    assert "this port's NIC does not count" in far.port()["loss"]["inbound"]["reason"]

    run(b, "ip", "link", "set", "eth0", "promisc", "on")
    wait_for(lambda: (near.port()["loss"]["outbound"]["frames"] or 0) > 1200, "the loss to be measured", SLOW)
    assert (near.port()["loss"]["outbound"]["lost"], alarms(near), alarms(far)) == (0, [], [])
    run(b, "ip", "link", "set", "eth0", "promisc", "off")
