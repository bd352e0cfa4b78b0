"""A hold from its fault to its end: through a test, a crash and a restart, between two hosts on the simulated clock."""

import msgspec
import pytest

from oamstack.base.errors import OamstackError
from oamstack.base.faults import ACTION_KEYS, Condition
from oamstack.base.text import label
from oamstack.features.history import outages
from oamstack.features.history.explanation import explained
from oamstack.features.protection.hold import HoldPhase
from oamstack.link import commands
from oamstack.node.change import Change
from oamstack.wire import oampdu
from tests.features.protection.model import ModelNetwork

ERRORS = Condition.HIGH_ERRORS
KEYS = {"on_peer_lost": "hold", "on_high_errors": "hold", "quiet_time_s": 5, "max_quiet_time_s": 30}
TESTED = {"hold_recovery": "tested"}


def pair(far_keys=None, **keys):
    """Two hosts with two cables, peered."""
    network = ModelNetwork()
    near = network.add("near", [1, 2], {1: keys}, KEYS)
    far = network.add("far", [1, 2], {}, {"allow_loopback": True, **(far_keys or {})})
    for port in 1, 2:
        network.cable((near, port), (far, port))
    network.advance(3)
    return network, near, far


def phase(host):
    return host.protection.actions_of(host.node.ports[1]).phase


def alarms(host):
    return {alarm.name for alarm in host.stack.alarms.active_of(host.node.ports[1])}


def fail_briefly(network, host):
    for active in True, False:
        host.set_condition(1, ERRORS, active)
        network.advance(0.1)


def verdicts(host):
    return [entry["verdict"] for entry in host.history("returnTest")]


def is_loop_request(frame):
    return oampdu.is_oampdu(frame) and isinstance(oampdu.decode(frame).body, oampdu.LoopbackControl)


# The test before a return.


def test_one_lost_frame_fails_the_test_and_doubles_the_quiet_time():
    network, near, _ = pair(**TESTED)
    near.lost = lambda load: 1
    fail_briefly(network, near)
    waits = []
    for _ in range(5):
        waits.append(round(network.time_until(lambda: phase(near) is HoldPhase.TESTING)))
        network.time_until(lambda: phase(near) is HoldPhase.QUIET)
    assert (waits, verdicts(near), near.held()) == ([5, 10, 20, 30, 30], ["failed"] * 5, {1})
    near.lost = lambda load: 0
    assert network.time_until(lambda: near.kernel.carries(1))
    assert verdicts(near)[-1] == "passed"


def test_a_fault_that_returns_during_the_test_overrules_a_pass():
    network, near, _ = pair(**TESTED)
    fail_briefly(network, near)
    network.advance(6)
    near.set_condition(1, ERRORS, True)
    network.advance(20)
    assert (verdicts(near), near.held()) == (["passed"], {1})


@pytest.mark.parametrize(
    ("far_keys", "keys", "code"), [({"allow_loopback": False}, {}, "noAnswer"), ({}, {"mode": "passive"}, "passive")]
)
def test_a_link_that_cannot_be_tested_returns(far_keys, keys, code):
    network, near, _ = pair(far_keys, **TESTED, **keys)
    fail_briefly(network, near)
    assert network.time_until(lambda: near.kernel.carries(1))
    assert [(entry["verdict"], entry["reason_code"]) for entry in near.history("returnTest")] == [("untested", code)]


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("drops", [is_loop_request, lambda frame: True], ids=["requests", "everything"])
def test_a_peer_that_has_looped_is_not_taken_for_one_that_refuses(drops, crash):
    network, near, _ = pair(**TESTED, on_peer_lost="log")
    near.lost = lambda load: load.count // 2
    fail_briefly(network, near)
    network.time_until(lambda: verdicts(near))
    network.advance(2)
    network.drops = drops
    near = network.crash(near) if crash else near
    assert network.time_until(lambda: near.kernel.carries(1), limit=120) is None
    assert set(verdicts(near)) == {"failed"}
    network.drops, near.lost = lambda frame: False, lambda load: 0
    assert network.time_until(lambda: near.kernel.carries(1))


def test_a_port_that_its_group_needs_for_a_while_is_still_tested_afterwards():
    network, near, far = pair(**TESTED, group="g")
    near.configure(2, group="g")
    near.lost = lambda load: 1
    fail_briefly(network, near)
    far.kernel.set_up(2, False)
    network.advance(30)
    assert (near.kernel.carries(1), verdicts(near), alarms(near)) == (True, [], {"lastMember"})
    far.kernel.set_up(2, True)
    network.advance(8)
    assert (near.held(), verdicts(near)) == ({1}, ["failed"])


def test_a_renamed_port_still_knows_that_its_peer_has_looped():
    network, near, _ = pair(**TESTED)
    fail_briefly(network, near)
    network.time_until(lambda: verdicts(near))
    near.kernel.change(1, name="eth9")
    network.advance(1)
    assert (near.protection.return_tests.has_looped(near.node.ports[1]), list(near.node.saved["has_looped"])) == (
        True,
        ["eth9"],
    )


