"""Every table of the command line, with data that is hard to fit, in terminals and in a pipe."""

import ast
import functools
import json
import re
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import typer
from rich.cells import cell_len

from oamstack import cli
from oamstack.base.errors import OamstackError
from oamstack.cli import conformance, redraw, terminal
from oamstack.cli.main import app
from oamstack.cli.map.report import Report, Source
from oamstack.diagnostics.mapping.join import join
from oamstack.diagnostics.mapping.model import Plug
from oamstack.diagnostics.mapping.plan.compare import compare
from oamstack.diagnostics.mapping.plan.model import Plan
from oamstack.lab import wait_for
from oamstack.northbound.control.client import Client
from oamstack.wire.lldpdu import Identifier
from tests.diagnostics.conformance.bench import perform
from tests.diagnostics.conformance.device import Device
from tests.diagnostics.mapping.networks import lose_frames, network, pull
from tests.features.health.test_part import Optical
from tests.features.topology.network import frame as lldpdu
from tests.outside import ROOT
from tests.terminal import output

SOUND, FAULTY, PULLED, ALONE = PORTS = [f"enp129s0f1np1v{n}" for n in range(4)]
HOST, WIDE = "leaf-042.rack17.row3.hall2.fra1.dc.example.net", "東京第二データセンター 集約スイッチ 三号機"
CONFIG = '[[port]]\nmatch = ["enp*"]\nlost_link_ms = 60000\nallow_loopback = true\non_critical_event = "hold"\n'
TABLES = {
    "show": ["", FAULTY, ALONE, "--watch", f"{FAULTY} --watch"],
    "alarms": [""],
    "arc show": [""],
    "config check": ["{config}"],
    "config show": ["", SOUND],
    "conformance": ["--list", "--list --verbose"],
    "doctor": [""],
    "events": ["", "--follow", SOUND],
    "explain": [""],
    "health": ["", FAULTY, "optical"],
    "history": ["", "--follow", "--event loopback --last 0"],
    "loopback accept": [f"{SOUND} --rate 100k --sizes 64 --steps 100 --step-time 0.1s --duration 0"],
    "loopback probe": [SOUND],
    "loopback test": [f"{SOUND} --count 2 --sizes 64"],
    "map": ["192.0.2.1 --community public", "192.0.2.1 --community public --watch"],
    "neighbors": ["", "--verbose"],
    "query": [SOUND],
    "replay": [f"{ROOT}/captures/one_way.pcap {ROOT}/captures/errors.pcap"],
    "status": [""],
    "top": ["ifInOctets --absolute"],
}
# These print sentences, files, or one line for each frame.
NO_TABLES = {
    "arc clear", "arc set", "bundle", "check", "clear", "config reset", "decode", "demo", "export", "loopback reflect",
    "loopback start", "loopback stop", "release", "reload", "restart", "run", "set", "signal", "simulate capture",
    "simulate fault", "simulate mend", "simulate switch",
}  # fmt: skip


def commands(command, name=""):
    if not hasattr(command, "list_commands"):
        return {name.strip()}
    context = typer.Context(command)
    words = command.list_commands(context)
    return {found for word in words for found in commands(command.get_command(context, word), f"{name} {word}")}


def places_that_make_a_table():
    """(file, line) of each call."""
    for file in Path(cli.__file__).parent.rglob("*.py"):
        if re.search(r"print_table|lines(_by_row)?\(", source := file.read_text()) and file.name != "table.py":
            for node in ast.walk(ast.parse(source)):
                called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
                if re.fullmatch(r"(common\.)?print_table|table\.lines(_by_row)?", called):
                    yield str(file), node.lineno


def a_troubled_host(lab, a, b):
    lab.cables(a, b, [(port, port) for port in PORTS])
    near, far = a.start(config=CONFIG, wait=False), b.start(config=CONFIG.replace("enp*", "enp*[012]"), wait=False)
    for daemon in near, far:
        daemon.wait_until_ready()
        daemon.wait_for_peers(3)
    a.wait_until_sending(ALONE), b.wait_until_sending(ALONE)
    names = {"port": Identifier(5, b"HundredGigE0/0/0/35"), "system_description": f"{WIDE} 24.2.1, ".encode() * 3}
    for number, (port, name) in enumerate([(ALONE, HOST), (ALONE, WIDE), (ALONE, "n" * 255), (FAULTY, HOST)]):
        b.packet_socket(port).send(lldpdu(number, system_name=name.encode(), **names))
    wait_for(
        lambda: (
            sum(found["ttl"] == 120 and "Hundred" in found["port_id"] for found in near.client.stream("neighbors")) == 4
        )
    )
    for flag in "critical-event", "dying-gasp":
        far.client.call("signal", port=FAULTY, flag=flag, raised=True)
    b.set_link(PULLED, state="down")
    near.wait_for(PULLED, conditions=["linkDown"])
    wait_for(lambda: (port := near.port(FAULTY))["held"] and len(port["conditions"]) > 1)
    near.client.call("arc-set", ports=[PULLED], cause="any", seconds=None, until_clear=False)


