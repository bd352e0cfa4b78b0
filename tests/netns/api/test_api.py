"""The public API, and the examples in docs/python.md as they are printed there."""

import re
import subprocess
import sys

import pytest

from oamstack import api
from oamstack.lab import wait_for
from tests.outside import ROOT

MANUAL = (ROOT / "docs/python.md").read_text()
EXAMPLES = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", MANUAL, re.DOTALL)
CODEC, STATE_MACHINE, CLIENT, ANSWER, ASK, SCAPY = EXAMPLES


def check(example, host=None):
    code, output = example
    command = sys.executable, "-c", code
    done = host.run(*command) if host else subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout) == (0, output), done.stderr


def test_manual_has_every_public_name_and_member():
    assert MANUAL.count("```python") == len(EXAMPLES)
    assert [name for name in api.__all__ if not re.search(rf"`{name}\b", MANUAL)] == []
    assert {name for name in vars(api) if not name.startswith("_")} - {"schema", "entity"} == set(api.__all__)
    for heading, kind in ("## The state machine", api.Entity), ("## The daemon", api.Client):
        table = MANUAL.split(heading)[1].split("| method | does |")[1].split("\n\n")[0]
        methods = re.findall(r"`([a-z_]+)\(", "".join(row.split("|")[1] for row in table.strip().splitlines()))
        assert len(methods) > 8
        assert [name for name in methods if not hasattr(kind, name)] == []


def test_import_is_light():
    check(("import sys, oamstack.api; print({'scapy', 'pysnmp', 'pyroute2', 'typer'} & set(sys.modules))", "set()\n"))


def test_settings_are_checked():
    assert api.port_settings(mode="Passive") == api.PortSettings(mode="passive")
    with pytest.raises(api.UsageError, match='did you mean "mode"'):
        api.port_settings(mod="passive")


@pytest.mark.parametrize("example", [CODEC, STATE_MACHINE], ids=["codec", "state machine"])
def test_example_without_a_daemon(example):
    check(example)


def test_examples_with_real_daemons(lab, a, b):
    lab.cable(a, b)
    daemons = [host.start("eth0", wait=False) for host in (a, b)]
    for daemon in daemons:
        daemon.wait_for(oper_status="operational")
    check(CLIENT, a)

    answering = b.spawn([sys.executable, "-c", ANSWER[0]], stdout=subprocess.PIPE)
    assert answering.stdout.readline().decode() == ANSWER[1]
    check(ASK, a)

    check(SCAPY, a)
    wait_for(lambda: daemons[1].port()["counters"]["malformed_rx"] == 1, "the malformed frame")

    near, far = (api.Client(host.control_socket) for host in (a, b))
    oui, heard = b"\0\0\x5e", []

    def speak():
        near.advertise_organization("eth0", oui, b"one")
        near.send_organization_event("eth0", oui, b"two")

    far.handle_organization(oui, lambda *item: heard.append(item) or len(heard) == 2, speak)
    assert heard == [("eth0", b"one", "information"), ("eth0", b"two", "event")]
    assert [entry["oui"] for entry in far.events("eth0") if entry["location"] == "remote"] == ["00:00:5e"]
    assert [port["name"] for port in near.ports()] == ["eth0"]
    assert len(near.query("eth0", "aOAMMode")) == 1