def test_a_release_forgets_a_peer_that_no_longer_loops():
    network, near, far = pair(**TESTED)
    for allowed in True, False, False:
        far.configure(1, allow_loopback=allowed)
        fail_briefly(network, near)
        network.time_until(lambda: phase(near) is HoldPhase.TESTING)
        network.time_until(lambda: phase(near) is not HoldPhase.TESTING)
        near.release(1)
        network.advance(3)
    assert verdicts(near) == ["passed", "failed", "untested"]


@pytest.mark.parametrize("action", ["hold", "block", "down"])
@pytest.mark.parametrize("between", ["nothing", "restart", "crash"])
def test_a_fault_that_comes_while_the_uplinks_are_lost_is_tested_too(action, between):
    network, near, far = pair(**TESTED, uplinks=("eth2",), on_uplinks_lost=action)
    far.kernel.set_up(2, False)
    network.advance(1)
    near.set_condition(1, ERRORS, True)
    network.advance(0.1)
    if between != "nothing":
        near = network.crash(near) if between == "crash" else network.start_again(near, snapshot=near.snapshot())
    far.kernel.set_up(2, True)
    network.advance(2)
    near.set_condition(1, ERRORS, False)
    assert network.time_until(lambda: near.kernel.carries(1))
    assert verdicts(near) == ["passed"]


def test_lost_uplinks_alone_call_for_no_test():
    network, near, far = pair(**TESTED, uplinks=("eth2",), on_uplinks_lost="hold")
    for up in False, True:
        far.kernel.set_up(2, up)
        network.advance(1)
    assert (network.time_until(lambda: near.kernel.carries(1)), verdicts(near)) == (pytest.approx(4.5, abs=1), [])


# After a crash.


@pytest.mark.parametrize("quiet_time_s", [0, 5])
@pytest.mark.parametrize("action", ["hold", "block"])
@pytest.mark.parametrize("deaf", ["near", "far"])
def test_a_port_on_a_cut_link_stays_held_with_its_alarm(deaf, action, quiet_time_s):
    network, near, _ = pair(on_peer_lost=action, quiet_time_s=quiet_time_s)
    network.cut.add((network.hosts[deaf], 1))
    network.time_until(near.held)
    near.kernel.after_change = lambda: near.kernel.carries(1) and pytest.fail("it was released")
    for _ in range(2):
        near = network.crash(near, saved={})
        network.advance(60)
        assert (near.held(), alarms(near), bool(near.kernel.links[1].filter)) == ({1}, {"peerLost"}, action == "block")
    with pytest.raises(OamstackError, match="still has peerLost"):
        near.protection.release(Change(near.node), near.node.ports[1], force=False)
    near.kernel.after_change = lambda: None
    network.cut.clear()
    assert network.time_until(lambda: near.kernel.carries(1)) == pytest.approx(quiet_time_s + 0.6, abs=0.7)
    assert (alarms(near), near.kernel.links[1].marks) == (set(), {})


@pytest.mark.parametrize("fault", [each for each in ACTION_KEYS if each is not Condition.UPLINKS_LOST])
def test_each_fault_stands_until_it_could_have_been_found_again(fault):
    network, near, _ = pair(**{ACTION_KEYS[fault]: "hold"}, quiet_time_s=0)
    near.kernel.set_mark(1, "held", f"{label(fault)},hold")
    near.kernel.set_mark(1, "dormant", "default")
    near.kernel.set_dormant(1, True, True)
    near = network.crash(near)
    assert near.node.ports[1].entity.conditions == {fault}
    expected = fault.fault.shows_within(near.node.ports[1].settings) if fault.fault.shows_within else 0.5
    assert network.time_until(lambda: near.kernel.carries(1), limit=130) == pytest.approx(expected, abs=0.7)


def test_the_right_neighbor_shows_at_once_that_the_cable_was_moved():
    network, near, _ = pair({"lldp": "on"}, lldp="on", on_unexpected_neighbor="hold", expected_neighbor_port="eth9")
    assert near.held() == {1}
    near = network.crash(near)
    assert network.time_until(lambda: near.kernel.carries(1), limit=150) is None
    near = network.crash(near)
    near.configure(1, expected_neighbor_port="eth1")
    assert network.time_until(lambda: near.kernel.carries(1), limit=40)


def test_a_port_that_was_held_for_errors_is_not_released_onto_a_link_that_was_cut_meanwhile():
    network, near, _ = pair(quiet_time_s=0)
    near.set_condition(1, ERRORS, True)
    network.advance(0.1)
    network.cut.add((near, 1))
    near = network.crash(near)
    assert (network.time_until(lambda: near.kernel.carries(1)), alarms(near)) == (None, {"peerLost"})


def test_a_presumed_alarm_ends_when_its_key_is_turned_off():
    network, near, _ = pair({"enabled": False}, on_no_peer="hold")
    network.time_until(near.held)
    near = network.crash(near)
    near.configure(1, on_no_peer="off")
    assert alarms(near) == set()


