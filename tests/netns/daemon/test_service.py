"""What the systemd unit relies on."""

import json
import os
import re
import shlex
import socket
import subprocess

from oamstack.lab import wait_for
from tests.frames import PATIENT, peered
from tests.outside import need, need_real_root, oamstack

NOBODY = 65534


def unit():
    return oamstack("export", "unit").stdout


def test_systemd_accepts_the_unit_and_rates_it_safe(tmp_path):
    need("systemd-analyze")
    (path := tmp_path / "oamstack.service").write_text(unit())
    verified = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert (verified.returncode, "oamstack.service" in verified.stderr) == (0, False), verified.stderr
    rated = subprocess.run(["systemd-analyze", "security", "--offline=true", path], capture_output=True, text=True)
    assert float(re.search(r"Overall exposure level for \S+: ([\d.]+)", rated.stdout)[1]) <= 3.0


def test_the_unit_is_started_again_without_limit_and_after_a_pause():
    keys = dict(re.findall(r"^(\w+)=(.*)", unit(), re.MULTILINE))
    assert (keys["Restart"], keys["RestartSec"], keys["StartLimitIntervalSec"]) == ("on-failure", "2", "0")


def test_the_notify_protocol(a):
    manager = a.socket(socket.AF_UNIX)
    manager.bind(str(a.folder / "notify"))
    manager.settimeout(30)
    near = a.start(env={**a.environment, "NOTIFY_SOCKET": str(a.folder / "notify"), "WATCHDOG_USEC": "30000000"})

    def next_state():
        while (message := manager.recv(256).decode()) == "WATCHDOG=1":
            pass
        return message

    assert next_state() == "READY=1"
    assert manager.recv(256) == b"WATCHDOG=1"
    near.client.call("reload")
    assert re.fullmatch(r"RELOADING=1\nMONOTONIC_USEC=\d+", next_state())
    assert next_state() == "READY=1"
    near.client.call("restart")
    assert next_state().startswith("RELOADING=1")
    assert [next_state() for _ in range(3)] == ["EXTEND_TIMEOUT_USEC=120000000"] * 2 + ["READY=1"]
    near.process.terminate()
    assert next_state() == "STOPPING=1"
    assert near.process.wait(30) == 0


def test_the_stop_command_gasps_only_at_shutdown(lab, a, b):
    near, far, _ = peered(lab, a, b)
    (line,) = re.findall(r"^ExecStop=[-+]*(.*)", unit(), re.MULTILINE)
    command = shlex.split(line.replace("$MAINPID", str(far.process.pid)).replace("$$", "$"))
    for state in "running", "stopping":
        assert not far.port()["flags"].count("dyingGasp")
        (b.folder / "systemctl").write_text(f"#!/bin/sh\necho {state}\n")
        (b.folder / "systemctl").chmod(0o755)
        assert b.run(*command, env={"PATH": str(b.folder)}).returncode == 0
    near.wait_for(conditions=["dyingGasp"])


def as_a_user(host, *capabilities):
    """The options that start the daemon as nobody. It may also read any file, so that it finds this Python."""
    need("setpriv")
    need_real_root("the daemon runs as another user")
    os.chown(host.folder, NOBODY, NOBODY)
    granted = ",".join(f"+{name}" for name in (*capabilities, "dac_read_search"))
    flags = f"--reuid={NOBODY} --regid={NOBODY} --clear-groups --no-new-privs --pdeathsig=KILL"
    return [
        "setpriv",
        *flags.split(),
        *(f"--{kind}=-all,{granted}" for kind in ("inh-caps", "ambient-caps", "bounding-set")),
    ]


def test_the_units_three_capabilities_are_enough(lab, a, b):
    lab.cable(a, b)
    capabilities = re.search(r"^AmbientCapabilities=(.*)", unit(), re.MULTILINE)[1].split()
    assert sorted(capabilities) == ["CAP_NET_ADMIN", "CAP_NET_BIND_SERVICE", "CAP_NET_RAW"]
    names = [name.removeprefix("CAP_").lower() for name in capabilities]
    config = PATIENT + 'allow_loopback = true\non_critical_event = "hold"\n'
    snmp = "--snmp", "127.0.0.1:161", "--community", "x"
    near, far = (host.start(*snmp, config=config, prefix=as_a_user(host, *names)) for host in (a, b))
    assert os.stat(f"/proc/{near.process.pid}/status").st_uid in (0, NOBODY)
    assert a.control_socket.stat().st_uid == NOBODY
    for daemon in near, far:
        daemon.wait_for(oper_status="operational")
    assert json.loads(a.oamstack("loopback", "test", "eth0", "--count", "10", "--json").stdout)["received"] == 30
    far.client.call("signal", port="eth0", flag="critical-event", raised=True)
    wait_for(lambda: a.link("eth0").get("operstate") == "DORMANT")


def test_cap_net_raw_alone_gives_all_but_loopback_and_hold(lab, a, b):
    lab.cable(a, b)
    near = a.start(config=PATIENT + 'on_critical_event = "hold"\n', prefix=as_a_user(a, "net_raw"))
    far = b.start(config=PATIENT)
    assert "loopbackSupport" not in far.wait_for(oper_status="operational")["peer"]["functions"]
    assert "CAP_NET_ADMIN" in near.wait_for_log("loopback_unavailable")["reason"]
    near.client.set("eth0", vendor_info=7)
    assert far.client.query("eth0", "aFramesReceivedOK")[0]["peer"] > 0
    wait_for(lambda: near.client.call("neighbors").get("learned_by") == "lldp")
    far.client.call("signal", port="eth0", flag="critical-event", raised=True)
    near.wait_for_log("hold_failed")
    assert not near.port()["held"]
    assert "lacks CAP_NET_ADMIN" in a.oamstack("doctor").stdout
    assert near.stop() == 0
