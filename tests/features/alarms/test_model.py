"""RFC 3878's states and its three rules, against a model that shares no code with the product."""

from collections import Counter

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from tests.budget import examples
from tests.features.alarms.rig import ALARM_STATE, ALL, NALM, NON_THRESHOLD, QI, QICD, THRESHOLD, TI, Rig, row

# A fault's flag in an OAMPDU, its probable cause, and its entry in the event log.
FAULTS = {
    "linkDown": (0, 8, ("local", "linkFault")),
    "linkFault": (1, 4, ("remote", "linkFault")),
    "dyingGasp": (2, 58, ("remote", "dyingGaspEvent")),
    "criticalEvent": (4, 11, ("remote", "criticalLinkEvent")),
}
ALLOWED = {(NALM, QI), (NALM, TI), (QI, NALM), (QICD, NALM), (TI, NALM), (NALM, NALM), (QI, QI), (TI, TI)}
STEP = 10  # timers end half way through a step, which leaves the rate limits time to pass
ports = st.sampled_from([1, 1, 1, 2])
keys = st.tuples(
    ports, st.sampled_from([0, 0, 8, 4, 58, 11]), st.sampled_from([ALL, ALL, ALARM_STATE, NON_THRESHOLD, THRESHOLD])
)
durations = st.sampled_from([5, 15, 45])


class Model:
    def __init__(self):
        self.rows = {}  # (port, cause, notification): [state, seconds left]
        self.faults = {}  # (port, fault): the notifications that have yet to tell of it
        self.countdown = 0
        self.sent = []

    def silenced(self, port, fault, notification):
        return any((port, c, n) in self.rows for c in (0, FAULTS[fault][1]) for n in (ALL, notification))

    def change(self, port, present):
        for fault in FAULTS:
            if fault in present:
                self.faults.setdefault((port, fault), {ALARM_STATE, NON_THRESHOLD})
            elif ALARM_STATE not in self.faults.pop((port, fault), {ALARM_STATE}):
                self.sent.append((port, "clear", fault))

    def settle(self, elapsed=0):
        for key, (state, left) in list(self.rows.items()):
            problem = any(port == key[0] and key[1] in (0, FAULTS[fault][1]) for port, fault in self.faults)
            if state == QI and not problem:
                state, left = QICD, self.countdown
            if state == QICD and problem:
                state, left = QI, 0
            self.rows[key] = [state, max(left - elapsed, 0)]
            if state in (TI, QICD) and left <= elapsed:
                del self.rows[key]
        for (port, fault), untold in self.faults.items():
            for notification in [n for n in untold if not self.silenced(port, fault, n)]:
                untold.remove(notification)
                self.sent.append((port, *(("raise", fault) if notification == ALARM_STATE else FAULTS[fault][2])))


class Machine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.rig, self.model = Rig(2), Model()
        self.present = {1: set(), 2: set()}

    def hear(self, port):
        self.rig.hear(sum(FAULTS[fault][0] for fault in self.present[port]), port)

    def step(self):
        for port in self.present:
            if "linkDown" not in self.present[port]:
                self.hear(port)
            self.model.change(port, self.present[port])
        self.model.settle()
        self.rig.advance(STEP)
        self.model.settle(STEP)

    @initialize(seconds=st.sampled_from([0, 15, 35]))
    def countdown(self, seconds):
        self.rig.set((0,), arcCDTimeInterval=seconds, arcTITimeInterval=25)
        self.model.countdown = seconds

    @rule(port=ports, fault=st.sampled_from(["criticalEvent"] * 3 + list(FAULTS)))
    def toggle(self, port, fault):
        present = self.present[port]
        if fault == "linkDown" or "linkDown" in present:
            # Flags go with the link. A dying gasp stays until the next frame.
            self.present[port] = set() if "linkDown" in present else {"linkDown"} | present & {"dyingGasp"}
            self.rig.link(port, carrier="linkDown" in present)
        else:
            present ^= {fault}
        self.step()

    @rule(key=keys, state=st.sampled_from([NALM, QI, TI]))
    def create(self, key, state):
        if key not in self.model.rows:
            self.rig.silence(row(*key), state)
            self.model.rows[key] = [state, 25 if state == TI else 0]
        self.step()

    def pick(self, number):
        return list(self.model.rows)[number % len(self.model.rows)]

    @precondition(lambda self: self.model.rows)
    @rule(number=st.integers(0, 9), state=st.sampled_from([NALM, QI, TI, QICD]))
    def request(self, number, state):
        before = self.model.rows[key := self.pick(number)][0]
        if (before, state) not in ALLOWED:
            assert self.rig.refused(row(*key), arcState=state) == ("inconsistentValue", "arcState")
        else:
            self.rig.set(row(*key), arcState=state)
            if state != before:
                self.model.rows[key] = [state, 25 if state == TI else 0]
        self.step()

    @precondition(lambda self: self.model.rows)
    @rule(number=st.integers(0, 9), seconds=durations)
    def write_time(self, number, seconds):
        if self.model.rows[key := self.pick(number)][0] in (TI, QICD):
            self.rig.set(row(*key), arcNalmTimeRemaining=seconds)
            self.model.rows[key][1] = seconds
        else:
            assert self.rig.refused(row(*key), arcNalmTimeRemaining=seconds)[0] == "inconsistentValue"
        self.step()

    @precondition(lambda self: self.model.rows)
    @rule(number=st.integers(0, 9))
    def destroy(self, number):
        self.rig.allow(row(*(key := self.pick(number))))
        del self.model.rows[key]
        self.step()

    @invariant()
    def agrees(self):
        rig, model = self.rig, self.model
        assert Counter(rig.sent()) == Counter(model.sent)
        model.sent.clear()
        assert {index: list(rig.state(index)) for index in rig.walk("arcState")} == {
            row(*key): value for key, value in model.rows.items()
        }
        active = {(alarm.ifindex, alarm.name): alarm.inhibited for alarm in rig.stack.alarms.active.by_time}
        assert active == {key: ALARM_STATE in untold for key, untold in model.faults.items()}


TestAgainstModel = Machine.TestCase
TestAgainstModel.settings = settings(max_examples=examples(100), stateful_step_count=40)