def test_a_fault_that_came_after_the_first_one_is_found_too():
    network, near, _ = pair()
    near.set_condition(1, ERRORS, True)
    network.cut.add((near, 1))
    network.advance(8)
    near.set_condition(1, ERRORS, False)
    network.advance(0.1)
    assert near.kernel.links[1].marks["held"] == "highErrors,hold,cleared,peerLost"
    near = network.crash(near)
    assert (network.time_until(lambda: near.kernel.carries(1)), alarms(near)) == (None, {"peerLost"})


@pytest.mark.parametrize("cut_again", [False, True])
def test_a_fault_that_had_cleared_is_not_raised_again_and_its_quiet_time_begins_anew(cut_again):
    network, near, _ = pair(quiet_time_s=10)
    network.cut.add((near, 1))
    network.time_until(near.held)
    network.cut.clear()
    network.advance(4)
    network.cut |= {(near, 1)} if cut_again else set()
    near = network.crash(near)
    assert alarms(near) == set()
    assert network.time_until(lambda: near.kernel.carries(1)) == (None if cut_again else pytest.approx(10, abs=0.1))


@pytest.mark.parametrize("mark", ["peerLost,hold", "peerLost,hold,latched", "criticalEvent,block"])
def test_the_marks_of_version_0_2_are_taken_up(mark):
    network, near, _ = pair(on_critical_event="block")
    network.cut.add((near, 1))
    network.time_until(near.held)
    near.kernel.set_mark(1, "held", mark)
    near = network.crash(near)
    assert (network.time_until(lambda: near.kernel.carries(1)), "peerLost" in alarms(near)) == (None, True)


@pytest.mark.parametrize("keys", [{"on_peer_lost": "log"}, {"enabled": False}])
def test_a_hold_that_the_settings_no_longer_ask_for_ends(keys):
    network, near, _ = pair(on_high_errors="log")
    network.cut.add((near, 1))
    network.time_until(near.held)
    near = network.crash(near)
    near.configure(1, **keys)
    network.advance(0.1)
    assert near.kernel.carries(1)


def test_explain_tells_one_hold_across_a_crash():
    network, near, far = pair(on_critical_event="hold")
    with far.node.operating(far.node.ports[1], network.now) as entity:
        commands.signal(entity, oampdu.Flags.CRITICAL_EVENT, True, network.now)
    network.advance(2)
    after = network.crash(near)
    network.advance(20)
    (outage,) = (
        explained(each, network.now)
        for each in outages.find(near.history() + after.history())
        if each.holds and each.cause == "criticalEvent"
    )
    assert (outage["end"], outage["traffic"].endswith("and not released yet.")) == (None, True)


# The resume file and the handover of version 0.2.0, whose section `actions` had these fields.

OWN, UPLINKS = {"cause": ERRORS.value}, {"cause": Condition.UPLINKS_LOST.value}
IN_SERVICE, FAULTY, QUIET, TESTING, LATCHED = HoldPhase


@pytest.mark.parametrize(
    ("keys", "standing", "fields", "own", "follower"),
    [
        ({}, [ERRORS], {"hold": OWN, "causes": [12], "doublings": 1}, FAULTY, IN_SERVICE),
        ({}, [], {"hold": OWN, "hold_ends": 7.0, "doublings": 1}, QUIET, IN_SERVICE),
        (TESTED, [], {"hold": OWN, "testing": True, "doublings": 1}, TESTING, IN_SERVICE),
        ({"hold_recovery": "manual"}, [], {"hold": OWN, "latched": True, "doublings": 1}, LATCHED, IN_SERVICE),
        ({}, [ERRORS], {"excused": [12], "conditions": [12], "doublings": 1}, IN_SERVICE, IN_SERVICE),
        ({}, [ERRORS], {"hold": UPLINKS, "causes": [12], "down": True, "down_ends": 7.0}, FAULTY, QUIET),
        ({}, [], {"hold": UPLINKS, "hold_ends": 7.0, "down": True, "down_ends": 7.0}, IN_SERVICE, QUIET),
        ({}, [Condition.UPLINKS_LOST], {"hold": OWN, "causes": [22], "down": True}, QUIET, FAULTY),
    ],
)
def test_the_actions_of_version_0_2_are_converted(keys, standing, fields, own, follower):
    network, near, far = pair(uplinks=("eth2",), on_uplinks_lost="down", **keys)
    far.kernel.set_up(2, Condition.UPLINKS_LOST not in standing)
    near.set_condition(1, ERRORS, ERRORS in standing)
    network.advance(0.1)
    sections = (snapshot := near.snapshot()).records[1].sections
    sections.pop("hold", None)
    sections["actions"] = msgspec.Raw(msgspec.msgpack.encode(fields))
    near = network.start_again(near, snapshot=snapshot)
    actions = near.protection.actions_of(near.node.ports[1])
    assert (actions.own.phase, actions.follower.phase, near.node.resume.unreadable) == (own, follower, 0)
    assert (actions.own.doublings, actions.follower.hold and actions.hold.down) == (
        fields.get("doublings", 0),
        fields.get("down"),
    )
    assert "hold_ends" not in fields or actions.hold_ends == 7
