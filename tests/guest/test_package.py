"""The Debian package under systemd: the takeover from a venv, an upgrade, the removal and the purge."""

import pytest

from oamstack.lab import wait_for
from tests.frames import PATIENT
from tests.guest.installing import LOOK_FOR_HOLDS, PURGE, built_package, install_package, install_venv
from tests.guest.programs import SLOW, start
from tests.guest.systemd import Machine
from tests.guest.test_tasks import is_held

CODE = "/usr/lib/oamstack/code/oamstack"


@pytest.fixture
def machine(lab, a, b):
    built_package()
    lab.cable(a, b)
    return Machine(a)


@pytest.fixture
def peer(machine, b):
    return start(b, config=PATIENT)[0]


def hold(machine, peer):
    """Has the machine hold its port, by a saved setting."""
    machine.client.set("eth0", on_critical_event="hold", lost_link_ms=60_000)
    peer.wait_for(oper_status="operational", timeout=SLOW)
    peer.client.call("signal", port="eth0", flag="critical-event", raised=True)
    wait_for(lambda: is_held(machine.host, "eth0"), "the hold", SLOW)


def noticed(peer):
    removed = [entry for entry in peer.client.stream("history") if entry.get("event") == "neighborRemoved"]
    return peer.port()["flaps"], len(removed)


def assert_nobody_noticed(machine, peer, process, before):
    assert (machine.property("MainPID"), machine.property("ActiveState")) == (process, "active")
    assert (is_held(machine.host, "eth0"), machine.client.port("eth0")["held"]) == (True, True)
    assert noticed(peer) == before
    assert "internal_error" not in machine.journal()


def code_in_use(machine):
    maps = machine.run("cat", f"/proc/{machine.property('MainPID')}/maps")
    return next(word for word in maps.split() if "/msgspec/" in word).partition("/msgspec/")[0]


def test_it_takes_over_from_a_venv_and_is_removed(machine, peer):
    install_venv(machine)
    hold(machine, peer)
    before = noticed(peer)
    (config := machine.etc / "oamstack.toml").write_text(edited := config.read_text() + "# edited\n")
    process, script = machine.property("MainPID"), machine.run("cat", "/opt/oamstack/bin/oamstack")

    assert f"process {process}" in install_package(machine)
    assert_nobody_noticed(machine, peer, process, before)
    assert code_in_use(machine).startswith("/usr/lib/oamstack/")
    assert machine.property("FragmentPath").endswith("/lib/systemd/system/oamstack.service")
    assert machine.property("UnitFileState") == "enabled"
    assert machine.follow("type -p oamstack") == "/usr/bin/oamstack\n"
    assert machine.run("cat", "/opt/oamstack/bin/oamstack") == script

    machine.follow("dpkg --remove oamstack; test ! -e /usr/lib/oamstack")
    assert machine.follow(LOOK_FOR_HOLDS, stop_on_error=False) == ""
    assert config.read_text() == edited
    assert "on_critical_event" in machine.run("cat", "/var/lib/oamstack/state.json")


def test_it_is_upgraded_and_purged(machine, peer):
    install_package(machine)
    hold(machine, peer)
    before = noticed(peer)
    process, old = machine.property("MainPID"), code_in_use(machine)

    # First to code that cannot run. The old daemon goes on, and loads a part that it has not used before.
    each_file = f"for file in {CODE}/daemon/launch.py {CODE}/northbound/metrics/server.py; do %s; done"
    machine.follow(f"dpkg --unpack {built_package()}")
    machine.follow(each_file % """mv $file $file.good; echo 'raise SystemExit("broken")' > $file""")
    assert "the old one runs on. broken" in machine.follow("dpkg --configure oamstack", status=1)
    (machine.etc / "oamstack.d/metrics.toml").write_text('[metrics]\nlisten = "127.0.0.1:9809"\n')
    machine.client.call("reload")
    assert "9809" in machine.run("ss", "--listening", "--tcp", "--numeric")
    assert code_in_use(machine) == old

    machine.follow(each_file % "mv $file.good $file")
    assert f"process {process}" in machine.follow("dpkg --configure oamstack")
    assert_nobody_noticed(machine, peer, process, before)
    copies = machine.run("find", "/usr/lib/oamstack/copies", "-mindepth", "1", "-prune").split()
    assert copies == [code_in_use(machine)] != [old]

    # The worst case: the daemon has crashed, and its configuration would not let it start.
    machine.crash()
    (machine.etc / "oamstack.d/broken.toml").write_text("no TOML")
    assert is_held(machine.host, "eth0")
    machine.follow(PURGE.replace("apt ", "apt --yes "))
    assert machine.follow(LOOK_FOR_HOLDS, stop_on_error=False) == ""
    assert machine.traces() == []
