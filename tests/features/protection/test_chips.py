"""Holds on the ports of a switch chip, on a model of the kernel, under the daemon's own node."""

import errno
from dataclasses import replace

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from oamstack.base.faults import Condition
from oamstack.base.interface import Chip, Interface
from oamstack.features.protection.apply import apply
from oamstack.features.protection.events import HoldFailed
from oamstack.features.protection.kernel import Bond, BondMember, BondMode, BridgePort, ChipPort, Flower
from oamstack.features.protection.limits import Limited, policed
from oamstack.features.protection.methods import detours
from oamstack.link.loopback import Cause, Phase
from oamstack.linux.hold import chains
from oamstack.wire.tlvs import Functions
from tests.budget import examples
from tests.features.protection.model import ModelHost, ModelKernel, hear_peers, refusing

BRIDGED, ROUTED, BRIDGE = 1, 2, 9
HOLDING, BLOCKING = Condition.HIGH_ERRORS, Condition.DYING_GASP
KEYS = {"mode": "passive", "on_high_errors": "hold", "on_dying_gasp": "block", "quiet_time_s": 5, "max_quiet_time_s": 5}
FRESH = BridgePort(BRIDGE, frozenset({"cost=4", "vlans=1pu"}))
CONFIGURED = BridgePort(BRIDGE, frozenset({"cost=7", f"vlans={'+'.join(map(str, range(2, 100, 2)))}"}))
CHANGES = "set_mark", "set_dormant", "leave_bridge", "join_bridge", "set_bridge_port", "add_flower", "remove_flower"


class ChipKernel(ModelKernel):
    """A bridged and a routed port of one chip."""

    def __init__(self, bridged=CONFIGURED):
        super().__init__([BRIDGED, ROUTED])
        self.change(BRIDGED, chip=ChipPort(BRIDGE, bridged))
        self.change(ROUTED, chip=ChipPort())

    def set_chip(self, ifindex, **fields):
        self.change(ifindex, chip=self.links[ifindex].chip._replace(**fields))

    def leave_bridge(self, ifindex):
        self.set_chip(ifindex, master=0, bridge_port=None)

    def join_bridge(self, ifindex, bridge):
        self.set_chip(ifindex, master=bridge, bridge_port=FRESH)

    def set_bridge_port(self, ifindex, _present, saved):
        self.set_chip(ifindex, bridge_port=saved)

    def add_flower(self, ifindex):
        self.set_chip(ifindex, flower=Flower(qdisc=True, ours=True))
        self.before_change("add_flower")  # it takes several calls
        self.set_chip(ifindex, flower=Flower(qdisc=True, ours=True, in_hardware=True))

    def remove_flower(self, ifindex, with_qdisc):
        self.set_chip(ifindex, flower=Flower(qdisc=not with_qdisc))


class ChipHost(ModelHost):
    def __init__(self, kernel, keys=KEYS, driver="mlxsw_spectrum", saved=None, **facts):
        self.facts = {"chip": Chip(driver) if driver else None, **facts}
        super().__init__(kernel, keys, saved=saved, can_loop=True)

    def _interface(self, ifindex):
        link = self.kernel.links[ifindex]
        place = {"master_kind": "bridge" if link.chip.master else "", "left_bridge": BRIDGE * ("bridge" in link.marks)}
        return replace(super()._interface(ifindex), **place | self.facts)

    def fail(self, ifindex, condition=HOLDING, active=True):
        self.set_condition(ifindex, condition, active)
        self.advance(0)

    def told(self, kind):
        return [event for port, event in self.events if isinstance(event, kind) and port.ifindex == BRIDGED]


