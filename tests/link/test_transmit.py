"""The keep-alive, the limit of 10 frames a second, the queue, and the counters."""

from dataclasses import asdict

import pytest

from oamstack.base.errors import OamstackError
from oamstack.link import events
from oamstack.link.discovery import OperStatus
from oamstack.link.loopback import LoopbackStatus
from oamstack.link.transmit import QUEUE_LIMIT
from oamstack.wire import oampdu
from oamstack.wire.oampdu import EventNotification, Flags, Information, OrganizationSpecific
from oamstack.wire.tlvs import OrganizationTlv
from oamstack.wire.variables import Descriptor
from tests.simulated import Cable

OUI = b"\0\0\x5e"
MESSAGE = OrganizationSpecific(OUI, b"hello")


def fill_queue(entity, body=MESSAGE):
    for _ in range(QUEUE_LIMIT):
        entity.send(body)


@pytest.mark.parametrize("interval_ms", [100, 130, 500, 1000])
def test_keepalive_keeps_its_interval(interval_ms):
    cable = Cable({"pdu_interval_ms": interval_ms}).run_until_operational(0.5)
    cable.advance(62.5)
    assert len(cable.pdus(cable.a, since=3)) == pytest.approx(60_000 / interval_ms, rel=0.02)
    assert cable.longest_pause(cable.a) <= min(1.0, interval_ms * 0.0015) + 1e-6
    assert cable.busiest_second(cable.a) <= 10


@pytest.mark.parametrize("interval_ms", [100, 200, 1000])
def test_storm_of_changes_keeps_the_limit_and_the_peering(interval_ms):
    both = {"pdu_interval_ms": interval_ms, "lost_link_ms": 2 * interval_ms}
    cable = Cable(both, both).run_until_operational(0.5)
    for number in range(1, 300):
        cable.configure(cable.a, vendor_info=number)
    cable.advance(1.1)
    assert cable.busiest_second(cable.a) == cable.busiest_second(cable.b) == 10
    assert cable.b.peer.info.vendor_info == 299
    assert len(cable.reported(cable.b, events.PeerChanged)) == 1


def test_full_queue_refuses_counts_and_drains_beside_the_keepalive():
    cable = Cable().run_until_operational()
    fill_queue(cable.a)
    for body in MESSAGE, EventNotification(0, (OrganizationTlv(OUI, b""),)):
        with pytest.raises(OamstackError, match="is full"):
            cable.a.send(body)
    cable.advance(5)
    assert (cable.b.stats.org_specific_rx, cable.a.stats.frames_lost_due_to_oam) == (QUEUE_LIMIT, 2)
    assert cable.busiest_second(cable.a) == 10
    assert cable.longest_pause(cable.a) <= 1.0 + 1e-6
    assert cable.longest_pause(cable.a, Information) < 2


def test_loopback_command_does_not_wait_behind_the_queue():
    cable = Cable(b={"allow_loopback": True}).run_until_operational()
    fill_queue(cable.a)
    cable.a.start_loopback(cable.now)
    cable.advance(0.01)
    assert cable.a.loopback_status is LoopbackStatus.REMOTE_LOOPBACK


def test_queued_frames_never_exceed_a_size_that_has_shrunk():
    cable = Cable().run_until_operational()
    fill_queue(cable.a, OrganizationSpecific(OUI, bytes(500)))
    cable.configure(cable.b, max_pdu_size=100)
    cable.advance(5)
    assert not cable.pdus(cable.a, OrganizationSpecific, since=0.11)
    assert cable.a.stats.org_specific_tx + cable.a.stats.frames_lost_due_to_oam == QUEUE_LIMIT


def test_only_information_is_sent_or_acted_on_before_the_peering():
    cable = Cable().run_until_operational()
    fill_queue(cable.a)
    cable.configure(cable.a, require_mode="passive")
    with pytest.raises(OamstackError, match="eth1 is oamPeeringLocallyRejected"):
        cable.a.send(MESSAGE)
    cable.inject(cable.a, MESSAGE)
    cable.advance(5)
    assert not cable.pdus(cable.a, OrganizationSpecific)
    assert not cable.reported(cable.a, events.OrganizationReceived)


