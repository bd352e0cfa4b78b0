"""OAM on the members of the kernel's bonds."""

from tests.guest.programs import keep_alives, start
from tests.snmp_tools import AGENT, Manager, parse
from tests.traffic import flowing

OPERATIONAL = 9


def test_the_main_job_loses_no_traffic_and_a_one_way_fault_is_pinned_on_its_member(network, a, b):
    link = network.bond("802.3ad", "lacp_rate slow")
    traffic = link.traffic()
    with flowing(traffic):
        near, far = start(a, b, arguments=["eth*"], config={a: AGENT, b: ""})
        for daemon in near, far:
            daemon.wait_for_peers(2)
        table = dict(parse(Manager(a).run("snmpwalk", ".1.3.6.1.2.1.158.1.1").stdout))
        keep_alives(near, link.ports)
    assert [table[f"dot3OamOperStatus.{a.ifindex(port)}"] for port in link.ports] == [OPERATIONAL] * 2
    inbound, outbound = traffic.count()
    assert inbound.whole
    assert outbound.whole

    link.wires["eth1"].cut(towards=a)
    near.wait_for("eth1", oper_status="activeSendLocal", peer=None)
    assert near.port("eth1")["link"]["up"]
    near.wait_for("eth0", oper_status="operational")
    link.wires["eth1"].mend()
    near.wait_for("eth1", oper_status="operational")
    traffic.wait_until_whole()


def test_a_cut_in_one_direction_loses_that_members_flows_alone(network, a):
    """What the bond does by itself, and so the measure for whatever the daemon does about it."""
    link = network.bond("balance-xor")
    traffic, arrived = link.traffic(flows=64), []
    for wire in link.wires.values():
        wire.cut(towards=a)
        inbound, outbound = traffic.exchange(patience=1)
        assert outbound.whole
        assert 0 < inbound.arrived < inbound.sent
        arrived += inbound.flows
        wire.mend()
    assert sorted(arrived) == list(range(64))

    link.wires["eth0"].pull()
    traffic.wait_until_whole()
    assert not a.link("eth0").get("carrier")
    link.wires["eth0"].plug()
    link.wires["eth1"].pull()
    traffic.wait_until_whole()
