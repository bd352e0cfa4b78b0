"""Counting what comes back, against a plain model."""

import array
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oamstack.features.acceptance import tally as tally_module
from oamstack.features.acceptance.frames import PATTERN, SERIAL, SERIAL_COPY, Frames
from oamstack.features.acceptance.load import EMIX, Load
from oamstack.features.acceptance.tally import Delays, Tally


class Rig:
    def __init__(self, sizes=(64,), count=200, rate=1000):
        load = Load(sizes, rate, count)
        self.frames = Frames(bytes(range(12)), load)
        self.tally = Tally(self.frames, load, lambda slot: (self.batch[slot], 9000, 0))
        self.tally.sent = count

    def frame(self, number):
        blank = self.frames.cycle[number % len(self.frames.cycle)]
        return blank[:SERIAL] + struct.pack("=QQ", self.frames.first_serial + number, 1000) * 2 + blank[PATTERN:]

    def receive(self, *batch):
        self.batch = batch
        fields = (b"".join(frame.ljust(PATTERN)[at : at + 8] for frame in batch) for at in (SERIAL, SERIAL_COPY))
        self.tally.receive(0, *(array.array("Q", field) for field in fields), array.array("I", map(len, batch)))


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 20))), st.sampled_from([1000, 120_000]))
def test_any_order_of_arrival(runs, rate):
    rig, seen, reordered, duplicated = Rig(EMIX, rate=rate), set(), 0, 0
    for start, length in [(0, 7), (7, 9), *runs]:
        rig.receive(*map(rig.frame, range(start, start + length)))
        for number in range(start, start + length):
            duplicated += number in seen
            reordered += number not in seen and number < max(seen, default=0)
            seen.add(number)
    tally = rig.tally
    assert (tally.received, tally.reordered, tally.duplicated, tally.corrupted) == (len(seen), reordered, duplicated, 0)
    assert (tally.octets, tally.gaps) == (sum(EMIX[n % 5] for n in seen), max(seen) + 1 - len(seen))


def test_damage_to_any_octet_or_the_length_is_corruption():
    rig = Rig()
    for at in range(60):
        frame = rig.frame(at)
        rig.receive(frame[:at] + bytes([frame[at] ^ 1]) + frame[at + 1 :])
    rig.receive(rig.frame(60)[:20], rig.frame(61)[:-1], rig.frame(62) + b"x")
    assert (rig.tally.corrupted, rig.tally.received, rig.tally.octets, rig.tally.delays.summary()) == (63, 0, 0, None)


def test_a_late_frame_of_another_step_counts_for_nothing():
    earlier, rig = Rig(), Rig()
    earlier.frames.first_serial = rig.frames.first_serial ^ 1 << 63
    rig.receive(earlier.frame(0))
    assert (rig.tally.received, rig.tally.corrupted) == (0, 0)


def test_the_window_goes_round(monkeypatch):
    monkeypatch.setattr(tally_module, "WINDOW", 16)
    rig = Rig()
    rig.receive(*map(rig.frame, range(40)))
    rig.receive(*map(rig.frame, [50, 45, 45, 39, 3]))
    assert (rig.tally.received, rig.tally.reordered, rig.tally.duplicated) == (42, 1, 2)


def test_a_sample_takes_in_every_size():
    every = Load(EMIX, 125_000, 1).sample_every
    assert {EMIX[n * every % 5] for n in range(5)} == set(EMIX)


def test_delays():
    delays = Delays(200)
    for number in range(200):
        delays.add(number, (number + 1) * 1000)
    micros = [value * 1e6 for value in vars(delays.summary()).values()]
    assert micros == pytest.approx([1, 100.5, 200, 100, 198, 1, 180])


def test_a_frame_in_another_vlan_is_corrupted():
    rig = Rig()
    assert [rig.frames.time_sent(0, rig.frame(0), vlan) for vlan in (0, 9)] == [1000, None]


def test_a_growing_delay_shows_in_a_load_that_was_cut_short_and_through_jitter():
    delays = Delays(10_000)
    for number in range(3000):
        delays.add(number, number * 100_000 + number % 2 * 500_000_000)
    assert delays.summary().growth == pytest.approx(0.27)
