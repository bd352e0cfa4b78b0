"""What an operator runs after a bad night: explain, doctor, check, bundle and a live decode."""

import json
import os
import re
import select
import stat
import subprocess
import tarfile
import time
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from oamstack.base.errors import OamstackError
from oamstack.cli.bundle.frames import record
from oamstack.cli.main import app
from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from tests.frames import PATIENT, STRANGER, data_frame, pdu, peered
from tests.outside import need, tshark

# The Monitoring Plugins guidelines: SERVICE STATUS: text | 'label'=value[UOM];[warn];[crit];[min];[max] ...
DATUM = r"[^\s='|]+=-?[\d.]+(?:s|ms|us|%|[KMT]?B|c)?(?:;[-\d.:~@]*){0,4}"
PLUGIN_LINE = re.compile(rf"OAM (OK|WARNING|CRITICAL|UNKNOWN) - [^|\n]+(?: \| {DATUM}(?: {DATUM})*)?\n")


def run(host, *words):
    """In this process, which saves the start of Python."""
    with host.namespace.entered():
        return CliRunner().invoke(app, ["--socket", *map(str, (host.control_socket, *words))], catch_exceptions=False)


def report(host, *words):
    return json.loads(run(host, *words, "--json").stdout)


def check(host, *words):
    done = run(host, "check", *words)
    state = PLUGIN_LINE.fullmatch(done.stdout)[1]
    assert (done.exit_code, done.stderr) == (["OK", "WARNING", "CRITICAL", "UNKNOWN"].index(state), "")
    return state, done.stdout


def doctor(host):
    done = run(host, "doctor", "--json")
    return done.exit_code, {found["check"]: found for found in json.loads(done.stdout)["checks"]}


def test_flaps_are_explained_and_reported_also_after_a_kill(lab, a, b):
    near, far, cable = peered(lab, a, b)
    assert run(a, "explain").stdout.startswith("No outages.")
    for _ in range(6):
        cable.pull()
        near.wait_for(link_down="carrierLost")
        far.wait_for(oper_status="linkFault")  # if it learned of that later, it would break the new peering
        cable.plug()
        near.wait_for(oper_status="operational")
    lines = run(a, "explain", "eth0", "--since", "yesterday").stdout.splitlines()
    assert sum("Next: Check the cable" in line for line in lines) == 6
    assert re.fullmatch(r"eth0: 6 outages in .*, all loss of carrier\.", lines[-1])
    assert report(a, "explain", "--until", "1h")["outages"] == []
    assert [entry["state"] for entry in report(a, "history", "--event", "linkDown", "-n", 2)["history"]] == [
        "raised",
        "cleared",
    ]
    status, found = doctor(a)
    assert (status, "6 outages" in found["flapping"]["detail"], check(a)[0]) == (1, True, "WARNING")
    run(a, "clear", "eth0")
    assert (doctor(a)[0], check(a)[0]) == (0, "OK")

    a.set_link("eth0", state="down")
    near.wait_for(link_down="adminDown")
    assert run(a, "show").stdout.endswith("linkDown  (the port is set down)\n")
    status, found = doctor(a)
    assert (status, found["ports"]["result"]) == (1, "problem")
    assert "ip link set eth0 up" in found["link_down"]["remedy"]

    live = report(a, "history")["history"]
    near.kill()
    assert (a.state_dir / "history.db-wal").stat().st_size

    def folder():
        return {file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in a.state_dir.iterdir()}

    before = folder()
    assert report(a, "history", "--state-dir", a.state_dir)["history"][: len(live)] == live
    found = report(a, "explain", "--state-dir", a.state_dir)["outages"]
    assert [outage["cause"] for outage in found] == ["carrierLost"] * 6 + ["adminDown"]
    assert folder() == before
    assert check(a)[0] == "UNKNOWN"