class AnyOrder(RuleBasedStateMachine):
    @initialize(qdisc=st.booleans())
    def make(self, qdisc):
        self.kernel, self.faults, self.failing = ChipKernel(), set(), False
        self.kernel.set_chip(ROUTED, flower=Flower(qdisc))
        self.chips = {ifindex: link.chip for ifindex, link in self.kernel.links.items()}
        self.kernel.after_change = self.check_the_step
        self.start()

    def start(self):
        self.host = ChipHost(self.kernel)
        for fault in sorted(self.faults, key=str):
            self.host.set_condition(*fault, True)
        self.advance(0)

    def check_the_step(self):
        link = self.kernel.links[BRIDGED]
        if link.chip.bridge_port == FRESH and self.was_dormant:
            assert link.mode_dormant, "it forwards with the wrong VLANs"
        if link.chip.bridge_port and link.mode_dormant:
            assert self.was_dormant, "it was made dormant in its bridge"
        self.was_dormant = link.mode_dormant

    @rule(seconds=st.sampled_from([1, 6]))
    def advance(self, seconds):
        self.was_dormant = self.kernel.links[BRIDGED].mode_dormant
        self.host.advance(seconds)

    @rule(ifindex=st.sampled_from([BRIDGED, ROUTED]), condition=st.sampled_from([HOLDING, BLOCKING]))
    def toggle_fault(self, ifindex, condition):
        self.faults ^= {(ifindex, condition)}
        self.host.set_condition(ifindex, condition, (ifindex, condition) in self.faults)
        self.advance(0)

    @rule(ifindex=st.sampled_from([BRIDGED, ROUTED]))
    def toggle_carrier(self, ifindex):
        self.kernel.set_carrier(ifindex, not self.kernel.links[ifindex].carrier)
        self.advance(0)

    @rule(method=st.sampled_from([None, *CHANGES]))
    def refuse(self, method):
        self.kernel.before_change, self.failing = refusing(method), bool(method)
        self.advance(1)

    @rule(ifindex=st.sampled_from([BRIDGED, ROUTED]), steps=st.integers(0, 12), again=st.booleans())
    def kill_amid_a_change(self, ifindex, steps, again):
        with self.kernel.killing_after(steps):
            self.toggle_fault(ifindex, BLOCKING)
            self.advance(6)
        self.faults ^= {(ifindex, BLOCKING)} if again else set()
        self.start()

    @invariant()
    def what_is_said_is_so(self):
        for ifindex, link in self.kernel.links.items():
            port = self.host.node.ports[ifindex]
            hold = self.host.protection.hold_of(port)
            if port.held and hold:
                assert (link.chip.bridge_port, link.mode_dormant) == (None, True)
                assert not hold.blocks or ifindex == BRIDGED or link.chip.flower.in_hardware
            if not self.failing:
                assert port.held == bool(hold)
                marks = link.marks.keys() - (() if link.carrier else {detours.MARK})
                assert hold or (link.chip, marks, link.mode_dormant) == (self.chips[ifindex], set(), False)

    def teardown(self):
        if hasattr(self, "host"):
            self.refuse(None)
            for fault in sorted(self.faults, key=str):
                self.toggle_fault(*fault)
            hear_peers(self.host)
            self.advance(10)
            assert not self.host.held()
            self.what_is_said_is_so()


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=examples(60), stateful_step_count=20)


@pytest.mark.parametrize("change", [{"bridge_gone": True}, {"master": 8}], ids=["bridge deleted", "put in a bond"])
def test_a_port_whose_place_has_gone_returns_as_it_is(change):
    host = ChipHost(kernel := ChipKernel())
    host.fail(BRIDGED)
    assert kernel.links[BRIDGED].filter.blocks
    kernel.set_chip(BRIDGED, **change)
    host.fail(BRIDGED, active=False)
    host.advance(6)
    link = kernel.links[BRIDGED]
    assert (link.chip, link.marks, kernel.carries(BRIDGED)) == (ChipPort(**change), {}, True)


