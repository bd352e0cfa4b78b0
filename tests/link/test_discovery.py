"""Discovery: every status, the timers, and what is negotiated."""

import pytest

from oamstack.base.faults import Condition
from oamstack.link import events
from oamstack.link.discovery import OperStatus
from oamstack.wire import oampdu
from oamstack.wire.oampdu import Flags, Information
from oamstack.wire.tlvs import EntityInfo, Functions, LocalInfo, Mode, RemoteInfo
from tests.simulated import MAC_A, MAC_B, MAC_C, Cable

PASSIVE = {"mode": "passive"}
HELLO = Information((LocalInfo(EntityInfo()),))


def statuses(cable, entity):
    return [event.status for event in cable.reported(entity, events.StatusChanged)]


def test_active_and_passive_pass_through_each_state():
    cable = Cable(b=PASSIVE).run_until_operational()
    assert statuses(cable, cable.a) == [4, 5, 9]
    assert statuses(cable, cable.b) == [3, 5, 6, 9]
    assert [(pdu.flags, len(pdu.body.tlvs)) for _, pdu in cable.pdus(cable.a)] == [(0x08, 1), (0x50, 2)]
    assert [(pdu.flags, len(pdu.body.tlvs)) for _, pdu in cable.pdus(cable.b)] == [(0x30, 2), (0x50, 2)]
    assert (cable.a.peer.mac, cable.a.peer.info.mode) == (MAC_B, Mode.PASSIVE)
    assert cable.reported(cable.b, events.PeerChanged) == [events.PeerChanged(MAC_A)]


def test_two_active_ports_peer_without_waiting_for_a_tick():
    Cable().run_until_operational(within=0.005)


def test_two_passive_ports_stay_silent_until_one_turns_active():
    cable = Cable(PASSIVE, PASSIVE)
    cable.advance(10)
    assert (cable.a.oper_status, cable.sent) == (OperStatus.PASSIVE_WAIT, [])
    cable.configure(cable.a, mode="active")
    cable.run_until_operational()


@pytest.mark.parametrize(
    ("settings", "link", "status"),
    [
        ({"enabled": False}, {}, OperStatus.DISABLED),
        ({"enabled": False}, {"carrier": False}, OperStatus.DISABLED),
        ({}, {"carrier": False}, OperStatus.LINK_FAULT),
        ({}, {"admin_up": False}, OperStatus.LINK_FAULT),
        ({}, {"half_duplex": True}, OperStatus.NON_OPER_HALF_DUPLEX),
    ],
)
def test_port_that_cannot_run_forgets_its_peer_is_silent_and_recovers(settings, link, status):
    cable = Cable().run_until_operational()
    cable.configure(cable.a, **settings)
    cable.change_link(cable.a, **link)
    assert (cable.a.oper_status, cable.a.peer) == (status, None)
    cable.advance(8)
    assert (cable.a.oper_status, cable.pdus(cable.a, since=0.1)) == (status, [])
    cable.configure(cable.a, enabled=True)
    cable.change_link(cable.a, carrier=True, admin_up=True, half_duplex=False)
    cable.run_until_operational()


def test_unknown_duplex_counts_as_full():
    cable = Cable()
    cable.change_link(half_duplex=None)
    cable.run_until_operational()


def test_frame_that_overtakes_the_news_of_link_up_is_not_lost():
    cable = Cable(b=PASSIVE).run_until_operational()
    cable.change_link(carrier=False)
    cable.change_link(cable.a, carrier=True)
    cable.change_link(cable.b, carrier=True)
    cable.run_until_operational(within=0.005)


