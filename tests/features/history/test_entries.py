"""What becomes an entry, on the simulated clock."""

import asyncio
from dataclasses import replace
from types import SimpleNamespace

import pytest

from oamstack.base.errors import OamstackError
from oamstack.cli.ports import text
from oamstack.config import reader
from oamstack.daemon.storage.history_file import unpack
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.northbound.control.commands import ports
from oamstack.wire.oampdu import Flags
from tests.features.alarms.rig import Rig
from tests.frames import STABLE, pdu
from tests.terminal import in_terminal


def taken(rig, *kinds):
    buffer = rig.stack.history.buffer
    entries, buffer.entries = buffer.entries, []
    return [entry for entry in map(unpack, entries) if entry["event"] in kinds or not kinds]


def hear(rig, flags=STABLE):
    rig.node.receive(1, pdu(flags=flags), rig.now)


def shown(rig):
    return ports.in_full(rig.stack, rig.node.ports[1], rig.now)


def clear(rig, *names):
    arguments = SimpleNamespace(ports=names)

    async def run():
        return [item async for item in ports.clear(SimpleNamespace(stack=rig.stack, now=lambda: rig.now), arguments)]

    return asyncio.run(run())


@pytest.fixture
def rig():
    rig = Rig()
    rig.configure(1, lost_link_ms=5000)
    rig.node.start(rig.now)
    hear(rig)
    assert [entry["status"] for entry in taken(rig, "status")] == ["passiveWait", "operational"]
    return rig


def test_an_outage(rig):
    rig.node.bus.on_port(events.LossNoted, lambda _, loss, __: (loss.words.append("dark"), loss.fields.update(dbm=-40)))
    rig.advance(6)
    hear(rig)
    assert [(entry["event"], entry["detail"], entry.get("dbm")) for entry in taken(rig, "peerLost", "status")] == [
        ("status", "passiveWait: the peer was silent for 5000 ms", None),
        ("peerLost", "raised: the OAM peer is lost; dark", -40),
        ("status", "operational with 02:00:00:aa:aa:aa", None),
        ("peerLost", "cleared: the two ends hear each other again", None),
    ]
    port = shown(rig)
    assert (port["flaps"], port["status_since"] - port["last_down"]["time"]) == (1, 1)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda rig: rig.link(carrier=False), "the link went down"),
        (lambda rig: rig.link(half_duplex=True), "half duplex"),
        (lambda rig: rig.configure(1, enabled=False), "OAM was disabled"),
        (lambda rig: rig.configure(1, require_mode="passive"), "this end rejected the peer: "),
        (lambda rig: hear(rig, 0), "the peer rejected this end"),
        (lambda rig: hear(rig, Flags.LOCAL_EVALUATING), "stopped hearing this end"),
        (lambda rig: hear(rig, Flags.LOCAL_EVALUATING | Flags.LINK_FAULT), "receives nothing"),
        (lambda rig: (hear(rig, STABLE | Flags.DYING_GASP), rig.link(carrier=False)), "dying gasp"),
    ],
)
def test_why_it_went_down(rig, fault, reason):
    fault(rig)
    (entry,), port = taken(rig, "status"), shown(rig)
    assert reason in entry["reason"]
    assert (port["flaps"], port["last_down"]["reason"], port["oper_status"]) == (1, entry["reason"], entry["status"])


def test_a_step_of_discovery_is_told_only_if_it_lasts():
    rig = Rig()
    taken(rig)
    hear(rig, Flags.LOCAL_EVALUATING)
    rig.advance(2)
    assert taken(rig, "status") == []
    rig.advance(2)
    assert [entry["status"] for entry in taken(rig, "status")] == ["sendLocalAndRemoteOk"]