@pytest.mark.parametrize("can_filter", [True, False], ids=["Linux 5.12", "an older one"])
def test_a_plain_hold_needs_no_egress_chain(can_filter):
    (kernel := ChipKernel()).set_chip(BRIDGED, can_filter=can_filter)
    (host := ChipHost(kernel)).fail(BRIDGED)
    found = kernel.links[BRIDGED].filter
    assert (host.held(), host.told(HoldFailed)) == ({BRIDGED}, [])
    assert (found and [chain.name for chain in chains(found)]) == (["in"] if can_filter else None)


def test_a_port_that_was_put_back_while_no_daemon_ran_keeps_its_new_settings():
    ChipHost(kernel := ChipKernel()).fail(BRIDGED)
    kernel.lose_filters()
    kernel.join_bridge(BRIDGED, BRIDGE)
    ChipHost(kernel, {}).advance(0)
    assert (kernel.links[BRIDGED].chip.bridge_port, kernel.links[BRIDGED].marks) == (FRESH, {})


def test_a_port_that_could_not_be_put_back_neither_leaves_nor_loops():
    host = ChipHost(kernel := ChipKernel(CONFIGURED._replace(obstacle="it maps VLANs to tunnels")), driver="mv88e6085")
    host.fail(BRIDGED)
    (failure,) = host.told(HoldFailed)
    assert ("tunnels" in failure.reason, host.held(), kernel.carries(BRIDGED)) == (True, set(), True)
    entity, holds = host.node.ports[BRIDGED].entity, host.protection.holds
    entity.loopback.handle(Cause.ENABLE, 0)
    holds.report(apply(holds.requests(), kernel, lambda: 0), 0)
    assert (entity.loopback.phase, entity.loopback.cause) == (Phase.IDLE, Cause.DATA_PATH_FAILED)


@pytest.mark.parametrize(
    ("driver", "facts", "limits", "held"),
    [
        ("mv88e6085", {}, {}, True),
        ("mv88e6085", {"master_kind": "bond"}, {}, True),
        (
            "mv88e6085",
            {"master_kind": "bond", "hashed": True},
            dict.fromkeys(["hold", "block", "loopback"], True),
            False,
        ),
        ("mv88e6085", {"master_kind": "bond", "hashed": True, "lacp": True}, {"block": False, "loopback": True}, True),
        ("mv88e6085", {"bridge_obstacle": "it maps VLANs"}, dict.fromkeys(["hold", "block", "loopback"], True), False),
        ("mv88e6085", {"user_stp": True}, dict.fromkeys(["hold", "block", "loopback"], True), False),
        ("rocker", {}, {"loopback": True}, True),
        ("rocker", {"master_kind": "", "left_bridge": 0}, {"block": False, "loopback": True}, True),
        ("", {"master_kind": "team"}, {"hold": False}, True),
        ("", {"master_kind": "openvswitch"}, {"hold": False}, True),
        ("", {"master_kind": "bond", "hashed": True}, {}, True),
    ],
)
def test_limits_are_told_once_before_any_fault(driver, facts, limits, held):
    host = ChipHost(ChipKernel(), KEYS | {"allow_loopback": True}, driver, **facts)
    told = host.told(Limited)
    assert {event.limit.action: event.limit.refused for event in told} == limits
    assert (Functions.LOOPBACK_SUPPORT in host.node.ports[BRIDGED].entity.info.functions) != ("loopback" in limits)
    host.fail(BRIDGED, BLOCKING)
    assert (BRIDGED in host.held(), host.told(Limited)) == (held, told)


@pytest.mark.parametrize("user_stp", [False, True])
def test_a_follower_goes_down_in_its_bridge_whatever_the_limits(user_stp):
    host = ChipHost(kernel := ChipKernel(), user_stp=user_stp)
    host.configure(BRIDGED, uplinks=(f"eth{ROUTED}",), on_uplinks_lost="down")
    kernel.set_carrier(ROUTED, False)
    host.advance(15)
    link = kernel.links[BRIDGED]
    assert (host.held(), link.admin_up, link.chip.bridge_port) == ({BRIDGED}, False, CONFIGURED)


