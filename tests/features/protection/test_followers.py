"""Ports that follow their uplinks: whole hosts on the simulated clock, joined by cables that carry carrier too."""

import pytest

from oamstack.base.errors import UsageError
from oamstack.base.faults import Condition
from oamstack.config import reader
from oamstack.features.protection.followers import CycleFound
from oamstack.link import commands
from oamstack.node.change import Change
from tests.features.protection.model import ModelHost, ModelKernel, ModelNetwork

FOLLOW = {"uplinks": ("eth1",), "on_uplinks_lost": "down"}


def make(network, name, ports=(1, 2), **keys):
    """A host whose keys for eth2 are in the argument `eth2`, and so on."""
    return network.add(name, ports, {port: keys.pop(f"eth{port}", {}) for port in ports}, keys)


@pytest.fixture
def demarc():
    """The carrier's router, our box, and a customer without OAM."""
    network = ModelNetwork()
    router, box = make(network, "router", [1]), make(network, "box", eth2=FOLLOW | {"enabled": False})
    network.cable((router, 1), (box, 1))
    return network, router, box


def is_up(host, ifindex=2):
    return host.kernel.links[ifindex].admin_up


def test_a_cold_start_with_a_sound_uplink_flaps_nothing(demarc):
    network, _, box = demarc
    box.kernel.before_change = lambda method: pytest.fail(method)
    network.advance(60)
    assert not box.node.ports[2].entity.conditions


def test_a_cold_start_with_a_dead_uplink_acts_after_no_peer_time_and_stays_so(demarc):
    network, router, box = demarc
    network.cut |= {(box, 1), (router, 1)}
    assert network.time_until(lambda: not is_up(box)) == pytest.approx(10, abs=0.1)
    assert network.time_until(lambda: is_up(box), limit=700) is None


@pytest.mark.parametrize("deaf", ["box", "router"])
def test_a_one_way_fault_counts_and_the_port_returns_after_the_same_quiet_time_each_time(demarc, deaf):
    network, _, box = demarc
    for _ in range(3):
        network.advance(20)
        network.cut.add((network.hosts[deaf], 1))
        network.time_until(lambda: not box.node.ports[1].entity.peered)
        assert not is_up(box)
        assert str(box.protection.followers.state_of(box.node.ports[2])).startswith("eth1 has no peering")
        network.cut.clear()
        network.time_until(lambda: box.node.ports[1].entity.peered)
        assert network.time_until(lambda: is_up(box)) == pytest.approx(10, abs=0.1)


def test_min_uplinks_counts_those_that_are_neither_down_nor_held():
    network = ModelNetwork()
    router = make(network, "router", [1, 3, 4])
    follow = FOLLOW | {"uplinks": ("eth*", "!eth2"), "min_uplinks": 2}
    box = make(network, "box", [1, 2, 3, 4], eth2=follow, on_high_errors="hold")
    for port in 1, 3, 4:
        network.cable((router, port), (box, port))
    network.advance(3)
    box.set_condition(1, Condition.HIGH_ERRORS, True)
    network.advance(1)
    assert is_up(box)
    router.kernel.set_up(3, False)
    network.advance(0.05)
    state = box.protection.followers.state_of(box.node.ports[2])
    assert (is_up(box), str(state), state.working) == (False, "eth1 is held, eth3 has no carrier", ["eth4"])


@pytest.mark.parametrize("action", ["log", "critical-event", "hold", "block", "down"])
def test_each_action_is_taken_and_ends_whatever_min_links_says(demarc, action):
    network, router, box = demarc
    box.configure(2, on_uplinks_lost=action, enabled=True, group="alone")

    def taken():
        link, critical = box.kernel.links[2], box.node.ports[2].entity.critical
        effects = {
            "down": not link.admin_up,
            "block": link.filter,
            "hold": link.mode_dormant,
            "critical-event": critical,
        }
        return next((name for name, effect in effects.items() if effect), "log")

    network.advance(3)
    router.kernel.set_up(1, False)
    network.advance(0.05)
    assert (taken(), Condition.UPLINKS_LOST in box.node.ports[2].entity.conditions) == (action, True)
    router.kernel.set_up(1, True)
    network.advance(12)
    assert taken() == "log"


def test_a_port_that_its_operator_set_down_is_not_brought_up(demarc):
    network, router, box = demarc
    network.advance(3)
    box.kernel.set_up(2, False)
    for up in False, True:
        router.kernel.set_up(1, up)
        network.advance(20)
    assert (is_up(box), box.kernel.links[2].marks, box.held()) == (False, {}, set())


def test_a_fault_of_the_ports_own_does_not_keep_it_down():
    network = ModelNetwork()
    router, customer = make(network, "router", [1]), make(network, "customer", [2])
    box = make(network, "box", eth2=FOLLOW | {"on_peer_lost": "hold"})
    network.cable((router, 1), (box, 1))
    network.cable((customer, 2), (box, 2))
    network.advance(3)
    network.cut |= {(box, 1), (box, 2)}
    network.advance(8)
    assert (is_up(box), Condition.PEER_LOST in box.node.ports[2].entity.conditions) == (False, True)
    network.cut.clear()
    assert network.time_until(lambda: box.kernel.carries(2), limit=25)


