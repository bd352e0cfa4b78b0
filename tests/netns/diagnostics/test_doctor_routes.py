"""What `doctor` says of a router with two uplinks, and that its advice works."""

import json

import pytest

from tests.frames import PATIENT
from tests.netns.features.protection.rig import address, cabled_peer, ip
from tests.outside import need
from tests.traffic import End

HOLD = PATIENT + 'on_critical_event = "hold"\nquiet_time_s = 0\n'


@pytest.fixture
def peers(lab, a, b):
    made = cabled_peer(lab, a, b), cabled_peer(lab, a, b, "eth1")
    address(a, 1)
    return made


def checks(host, name):
    return [each for each in json.loads(host.oamstack("doctor", "--json").stdout)["checks"] if each["check"] == name]


def test_with_a_table_for_each_uplink_it_advises_one_group_for_all(a, peers):
    for n in 0, 1:
        ip(a, f"route add default via 192.0.{n}.2 table 10{n}", f"rule add lookup 10{n} priority 4000{n}")
    near = a.start(config=HOLD)
    (check,) = checks(a, "default_route")
    assert check["remedy"].startswith('Give exactly these ports one group, such as "uplinks": eth0, eth1.')
    for port in "eth0", "eth1":
        near.client.set(port, group=port)
    assert "a hold is always refused" in checks(a, "default_route")[0]["detail"]
    near.client.set("eth0,eth1", group="uplinks")
    assert not checks(a, "default_route")
    peers[0].signal("critical-event")
    near.wait_for(held=True)
    assert json.loads(ip(a, "route get 203.0.113.1"))[0]["dev"] == "eth1"


NFT = "nft add table ip nat; nft add chain ip nat out '{ type nat hook postrouting priority 100; }'"


@pytest.mark.parametrize(
    ("rule", "warns"),
    [
        ("nft add rule ip nat out oifname eth{0} snat to 192.0.{0}.1", True),
        ("iptables-nft -t nat -A POSTROUTING -o eth{0} -j SNAT --to-source 192.0.{0}.1", True),
        ("nft add rule ip nat out oifname eth{0} masquerade", False),
    ],
    ids=["snat to", "iptables", "masquerade"],
)
def test_it_warns_of_the_source_nat_that_keeps_a_flow_on_its_old_address(a, b, peers, rule, warns):
    need("nft", rule.split()[0])
    address(b, 2)
    ip(
        a,
        "address add 10.0.0.1/32 dev lo",
        "route add default via 192.0.0.2",
        "route add default via 192.0.1.2 metric 9",
    )
    ip(b, "address add 10.0.0.2/32 dev lo")
    a.run("sh", "-ec", "; ".join([NFT, *map(rule.format, (0, 1))])).check_returncode()
    near = a.start(config=HOLD)
    assert ["masquerade" in check["remedy"] for check in checks(a, "source_nat")] == [True] * warns

    sender, receiver = End(a, "10.0.0.1").socket(), b.socket()
    receiver.bind(("10.0.0.2", 0))

    def source():
        try:
            sender.sendto(b"?", receiver.getsockname())
        except PermissionError:  # masquerade drops the packet with which it notices the new uplink
            sender.sendto(b"?", receiver.getsockname())
        return receiver.recvfrom(1)[1][0]

    assert source() == "192.0.0.1"
    peers[0].signal("critical-event")
    near.wait_for(held=True)
    assert source() == ("192.0.0.1" if warns else "192.0.1.1")