def test_brief_losses_of_carrier_are_counted_as_the_kernel_counts_them(lab, a, b):
    """With one ifindex at both ends of a veth pair, the kernel merges the news as it does for a real port."""
    with a.netlink() as route:
        route.link("add", ifname="eth0", kind="veth", state="up", peer={"ifname": "eth0", "net_ns_fd": b.namespace.fd})
    index = b.ifindex("eth0")
    assert index == a.ifindex("eth0")
    b.set_link("eth0", state="up")
    near, _, _ = peered(lab, a, b, PATIENT + 'on_flapping = "log"\n', PATIENT, lambda *_: None)
    before, flaps, began = a.link("eth0").get("carrier_down_count"), near.port()["flaps"], time.time() - 0.001
    with b.netlink() as route:
        for state in ["down", "up"] * 10:
            route.link("set", index=index, state=state)
    assert a.link("eth0").get("carrier_down_count") - before == 10

    def losses():
        entries = report(a, "history", "--event", "linkDown,briefCarrierLoss")["history"]
        return [entry.get("count", 1) for entry in entries if entry.get("state") != "cleared" and entry["time"] > began]

    wait_for(lambda: sum(losses()) == 10, "ten losses in the history")
    port = near.port()
    assert (len(losses()) < 10, "flapping" in port["conditions"], port["flaps"] - flaps >= 10) == (True, True, True)


def test_a_one_way_fault_a_loopback_and_protodown(lab, a, b):
    need("ip")
    lab.noisy_cable(a, b, "eth1")  # a veth has no protodown
    hasty = PATIENT + '[[port]]\nmatch = ["eth0"]\nlost_link_ms = 3000\npdu_interval_ms = 100\nallow_loopback = true\n'
    near, _, cable = peered(lab, a, b, hasty + 'on_peer_lost = "hold"\nquiet_time_s = 0\n', hasty, lab.faulty_cable)
    near.wait_for_peers(2)
    near.client.call("loopback-start", port="eth0")
    assert "in loopback (the peer sends every frame back)" in doctor(a)[1]["out_of_service"]["detail"]
    near.client.call("loopback-stop", port="eth0")
    cable.cut(towards=b)
    near.wait_for(held=True, conditions=["peerLost"])
    assert a.run("ip", "link", "set", "eth1", "protodown", "on").returncode == 0
    near.wait_for("eth1", link_down="protoDown")
    assert "held out of service because of peerLost" in doctor(a)[1]["out_of_service"]["detail"]
    alarms = run(a, "alarms").stdout
    assert ("it does not hear this port" in alarms, "protodown" in alarms, "is lost" in alarms) == (True, True, False)
    assert (check(a, "eth0")[0], check(a, "eth1")[0]) == ("CRITICAL", "WARNING")
    assert [(found["cause"], found["direction"], found["held"]) for found in report(a, "explain")["outages"]] == [
        ("loopback", "both", False),
        ("notHeard", "outbound", True),
        ("protoDown", "both", False),
    ]


