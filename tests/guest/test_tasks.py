"""From the service to the uninstall, with the manual's own commands, under systemd and on real bonds.

The guest reaches no package index, so the installation is a stand-in whose pip does nothing. tools/check-install
covers pip.
"""

import json
import shlex

from oamstack.lab import wait_for
from tests.frames import PATIENT
from tests.guest.network import member_state
from tests.guest.programs import SLOW, ip, run, start
from tests.guest.systemd import ENVIRONMENT, OAMSTACK, Machine
from tests.manual import blocks

PAGE = "docs/tasks.md"
INSTALLATION = f"""
sed -i /^oamstack:/d /etc/passwd /etc/group
mount -t tmpfs -o mode=755 empty /usr/local/bin
mkdir -p /opt/oamstack/bin && cd /opt/oamstack/bin
printf '#!/bin/sh\\n' > pip
printf '#!/bin/sh\\nexec env {shlex.join(ENVIRONMENT + OAMSTACK)} "$@"\\n' > oamstack
chmod 755 pip oamstack
ln -s /opt/oamstack/bin/oamstack /usr/local/bin/oamstack
"""


def follow(machine, block, stop_on_error=True):
    prelude = 'PATH=/usr/local/bin:/usr/sbin:/usr/bin; sudo() { "$@"; }\n'
    return machine.run("bash", "-c", prelude + (f"set -e -o pipefail\n{block}" if stop_on_error else f"{block}true"))


def is_held(host, port):
    return host.link(port).get("IFLA_LINKMODE") == 1


def test_install_protect_a_bond_upgrade_and_uninstall(network, a, b):
    lacp, backup = network.bond("802.3ad", "lacp_rate fast"), network.bond("active-backup")
    ip(a, f"link set {backup.device} type bond primary eth2", "link set eth2 type bond_slave prio 7")
    traffic, machine = lacp.traffic(), Machine(a)
    (peer,) = start(b, config=PATIENT)
    follow(machine, INSTALLATION)
    for block in blocks("docs/deployment.md", "The service"):
        follow(machine, block)
    peer.wait_for_peers(4, SLOW)

    protect, look = blocks(PAGE, "Protect a bond")
    follow(machine, protect + protect.replace("eth0,eth1", "eth2,eth3"))
    for wire in lacp.wires["eth0"], backup.wires["eth2"]:
        wire.cut(towards=a)
    wait_for(lambda: is_held(a, "eth0") and is_held(a, "eth2"), "the holds", SLOW)
    traffic.wait_until_whole()
    assert "out of service: hold for peerLost" in follow(machine, look)

    code, unit = blocks(PAGE, "Upgrade")
    process = machine.property("MainPID")
    assert f"process {process}" in follow(machine, code)
    assert is_held(a, "eth0")
    assert peer.port("eth1")["flaps"] == 0
    follow(machine, unit)
    assert machine.property("MainPID") != process
    wait_for(lambda: is_held(a, "eth0") and is_held(a, "eth2"), "the holds again", SLOW)

    stop, remove, check = blocks(PAGE, "Uninstall")
    wait_for(lambda: "oamstack-" in run(a, "nft", "list", "tables"), "the filter of the held member", SLOW)
    assert all(words in follow(machine, check) for words in ("eth0", "eth2", "oamstack-"))
    # The worst case: a daemon that has crashed, and stays down.
    (override := machine.etc / "systemd/system/service.d").mkdir()
    (override / "stay-down.conf").write_text("[Service]\nRestart=no\n")
    machine.systemctl("daemon-reload")
    machine.run("sh", "-c", f"kill -s KILL {machine.property('MainPID')}")
    machine.wait_for("ActiveState", "failed")
    assert is_held(a, "eth2")
    assert member_state(a, "eth2")["prio"] != 7
    follow(machine, stop + remove)
    assert follow(machine, check, stop_on_error=False) == ""
    assert member_state(a, "eth2")["prio"] == 7
    (bond,) = json.loads(run(a, "ip", "-json", "-details", "link", "show", backup.device))
    assert bond["linkinfo"]["info_data"]["primary"] == "eth2"
    assert "oamstack" not in machine.run("cat", "/etc/passwd", "/etc/group")
    folders = "/etc", "/opt", "/run", "/usr/local/bin", "/var/lib"
    left = machine.run("find", *folders, "-maxdepth", "4", "-name", "oamstack*", "-not", "-path", "/opt/*/*")
    assert left == ""
