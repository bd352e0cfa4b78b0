"""Routes in a VRF and on a VLAN, and keep-alives behind a full queue on emulated NICs."""

import json
from types import SimpleNamespace

import pytest

from oamstack.lab import Lab, wait_for
from tests.frames import PATIENT, counter
from tests.guest.network import NIC_DRIVERS, Network
from tests.guest.programs import SLOW, ip, run, start
from tests.traffic import overloading


@pytest.fixture(scope="module")
def rig():
    with Lab() as lab, Network(lab, a := lab.host("a"), b := lab.host("b")) as network:
        vlan, plain, member = network.vlan(), network.plain(), network.vrf_member()
        nics = [network.nic(driver) for driver in NIC_DRIVERS]
        near, far = start(a, b, config=PATIENT + 'on_critical_event = "hold"\nquiet_time_s = 0\n')
        for daemon in near, far:
            daemon.wait_for_peers(3 + len(nics), SLOW)
        yield SimpleNamespace(a=a, near=near, far=far, vlan=vlan, plain=plain, member=member, nics=nics)


def test_routes_on_a_vlan_and_in_a_vrf_move(rig):
    a, vrf, backup = (
        rig.a,
        rig.member.near.device,
        f"via {rig.plain.far.address} dev {rig.plain.device} onlink metric 9",
    )
    ip(a, f"route add 10.1.0.0/24 via {rig.vlan.far.address}", f"route add 10.1.0.0/24 {backup}")
    ip(a, f"route add 10.1.0.0/24 via {rig.member.far.address} vrf {vrf}", f"route add 10.1.0.0/24 vrf {vrf} {backup}")
    before = run(a, "ip", "route", "show", "table", "all")

    def exits(raised):
        for port in *rig.vlan.ports, *rig.member.ports:
            rig.far.client.call("signal", port=port, flag="critical-event", raised=raised)
            rig.near.wait_for(port, SLOW, held=raised, hold_problem=None)
        answers = (run(a, "ip", "-json", "route", "get", "10.1.0.1", *where) for where in ((), ("vrf", vrf)))
        return [json.loads(answer)[0]["dev"] for answer in answers]

    assert exits(True) == [rig.plain.device] * 2
    assert exits(False) == [rig.vlan.device, rig.member.device]
    assert run(a, "ip", "route", "show", "table", "all") == before


@pytest.mark.parametrize("number", range(len(NIC_DRIVERS)), ids=NIC_DRIVERS)
def test_keep_alives_pass_a_full_queue(rig, number):
    link, (port,) = rig.nics[number], rig.nics[number].ports
    link.traffic(flows=1)
    # Whatever joins this queue when it is full waits for 100 s.
    run(rig.a, "tc", "qdisc", "add", "dev", port, "root", "tbf", "rate", "8kbit", "burst", "1600", "limit", "100000")
    with overloading(link.near, link.far.address):
        wait_for(lambda: "dropped 0," not in run(rig.a, "tc", "-s", "qdisc", "show", "dev", port), "a full queue", SLOW)
        heard = counter(rig.far, "information_rx", port)
        wait_for(lambda: counter(rig.far, "information_rx", port) >= heard + 3, "keep-alives", 45)
    run(rig.a, "tc", "qdisc", "del", "dev", port, "root")
