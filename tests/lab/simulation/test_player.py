"""A recording and its player, on the simulated clock."""

import math
from collections import Counter

import pytest

from oamstack.base.errors import UsageError
from oamstack.capture.read.frames import Capture
from oamstack.lab.simulation import recording
from oamstack.lab.simulation.player import Player
from oamstack.lab.simulation.recording import Recording
from oamstack.wire.oampdu import EventNotification
from tests.features.topology.network import frame as lldpdu
from tests.frames import STRANGER, pdu
from tests.outside import ROOT, reference, tshark, write_pcap

OTHER = bytes.fromhex("020000bbbbbb")


def played(path, speed=1, keep_alive=False, only=None, seconds=math.inf):
    """(time, port, frame) for all that the daemon gets, and "end" in its place among them."""
    now, found = 0.0, []
    player = Player(Recording(Capture(str(path)), only), speed, keep_alive, lambda: now)
    player.on_end = lambda: found.append("end")
    player.start()
    while (now := max(now, player.deadline)) < seconds:
        player.run()
        while player.kernel.inbox:
            found.append((round(now, 4), *player.kernel.inbox.popleft()))
    return found


@pytest.mark.parametrize("speed", [0.5, 1, 20])
def test_each_frame_reaches_its_stations_port_when_tshark_says(speed):
    rows = tshark(path := ROOT / "captures/errors.pcap", "frame.time_relative", "eth.src")
    sources = list(dict.fromkeys(row["eth.src"] for row in rows))
    *frames, end = played(path, speed)
    assert (end, [port for _, port, _ in frames]) == ("end", [sources.index(row["eth.src"]) + 1 for row in rows])
    expected = [float(row["frame.time_relative"]) / speed for row in rows]
    assert [time for time, _, _ in frames] == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("form", ["erspan2.pcap", "epon.pcap", "hex-dump.txt"])
def test_other_forms_give_the_same_frames(form):
    def frames(name):
        return [(port, frame.rstrip(b"\0")) for _, port, frame in played(reference(f"captures/forms/{name}"))[:-1]]

    assert frames(form) == frames("plain.pcap")


def test_a_frame_that_was_saved_twice_is_played_once(tmp_path):
    frames = [(second + lag, pdu()) for second in range(20) for lag in (0, 0.0002)]
    assert len(played(write_pcap(tmp_path / "twice.pcap", frames))) == 20 + 1


def test_keep_alive_repeats_the_state_of_the_stations_that_still_spoke(tmp_path):
    event = pdu(EventNotification(1, ()))
    frames = [(0, pdu(source=OTHER)), (0, lldpdu(source=STRANGER)), (9, pdu(flags=0x52)), (10, event)]
    found = played(write_pcap(tmp_path / "a.pcap", frames), keep_alive=True, seconds=13.5)
    after = Counter((port, frame) for _, port, frame in found[found.index("end") + 1 :])
    assert after == {(2, pdu(flags=0x52)): 3, (2, lldpdu(source=STRANGER)): 3}


def test_a_station_can_be_chosen(tmp_path):
    path = write_pcap(tmp_path / "two.pcap", [pdu(), pdu(source=OTHER)])
    assert played(path, only=OTHER) == [(0, 1, pdu(source=OTHER)), "end"]
    with pytest.raises(UsageError, match="no frame from 02:00:00:00:00:01; choose among 02:00:00:aa:aa:aa"):
        played(path, only=bytes.fromhex("020000000001"))


@pytest.mark.parametrize("limit", ["FRAME_LIMIT", "OCTET_LIMIT", "PORT_LIMIT"])
def test_a_capture_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(recording, limit, 1)
    with pytest.raises(UsageError, match=r"has more than .*--station"):
        played(write_pcap(tmp_path / "two.pcap", [pdu(), pdu(source=OTHER)]))
