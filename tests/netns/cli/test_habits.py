"""Many ports in one command, warnings, and values that are fed back."""

import json
import re

from oamstack.lab import wait_for
from tests.config.files import PORT
from tests.frames import peered
from tests.in_process import cli


def test_many_ports_and_warnings(lab, a, b):
    lab.cables(a, b, [(f"swp{n}", f"swp{n}") for n in (1, 2, 10)])
    near = a.start(config='[[port]]\nmatch = ["swp{1..10}"]\n[[port]]\nmatch = ["wan0"]\n[metrics]\n')
    assert "[metrics]" in near.wait_for_log("config_warning")["reason"]
    checked = a.oamstack("config", "check", a.config_file)
    assert (checked.returncode, checked.stderr.count("warning")) == (0, 1)
    assert "takes swp1, swp2, swp10" in checked.stdout
    for command in "reload", "doctor":
        done = a.oamstack(command)
        assert all(
            words in done.stdout + done.stderr for words in ("[metrics] has no effect", '["wan0"] takes no port')
        )

    for ports, status in ("swp1,eth*", 1), ("swp[1-10]", 2), ("swp* !spw1", 1):
        assert cli(a, "set", ports, "mode=passive").returncode == status
    done = cli(a, "set", "swp*", "!swp2", "mode=passive", "flap_window_s=2m")
    assert "warning: On swp1, swp10, flap_window_s = 120 has no effect" in done.stderr
    assert [port["mode"] for port in near.client.ports()] == ["passive", "active", "passive"]
    assert [line.split()[0] for line in cli(a, "show", "swp1", "swp10").stdout.splitlines()[1:]] == [
        "swp1",
        "swp10",
    ]
    assert cli(a, "config", "reset", "swp1", "swp10", "mode").stdout.count("Dropped") == 2
    assert cli(a, "arc", "set", "swp{2..10}", "--for", "1h").stdout.count("are silenced for") == 2
    entries = json.loads(cli(a, "history", "swp1,swp2", "-n", "3", "--json").stdout)["history"]
    assert (len(entries), {entry["port"] for entry in entries}) == (3, {"swp1", "swp2"})
    assert cli(a, "signal", "swp1", "swp2", "critical-event").stdout.count("raised") == 2
    assert "one port at a time" in cli(a, "query", "swp?").stderr
    assert "aFrameCheckSequenceErrors" in cli(a, "query", "swp1?", "crc").stderr
    assert "SNMP is off." in cli(a, "status").stdout
    for typed, offered in ("set swp1", ["swp1", "swp10"]), ("set swp1 lost", ["lost_link_ms="]):
        words = f"_OAMSTACK_COMPLETE=complete_bash|COMP_WORDS=oamstack {typed}|COMP_CWORD={len(typed.split())}"
        a.environment.update(pair.split("=") for pair in words.split("|"))
        assert a.oamstack().stdout.split() == offered


def test_what_is_printed_is_taken(lab, a, b):
    near, _, _ = peered(lab, a, b)
    printed = re.findall(r"^eth0 +(\w+) +\w+ +(.*)$", cli(a, "config", "show", "eth0").stdout, re.MULTILINE)
    assert len(printed) > 50
    before = list(near.client.stream("config-show", port="eth0"))[1]["settings"]
    done = cli(a, "set", "eth0", *(f"{key}={value}" for key, value in printed), "--json")
    assert json.loads(done.stdout)["settings"] == {key: setting["value"] for key, setting in before.items()}
    assert set(json.loads(done.stdout)) == {"port", "settings", "warning"}

    wait_for(lambda: near.client.call("neighbors").get("learned_by") == "lldp", "the neighbour")
    shown, port, seen = cli(a, "show", "eth0").stdout, near.port(), near.client.call("neighbors")
    values = {
        "enabled": port["admin_state"],
        "require_mode": port["peer"]["mode"],
        "require_functions": port["peer"]["functions"],
        "expected_peer": port["peer"]["mac"],
        "oui": port["oui"],
        "lost_link_ms": re.search(r"lost after (.*)", shown)[1],
        "symbol_period_window": re.search(r"[\d,]+ symbols", shown)[0],
        "frame_period_window": re.search(r"[\d,]+ frames", shown)[0],
        "frame_seconds_window_ms": re.search(r"frame seconds +(\d+ s)", shown)[1],
        "lldp_port_id": seen["port_id_subtype"],
        "expected_neighbor": seen["neighbor"],
        "expected_neighbor_port": seen["neighbor_port"],
    }
    near.client.set("eth0", **values)
    assert (near.port()["oper_status"], near.port()["conditions"]) == ("operational", [])
    a.config_file.write_text(PORT + "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items()))
    assert near.client.call("reload")["warnings"] == []


def test_each_command_takes_the_ports_that_are_named_and_no_others(lab, a, b):
    ports = ["swp1", "swp2", "swp3"]
    lab.cables(a, b, [(port, port) for port in ports])
    config = '[[port]]\nmatch = ["swp*"]\nallow_loopback = true\n'
    near = a.start(config=config + 'on_critical_event = "block"\nhold_recovery = "manual"\n')
    far = b.start(config=config)
    near.wait_for_peers(3), far.wait_for_peers(3)
    wait_for(lambda: all(port in cli(a, "neighbors").stdout for port in ports), "neighbours")

    def named(*command):
        done = cli(a, *command, "swp{1..3}", "!swp2")
        assert done.returncode == 0, done.stderr
        return [port for port in ports if port in done.stdout]

    for port in ports:
        near.client.call("loopback-start", port=port)
    assert cli(a, "loopback", "stop", "swp1", "swp3").returncode == 0
    for port, status in zip(ports, ["noLoopback", "remoteLoopback", "noLoopback"], strict=True):
        near.wait_for(port, loopback_status=status)
    assert cli(a, "loopback", "stop", "swp2").returncode == 0

    cli(b, "signal", "swp*", "critical-event").check_returncode()
    for port in ports:
        near.wait_for(port, held=True)
    for command in "events", "alarms", "health", "neighbors", "clear":
        assert named(command) == ["swp1", "swp3"], command
    assert cli(a, "release", "--force", "swp1", "swp4").returncode == 1
    assert all(port["held"] for port in near.client.ports())
    assert named("release", "--force") == ["swp1", "swp3"]
    for port, held in zip(ports, [False, True, False], strict=True):
        near.wait_for(port, held=held)
