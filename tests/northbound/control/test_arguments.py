"""Callers and handlers are held to the arguments that replies/ declares."""

import importlib
import json
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

from oamstack.northbound.control import replies
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.command import Command
from oamstack.northbound.control.replies.events import EVENTS
from oamstack.northbound.control.replies.ports import SHOW_BRIEF
from oamstack.northbound.control.server import parse

ROOT = Path(__file__).parents[3]
# mypy must refuse each line that has a comment, with that error code, and no other line.
SNIPPET = """\
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.command import Empty, PortFilter
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.protection import RELEASE, ReleaseArguments, Released
from oamstack.northbound.runtime import Runtime

RELEASE.stream(Client(), ports=["eth0"], force=True)
RELEASE.stream(Client(), ports=["eth0"], froce=True)  # call-arg
RELEASE.call(Client(), ports=["eth0"], froce=True)  # call-arg
RELEASE.stream(Client(), ports="eth0")  # arg-type
RELEASE.stream(Client(), force=True)  # call-arg

@Handlers().add(RELEASE)
async def matching(runtime: Runtime, args: ReleaseArguments) -> Items[Released]:
    print(args.force)
    print(args.froce)  # attr-defined
    yield RELEASE.call(Client(), ports=args.ports)

@Handlers().add(RELEASE)  # arg-type
async def other_arguments(runtime: Runtime, args: PortFilter) -> Items[Released]:
    yield RELEASE.call(Client(), ports=[])

@Handlers().add(RELEASE)  # arg-type
async def other_reply(runtime: Runtime, args: ReleaseArguments) -> Items[Empty]:
    yield {}
"""
COMMANDS = {
    name: value
    for module in pkgutil.iter_modules(replies.__path__)
    for name, value in vars(importlib.import_module(f"{replies.__name__}.{module.name}")).items()
    if isinstance(value, Command)
}


class Recorder(Client):
    """Keeps each request in place of sending it, and answers with `items`."""

    def __init__(self, *items):
        self.items, self.requests, self.patient = items, [], None

    def stream(self, command, patient=False, **arguments):
        self.requests.append({"command": command, **arguments})
        self.patient = patient
        return iter(self.items)


def test_mypy_refuses_callers_and_handlers_that_do_not_match(tmp_path):
    (path := tmp_path / "snippet.py").write_text(SNIPPET)
    done = subprocess.run([sys.executable, "-m", "mypy", path], cwd=ROOT, capture_output=True, text=True, check=False)
    refused = re.findall(r"snippet\.py:(\d+): error: .*\[([a-z-]+)\]$", done.stdout, re.MULTILINE)
    marked = [(str(at), line.split("# ")[1]) for at, line in enumerate(SNIPPET.splitlines(), 1) if "# " in line]
    assert refused == marked, done.stdout + done.stderr


def test_every_argument_is_keyword_only():
    """mypy would accept any other by position, and it would not be sent."""
    assert "RELEASE" in COMMANDS
    assert [name for name, command in COMMANDS.items() if command.arguments.__match_args__] == []


def test_only_named_and_fixed_arguments_are_sent():
    client = Recorder()
    list(EVENTS.stream(client, port=None))
    list(SHOW_BRIEF.stream(client))
    assert client.requests == [{"command": "events", "port": None}, {"command": "show", "brief": True}]


@pytest.mark.parametrize("follow", [False, True])
def test_only_a_follower_waits_without_a_timeout(follow):
    list(EVENTS.stream(client := Recorder(), follow=follow))
    assert client.patient is follow


def test_the_public_client_sends_what_is_declared():
    """Its methods name their commands by strings, which mypy cannot check."""
    oui = b"\x00\x10\x00"
    calls = {
        "ports": (),
        "port": ("eth0",),
        "events": ("eth0",),
        "set": ("eth0",),
        "query": ("eth0", "aFramesReceivedOK"),
        "send_organization": ("eth0", oui, b"a"),
        "send_organization_event": ("eth0", oui, b"a"),
        "advertise_organization": ("eth0", oui, None),
        "handle_organization": (oui, print),
    }
    assert {name for name in vars(Client) if not name.startswith("_")} == {*calls, "call", "stream"}
    for name, arguments in calls.items():
        getattr(client := Recorder({}), name)(*arguments)
        (request,) = client.requests
        _, parsed = parse(json.dumps(request).encode())
        assert type(parsed) in {each.arguments for each in COMMANDS.values() if each.name == request["command"]}
