"""The plan, on a model of the kernel, under the daemon's own node."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from oamstack.base.faults import Condition
from oamstack.features.protection.events import HoldFailed
from oamstack.features.protection.kernel import Bond, BondMember, BondMode, Filter
from oamstack.features.protection.methods.bond_options import LAST
from oamstack.features.protection.methods.filters import PARTNER_TIME
from tests.budget import examples
from tests.features.protection.model import ModelHost, ModelKernel, hear_peers, refusing

PORTS, PRIOS = (1, 2, 3), {1: 7, 2: 0, 3: -2}
DEAD, DEGRADED, BLOCKING = Condition.LINK_FAULT, Condition.HIGH_ERRORS, Condition.DYING_GASP
KEYS = {
    "mode": "passive", "on_link_fault": "hold", "on_high_errors": "hold", "on_dying_gasp": "block",
    "quiet_time_s": 5, "max_quiet_time_s": 5,
}  # fmt: skip
CHANGES = "set_mark", "set_dormant", "set_filter", "send_lacpdu", "set_bond_prio", "set_bond_primary"


def bond_of(mode, ports=PORTS):
    chosen = 1 if mode.has_active_member else 0
    return Bond(9, "bond0", mode, chosen, chosen, {ifindex: BondMember(True, PRIOS[ifindex]) for ifindex in ports})


def bonded(mode=BondMode.ACTIVE_BACKUP, ports=PORTS, **keys):
    kernel = ModelKernel(ports, bond_of(mode, ports))
    return kernel, ModelHost(kernel, KEYS | keys)


def fail(host, ifindex, condition=DEGRADED, active=True):
    host.set_condition(ifindex, condition, active)
    host.advance(0)


class AnyOrder(RuleBasedStateMachine):
    @initialize(
        mode=st.sampled_from([None, *BondMode]), group=st.booleans(), min_links=st.integers(0, 2), manual=st.booleans()
    )
    def make(self, mode, group, min_links, manual):
        self.bond = None if mode is None else bond_of(mode)
        self.min_links = min_links if self.bond or group else 0
        self.keys = KEYS | {
            "min_links": min_links,
            "hold_recovery": "manual" if manual else "auto",
            "group": "g" * group,
        }
        self.kernel, self.faults, self.failing = ModelKernel(PORTS, self.bond), set(), False
        self.kernel.after_change = self.check_the_step
        self.start({})
        self.advance(0)

    def start(self, saved):
        self.host = ModelHost(self.kernel, self.keys, saved=saved)
        for fault in sorted(self.faults, key=str):
            self.host.set_condition(*fault, True)

    def carrying(self):
        return sum(map(self.kernel.carries, PORTS))

    def check_the_step(self):
        before, self.were_carrying = self.were_carrying, self.carrying()
        assert self.were_carrying >= min(before, self.min_links), "a step went below min_links"

    @rule(seconds=st.sampled_from([0.1, 1, 6]))
    def advance(self, seconds):
        self.were_carrying = self.carrying()
        self.host.advance(seconds)

    @rule(ifindex=st.sampled_from(PORTS), condition=st.sampled_from([DEAD, DEGRADED, BLOCKING]))
    def toggle_fault(self, ifindex, condition):
        self.faults ^= {(ifindex, condition)}
        self.host.set_condition(ifindex, condition, (ifindex, condition) in self.faults)
        self.advance(0)

    @rule(ifindex=st.sampled_from(PORTS))
    def toggle_carrier(self, ifindex):
        self.kernel.set_carrier(ifindex, not self.kernel.links[ifindex].carrier)
        self.advance(0)

    @rule(ifindex=st.sampled_from(PORTS))
    def release(self, ifindex):
        self.host.release(ifindex)
        self.advance(0)

    @rule(ifindex=st.sampled_from(PORTS))
    def set_state_up(self, ifindex):
        if (link := self.kernel.links[ifindex]).up and link.mode_dormant and not self.failing:
            self.kernel.change(ifindex, oper_up=True)
            self.host.hear_of_links()
            self.advance(0)

    @rule(method=st.sampled_from([None, *CHANGES]))
    def refuse(self, method):
        self.kernel.before_change, self.failing = refusing(method), bool(method)
        self.advance(1)

    @rule(ifindex=st.sampled_from(PORTS), steps=st.integers(0, 6), disk=st.booleans())
    def kill_amid_a_change(self, ifindex, steps, disk):
        with self.kernel.killing_after(steps):
            self.toggle_fault(ifindex, DEGRADED)
            self.advance(6)
        self.start(self.host.node.saved if disk else {})
        self.advance(0)

    @rule()
    def stop_and_start(self):
        self.refuse(None)
        self.host.protection.holds.stop()
        self.host.protection.holds.on_change()
        self.advance(1)
        self.check_undone()
        self.start(self.host.node.saved)
        self.advance(0)

    @invariant()
    def what_is_said_is_so(self):
        for ifindex in PORTS if not self.failing else ():
            link, port = self.kernel.links[ifindex], self.host.node.ports[ifindex]
            assert port.held == link.mode_dormant == (link.mode_dormant and not link.oper_up)
            if self.host.protection.actions_of(port).hold:
                assert port.held != (Condition.LAST_MEMBER in port.entity.conditions)
            else:
                assert not port.held

    def check_undone(self):
        links = self.kernel.links.values()
        assert [link for link in links if link.marks or link.filter or link.mode_dormant] == []
        assert [link for link in links if link.oper_up != link.carrier] == []
        assert not self.kernel.withdrawn
        if bond := self.kernel.bond:
            assert ({i: member.prio for i, member in bond.members.items()}, bond.primary) == (PRIOS, self.bond.primary)

    def teardown(self):
        if hasattr(self, "host"):
            self.refuse(None)
            for fault in sorted(self.faults, key=str):
                self.toggle_fault(*fault)
            hear_peers(self.host)
            self.advance(4)
            for ifindex in PORTS if self.keys["hold_recovery"] == "manual" else ():
                self.release(ifindex)
            self.advance(7)
            self.check_undone()


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=examples(80), stateful_step_count=25)


@pytest.mark.parametrize(("min_links", "held"), [(0, {1, 2, 3}), (1, {1, 2}), (2, {1}), (3, set())])
def test_holds_leave_a_bond_its_min_links(min_links, held):
    _, host = bonded(min_links=min_links)
    for ifindex in PORTS:
        fail(host, ifindex)
    assert host.held() == held
    assert {i for i in PORTS if Condition.LAST_MEMBER in host.node.ports[i].entity.conditions} == {*PORTS} - held


def test_the_largest_min_links_of_the_members_applies():
    _, host = bonded(min_links=0)
    host.configure(3, min_links=2)
    fail(host, 1)
    fail(host, 2)
    assert host.held() == {1}


@pytest.mark.parametrize(("mild", "bad"), [(1, 2), (2, 1)])
@pytest.mark.parametrize(("recovering", "worse"), [(True, DEAD), (True, DEGRADED), (False, DEAD)])
def test_the_member_with_the_milder_fault_comes_back_for_the_worse(mild, bad, recovering, worse):
    kernel, host = bonded(ports=(1, 2))
    fail(host, mild)
    fail(host, mild, active=not recovering)
    assert host.held() == {mild}
    in_service = []
    kernel.after_change = lambda: in_service.append(kernel.carries(mild) or kernel.carries(bad))
    fail(host, bad, worse)
    assert (host.held(), set(in_service)) == ({bad}, {True})


def test_a_dead_member_without_an_action_does_not_count():
    _, host = bonded(ports=(1, 2), on_link_fault="log")
    fail(host, 2, DEAD)
    fail(host, 1)
    assert host.held() == set()
    fail(host, 2, DEAD, active=False)
    assert host.held() == {1}


def test_the_bond_fails_over_to_the_operators_next_choice_and_a_change_during_the_hold_wins():
    kernel, host = bonded()
    fail(host, 1)
    assert (kernel.bond.active, kernel.bond.primary, kernel.bond.members[1].prio) == (2, 0, LAST)
    assert not kernel.links[1].filter
    kernel.set_bond_prio(1, 3)
    kernel.set_bond_primary(9, 3)
    fail(host, 1, DEAD)
    assert kernel.bond.members[1].prio == LAST
    host.release(1)
    host.advance(0)
    assert (kernel.bond.primary, kernel.bond.members[1].prio) == (3, 3)


@pytest.mark.parametrize(("primary", "prio", "successor"), [(1, 5, 3), (2, 5, 2), (3, -2, 3)])
def test_the_successor_is_the_primary_or_else_has_the_highest_prio(primary, prio, successor):
    kernel, host = bonded()
    kernel.set_bond_primary(9, primary)
    kernel.set_bond_prio(3, prio)
    fail(host, 1)
    assert kernel.bond.active == successor


def test_a_primary_that_is_chosen_during_the_hold_stays():
    kernel, host = bonded()
    fail(host, 1)
    kernel.set_bond_primary(9, 3)
    host.release(1)
    host.advance(0)
    assert (kernel.bond.primary, kernel.bond.members[1].prio) == (3, PRIOS[1])


def test_the_traffic_of_several_held_members_is_spread_over_the_others():
    members = dict.fromkeys((1, 2, 3, 4), BondMember(True, 0))
    host = ModelHost(kernel := ModelKernel(members, Bond(9, "bond0", BondMode.BALANCE_XOR, 0, 0, members)), KEYS)
    fail(host, 1)
    fail(host, 3)
    assert (kernel.links[1].filter, kernel.links[3].filter) == (Filter("eth1", 2), Filter("eth3", 4))


def test_an_lacp_member_is_withdrawn_and_its_traffic_returns_after_the_partner_has_heard():
    kernel, host = bonded(BondMode.LACP, ports=(1, 2))
    fail(host, 1)
    assert (kernel.links[1].filter, kernel.withdrawn) == (Filter("eth1", 2, lacp=True, withdrawn=True), {1})
    host.release(1)
    host.advance(PARTNER_TIME - 0.01)
    assert (kernel.links[1].filter, kernel.withdrawn, host.held()) == (Filter("eth1", 2, lacp=True), set(), set())
    host.advance(0.02)
    assert not kernel.links[1].filter


@pytest.mark.parametrize(("mode", "fallback"), [(BondMode.BALANCE_XOR, 2), (BondMode.BROADCAST, 0)])
def test_a_member_of_a_balancing_bond_is_not_held_without_its_filter(mode, fallback):
    kernel, host = bonded(mode, ports=(1, 2))
    kernel.before_change = refusing("set_filter")
    fail(host, 1)
    host.advance(5)
    failures = [event.reason for _, event in host.events if isinstance(event, HoldFailed)]
    assert (host.held(), failures) == (set(), ["cannot install the port's nftables table (Too many open files)"])
    kernel.before_change = refusing()
    host.advance(1)
    assert (host.held(), kernel.links[1].filter) == ({1}, Filter("eth1", fallback))


def test_a_block_stays_one_when_its_cause_clears_and_another_stands():
    host = ModelHost(kernel := ModelKernel([1]), KEYS)
    fail(host, 1)
    assert not kernel.links[1].filter
    fail(host, 1, BLOCKING)
    fail(host, 1, BLOCKING, active=False)
    host.advance(60)
    assert kernel.links[1].filter == Filter("eth1", blocks=True)
    host.configure(1, on_dying_gasp="hold")
    host.advance(0)
    assert (kernel.links[1].filter, host.held()) == (None, {1})


def test_a_group_shares_min_links_and_another_group_does_not_count():
    host = ModelHost(kernel := ModelKernel(PORTS), KEYS | {"group": "uplinks"})
    host.configure(3, group="other")
    for ifindex in PORTS:
        fail(host, ifindex, DEAD)
    assert host.held() == {1}
    host.configure(3, group="uplinks")
    host.advance(0)
    assert len(host.held()) == 2
    (kept,) = {*PORTS} - host.held()
    kernel.set_carrier(kept, False)
    host.advance(0)
    assert sum(map(kernel.carries, PORTS)) == 1


def test_a_port_that_another_program_keeps_dormant_does_not_make_up_min_links():
    host = ModelHost(kernel := ModelKernel([1, 2]), KEYS | {"group": "uplinks"})
    kernel.set_dormant(2, True, True)
    fail(host, 1)
    assert host.held() == set()
    kernel.set_dormant(2, True, False)
    host.advance(0)
    assert host.held() == {1}


@pytest.mark.parametrize("method", ["set_dormant", "set_mark"])
def test_a_release_that_fails_is_tried_again_and_names_its_cause(method):
    host = ModelHost(kernel := ModelKernel([1]), KEYS)
    fail(host, 1)
    kernel.before_change = refusing(method)
    host.release(1)
    host.advance(10)
    problem = host.protection.holds.state_of(host.node.ports[1]).problem
    assert problem.endswith("(Too many open files); raise the daemon's limit of open files")
    assert bool(host.held()) != kernel.carries(1)
    kernel.before_change = refusing()
    host.advance(1)
    assert (host.held(), kernel.links[1]) == (set(), ModelKernel([1]).links[1])


def test_a_port_that_loses_carrier_during_the_hold_is_left_for_its_supplicant_to_authorise():
    host = ModelHost(kernel := ModelKernel([1]), KEYS)
    kernel.set_dormant(1, True, False)
    fail(host, 1)
    for carrier in False, True:
        kernel.set_carrier(1, carrier)
        host.advance(0)
    host.release(1)
    host.advance(0)
    assert (host.held(), kernel.links[1].mode_dormant, kernel.links[1].oper_up) == (set(), True, False)


def test_a_peer_that_may_still_loop_keeps_the_port_out_until_test_frames_stay_away():
    kernel = ModelKernel([1])
    kernel.set_mark(1, "loop", "02000000000b")
    host = ModelHost(kernel, KEYS, can_loop=True)
    port, loops = host.node.ports[1], host.protection.holds.loops

    def carries_after(count, came_back=False):
        for _ in range(count):
            loops.probed(port, came_back, kernel.now)
        host.advance(0)
        return kernel.carries(1)

    assert [carries_after(0), carries_after(5), carries_after(1, True), carries_after(5)] == [False] * 4
    assert Condition.PEER_LOOPING in port.entity.conditions
    kernel.set_carrier(1, False)
    host.advance(0)
    carries_after(10)
    kernel.set_carrier(1, True)
    host.advance(0)
    assert [carries_after(5), carries_after(1)] == [False, True]
    assert [carries_after(100), carries_after(1, True)] == [True, False]  # the link was only cut
    assert carries_after(7200)
    assert (loops.unanswered_probes, port.entity.conditions) == ({}, set())


def test_a_kernel_that_cannot_be_read_is_tried_again_each_second():
    host = ModelHost(kernel := ModelKernel([1]), KEYS)
    kernel.read = lambda *_: refusing("read")("read")
    fail(host, 1)
    assert "cannot read the port's state" in host.protection.holds.state_of(host.node.ports[1]).problem
    del kernel.read
    host.advance(1)
    assert host.held() == {1}


def test_a_bond_is_read_each_second_since_lacp_sends_no_news():
    kernel, host = bonded(BondMode.LACP, ports=(1, 2))
    fail(host, 1)
    kernel._member(2, usable=False)
    host.advance(1)
    assert host.held() == set()
