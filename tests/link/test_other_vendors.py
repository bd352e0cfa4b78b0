"""What other vendors' ports send, packed by hand."""

import struct

import pytest

from oamstack.base.faults import Condition
from oamstack.link import events
from oamstack.link.discovery import OperStatus
from oamstack.link.loopback import LoopbackStatus
from oamstack.link.variables import BY_LEAF, ieee_counter
from oamstack.wire.oampdu import EventNotification, Information, VariableResponse
from oamstack.wire.tlvs import OrganizationTlv, ParserAction
from tests.capture import scenes
from tests.peers import HEAD
from tests.simulated import MAC_B, Cable

BAD_LISTS = [
    ("00 010e 01 0000 00 0d 05dc 00005e 0000", "information_rx"),
    ("00 0101", "information_rx"),
    ("00 01ff", "information_rx"),
    ("01 0007 0204 0000", "unique_event_notification_rx"),
    ("01 0007 0200", "unique_event_notification_rx"),
    ("03 070001 7f", "variable_response_rx"),
]


def packed(text, flags=0x50, source=MAC_B):
    """From the code on."""
    return (source.join(HEAD) + flags.to_bytes(2) + bytes.fromhex(text)).ljust(60, b"\0")


def request(*leaves):
    return "02" + "".join(f"07{leaf:04x}" for leaf in leaves) + "00"


def hear(cable, text, flags=0x50):
    cable.a.receive(packed(text, flags), cable.now)
    cable.advance(0)


@pytest.mark.parametrize(("text", "counter"), BAD_LISTS)
def test_a_bad_item_leaves_flags_life_and_counters_to_the_frame(text, counter):
    cable = Cable().run_until_operational()
    cable.cut(cable.a)
    before = getattr(cable.a.stats, counter)
    for _ in range(3):
        cable.advance(4)
        hear(cable, text, 0x52)
    assert (cable.a.oper_status, cable.a.conditions) == (OperStatus.OPERATIONAL, {Condition.DYING_GASP})
    duplicates = cable.a.stats.duplicate_event_notification_rx
    assert (getattr(cable.a.stats, counter) + duplicates - before, cable.a.stats.malformed_rx) == (3, 3)


@pytest.mark.parametrize("text", [text for text, _ in BAD_LISTS])
def test_replay_takes_the_flags_of_a_frame_with_a_bad_item(text):
    result = scenes.replayed(scenes.peered((2.7, packed(text, 0x52))))
    assert "dyingGasp" in scenes.events(result, scenes.B)
    assert ("malformed", scenes.B, True) in scenes.findings(result)


@pytest.mark.parametrize(("state", "flags"), [(0b111, 0x50), (0b101, 0x58), (0b101, 0x70)])
def test_a_reserved_value_does_not_end_a_loop(state, flags):
    cable = Cable({}, {"allow_loopback": True}).run_until_operational()
    cable.a.start_loopback(cable.now)
    cable.advance(2.5)
    odd = bytearray(next(frame for _, sender, frame in reversed(cable.sent) if sender is cable.b))
    odd[16], odd[23] = flags, state
    cable.sent.append((cable.now, cable.b, bytes(odd)))
    cable.a.receive(bytes(odd), cable.now)
    assert cable.a.peer.info.parser is ParserAction.LOOPBACK
    cable.advance(3)
    assert cable.a.loopback_status is LoopbackStatus.REMOTE_LOOPBACK
    result = scenes.replayed(scenes.frames_of(cable))
    assert "loopbackEnded" not in scenes.events(result, scenes.A) + scenes.events(result, scenes.B)
    assert scenes.findings(result) == set()


def test_a_peer_that_begins_with_the_reserved_parser_action_forwards():
    cable = Cable()
    hear(cable, "00 0110 01 0000 03 0d 05dc 00005e 00000000")
    assert cable.a.peer.info.parser is ParserAction.FORWARD


def test_a_package_has_all_its_values():
    cable = Cable().run_until_operational()
    hear(cable, "03 040001 02aabb 01cc e0 070005 0107 00")
    ((package, attribute),) = [event.containers for event in cable.reported(cable.a, events.VariablesReceived)]
    assert (package.value, package.values, package.indication) == (b"\xaa\xbb", (b"\xaa\xbb", b"\xcc"), None)
    assert (attribute.value, cable.a.stats.malformed_rx) == (b"\7", 0)


@pytest.mark.parametrize(("name", "way"), [("aOctetsReceivedOK", "rx"), ("aOctetsTransmittedOK", "tx")])
def test_octets_are_data_and_padding(name, way):
    kernel = {f"{way}_bytes": 6000, f"{way}_packets": 100}
    assert [ieee_counter(counters, name) for counters in (kernel, kernel | {name: 5000}, {})] == [4600, 5000, None]
    assert ieee_counter(kernel, f"{way}_bytes") == 6000  # as IF-MIB reads it


def test_state_configuration_and_events_are_served():
    cable = Cable({"frame_window_ms": 500, "frame_threshold": 2}, {"variable_retrieval": False}).run_until_operational()
    for errors in 0, 3:
        cable.a.sample({"rx_packets": 0, "rx_crc_errors": errors}, cable.now)
        cable.advance(0.5)
    theirs = struct.pack("!HHHHII", 9, 600, 1, 2, 3, 4)
    hear(cable, f"01 0001 0412 {theirs.hex()}")
    expected = {
        240: b"\x0d",
        245: b"\0",
        265: b"",  # this driver counts no symbol errors
        266: struct.pack("!HI", 5, 2),
        267: struct.pack("!HHIIQI", 6, 5, 2, 3, 3, 1),
        270: struct.pack("!HH", 100, 1),
        273: bytes(24),
        275: theirs,
        333: b"\6",
        334: b"\x1d",
        337: b"\0",
    }
    hear(cable, request(*expected))
    ((_, response),) = cable.pdus(cable.a, VariableResponse)
    assert {container.leaf: container.value for container in response.body.containers} == expected
    assert BY_LEAF[266].present(expected[266]) == "window 5 threshold 2"


def test_every_oam_leaf_has_a_name_and_enumerations_may_be_wide():
    assert {*range(236, 277), *range(333, 341)} - set(BY_LEAF) == {248, 249, 253}  # never assigned
    assert [BY_LEAF[leaf].present(b"\0\0\0\2") for leaf in (237, 238, 333)] == ["enabled", "active", "activeSendLocal"]


@pytest.mark.parametrize("interval_ms", [100, 150, 500, 1000])
@pytest.mark.parametrize("rate", [5, 10, 50])
def test_answers_do_not_fall_behind_or_crowd_out_events(interval_ms, rate):
    cable = Cable({"pdu_interval_ms": interval_ms, "event_repeats": 0}).run_until_operational()
    asked = {}
    for number in range(30 * rate):
        asked[1000 + number] = cable.now
        hear(cable, request(1000 + number))
        if number % rate == 0:
            cable.a.send(EventNotification(0, (OrganizationTlv(b"abc", b""),)))
        cable.advance(1 / rate)
    cable.advance(2)
    delays = [time - asked[pdu.body.containers[0].leaf] for time, pdu in cable.pdus(cable.a, VariableResponse)]
    assert max(delays) <= 1.1
    assert len(delays) >= min(rate, 7) * 30
    assert len(delays) + cable.a.stats.frames_lost_due_to_oam == len(asked)
    assert len(cable.pdus(cable.a, EventNotification)) == 30
    assert cable.busiest_second(cable.a) <= 10
    assert cable.longest_pause(cable.a, Information) < 2.1