def test_a_wrong_cable_a_forgotten_setting_and_arc(lab, a, b):
    lab.cable(a, b, "eth1")
    with a.netlink() as route:
        route.link("add", ifname="eth9", kind="veth", peer="unused", state="up")
    near, _, cable = peered(lab, a, b, PATIENT, PATIENT + '[system]\nname = "leaf|2"\n')
    near.wait_for_peers(2)
    state, line = check(a)
    assert (state, "operational=2;" in line, doctor(a)[0], check(a, "eth9")[0]) == ("OK", True, 0, "CRITICAL")
    assert {check(a, *words)[0] for words in (["eth7"], ["--no-such"], ["--timeout"])} == {"UNKNOWN"}

    near.client.set("eth1", enabled=False)
    near.client.set("eth0", expected_neighbor="spine1", expected_neighbor_port="swp3")
    near.wait_for(conditions=["unexpectedNeighbor"])
    (alarm,) = report(a, "alarms", "eth0")["alarms"]
    assert (alarm["expected"], alarm["found"]) == ("spine1 port swp3", "leaf|2 port eth0")
    assert alarm["description"] == "the LLDP neighbour is not the expected one"
    done = run(a, "doctor")
    assert done.exit_code == 1
    for words in "expected spine1 port swp3, found leaf|2", "1 of 3 ports", "`oamstack config reset eth1 enabled`":
        assert words in done.stdout
    assert check(a)[0] == "WARNING"
    line, finding, *ports = run(a, "check", "-vvv").stdout.splitlines(keepends=True)
    assert (line, "operational (not eth9)" in line) == (check(a, "-v")[1], True)
    assert (finding.startswith("WARNING: eth0 unexpectedNeighbor"), "found leaf/2" in finding) == (True, True)
    assert ("eth0: operational, 0 flaps\n" in ports, run(a, "check", "-vv").stdout) == (True, line + finding)

    cable.pull()
    near.wait_for(conditions=["linkDown"])
    run(a, "arc", "set", "eth0", "--cause", "degradedSignal")
    assert check(a)[0] == "CRITICAL"
    run(a, "arc", "set", "eth0", "--cause", "lossOfSignal")
    state, line = check(a)
    assert (state, "silenced by ARC: eth0 linkDown" in line) == ("OK", True)
    run(a, "arc", "clear", "eth0")
    assert check(a)[0] == "CRITICAL"


def test_a_port_that_follows_its_uplink_is_not_blamed_on_the_operator(lab, a, b):
    lab.cable(a, b, "eth1")
    follower = '[[port]]\nmatch = ["eth1"]\nuplinks = ["eth0"]\non_uplinks_lost = "down"\n'
    near, _, cable = peered(lab, a, b, PATIENT + follower, PATIENT)
    near.wait_for_peers(2)
    cable.pull()
    near.wait_for("eth1", link_down="heldDown", held=True)
    outage = report(a, "explain", "eth1")["outages"][0]
    assert (outage["cause"], outage["held"], "Mend the uplinks" in outage["advice"]) == ("uplinksLost", True, True)
    assert (check(a, "eth1")[0], "ip link set" in run(a, "doctor").stdout) == ("WARNING", False)


SECRETS = """
# the old community was hush-comment
[snmp]
listen = ["127.0.0.1:1161"]
[[snmp.community]]
name = "hush-community"
[[snmp.community]]
name_file = "community"
[[snmp.user]]
name = "noc"
auth_key = "hush-auth-key"
priv = "aes128"
priv_key = "hush-priv-key"
[[snmp.user]]
name = "filed"
auth_key_file = "auth"
priv = "aes128"
priv_key_file = "priv"
[[snmp.target]]
address = "127.0.0.1:1162"
community = "hush-traps"
[[snmp.target]]
address = "127.0.0.1:1163"
community_file = "traps"
"""


def bundle(host, name, *words):
    made = report(host, "bundle", path := host.folder / name, "--seconds", 1, *words)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    with tarfile.open(path) as tar:
        files = {member.name.partition("/")[2]: tar.extractfile(member).read() for member in tar}
    assert sorted(files) == made["files"]
    forms = b"hush", b"hush".hex().encode(), b"hush".hex(":").encode()
    assert [name for name, data in files.items() if any(form in data for form in forms)] == []
    return files, made["missing"]


