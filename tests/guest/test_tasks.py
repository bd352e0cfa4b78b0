"""From the service to the uninstall, with the manual's own commands, under systemd and on real bonds."""

import json
from types import SimpleNamespace

import pytest

from oamstack.lab import wait_for
from tests.frames import PATIENT
from tests.guest.installing import built_package, install_package, install_venv
from tests.guest.network import member_state
from tests.guest.programs import SLOW, ip, run, start
from tests.guest.systemd import Machine
from tests.manual import blocks

TASKS, DEPLOYMENT = "docs/tasks.md", "docs/deployment.md"
SERVICE, UPGRADE, NEW_UNIT, STOP, REMOVE = blocks(DEPLOYMENT, "Without the package")[1:]
PURGE, LOOK_FOR_HOLDS = blocks(TASKS, "Uninstall")
CODE = "/usr/lib/oamstack/code/oamstack"


def is_held(host, port):
    return host.link(port).get("IFLA_LINKMODE") == 1


def wait_for_holds(host):
    wait_for(lambda: is_held(host, "eth0") and is_held(host, "eth2"), "the holds", SLOW)


@pytest.fixture
def package():
    return built_package()


@pytest.fixture
def held(network, a, b):
    """A machine with a service from a venv, which holds one member in each of two bonds."""
    lacp, backup = network.bond("802.3ad", "lacp_rate fast"), network.bond("active-backup")
    ip(a, f"link set {backup.device} type bond primary eth2", "link set eth2 type bond_slave prio 7")
    traffic, machine = lacp.traffic(), Machine(a)
    (peer,) = start(b, config=PATIENT)
    install_venv(machine)
    machine.follow(SERVICE)
    peer.wait_for_peers(4, SLOW)

    protect, look = blocks(TASKS, "Protect a bond")
    machine.follow(protect.replace("eth0,eth1", "eth0,eth1,eth2,eth3"))
    for wire in lacp.wires["eth0"], backup.wires["eth2"]:
        wire.cut(towards=a)
    wait_for_holds(a)
    return SimpleNamespace(machine=machine, peer=peer, backup=backup, traffic=traffic, look=look)


def assert_all_is_put_back(held):
    a = held.machine.host
    assert held.machine.follow(LOOK_FOR_HOLDS, stop_on_error=False) == ""
    assert member_state(a, "eth2")["prio"] == 7
    (bond,) = json.loads(run(a, "ip", "-json", "-details", "link", "show", held.backup.device))
    assert bond["linkinfo"]["info_data"]["primary"] == "eth2"


def assert_nobody_noticed(held, process):
    assert (held.machine.property("MainPID"), held.machine.property("ActiveState")) == (process, "active")
    assert is_held(held.machine.host, "eth0")
    assert held.peer.port("eth1")["flaps"] == 0
    assert "neighborRemoved" not in [entry.get("event") for entry in held.peer.client.stream("history", port="eth1")]


def test_a_venv_protects_a_bond_is_upgraded_and_uninstalled(held, a):
    machine = held.machine
    held.traffic.wait_until_whole()
    assert "out of service: hold for peerLost" in machine.follow(held.look)

    process = machine.property("MainPID")
    assert f"process {process}" in machine.follow(UPGRADE)
    assert_nobody_noticed(held, process)
    machine.follow(NEW_UNIT)
    assert machine.property("MainPID") != process
    wait_for_holds(a)

    wait_for(lambda: "oamstack-" in run(a, "nft", "list", "tables"), "the filter of the held member", SLOW)
    assert all(words in machine.follow(LOOK_FOR_HOLDS) for words in ("eth0", "eth2", "oamstack-"))
    machine.crash()
    assert is_held(a, "eth2")
    assert member_state(a, "eth2")["prio"] != 7
    machine.follow(STOP + REMOVE)
    assert_all_is_put_back(held)
    assert machine.traces() == []


def code_in_use(machine):
    maps = machine.run("cat", f"/proc/{machine.property('MainPID')}/maps")
    return next(word for word in maps.split() if "/msgspec/" in word).partition("/msgspec/")[0]


def takes_over(held):
    machine, process = held.machine, held.machine.property("MainPID")
    (config := machine.etc / "oamstack.toml").write_text(edited := config.read_text() + "# edited\n")
    script = machine.run("cat", "/opt/oamstack/bin/oamstack")
    assert f"process {process}" in install_package(machine)
    assert_nobody_noticed(held, process)
    assert code_in_use(machine).startswith("/usr/lib/oamstack/")
    assert machine.property("FragmentPath").endswith("/lib/systemd/system/oamstack.service")
    assert machine.property("UnitFileState") == "enabled"
    assert machine.follow("type -p oamstack") == "/usr/bin/oamstack\n"
    assert (config.read_text(), machine.run("cat", "/opt/oamstack/bin/oamstack")) == (edited, script)
    machine.run("rm", "-r", "/opt/oamstack")


def upgrades(held):
    """First to code that cannot run. The old daemon goes on, and loads a part that it has not used before."""
    machine, process, old = held.machine, held.machine.property("MainPID"), code_in_use(held.machine)
    machine.follow(f"dpkg --unpack {built_package()}")
    files = f"{CODE}/daemon/launch.py {CODE}/metrics/server.py"
    machine.follow(f"for file in {files}; do mv $file $file.good; echo 'raise SystemExit(\"broken\")' > $file; done")
    assert "the old one runs on. broken" in machine.follow("dpkg --configure oamstack", status=1)
    (machine.etc / "oamstack.d/metrics.toml").write_text('[metrics]\nlisten = "127.0.0.1:9809"\n')
    machine.systemctl("reload", "oamstack")
    assert "9809" in machine.run("ss", "--listening", "--tcp", "--numeric")
    assert code_in_use(machine) == old

    machine.follow(f"for file in {files}; do mv $file.good $file; done")
    assert f"process {process}" in machine.follow("dpkg --configure oamstack")
    assert_nobody_noticed(held, process)
    assert machine.run("find", "/usr/lib/oamstack/copies", "-mindepth", "1", "-prune").split() == [code_in_use(machine)]
    assert code_in_use(machine) != old


def test_the_package_takes_over_is_upgraded_removed_and_purged(package, held, a):
    machine = held.machine
    takes_over(held)
    upgrades(held)
    assert "internal_error" not in machine.journal()

    machine.follow("dpkg --remove oamstack")
    assert_all_is_put_back(held)
    install_package(machine)
    machine.oamstack("set", "eth0,eth2", "on_no_peer=hold", "no_peer_time_s=1")
    wait_for_holds(a)
    settings = json.loads(machine.oamstack("config", "show", "eth3", "--json"))["ports"][0]["settings"]
    assert settings["on_peer_lost"] == {"value": "hold", "source": "saved"}

    # The worst case: the daemon has crashed, and its configuration would not let it start.
    machine.crash()
    (machine.etc / "oamstack.d/broken.toml").write_text("no TOML")
    assert is_held(a, "eth2")
    machine.follow(PURGE.replace("apt ", "apt --yes "))
    assert_all_is_put_back(held)
    assert machine.traces() == []
