"""Organization Specific OAMPDUs and TLVs."""

import pytest

from oamstack.base.errors import OamstackError
from oamstack.link.events import OrganizationReceived
from oamstack.wire.oampdu import EventNotification, Information, LoopbackControl, OrganizationSpecific
from oamstack.wire.tlvs import OrganizationTlv
from tests.simulated import Cable

OUI = b"\0\0\x5e"


@pytest.fixture
def cable():
    return Cable(b={"max_pdu_size": 100}).run_until_operational()


def received(cable):
    cable.advance(3)
    return [(event.oui, event.data, event.carrier) for event in cable.reported(cable.b, OrganizationReceived)]


def test_oampdu_of_the_negotiated_size_arrives(cable):
    cable.a.send(OrganizationSpecific(OUI, b"x" * 75))
    assert received(cable) == [(OUI, b"x" * 75, "pdu")]


def test_event_tlv_is_logged_under_its_oui(cable):
    cable.a.send(EventNotification(0, (OrganizationTlv(OUI, b"hot"),)))
    assert received(cable) == [(OUI, b"hot", "event")]
    (entry,) = cable.b.log.entries.values()
    assert (entry.oui, entry.type, entry.data, entry.value) == (OUI, 2**32 - 1, b"hot", None)


def test_information_tlv_is_told_when_it_changes_and_can_be_withdrawn(cable):
    for data in b"one", b"two":
        cable.a.set_organization_tlvs((OrganizationTlv(OUI, data),), cable.now)
        cable.advance(3)
    assert received(cable) == [(OUI, b"one", "information"), (OUI, b"two", "information")]
    cable.a.set_organization_tlvs((), cable.now)
    cable.advance(0.01)
    assert cable.b.peer.organization_tlvs == ()


def test_information_tlv_gives_way_when_the_size_shrinks(cable):
    small, large = OrganizationTlv(OUI, b"ok"), OrganizationTlv(OUI, bytes(30))
    cable.a.set_organization_tlvs((small, large), cable.now)
    cable.configure(cable.b, max_pdu_size=64)
    assert cable.b.peer.organization_tlvs == (small,)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (OrganizationSpecific(OUI, bytes(76)), "101 octets, and the link allows 100"),
        (OrganizationSpecific(b"ab", b""), "an OUI has 3 octets"),
        (Information(), "itself"),
        (LoopbackControl(1), "itself"),
    ],
)
def test_what_may_not_go_is_refused(cable, body, words):
    with pytest.raises(OamstackError, match=words):
        cable.a.send(body)


def test_tlv_that_cannot_fit_is_refused(cable):
    with pytest.raises(OamstackError, match="the link allows 100"):
        cable.a.set_organization_tlvs((OrganizationTlv(OUI, bytes(42)),), cable.now)