def test_a_bundle_has_the_facts_and_no_secret(lab, a, b):
    need("ethtool", "ip")
    for name in "community", "auth", "priv", "traps":
        (a.folder / name).write_text(f"hush-in-the-file-{name}\n")
    lab.cable(a, b)
    fast = PATIENT + "pdu_interval_ms = 100\n"
    b.start(config=fast, wait=False)
    near = a.start("--community", "hush-argument", config=fast + SECRETS)
    near.wait_for(oper_status="operational")
    files, missing = bundle(a, "up.tar.gz")
    assert missing == {}
    assert json.loads(files["show.json"])["ports"][0]["oper_status"] == "operational"
    assert json.loads(files["config-file.json"])["snmp"]["user"][0]["priv_key"] == "(hidden)"
    assert (b"driver: veth" in files["ethtool/eth0.txt"], b"LOWER_UP" in files["kernel/ip-link.txt"]) == (True, True)
    assert (b"1 of 1 ports" in files["doctor.txt"], b"eth0" in files["health.txt"]) == (True, True)
    (capture := a.folder / "frames.pcapng").write_bytes(files["frames.pcapng"])
    frames = tshark(capture, "frame.interface_name", "eth.src", "oampdu.code")
    seen = {tuple(frame.values()) for frame in frames if frame["oampdu.code"]}
    assert seen == {("eth0", host.mac(), "0x00") for host in (a, b)}

    again = a.oamstack("bundle", a.folder / "up.tar.gz")
    assert (again.returncode, "File exists" in again.stderr, (a.folder / "up.tar.gz").exists()) == (2, True, True)

    os.mkfifo(a.folder / "hush-pipe")
    misplaced = '[[snmp.user]]\nname = "x"\nauth_key_file = "hush-pipe"\n[[snmp.target]]\naddress = "hush@nms"\n'
    for text, words in (
        ("[snmp.community.hush]\n", "Unknown key"),
        ("[snmp]\nx = hush", "not valid TOML"),
        (misplaced, "not a regular file"),
    ):
        a.config_file.write_text(text)
        with pytest.raises(OamstackError, match=words):
            near.client.call("reload")
    assert b"not a regular file" in bundle(a, "refused.tar.gz")[0]["doctor.txt"]
    assert (len(near.logged("reload_refused")), "hush" in near.log_file.read_text()) == (3, False)
    a.config_file.write_text(fast + SECRETS)

    near.kill()
    elsewhere = "--config", a.config_file, "--state-dir", a.state_dir
    files, missing = bundle(a, "down.tar.gz", *elsewhere)
    assert ("not running" in missing["show"], b"operational" in files["history.txt"]) == (True, True)
    assert files.keys() >= {"config-file.json", "frames.pcapng", "doctor.txt", "versions.txt", "saved-settings.json"}


def test_a_bundle_has_the_frames_that_came_while_it_could_not_run(lab, a, b):
    lab.cable(a, b)
    sender, witness = b.packet_socket(ethertype=0), a.packet_socket()

    def stall(_seconds):
        sender.send(pdu())
        assert select.select([witness], [], [], 30)[0]
        return True

    with a.namespace.entered():
        data, holds = record({"eth0": a.ifindex("eth0")}, 60, SimpleNamespace(wait=stall))
    assert (pdu() in data, holds.startswith("1 frame ")) == (True, True)


def test_decode_shows_both_directions_as_they_pass(lab, a, b):
    lab.cable(a, b)
    with (errors := a.folder / "errors").open("w") as file:
        decoder = a.spawn([*OAMSTACK, "decode", "--port", "eth0", "--json"], stdout=subprocess.PIPE, stderr=file)
    wait_for(lambda: "Listening" in errors.read_text())
    ours, theirs = a.packet_socket(ethertype=0), b.packet_socket(ethertype=0)
    theirs.send(data_frame(b"not for the capture"))
    tagged = pdu()[:12] + b"\x81\0\0\7" + pdu()[12:]
    for number, (sender, frame, source, vlans) in enumerate(
        [(theirs, pdu(), STRANGER, None), (ours, pdu(source=bytes(6)), bytes(6), None), (theirs, tagged, STRANGER, [7])]
    ):
        sender.send(frame)
        line = json.loads(decoder.stdout.readline())
        assert (line["frame"], line["source"], line.get("vlans")) == (number + 1, source.hex(":"), vlans)
    a.delete_link("eth0")
    assert (decoder.wait(30), "vanished" in errors.read_text()) == (1, True)
    decoder.stdout.close()