@pytest.mark.parametrize(
    ("demand", "lack", "cure", "words"),
    [
        ({"require_mode": "active"}, PASSIVE, {"mode": "active"}, "not active"),
        ({"require_mode": "passive"}, {}, PASSIVE, "not passive"),
        ({"require_functions": ("events", "unidirectional")}, {}, {"unidirectional": True}, "support unidirectional"),
        ({"require_functions": ("variables",)}, {"variable_retrieval": False}, {"variable_retrieval": True}, "variab"),
    ],
)
def test_rejection_shows_at_both_ends_until_it_is_cured(demand, lack, cure, words):
    cable = Cable(demand, lack)
    cable.advance(20)
    assert cable.a.oper_status is OperStatus.OAM_PEERING_LOCALLY_REJECTED
    assert cable.b.oper_status is OperStatus.OAM_PEERING_REMOTELY_REJECTED
    assert (cable.a.flags, cable.b.flags) == (Flags.REMOTE_STABLE, Flags.LOCAL_STABLE)
    assert words in cable.a.objection
    assert cable.a.conditions == cable.b.conditions == {Condition.PEER_REJECTED}
    cable.configure(cable.b, **cure)
    cable.run_until_operational()
    assert (cable.a.objection, cable.a.conditions) == (None, set())


def test_new_requirement_ends_a_peering():
    cable = Cable(can_loop=False).run_until_operational()
    cable.configure(cable.a, require_functions=("loopback",))
    assert (cable.a.oper_status, cable.b.oper_status) == (7, 8)


def test_other_version_is_rejected():
    cable = Cable(b={"enabled": False})
    cable.inject(cable.a, Information((LocalInfo(EntityInfo(version=2)),)), flags=0x08)
    assert (cable.a.oper_status, cable.a.objection) == (7, "the peer speaks OAM version 2")


def test_reserved_local_bits_keep_the_last_value():
    cable = Cable(b={"enabled": False})
    for flags, status in (0x08, 6), (0x18, 6), (0x10, 9), (0x18, 9), (0x00, 8), (0x18, 8):
        cable.inject(cable.a, HELLO, flags)
        assert cable.a.oper_status == status


@pytest.mark.parametrize("lost_link_ms", [5000, 1200, 60_000])
@pytest.mark.parametrize("epoch", [0, 2e9])
def test_silent_peer_is_dropped_at_the_loss_time(lost_link_ms, epoch):
    cable = Cable({"lost_link_ms": lost_link_ms}, now=epoch).run_until_operational()
    cable.advance(3.3)
    cable.cut(towards=cable.a)
    cable.advance(cable.a.peer.speaker.heard + lost_link_ms / 1000 - cable.now - 0.001)
    assert cable.a.oper_status is OperStatus.OPERATIONAL
    cable.advance(0.002)
    assert (cable.a.oper_status, cable.a.peer) == (OperStatus.ACTIVE_SEND_LOCAL, None)
    assert cable.a.conditions == {Condition.PEER_LOST}
    cable.mend()
    cable.run_until_operational(within=1.1)
    assert not cable.a.conditions


def test_a_port_that_starts_on_a_one_way_link_and_hears_reports_it():
    cable = Cable({"lost_link_ms": 3000})
    cable.cut(towards=cable.b)
    cable.advance(4.9)
    assert (cable.a.oper_status, cable.a.conditions) == (OperStatus.SEND_LOCAL_AND_REMOTE_OK, set())
    cable.advance(0.2)
    assert (cable.a.conditions, cable.b.conditions) == ({Condition.PEER_LOST}, set())
    cable.mend()
    cable.run_until_operational(within=1.1)
    assert not cable.a.conditions


def test_any_oampdu_restarts_the_loss_timer():
    cable = Cable().run_until_operational()
    cable.cut()
    for _ in range(4):
        cable.advance(4)
        cable.inject(cable.a, oampdu.UnknownCode(0x77, b""))
    assert statuses(cable, cable.a)[-1] is OperStatus.OPERATIONAL
    assert len(cable.reported(cable.a, events.PeerChanged)) == 1