def a_day_of_errors():
    rig = Optical()
    rig.errors(123_456_789)
    report = rig.report()
    report["counted_since"] -= 86_400
    return report


def a_troubled_network():
    far = "HundredGigE0/0/0/35"
    systems = network([(HOST, SOUND, WIDE, far), (HOST, FAULTY, "spine1", far), (HOST, PULLED, "spine2", far)])
    lose_frames(systems, HOST, FAULTY)
    pull(systems, (HOST, PULLED), ("spine2", far))
    found = join(list(systems.values()))
    return Report(found, compare(found, Plan([(Plug(HOST, SOUND), Plug("spine1", far))])))


def hold_still(monkeypatch):
    """Each request reaches the daemon once, so that every width gets the same answer. Nothing follows or watches."""
    stream, now = Client.stream, time.time() + 5
    answers = {json.dumps(["health", {"port": "optical"}]): [a_day_of_errors()]}

    def answer(client, command, patient=False, **arguments):
        if (key := json.dumps([command, arguments])) not in answers:
            answers[key] = list(stream(client, command, **arguments | ({"follow": False} if patient else {})))
            if command == "loopback-accept":  # --search takes too long
                answers[key][-1]["throughput"] = [{"size": 64, "bps": 10**9, "limited_by": "host", "complete": False}]
        return iter(json.loads(json.dumps(answers[key])))

    monkeypatch.setattr(Client, "stream", answer)
    monkeypatch.setattr(time, "time", lambda: now)
    monkeypatch.setattr(redraw, "time", SimpleNamespace(strftime=lambda _: ""))
    monkeypatch.setattr(Source, "read", lambda *_: a_troubled_network())
    monkeypatch.setattr(redraw, "_redraw", lambda render, _: print(*render(200), sep="\n"))
    monkeypatch.setattr(redraw, "_reader_leaves_within", lambda _: True)
    monkeypatch.setenv("TERM", "xterm")


def printed(run, width, **options):
    with output(width, **options) as file, suppress(SystemExit, OamstackError):
        run()
    return file.buffer.getvalue().decode().splitlines()


def lost(piped, shown, width):
    """The pipe's words that the terminal lacks, and does not say that it has left out."""
    text = " ".join(" ".join(shown).split())
    if dropped := re.search("No room for (.*?);", text):
        piped = without_columns(piped, dropped[1].split(", "))
    wanted, found = (Counter(re.findall(r"\w+(?:[-:.,/]\w+)*", " ".join(lines))) for lines in (piped, shown))
    wanted["15"] -= text.count("MIN FROM")  # `health` says how many minutes a mark stands for
    if "hosts read" in text:  # `map` gives both ends the same headings
        wanted -= Counter(["NEIGHBOR", "ITS", "ITS", "ITS", "PORT", "OAM", "ERRORS"])
    cut = tuple(re.findall(r"(\S+)\.\.\.", text))
    return [word for word in wanted - found if cell_len(word) < width and not word.startswith(cut)]


def without_columns(lines, headings):
    top = next(line for line in lines if line.startswith("PORT"))
    spans = [found.span() for found in re.finditer(r"\S+ *", top)]
    spans[-1] = spans[-1][0], None
    kept = [slice(*span) for span, heading in zip(spans, top.split(), strict=True) if heading not in headings]
    for line in lines:
        cells = "".join(char.ljust(cell_len(char), "\0") for char in line)
        yield " ".join(cells[span] for span in kept).replace("\0", "") if line.startswith(("PORT", *PORTS)) else line


def test_every_command_is_tried_here_or_has_no_table():
    assert commands(typer.main.get_command(app)) == {*TABLES, *NO_TABLES}


def test_every_table_fits_a_terminal_and_is_whole_in_a_pipe(lab, a, b, monkeypatch):
    a_troubled_host(lab, a, b)
    hold_still(monkeypatch)
    monkeypatch.setenv("OAMSTACK_SOCKET", str(a.control_socket))
    untried, columns = set(places_that_make_a_table()), terminal.columns

    def note_callers():
        frame = sys._getframe()
        while frame := frame.f_back:
            untried.discard((frame.f_code.co_filename, frame.f_lineno))
        return columns()

    monkeypatch.setattr(terminal, "columns", note_callers)
    lines = [f"{name} {rest}".format(config=a.config_file) for name, cases in TABLES.items() for rest in cases]
    runs = {line: functools.partial(app, line.split()) for line in lines}
    tested = perform(Device("acts early", "counts headers"), "FRM,VAR")
    runs["conformance PORT"] = lambda: conformance._show(tested, captured=True)
    for line, run in runs.items():
        piped = printed(run, None, terminal=False)
        assert piped, line
        if line.strip() != "show":  # which heeds COLUMNS
            assert printed(run, 40, terminal=False) == piped, line
        for width in 60, 80, 120, 200:
            shown = printed(run, width)
            assert [each for each in shown if cell_len(each) > width] == [], (line, width)
            assert lost(piped, shown, width) == [], (line, width)
    assert untried == set()
    empty = " ".join(printed(runs[f"events {SOUND}"], 80))
    assert re.match(r"No events in the link OAM event log.*`oamstack history`.*`oamstack alarms`", empty)
