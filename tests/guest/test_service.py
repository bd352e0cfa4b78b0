"""The package's service under systemd, from the README's installation to the power-off."""

import json

from oamstack.lab import wait_for
from oamstack.wire.oampdu import Flags
from tests.frames import PATIENT, Tap
from tests.guest.installing import built_package, install_package
from tests.guest.programs import SLOW, start
from tests.guest.systemd import Machine

# By default, systemd gives up after five starts in 10 s.
FAILURES = 8


def starts_harmless(machine, peer):
    peer.wait_for(oper_status="operational")
    assert (machine.property("UnitFileState"), machine.property("ActiveState")) == ("enabled", "active")
    assert machine.run("stat", "--format=%U %G %a", "/etc/oamstack.toml") == "root oamstack 640\n"
    assert machine.run("stat", "--format=%U", "/run/oamstack/control.sock") == "oamstack\n"
    assert machine.run("cat", "/sys/fs/cgroup/system.slice/oamstack.service/cpu.weight") == "1000\n"
    assert machine.run("cat", f"/proc/{machine.property('MainPID')}/stat").split()[18] == "-10"
    assert machine.run("ss", "--no-header", "--listening", "--tcp", "--udp") == ""


def reloads(machine, peer):
    process = machine.property("MainPID")
    (drop_in := machine.etc / "oamstack.d/50-test.toml").write_text(PATIENT + "vendor_info = 7\n")
    machine.systemctl("reload", "oamstack")
    wait_for(lambda: (peer.port()["peer"] or {}).get("vendor_info") == 7, "the peer to hear the new setting")
    drop_in.write_text("[[port]]\nno_such_key = 1\n")
    assert machine.host.run(*machine.command("systemctl", "reload", "oamstack"), timeout=SLOW).returncode
    assert (machine.property("ActiveState"), machine.property("MainPID")) == ("active", process)
    drop_in.write_text(PATIENT)


def restarts_unnoticed(machine, peer):
    process, flaps = machine.property("MainPID"), peer.port()["flaps"]
    assert f"process {process}" in machine.oamstack("restart")
    machine.wait_for("ActiveState", "active")
    assert (machine.property("MainPID"), machine.property("NRestarts")) == (process, "0")
    assert "neighborRemoved" not in [entry.get("event") for entry in peer.client.stream("history")]
    machine.systemctl("restart", "oamstack")
    assert json.loads(machine.oamstack("show", "--json"))["ports"][0]["oper_status"] == "operational"
    assert peer.port()["flaps"] == flaps


def is_replaced_when_it_hangs(machine):
    fed = machine.property("WatchdogTimestampMonotonic")
    wait_for(lambda: machine.property("WatchdogTimestampMonotonic") != fed, "the watchdog to be fed")
    machine.run("sh", "-c", f"kill -s STOP {machine.property('MainPID')}")
    machine.wait_for("NRestarts", "1")
    machine.wait_for("ActiveState", "active")
    assert "Watchdog timeout" in machine.journal()


def comes_back_after_repeated_failures(machine):
    def kill():
        machine.host.run(*machine.command("systemctl", "kill", "--signal=KILL", "oamstack"))
        assert machine.property("ActiveState") != "failed"
        return int(machine.property("NRestarts")) >= enough

    enough = int(machine.property("NRestarts")) + FAILURES
    wait_for(kill, f"{FAILURES} restarts", SLOW)
    machine.wait_for("ActiveState", "active")


def test_the_life_of_the_service(lab, a, b):
    built_package()
    lab.cable(a, b)
    heard, machine = Tap(b, ethertype=0x8809), Machine(a)
    (peer,) = start(b, config=PATIENT)

    def gasps():
        return [pdu for pdu in heard.pdus() if pdu.flags & Flags.DYING_GASP]

    install_package(machine)
    starts_harmless(machine, peer)
    assert json.loads(machine.oamstack("show", "--json"))["ports"][0]["peer"]["mac"] == b.mac()
    reloads(machine, peer)
    restarts_unnoticed(machine, peer)
    is_replaced_when_it_hangs(machine)
    comes_back_after_repeated_failures(machine)
    since = len(heard.pdus())
    wait_for(lambda: any(pdu.flags & Flags.LOCAL_STABLE for pdu in heard.pdus()[since:]), "the new peering")
    peer.wait_for(oper_status="operational")
    assert not gasps()
    assert "internal_error" not in machine.journal()

    a.run(*machine.command("systemctl", "poweroff"))  # which may end the command too
    machine.process.wait(SLOW)
    assert a.link("eth0")["state"] == "down"
    assert gasps()
    peer.wait_for_log("condition_raised", condition="dyingGasp")