def test_smaller_size_wins_and_the_mtu_bounds_it():
    cable = Cable(b={"max_pdu_size": 200})
    assert cable.a.max_pdu_size == 1518
    cable.run_until_operational()
    assert (cable.a.max_pdu_size, cable.b.max_pdu_size, cable.a.info.max_pdu_size) == (200, 200, 1518)
    cable.change_link(cable.a, mtu=100)
    assert cable.a.max_pdu_size == cable.b.max_pdu_size == 118
    cable.inject(cable.a, Information((LocalInfo(EntityInfo(max_pdu_size=0)),)))
    assert cable.a.max_pdu_size == 64


@pytest.mark.parametrize(
    "change",
    [PASSIVE, {"max_pdu_size": 99}, {"oui": "00:00:5e"}, {"vendor_info": 7}, {"unidirectional": True}],
    ids=str,
)
def test_revision_rises_with_the_local_tlv_and_the_peer_echoes_it(change):
    cable = Cable().run_until_operational()
    cable.configure(cable.a, lost_link_ms=9000, frame_threshold=5)
    assert cable.a.info.revision == 0
    cable.configure(cable.a, **change)
    assert cable.a.info.revision == 1
    assert cable.b.peer.info == cable.pdus(cable.b)[-1][1].body.remote == cable.a.info


def test_revision_wraps():
    cable = Cable().run_until_operational()
    cable.a.info = EntityInfo(revision=0xFFFF)
    cable.configure(cable.a, vendor_info=1)
    assert cable.b.peer.info.revision == 0


def test_only_what_works_is_advertised():
    assert Cable(can_loop=False).a.info.functions == Functions.EVENT_SUPPORT | Functions.VARIABLE_SUPPORT
    assert Cable({"unidirectional": True, "variable_retrieval": False}).a.info.functions == 0x0E


def test_looped_link_is_reported_and_is_no_peer():
    cable = Cable(b={"enabled": False})
    cable.fault[cable.b] = lambda frame: cable.a.receive(frame, cable.now) and []
    cable.advance(10.5)
    assert (cable.a.oper_status, cable.a.peer, cable.a.conditions) == (4, None, {Condition.LOOPED})
    assert (cable.a.stats.looped_rx, cable.a.stats.information_rx) == (11, 0)
    cable.mend()
    cable.advance(5)
    assert not cable.a.conditions


def test_several_speakers_are_reported_and_the_peer_stays():
    cable = Cable().run_until_operational()
    for _ in range(10):
        cable.inject(cable.a, HELLO, flags=0x08, source=MAC_C)
        cable.advance(1)
    assert (cable.a.oper_status, cable.a.conditions) == (9, {Condition.SEVERAL_SPEAKERS})
    assert cable.reported(cable.a, events.PeerChanged) == [events.PeerChanged(MAC_B)]
    assert set(cable.a.speakers.addresses) == {MAC_B, MAC_C}
    cable.advance(6)
    assert (cable.a.conditions, cable.a.speakers.addresses) == (set(), [MAC_B])


def test_flood_of_addresses_is_bounded_and_spares_the_peer():
    cable = Cable().run_until_operational()
    for number in range(100):
        cable.inject(cable.a, HELLO, source=b"\x06" + number.to_bytes(5))
    assert (len(cable.a.speakers), cable.a.peer.mac, cable.a.oper_status) == (8, MAC_B, 9)


def test_peer_that_changes_its_address_stays_the_peer():
    cable = Cable().run_until_operational()
    cable.change_link(cable.b, mac=MAC_C)
    assert cable.a.peer.mac == MAC_C
    cable.advance(10)
    assert statuses(cable, cable.a) == [4, 5, 6, 9]
    assert not cable.reported(cable.a, events.ConditionChanged)


def test_new_station_replaces_a_peer_that_missed_a_keepalive():
    cable = Cable().run_until_operational()
    cable.cut()
    cable.advance(2)
    cable.inject(cable.a, Information((LocalInfo(EntityInfo()), RemoteInfo(cable.a.info))), source=MAC_C)
    assert (cable.a.peer.mac, cable.a.conditions) == (MAC_C, set())