def test_a_refused_hold_is_taken_once_the_limit_has_gone():
    host = ChipHost(ChipKernel(), user_stp=True)
    host.fail(BRIDGED)
    host.facts["user_stp"] = False
    host.hear_of_links()
    host.advance(0)
    assert host.held() == {BRIDGED}


@pytest.mark.parametrize(("ports", "hashed", "over"), [(12, False, False), (13, False, True), (12, True, True)])
def test_the_policer_of_mlxsw_counts_oam_and_lacp(ports, hashed, over):
    port = Interface(1, "swp1", bytes(6), chip=Chip("mlxsw_spectrum2", "0000:01:00.0"), hashed=hashed)
    assert bool(policed([(port, 100)] * ports)) == over
    assert not policed([(replace(port, chip=Chip("rocker")), 100)] * ports)


@pytest.mark.parametrize("method", ["join_bridge", "set_bridge_port"])
def test_a_port_stays_dormant_until_it_has_its_settings_again(method):
    host = ChipHost(kernel := ChipKernel())
    host.fail(BRIDGED)
    kernel.before_change = refusing(method)
    host.fail(BRIDGED, active=False)
    host.advance(10)
    assert (host.held(), kernel.links[BRIDGED].oper_up) == ({BRIDGED}, False)
    kernel.before_change = refusing()
    host.advance(1)
    assert (host.held(), kernel.links[BRIDGED].chip.bridge_port, kernel.carries(BRIDGED)) == (set(), CONFIGURED, True)


class BondedKernel(ChipKernel):
    """Both ports in an 802.3ad bond. No LACPDU arrives from the partner, so only the echo rule moves the bond."""

    def __init__(self):
        super().__init__(None)
        self.bond = Bond(BRIDGE, "bond0", BondMode.LACP, 0, 0, dict.fromkeys(self.links, BondMember(True, 0)))
        for ifindex in self.links:
            self.change(ifindex, chip=ChipPort(BRIDGE))

    def add_echo(self, ifindex):
        self.set_chip(ifindex, flower=Flower(qdisc=True, ours=True, echo=True))

    def deactivate(self, _bond, member):
        if member.chip.flower.echo and member.filter.both_ways:
            self._member(member.ifindex, usable=False)


def bonded_host(kernel):
    return ChipHost(kernel, master_kind="bond", hashed=True, lacp=True)


def test_a_member_is_held_only_once_its_bond_has_made_it_inactive():
    host = bonded_host(kernel := BondedKernel())
    kernel.before_change = refusing("add_echo")
    host.fail(BRIDGED)
    assert (host.held(), bool(host.told(HoldFailed))) == (set(), True)
    kernel.before_change = refusing()
    host.advance(1)
    assert (host.held(), kernel.bond.members[BRIDGED].usable, kernel.withdrawn) == ({BRIDGED}, False, {BRIDGED})
    host.fail(ROUTED)
    assert (host.held(), kernel.bond.members[ROUTED].usable) == ({BRIDGED}, True)  # it is the last


@pytest.mark.parametrize("method", ["deactivate", "set_filter"])
def test_fast_lacp_is_advised_only_for_a_bond_that_keeps_its_member(method):
    host = bonded_host(kernel := BondedKernel())
    kernel.before_change = refusing(method, code=errno.ETIMEDOUT)
    host.fail(BRIDGED)
    assert ("lacp_rate fast" in host.told(HoldFailed)[0].remedy) == (method == "deactivate")


@pytest.mark.parametrize("steps", range(12))
def test_a_member_keeps_no_trace_of_a_hold_that_a_kill_cut_short(steps):
    host = bonded_host(kernel := BondedKernel())
    before = kernel.links[BRIDGED]
    with kernel.killing_after(steps):
        host.fail(BRIDGED)
    bonded_host(kernel).advance(10)
    assert (kernel.links[BRIDGED]._replace(filter_since=before.filter_since), kernel.withdrawn) == (before, set())