def test_rising_flag_leaves_at_once_even_when_the_second_is_spent():
    cable = Cable().run_until_operational()
    fill_queue(cable.a)
    cable.advance(0.1)
    cable.a.signal(Flags.CRITICAL_EVENT, True, cable.now)
    (frame,) = cable.a.frames_to_send(cable.now)
    assert Flags.CRITICAL_EVENT in oampdu.decode(frame).flags


def test_flapping_flag_cannot_flood_the_link():
    cable = Cable().run_until_operational()
    for number in range(500):
        cable.a.signal(Flags.CRITICAL_EVENT, number % 2 == 0, cable.now)
        cable.advance(0.01)
    assert cable.busiest_second(cable.a) <= 11  # the eleventh raises the flag


def test_last_words_are_one_frame_and_count_towards_the_limit():
    cable = Cable().run_until_operational()
    cable.advance(2.4)
    cable.sent.append((cable.now, cable.a, cable.a.last_words()))
    cable.a.signal(Flags.DYING_GASP, True, cable.now)
    assert cable.a.frames_to_send(cable.now) == []
    assert cable.a.last_words() is None
    fill_queue(cable.a)
    cable.advance(5)
    assert cable.busiest_second(cable.a) == 10
    assert all(Flags.DYING_GASP in pdu.flags for _, pdu in cable.pdus(cable.a, since=2.4))
    assert cable.a.stats.information_tx == len(cable.pdus(cable.a, Information))


def test_every_counter_equals_the_frames_on_the_cable():
    cable = Cable({"event_repeats": 2}, {"allow_loopback": True}).run_until_operational()
    a, b = cable.a, cable.b
    event, request = EventNotification(0, (OrganizationTlv(OUI, b""),)), oampdu.VariableRequest((Descriptor(7, 1),))
    for body, times in (event, 3), (request, 4), (MESSAGE, 5), (oampdu.UnknownCode(0x77, b""), 7):
        for _ in range(times):
            a.send(body)
            cable.advance(0.5)
    for step in a.start_loopback, a.stop_loopback:
        step(cable.now)
        cable.advance(1.2)
    cable.change_link(carrier=False)  # counters outlast a change of status

    from_a = {
        "information": len(cable.pdus(a, Information)),
        "unique_event_notification": 3,
        "duplicate_event_notification": 6,
        "loopback_control": 2,
        "variable_request": 4,
        "org_specific": 5,
        "unsupported_codes": 7,
    }
    from_b = {"information": len(cable.pdus(b, Information)), "variable_response": 4}
    for entity, sent, received in (a, from_a, from_b), (b, from_b, from_a):
        expected = {f"{name}_tx": n for name, n in sent.items()} | {f"{name}_rx": n for name, n in received.items()}
        assert {name: count for name, count in asdict(entity.stats).items() if count} == expected


@pytest.mark.parametrize("rest", ["", "00", "0050 00 0101", "0050 00 01ff", "0000 01 00", "0000 04", "0050 03 070001"])
def test_malformed_frame_is_counted_and_disturbs_nothing(rest):
    cable = Cable().run_until_operational()
    cable.events[cable.a].clear()
    cable.a.receive(bytes.fromhex(f"0180c2000002 02000000000b 8809 03 {rest}"), cable.now)
    cable.advance(0.1)
    assert [type(event) for event in cable.events[cable.a]] == [events.MalformedFrame]
    assert (cable.a.stats.malformed_rx, cable.a.oper_status) == (1, OperStatus.OPERATIONAL)


@pytest.mark.parametrize(("at", "octets"), [(14, b"\1"), (14, b"\x0a"), (5, b"\3"), (12, b"\x81\0")])
def test_lacp_tagged_and_misaddressed_frames_are_not_ours(at, octets):
    cable = Cable().run_until_operational()
    frame, before = cable.sent[-1][2], asdict(cable.a.stats)
    assert not cable.a.receive(frame[:at] + octets + frame[at + len(octets) :], cable.now)
    assert asdict(cable.a.stats) == before
