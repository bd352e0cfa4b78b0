"""JSON keys, configuration keys and metrics, as a real daemon with something in every table gives them."""

import json
import re
import urllib.request

from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from oamstack.api import EventNotification, Information, OrganizationSpecific, OrganizationTlv, UnknownCode, UnknownTlv
from oamstack.cli.main import app
from oamstack.lab import wait_for
from tests.frames import PATIENT, pdu, peered
from tests.outside import ROOT, write_pcap
from tests.snmp_tools import AGENT, TARGET
from tests.surface.pinned import still_holds

OUI = bytes.fromhex("00005e")
LISTENERS = '[[snmp.user]]\nname = "noc"\nauth_key = "auth-secret"\n[metrics]\nlisten = "127.0.0.1:9809"\n'
# In an order that gives each something to report. What follows a | is not part of the fact.
REPORTS = [
    "status", "reload", "doctor", "show", "show | eth0", "events", "neighbors", "alarms", "query | eth0",
    "top | ifInOctets --absolute", "top --list", "signal | eth0 dying-gasp --clear", "set | eth0 frame_threshold=2",
    "config show", "config show | eth0", "config reset", "arc set | eth0 --for 1h", "arc show", "arc clear | eth0",
    "loopback start | eth0", "loopback stop | eth0", "loopback test | eth0 --count 2 --sizes 64",
    "loopback probe | eth0", "loopback accept | eth0 --rate 100k --sizes 64 --steps 100 --step-time 0.1s --duration 0",
]  # fmt: skip


def printed(*words):
    """Each JSON value that the command prints. It runs in this process, which saves seconds."""
    done = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
    return [json.loads(line) for line in done.stdout.splitlines()]


def paths(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from paths(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from paths(inner, f"{path}[]")


def keys(command, values):
    return [f"{command} {path}" for value in values for path in paths(value)]


def config_keys(shown, checked):
    yield from shown["host"]
    yield from (path[1:].replace("[]", "") for path in paths({key: shown[key] for key in ("snmp", "metrics")}))
    yield from (f"port.{key}" for key in (*shown["ports"][0]["settings"], *checked["port_blocks"][0]))


def metrics(host):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with host.namespace.entered(), opener.open("http://127.0.0.1:9809/metrics", timeout=20) as answer:
        text = answer.read().decode()
    yield from (f"{name} is a {kind}" for name, kind in re.findall(r"^# TYPE (\S+) (\S+)", text, re.MULTILINE))
    for family in text_string_to_metric_families(text):
        yield from (f"{sample.name} has label {label}" for sample in family.samples for label in sample.labels)


def test_what_a_daemon_reports(lab, a, b):
    agent = AGENT.replace("[snmp]\n", f'[snmp]\nagentx = "{a.folder}/no-master"\n')
    near, far, _ = peered(lab, a, b, PATIENT + agent + TARGET + LISTENERS, PATIENT + "allow_loopback = true\n")
    socket = "--socket", a.control_socket
    for daemon in near, far:
        daemon.client.advertise_organization("eth0", OUI, b"x")
    printed("--socket", b.control_socket, "signal", "eth0", "critical-event")
    near.wait_for(conditions=["criticalEvent"])
    wait_for(lambda: near.port()["peer"]["organization_tlvs"], "the peer's TLV")
    wait_for(lambda: any(n["learned_by"] == "lldp" for n in printed(*socket, "neighbors")[0]["neighbors"]), "LLDP")
    still_holds("metrics", metrics(a))

    checked = printed("config", "check", a.config_file)
    still_holds("config", config_keys(*printed(*socket, "config", "show", "eth0"), *checked))

    found = keys("config check", checked)
    for report in REPORTS:
        found += keys(report.partition(" |")[0], printed(*socket, *report.replace("|", "").split()))
    found += keys("Client.ports", near.client.ports()) + keys("Client.events", near.client.events())
    found += keys("Client.port", [near.client.port("eth0")]) + keys("Client.query", near.client.query("eth0"))
    capture = ROOT / "captures/discovery.pcap"
    onto = "--onto", "eth0", "--station", printed("decode", capture)[0]["source"], "--speed", "1000"
    with b.namespace.entered():
        found += keys("replay --onto", printed("replay", capture, *onto))
    still_holds("json", found)


def test_what_captures_report(tmp_path):
    """captures/ has no LLDP, no organization's data and no odd frame."""
    own = OrganizationTlv(OUI, b"x"), UnknownTlv(9, b"x")
    bodies = Information(own), EventNotification(1, own), OrganizationSpecific(OUI, b"x"), UnknownCode(9, b"x")
    lldp = "0180c200000e 020000aaaaaa 88cc 020704020000aaaaaa 0402 0578 0602 0078 0a01 78 0000"
    frames = [pdu(), *map(pdu, bodies), pdu()[:25], pdu()[:12] + b"\x81\0\0\1" + pdu()[12:], bytes.fromhex(lldp)]
    files = write_pcap(tmp_path / "rest.pcap", frames), *(ROOT / "captures").glob("*.pcap")
    found = (keys(command, printed(command, file)) for file in files for command in ("decode", "replay"))
    still_holds("json_captures", (fact for facts in found for fact in facts))