def test_settings_have_their_source(rig, tmp_path):
    change = Change(rig.node).by("someone")
    change.set_port(rig.node.ports[1], {"frame_threshold": 7, "mode": "passive"})
    change.set_host("system.contact", "a\x1b[2J")
    change.apply(rig.now)
    undo = Change(rig.node)
    undo.revert(change)
    undo.apply(rig.now)
    (file := tmp_path / "c.toml").write_text(
        '[[port]]\nmatch = ["eth1"]\nvendor_info = 3\n[snmp]\nlisten = ["127.0.0.1:1161"]\n'
        '[[snmp.community]]\nname = "secret"\n'
    )
    rig.node.settings.configure(reader.load(reader.Invocation(str(file))), rig.now)
    rig.node.refresh(rig.node.ports[1], rig.now)
    assert [(entry["port"], entry["detail"]) for entry in taken(rig, "settings", "reloaded")] == [
        (None, 'system.contact "" -> "a\\u001b[2J" (by someone)'),
        ("eth1", "frame_threshold 1 -> 7 (by someone)"),
        (None, 'system.contact "a\\u001b[2J" -> "" (by someone, undoing)'),
        ("eth1", "frame_threshold 7 -> 1 (by someone, undoing)"),
        (None, "the configuration was read again; [snmp] changed"),
        ("eth1", "vendor_info 0 -> 3 (by reload)"),
    ]


def test_a_port_that_no_block_matches_leaves_nothing(rig):
    rig.add(2, enabled=False)
    rig.link(2, carrier=False)
    rig.link(2, name="other")
    rig.node.remove_interface(2, rig.now)
    assert taken(rig) == []
    rig.node.remove_interface(1, rig.now)
    assert taken(rig, "portRemoved")[0]["port"] == "eth1"


def test_clear_changes_only_what_show_prints(rig):
    rig.counters[1] = {"rx_packets": 10, "rx_crc_errors": 0}
    rig.advance(1)
    rig.counters[1] = {"rx_packets": 20, "rx_crc_errors": 5}
    rig.advance(7)
    before, entity = shown(rig), rig.node.ports[1].entity
    stats = replace(entity.stats)
    assert (before["flaps"], before["monitoring"]["erroredFrameEvent"]["errors"]) == (1, 5)
    with pytest.raises(OamstackError, match="eth9"):
        clear(rig, "eth1", "eth9")
    assert shown(rig) == before

    (cleared,) = clear(rig, "eth1", "eth1")
    after = shown(rig)
    totals = [monitor[key] for monitor in after["monitoring"].values() for key in ("errors", "events")]
    assert not any([after["flaps"], *after["counters"].values(), *totals])
    assert (after["cleared_at"], entity.stats) == (cleared["cleared_at"], stats)
    assert rig.stack.history.record_of(rig.node.ports[1]).flaps == 1
    hear(rig)
    assert shown(rig)["counters"]["information_rx"] == 1
    assert any(line.startswith("Counting since") for line in text.details(shown(rig)))


def test_the_table_drops_columns_to_fit_and_says_so(rig):
    port = shown(rig) | {"neighbor": "switch-7"}
    assert in_terminal(80, text.listing, [port])[0].split()[4:] == ["FOR", "FLAPS", "NEIGHBOR", "NOTES"]
    port |= {"name": "enp129s0f1np1", "conditions": ["criticalEvent"]}
    heading, _, remark = in_terminal(80, text.listing, [port])
    assert (heading.split()[4:], remark.startswith("No room for FLAPS, NEIGHBOR;")) == (["FOR", "NOTES"], True)


def test_a_pipe_gets_every_column_unless_a_width_is_asked_for(rig, monkeypatch):
    port = shown(rig) | {"name": "enp129s0f1np1", "conditions": ["criticalEvent"], "neighbor": "n" * 50}
    monkeypatch.delenv("COLUMNS", raising=False)
    assert text.listing([port])[1].split()[-2:] == ["n" * 50, "criticalEvent"]
    monkeypatch.setenv("COLUMNS", "80")
    heading, _ = text.listing([port])
    assert heading.split()[4:] == ["FOR", "NOTES"]


def test_a_meaning_stands_under_notes_or_else_in_a_legend(rig):
    port = shown(rig) | {"neighbor": "s7", "oper_status": "sendLocalAndRemoteOk"}
    heading, line = in_terminal(200, text.listing, [port])
    assert line[heading.index("NOTES") :] == "(the peer does not hear this port)"
    heading, line, legend = in_terminal(len(line) - 1, text.listing, [port])
    assert (line.endswith("s7"), legend.endswith(": the peer does not hear this port")) == (True, True)
