"""Tests of a device's link OAM, on the wire alone. Copy this file, and put your own program in FIRMWARE."""

import sys

import pytest

from oamstack import api
from oamstack.api import Flags

FIRMWARE = [sys.executable, "-m", "oamstack", "run", "eth0", "--allow-loopback", "--config=/dev/null", "--state-dir=."]
FRAMES_RECEIVED = api.Descriptor(branch=7, leaf=5)


@pytest.fixture
def device(oam_lab):
    return oam_lab.host("dut")


@pytest.fixture
def peer(oam_lab, device):
    peer = oam_lab.peer(device, "eth0", mode="active")
    device.spawn(FIRMWARE, cwd=device.folder)
    peer.wait_until_operational()
    return peer


def test_it_advertises_loopback(peer):
    assert api.Functions.LOOPBACK_SUPPORT in peer.heard[-1].body.local.functions


def test_a_silent_peer_is_lost(peer):
    peer.mute()
    peer.expect(lambda pdu: not pdu.flags & Flags.REMOTE_STABLE, timeout=7)


def test_it_notices_a_rejection(peer):
    peer.reject()
    peer.expect(lambda pdu: not pdu.flags & (Flags.REMOTE_STABLE | Flags.REMOTE_EVALUATING))


def test_it_peers_again_after_a_link_fault(peer):
    peer.signal("link-fault")
    peer.expect(lambda pdu: not pdu.flags & Flags.REMOTE_STABLE)
    peer.signal("link-fault", raised=False)
    peer.wait_until_operational()


def test_it_answers_a_variable_request(peer):
    peer.send(api.VariableRequest((FRAMES_RECEIVED,)))
    answer = peer.expect(lambda pdu: isinstance(pdu.body, api.VariableResponse))
    assert int.from_bytes(answer.body.containers[0].value) > 0


def test_it_counts_a_repeated_event_once(peer):
    peer.link_event("frame", errors=7, repeats=3)
    peer.send(api.VariableRequest((api.Descriptor(branch=7, leaf=254),)))  # aOAMUniqueEventNotificationRx
    answer = peer.expect(lambda pdu: isinstance(pdu.body, api.VariableResponse))
    assert int.from_bytes(answer.body.containers[0].value) == 1


def test_it_loops_full_frames(peer):
    assert peer.loopback_test(count=100, size=1518).received == 100


def test_it_outlives_a_damaged_tlv(peer):
    peer.rewrite(lambda frame: frame[:19] + b"\xff" + frame[20:])  # the length of the first TLV
    peer.send(peer.heard[-1].body)
    peer.rewrite(None)
    assert peer.loopback_test(count=1).received == 1


def test_it_keeps_its_peering_on_a_cable_that_doubles_and_delays(peer, device):
    peer.cable.impair(towards=device, duplicate=0.5, delay=0.5, delay_s=0.3, seed=1)
    for _ in range(3):
        assert Flags.REMOTE_STABLE in peer.expect(lambda pdu: True).flags


def test_conformance(oam_lab, device, oam_check):
    tester = oam_lab.conformance_tester(device, "eth0")
    device.spawn(FIRMWARE, cwd=device.folder)
    tester.check(oam_check)