@pytest.mark.parametrize("remembered", [True, False], ids=["restart", "crash"])
@pytest.mark.parametrize("lost", [True, False])
def test_the_next_daemon_leaves_the_port_as_it_is(demarc, remembered, lost):
    network, router, box = demarc
    network.advance(3)
    router.kernel.set_up(1, not lost)
    network.advance(1)
    box.kernel.before_change = lambda method: pytest.fail(method)
    box = network.start_again(box, snapshot=box.snapshot() if remembered else None)
    network.advance(30)
    assert (is_up(box), box.held()) == (not lost, {2} if lost else set())
    box.kernel.before_change = lambda method: None
    router.kernel.set_up(1, True)
    network.advance(12)
    assert is_up(box)


@pytest.mark.parametrize("lldp", ["on", "off"])
@pytest.mark.parametrize("at_start", [True, False])
@pytest.mark.parametrize("action", ["down", "critical-event"])
def test_two_hosts_that_follow_each_other_come_back(lldp, at_start, action):
    network, keys = ModelNetwork(), {"lldp": lldp, "on_critical_event": "hold", "max_quiet_time_s": 10}
    one = make(network, "one", eth2=FOLLOW | {"on_uplinks_lost": action}, **keys)
    two = make(network, "two", eth1={"uplinks": ("eth2",), "on_uplinks_lost": action}, **keys)
    for port in 1, 2:
        network.cable((one, port), (two, port))
    network.advance(0 if at_start else 3)
    network.cut |= {(one, 1), (two, 1)}
    network.time_until(lambda: Condition.UPLINKS_LOST in two.node.ports[1].entity.conditions)
    network.advance(2)
    network.cut.clear()

    def sound():
        return all(
            host.kernel.carries(i) and not host.node.ports[i].entity.conditions for host in (one, two) for i in (1, 2)
        )

    assert network.time_until(sound, limit=100)
    assert network.time_until(lambda: not sound(), limit=100) is None


def test_an_uplink_in_loopback_does_not_work(demarc):
    network, router, box = demarc
    box.configure(1, allow_loopback=True)
    network.advance(3)
    with router.node.operating(router.node.ports[1], network.now) as entity:
        commands.start_loopback(entity, network.now)
    network.advance(1)
    assert (box.node.ports[1].entity.peered, is_up(box)) == (True, False)
    assert box.history("uplinksFailed")[0]["reason_codes"] == {"eth1": "loopback"}


def test_a_forced_release_outlasts_a_restart_on_a_port_without_oam(demarc):
    network, router, box = demarc
    network.advance(3)
    router.kernel.set_up(1, False)
    network.advance(1)
    box.release(2)
    network.advance(1)
    box = network.start_again(box, snapshot=box.snapshot())
    assert network.time_until(lambda: not is_up(box)) is None
    for up in True, False:
        router.kernel.set_up(1, up)
        network.advance(3)
    assert not is_up(box)


def test_a_latch_does_not_keep_a_port_down_whose_own_fault_must_clear():
    network = ModelNetwork()
    router, customer = make(network, "router", [1]), make(network, "customer", [2])
    box = make(network, "box", eth2=FOLLOW | {"on_peer_lost": "hold", "hold_recovery": "manual"})
    network.cable((router, 1), (box, 1))
    network.cable((customer, 2), (box, 2))
    network.advance(3)
    for cut in (box, 2), (box, 1):
        network.cut.add(cut)
        network.advance(8)
    assert not is_up(box)
    network.cut.clear()
    network.advance(60)
    assert (is_up(box), box.held(), box.node.ports[2].entity.conditions) == (True, {2}, {Condition.HOLD_LATCHED})


def test_a_chain_passes_the_fault_on_without_a_break():
    network = ModelNetwork()
    router = make(network, "router", [1], lldp="on")
    one, two = (make(network, name, eth2=FOLLOW, lldp="on") for name in ("one", "two"))
    network.cable((router, 1), (one, 1))
    network.cable((one, 2), (two, 1))
    network.advance(3)
    router.kernel.set_up(1, False)
    network.advance(0.1)
    assert network.time_until(lambda: is_up(one) or is_up(two), limit=100) is None
    router.kernel.set_up(1, True)
    assert network.time_until(lambda: is_up(two)) == pytest.approx(20, abs=2)


@pytest.mark.parametrize(
    ("blocks", "path"),
    [
        ({"eth1": "eth2", "eth2": "eth3", "eth3": "eth1"}, "eth2 -> eth3 -> eth1 -> eth2"),
        ({"swp*": "swp49"}, "swp49 -> swp49"),
        ({"a*": "b{1..4}", "b*": "a*"}, "b1 -> a* -> b1"),
    ],
)
def test_a_cycle_in_the_file_is_refused_with_its_path(tmp_path, blocks, path):
    text = "".join(f'[[port]]\nmatch = ["{match}"]\nuplinks = ["{up}"]\n' for match, up in blocks.items())
    (file := tmp_path / "file.toml").write_text(text)
    with pytest.raises(UsageError, match=path.replace("*", r"\*")):
        reader.load(reader.Invocation(str(file)))


def test_a_cycle_is_refused_by_set_and_ignored_where_it_comes_about_later():
    host = ModelHost(ModelKernel([1, 2]), {})
    host.configure(2, **FOLLOW)
    (change := Change(host.node)).set_port(host.node.ports[1], {"uplinks": ["eth2"], "on_uplinks_lost": "down"})
    with pytest.raises(UsageError, match="eth1 -> eth2 -> eth1"):
        change.check()
    change.apply(0)
    host.advance(60)
    assert (host.held(), sum(isinstance(event, CycleFound) for _, event in host.events)) == (set(), 1)
