"""The source address of a port whose own is shared."""

from dataclasses import replace

import pytest

from oamstack.api import UsageError, port_settings
from oamstack.base.faults import Condition
from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.link import address
from oamstack.link.loopback import LoopbackStatus
from oamstack.wire.oampdu import Information
from tests.simulated import MAC_A, MAC_B, MAC_C, Cable

MEMBER = Interface(1, "eth0", MAC_A, shared_mac=MAC_A)


def test_members_have_distinct_local_addresses_that_no_release_may_change():
    sources = [address.source(replace(MEMBER, name=f"swp{n}"), PortSettings()) for n in range(128)]
    assert len({MAC_A, *sources}) == 129
    assert {source[0] & 3 for source in sources} == {2}
    assert address.source(replace(MEMBER, ifindex=9, mac=MAC_C), PortSettings()).hex(":") == "a2:92:d7:67:e5:9e"


def test_the_setting_overrides_it():
    assert address.source(MEMBER, port_settings(source_mac="Interface")) == MAC_A
    assert address.source(MEMBER, port_settings(source_mac="0200.0000.000c")) == MAC_C
    with pytest.raises(UsageError, match="unicast"):
        port_settings(source_mac="01:80:c2:00:00:02")


@pytest.mark.parametrize(("expected", "raised"), [(MAC_B, False), (MAC_C, True)])
def test_expected_peer_may_name_the_peers_bond(expected, raised):
    cable = Cable({"expected_peer": expected.hex(":")}).run_until_operational()
    cable.change_link(cable.b, shared_mac=MAC_B)
    cable.advance(10)
    assert cable.a.peer.mac == cable.b.mac != MAC_B
    assert (Condition.UNEXPECTED_PEER in {e.condition for e in cable.events[cable.a] if hasattr(e, "active")}) == raised


def test_own_frames_and_the_tie_go_by_the_source_address():
    cable = Cable({"allow_loopback": True}, {"allow_loopback": True})
    cable.change_link(mac=MAC_A, shared_mac=MAC_A)
    cable.run_until_operational(7)
    lower, higher = sorted((cable.a, cable.b), key=lambda end: end.mac)
    for end in lower, higher:
        end.start_loopback(cable.now)
    cable.advance(3)
    assert (lower.loopback_status, higher.loopback_status) == (LoopbackStatus(3), LoopbackStatus(5))
    cable.inject(cable.a, Information(), source=cable.a.mac)
    assert cable.a.conditions == {Condition.LOOPED}
