"""Two entities, a cable that loses, repeats and delays frames, and an operator who does anything."""

import random
from contextlib import suppress

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from oamstack.base.errors import OamstackError
from oamstack.link.loopback import FORWARDING, LoopbackStatus
from oamstack.link.transmit import FAULT_FLAGS
from oamstack.wire import oampdu
from oamstack.wire.oampdu import Flags
from oamstack.wire.variables import Descriptor
from tests.budget import examples
from tests.simulated import Cable

ends = st.sampled_from("ab")
CHANGES = {
    "enabled": [False, True],
    "mode": ["passive", "active"],
    "pdu_interval_ms": [100, 370, 1000],
    "max_pdu_size": [64, 1518],
    "require_mode": ["active", "any"],
    "unidirectional": [True, False],
    "allow_loopback": [False, True],
    "on_peer_lost": ["hold", "critical-event"],
    "on_critical_event": ["critical-event", "hold"],
    "event_repeats": [9],
}


class Link(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        both = {"allow_loopback": True, "loopback_limit_s": 8, "quiet_time_s": 1, "frame_threshold": 0}
        self.cable = Cable(both, both).run_until_operational()
        self.checked = 0
        self.times = {self.cable.a: [], self.cable.b: []}
        self.faults = dict.fromkeys(self.times, Flags(0))

    @rule(seconds=st.sampled_from([0.002, 0.05, 0.4, 1.3, 6]))
    def wait(self, seconds):
        self.cable.advance(seconds)

    @rule(
        end=ends,
        copies=st.sampled_from([[0], [0, 1], [0, 1, 1, 1], [1], [1, 3]]),
        delay=st.sampled_from([0.001, 0.3, 2.5]),
        seed=st.integers(0, 9),
    )
    def spoil(self, end, copies, delay, seed):
        rng = random.Random(seed)
        self.cable.fault[getattr(self.cable, end)] = lambda _: [rng.random() * delay for _ in range(rng.choice(copies))]

    @rule(end=ends, change=st.sampled_from([{key: value} for key, values in CHANGES.items() for value in values]))
    def configure(self, end, change):
        self.cable.configure(getattr(self.cable, end), **change)

    @rule(end=ends, seconds=st.sampled_from([0, 2]))
    def lose_carrier(self, end, seconds):
        self.cable.change_link(getattr(self.cable, end), carrier=False)
        self.cable.advance(seconds)
        self.cable.change_link(getattr(self.cable, end), carrier=True)

    @rule(end=ends, flag=st.sampled_from([Flags.DYING_GASP, Flags.CRITICAL_EVENT]), raised=st.booleans())
    def signal(self, end, flag, raised):
        getattr(self.cable, end).signal(flag, raised, self.cable.now)
        self.cable.advance(0)

    @rule(end=ends, verb=st.sampled_from(["start_loopback", "stop_loopback"]))
    def loop(self, end, verb):
        with suppress(OamstackError):
            getattr(getattr(self.cable, end), verb)(self.cable.now)
        self.cable.advance(0)

    @rule(end=ends, count=st.sampled_from([1, 15]))
    def ask_and_sample(self, end, count):
        entity = getattr(self.cable, end)
        entity.sample({"rx_crc_errors": int(self.cable.now)}, self.cable.now)
        with suppress(OamstackError):
            for _ in range(count):
                entity.send(oampdu.VariableRequest((Descriptor(7, 1),) * 12))
        self.cable.advance(0)

    @invariant()
    def only_a_rising_fault_flag_passes_the_limit(self):
        for time, sender, frame in self.cable.sent[self.checked :]:
            pdu, times = oampdu.decode(frame), self.times[sender]
            faults = pdu.flags & FAULT_FLAGS
            assert faults & ~self.faults[sender] or len(times) < 10 or time - times[-10] > 1
            assert isinstance(pdu.body, oampdu.Information) or pdu.flags & 0x78 == 0x50
            times.append(time)
            self.faults[sender] = faults
        self.checked = len(self.cable.sent)

    @invariant()
    def no_loopback_without_a_peering_but_to_end_our_own(self):
        for entity in self.times:
            ours = entity.peer and entity.peer.mac == entity.loopback.began and entity.peer.info.parser == 1
            assert entity.oper_status == 9 or entity.loopback.applied == FORWARDING or ours

    def teardown(self):
        """Once the cable and the settings are sound, the link heals by itself."""
        cable = self.cable
        cable.mend()
        cable.configure(cable.a, mode="active")
        for entity in self.times:
            cable.configure(entity, enabled=True, require_mode="any", pdu_interval_ms=1000)
            entity.signal(Flags.DYING_GASP | Flags.CRITICAL_EVENT, False, cable.now)
        cable.run_until_operational(within=5)
        cable.advance(25)
        self.only_a_rising_fault_flag_passes_the_limit()
        for entity in self.times:
            assert (entity.flags, entity.conditions, entity.held) == (0x50, set(), False)
            assert entity.loopback_status is LoopbackStatus.NO_LOOPBACK
            assert entity.peer.info == cable.other(entity).info


TestLink = Link.TestCase
TestLink.settings = settings(max_examples=examples(80), stateful_step_count=40)
