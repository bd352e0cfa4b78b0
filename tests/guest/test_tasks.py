"""A venv's service from its start to the uninstall, with the manual's own commands, under systemd and on real bonds."""

import json

from oamstack.lab import wait_for
from tests.frames import PATIENT
from tests.guest.installing import LOOK_FOR_HOLDS, install_venv
from tests.guest.network import member_state
from tests.guest.programs import SLOW, ip, run, start
from tests.guest.systemd import Machine
from tests.manual import blocks


def is_held(host, port):
    return host.link(port).get("IFLA_LINKMODE") == 1


def test_install_protect_a_bond_upgrade_and_uninstall(network, a, b):
    code, unit, stop, remove = blocks("docs/deployment.md", "Without the package")[2:]
    lacp, backup = network.bond("802.3ad", "lacp_rate fast"), network.bond("active-backup")
    ip(a, f"link set {backup.device} type bond primary eth2", "link set eth2 type bond_slave prio 7")
    traffic, machine = lacp.traffic(), Machine(a)
    (peer,) = start(b, config=PATIENT)
    install_venv(machine)
    peer.wait_for_peers(4, SLOW)

    protect, look = blocks("docs/tasks.md", "Protect a bond")
    machine.follow(protect + protect.replace("eth0,eth1", "eth2,eth3"))
    for wire in lacp.wires["eth0"], backup.wires["eth2"]:
        wire.cut(towards=a)
    wait_for(lambda: is_held(a, "eth0") and is_held(a, "eth2"), "the holds", SLOW)
    traffic.wait_until_whole()
    assert "out of service: hold for peerLost" in machine.follow(look)

    process = machine.property("MainPID")
    assert f"process {process}" in machine.follow(code)
    assert is_held(a, "eth0")
    assert peer.port("eth1")["flaps"] == 0
    machine.follow(unit)
    assert machine.property("MainPID") != process
    wait_for(lambda: is_held(a, "eth0") and is_held(a, "eth2"), "the holds again", SLOW)

    wait_for(lambda: "oamstack-" in run(a, "nft", "list", "tables"), "the filter of the held member", SLOW)
    assert all(words in machine.follow(LOOK_FOR_HOLDS) for words in ("eth0", "eth2", "oamstack-"))
    machine.crash()  # the worst case
    assert is_held(a, "eth2")
    assert member_state(a, "eth2")["prio"] != 7
    machine.follow(stop + remove)
    assert machine.follow(LOOK_FOR_HOLDS, stop_on_error=False) == ""
    assert member_state(a, "eth2")["prio"] == 7
    (bond,) = json.loads(run(a, "ip", "-json", "-details", "link", "show", backup.device))
    assert bond["linkinfo"]["info_data"]["primary"] == "eth2"
    assert machine.traces() == []
