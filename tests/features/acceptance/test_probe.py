"""The probe on a simulated clock, through a circuit whose truth is known."""

import asyncio
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oamstack.base.errors import OamstackError
from oamstack.features.acceptance.frames import PROBE_BPS, Returned
from oamstack.features.acceptance.probe import SECONDS, Probe
from tests.budget import examples

EVERY_VLAN = range(1, 4095)


class Circuit:
    """`vlans` pass, where 0 stands for frames without one. `remarks` changes priorities. It is dead during `outage`."""

    interrupted, spares_untagged = None, False

    def __init__(self, largest=1518, vlans=(0,), remarks=(), loss=0, outage=(0, 0), seed=0):
        self.largest, self.vlans, self.remarks, self.loss, self.outage = largest, vlans, dict(remarks), loss, outage
        self.now, self._dice = 0.0, random.Random(seed)

    async def exchange(self, frames, wait_s):
        back = []
        for frame in frames:
            self.now += frame.size * 8 / PROBE_BPS
            priority, vlan = divmod(frame.tag or 0, 1 << 13)
            fits = frame.size - 4 * (frame.tag is not None) <= self.largest and vlan in self.vlans
            loss = 0 if self.spares_untagged and frame.tag is None else self.loss
            if fits and self._dice.random() >= loss and not self.outage[0] < self.now < sum(self.outage):
                tag = None if frame.tag is None else self.remarks.get(priority, priority) << 13 | vlan
                back.append(Returned(frame, tag, b"", 0.02))
        self.now += wait_s * (len(back) < len(frames))
        return back

    def interrupt(self, reason):
        self.interrupted = reason

    def why_nothing_returns(self, _tag):
        return "nothing"

    def probe(self, vlans=(), port_largest=9018):
        asyncio.run((found := Probe(port_largest, vlans, lambda: self.now)).carry_out(self))
        return found


@settings(max_examples=examples(150))
@given(
    st.builds(
        Circuit,
        largest=st.integers(64, 9100),
        vlans=st.sets(st.integers(0, 30), min_size=1),
        remarks=st.dictionaries(st.integers(0, 7), st.integers(0, 7)),
        loss=st.sampled_from([0, 0.01, 0.3, 0.5, 0.8]),
        outage=st.tuples(st.floats(0.5, 10), st.floats(0, 5)),
        seed=st.integers(),
    )
)
def test_loss_may_leave_an_answer_open_but_never_makes_it_wrong(circuit):
    try:
        found = circuit.probe(range(1, 31))
    except OamstackError:
        assert circuit.loss >= 0.3
        return
    assert found.max_frame in (None, min(circuit.largest, 9018))
    assert found.max_tagged_frame in (None, min(circuit.largest, 9018) + 4)
    assert found.untagged in (None, 0 in circuit.vlans)
    assert set(found.vlans_that(True)) <= circuit.vlans
    assert not set(found.vlans_that(False)) & circuit.vlans
    assert all(back == circuit.remarks.get(sent, sent) for sent, back in found.priorities_back().items())
    assert (found.priorities_that(False), circuit.now <= SECONDS) == ([], True)
    assert found.complete or circuit.loss >= 0.3


@pytest.mark.parametrize("loss", [0, 0.1, 0.3])
def test_every_vlan_is_decided_in_time(loss):
    found = Circuit(1600, {0, 10, 4094, *range(100, 200)}, loss=loss).probe(EVERY_VLAN)
    assert (found.complete, found.max_frame, found.vlans_that(True)) == (True, 1600, [10, *range(100, 200), 4094])


def test_a_circuit_that_returns_nothing_is_told_at_once():
    with pytest.raises(OamstackError):
        (circuit := Circuit(vlans=())).probe()
    assert circuit.now < 1.1


def test_loss_of_tagged_frames_alone_fails_no_vlan():
    circuit = Circuit(vlans=range(3001), loss=0.7)
    circuit.spares_untagged = True
    assert circuit.probe(range(1, 3001)).vlans_that(False) == []


def test_a_loop_that_ends_is_named():
    found = (circuit := Circuit(outage=(1.5, 99))).probe(range(1, 9))
    assert (found.complete, circuit.interrupted, circuit.now < 12) == (False, "the loop returns no more frames", True)
