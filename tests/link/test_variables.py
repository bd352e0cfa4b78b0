"""Variable retrieval."""

import pytest

from oamstack.base.errors import OamstackError
from oamstack.link import events
from oamstack.link.variables import ATTRIBUTES, BY_LEAF
from oamstack.wire.oampdu import VariableRequest, VariableResponse
from oamstack.wire.variables import Container, Descriptor
from tests.simulated import Cable

REQUEST = VariableRequest((Descriptor(7, 1),))


def ask(cable, *descriptors):
    cable.a.send(VariableRequest(descriptors))
    cable.advance(1.1)
    return cable.reported(cable.a, events.VariablesReceived)[-1].containers


def test_every_attribute_has_the_peers_value_or_is_not_supported():
    cable = Cable({"oui": "00:00:5e"}, {"mode": "passive"}).run_until_operational()
    cable.counters = {"tx_packets": 2**40, "rx_crc_errors": 5, "rx_packets": 1, "aFramesReceivedOK": 77}
    containers = ask(cable, *(Descriptor(7, attribute.leaf) for attribute in ATTRIBUTES))
    assert [container.leaf for container in containers] == [attribute.leaf for attribute in ATTRIBUTES]
    assert all(len(c.value) == BY_LEAF[c.leaf].width or c.indication == 0x21 for c in containers)
    values = {BY_LEAF[c.leaf].name: BY_LEAF[c.leaf].present(c.value) if c.value else None for c in containers}
    expected = {
        "aFramesTransmittedOK": 2**40,
        "aFrameCheckSequenceErrors": 5,
        "aFramesReceivedOK": 77,  # the driver's own counter goes before the kernel's
        "aAlignmentErrors": None,
        "aSymbolErrorDuringCarrier": None,
        "aReadWriteMACAddress": "02:00:00:00:00:0b",
        "aDuplexStatus": "fullDuplex",
        "aOAMMode": "passive",
        "aOAMRemoteMACAddress": "02:00:00:00:00:0a",
        "aOAMRemoteVendorOUI": "00:00:5e",
        "aOAMLocalFlagsField": 0x50,
        "aOAMVariableRequestRx": 1,
        "aOAMVariableResponseTx": 0,
    }
    assert {name: values[name] for name in expected} == expected


def test_each_branch_has_its_own_indication():
    containers = ask(Cable().run_until_operational(), Descriptor(7, 999), Descriptor(3, 1), Descriptor(4, 1))
    assert [container.indication for container in containers] == [0x21, 0x42, 0x62]


def test_counter_wraps_at_its_width():
    cable = Cable().run_until_operational()
    cable.b.stats.org_specific_rx = 2**32 + 3
    assert ask(cable, Descriptor(7, 263)) == (Container(7, 263, b"\0\0\0\3"),)


@pytest.mark.parametrize(("size", "whole"), [(64, 3), (74, 3), (75, 4), (82, 4), (83, 5)])
def test_first_variable_that_does_not_fit_says_so(size, whole):
    cable = Cable({"max_pdu_size": size}).run_until_operational()
    cable.counters = {"tx_packets": 1}
    containers = ask(cable, *[Descriptor(7, 2)] * 5)
    assert [container.indication for container in containers] == ([None] * whole + [0x01])[:5]
    assert max(len(frame) for _, _, frame in cable.sent) + 4 <= size


@pytest.mark.parametrize(
    ("a", "b", "words"),
    [({"mode": "passive"}, {}, "is passive"), ({}, {"variable_retrieval": False}, "not advertise variableSupport")],
)
def test_request_that_is_not_allowed_is_neither_sent_nor_answered(a, b, words):
    cable = Cable(a, b).run_until_operational()
    with pytest.raises(OamstackError, match=words):
        cable.a.send(REQUEST)
    cable.inject(cable.b, REQUEST)
    cable.advance(2)
    assert (cable.b.stats.variable_request_rx, cable.pdus(cable.b, VariableResponse)) == (1, [])


def test_flood_of_requests_is_bounded_and_counted():
    cable = Cable().run_until_operational()
    for _ in range(200):
        cable.inject(cable.b, REQUEST)
    cable.advance(6)
    assert cable.busiest_second(cable.b) == 10
    assert cable.b.stats.variable_response_tx + cable.b.stats.frames_lost_due_to_oam == 200
    cable.run_until_operational()


@pytest.mark.parametrize(
    ("kind", "expected"), [("", [9, 5, None]), ("veth", [9, None, 3]), ("dsa", [None, 5, None])], ids=repr
)
def test_what_a_peer_needs_to_trust_the_count_of_received_frames(kind, expected):
    cable = Cable().run_until_operational()
    cable.change_link(cable.b, kind=kind)
    cable.counters = {"rx_packets": 9, "rx_missed_errors": 2, "rx_fifo_errors": 3}
    containers = ask(cable, *(Descriptor(7, leaf) for leaf in (5, 15, 32)))
    assert [int.from_bytes(c.value) if c.value else None for c in containers] == expected
