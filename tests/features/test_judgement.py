"""Each command says the same of a port, on the simulated clock."""

import pytest

from oamstack.base.errors import OamstackError
from oamstack.base.faults import Condition
from oamstack.cli.ports import watch
from oamstack.diagnostics.doctor import findings, plugin
from oamstack.link import commands
from oamstack.northbound.control.commands import health
from tests.features.alarms.rig import Rig
from tests.features.history.test_entries import clear, hear, shown


@pytest.fixture
def rig():
    rig = Rig()
    rig.node.start(rig.now)
    hear(rig)
    return rig


def opinions(rig):
    """doctor's worst result, check's state, the heading of show --watch, and whether health has a verdict."""
    port = shown(rig)
    levels = {check.result for check in findings.checks([port])}
    return (
        next((level for level in ("problem", "warning", "note") if level in levels), "ok"),
        plugin.summed_up([port], [], []).state.name,
        watch.overview([port], None)[0].removeprefix("1 "),
        bool(health.report(rig.stack, rig.node.ports[1], rig.now)["verdict"]),
    )


def test_a_sound_port(rig):
    assert opinions(rig) == ("ok", "OK", "operational", False)


@pytest.mark.parametrize("condition", Condition)
def test_no_command_overlooks_an_alarm(rig, condition):
    rig.configure(1, on_no_peer="log", on_flapping="log", on_silent_loss="log")
    with rig.node.operating(rig.node.ports[1], rig.now) as entity:
        commands.presume_faults(entity, {condition: rig.now + 1}, rig.now)
    doctor, check, *others = opinions(rig)
    assert (doctor, check in ("WARNING", "CRITICAL"), *others) == ("problem", True, "in trouble", True)


def test_a_port_gets_a_moment_to_find_its_peer():
    rig = Rig()
    assert opinions(rig) == ("note", "OK", "waiting", True)
    rig.advance(3)
    assert opinions(rig) == ("problem", "WARNING", "in trouble", True)


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({"half_duplex": True}, ("problem", "WARNING")),
        ({"dormant": True}, ("warning", "WARNING")),
        ({"carrier": False}, ("problem", "CRITICAL")),
        ({"carrier": False, "proto_down": True}, ("warning", "WARNING")),
    ],
)
def test_the_state_of_the_link(rig, facts, expected):
    rig.link(**facts)
    assert opinions(rig) == (*expected, "in trouble", True)


def flap(rig, times, pause=1, **facts):
    for _ in range(times):
        rig.link(carrier=False, **facts)
        rig.link(carrier=True, admin_up=True)
        wait(rig, pause)


def wait(rig, seconds):
    for _ in range(seconds):
        hear(rig)
        rig.advance(1)


def flaps(rig):
    return [found["silenced"] for found in shown(rig)["findings"] if found["finding"] == "flapping"]


@pytest.mark.parametrize(
    ("keys", "threshold", "window"), [({}, 3, 900), ({"on_flapping": "log", "flap_threshold": 4}, 4, 60)]
)
def test_a_port_has_one_rule_for_flapping(rig, keys, threshold, window):
    rig.configure(1, **keys)
    flap(rig, threshold - 1)
    flap(rig, 9, admin_up=False)
    assert (flaps(rig), shown(rig)["flapped_at"]) == ([], None)
    flap(rig, 1)
    assert (flaps(rig), opinions(rig)[1:], shown(rig)["conditions"]) == (
        [False],
        ("WARNING", "in trouble", True),
        ["flapping"] if keys else [],
    )
    wait(rig, window - threshold - 10)
    assert flaps(rig) == [False]
    wait(rig, 2)
    assert (opinions(rig), bool(shown(rig)["flapped_at"])) == (("ok", "OK", "operational", False), True)


def test_flaps_under_arc_stay_silenced_and_clear_ends_them(rig):
    rig.silence()
    flap(rig, 3)
    rig.allow()
    assert (flaps(rig), opinions(rig)[1]) == ([True], "OK")
    flap(rig, 3)
    assert flaps(rig) == [False]
    clear(rig, "eth1")
    assert (flaps(rig), shown(rig)["flapped_at"]) == ([], None)


def test_flapping_outlasts_a_long_stop(rig):
    flap(rig, 3)
    later = Rig(1, dict(rig.node.saved), epoch=rig.node.wall(rig.now) + 60)
    assert flaps(later) == [False]
    wait(later, 840)
    assert (flaps(later), bool(shown(later)["flapped_at"])) == ([], True)


def test_an_older_daemon_is_not_taken_for_a_healthy_one(rig):
    del (port := shown(rig))["findings"]
    assert [check.result for check in findings.checks([port])] == ["problem"]
    with pytest.raises(OamstackError, match="restart the daemon"):
        plugin.summed_up([port], [], [])
