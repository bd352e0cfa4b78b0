"""Loss in service between two nodes, on the simulated clock."""

import itertools

import pytest

from oamstack.base.faults import Condition
from oamstack.base.history_events import HistoryEvent
from oamstack.cli import loss as cli
from oamstack.link import commands
from oamstack.northbound.control.commands.health import report
from oamstack.northbound.metrics.health import FAMILIES
from oamstack.wire import oampdu
from oamstack.wire.variables import Descriptor
from tests.features.loss.rig import NO_QUEUE, ON, Link, cached, delayed

NIC = {"kind": "", "promiscuous": True}


def requests(end):
    oam = ((time, oampdu.decode(frame)) for time, frame in end.frames if oampdu.is_oampdu(frame))
    return [time for time, pdu in oam if isinstance(pdu.body, oampdu.VariableRequest)]


def assert_quiet(link, seconds):
    for _ in range(seconds):
        link.run(1)
        assert not any(direction["lost"] for direction in link.a.loss.values())
    assert link.a.raised == link.b.raised == []


@pytest.mark.parametrize("before", [0, 20.4, 100.9])
@pytest.mark.parametrize("direction", ["outbound", "inbound"])
@pytest.mark.parametrize(("rate", "loss", "within"), [(1000, 0.02, 15), (10_000, 0.002, 30)])
def test_the_targets_without_a_queue(rate, loss, within, direction, before):
    link = Link(NO_QUEUE, a_is=NIC, b_is=NIC)
    link.run(before)
    sender = link.a if direction == "outbound" else link.b
    sender.send(rate, loss)
    assert link.run(within, lambda: link.a.alarmed)
    assert {name for name, found in link.a.loss.items() if found["alarm"]} == {direction}
    link.run(100)
    found, lost = link.a.loss[direction], sender.flow.at(link.now)[1]
    assert 0.8 * lost < found["lost"] <= lost
    assert 0.9 * loss < found["ppm"] / 1e6 <= loss
    assert (len(link.a.raised), link.a.alarmed) == (1, True)


def test_loss_under_the_threshold_is_shown_and_raises_nothing():
    link = Link(NO_QUEUE)
    link.a.send(100_000, 0.0009)
    link.run(200)
    assert (800 < link.a.loss["outbound"]["ppm"] <= 900, link.a.raised) == (True, [])


def test_one_burst_of_loss_is_shown_and_raises_nothing():
    link = Link()
    link.run(20)
    link.a.send(10_000, 0.5)
    link.run(0.1)
    link.a.send(0)
    link.run(30)
    assert (490 < link.a.loss["outbound"]["lost"] <= 500, link.a.raised) == (True, [])


@pytest.mark.parametrize("moment", [cached(5), cached(1, 0.4), delayed(5)])
@pytest.mark.parametrize("stale", ["a", "b"])
@pytest.mark.parametrize("sender", ["a", "b"])
@pytest.mark.slow
def test_stale_counters_only_make_it_later(moment, stale, sender):
    link = Link(a_is=NIC)
    getattr(link, stale).moment = moment
    getattr(link, sender).send(1000)
    assert_quiet(link, 40)
    getattr(link, sender).send(1000, 0.02)
    assert link.run(360 if stale == "b" else 1500, lambda: link.a.alarmed)


@pytest.mark.parametrize("far", [{"mode": "passive", **ON}, {"mode": "passive"}, {}, ON, {"max_pdu_size": 64}])
def test_both_ends_know(far):
    link = Link(NO_QUEUE, b=far)
    link.a.send(1000, 0.02)
    assert link.run(15, lambda: link.a.alarmed and link.b.alarmed)
    assert (link.b.loss["inbound"]["alarm"], link.b.loss["outbound"]["alarm"]) == (True, False)
    assert {noted.fields["direction"] for noted in link.b.noted if noted.event is HistoryEvent.LOSS_FOUND} == {
        "inbound"
    }
    link.a.send(1000)
    assert link.run(60, lambda: not link.a.alarmed and not link.b.alarmed)
    assert link.a.port.entity.organization_tlvs == ()


def test_the_alarm_names_the_direction_at_both_ends():
    def described(end):
        return end.stack.alarms.describe(end.port, Condition.SILENT_LOSS, link.now)

    link = Link(NO_QUEUE)
    link.a.send(1000, 0.02)
    assert link.run(15, lambda: link.a.alarmed and link.b.alarmed)
    for end, direction in (link.a, "outbound"), (link.b, "inbound"):
        (raised,) = (noted for noted in end.noted if noted.event is Condition.SILENT_LOSS)
        assert raised.fields["direction"] == described(end).fields["direction"] == direction
        assert f"frames are lost {direction}" in raised.detail
    link.b.send(1000, 0.02)
    assert link.run(30, lambda: described(link.a).fields == described(link.b).fields == {"direction": "both"})


def test_a_held_port_is_idle_so_the_condition_clears_and_the_hold_ends():
    link = Link({**NO_QUEUE, "on_silent_loss": "hold"})
    link.a.send(1000, 0.02)
    assert link.run(15, lambda: link.a.stack.protection.hold_of(link.a.port) and link.b.alarmed)
    assert not link.b.stack.protection.hold_of(link.b.port)
    link.a.send(0)
    assert not link.run(25, lambda: not link.a.alarmed)
    assert link.run(20, lambda: not link.a.stack.protection.hold_of(link.a.port))


def test_the_figures_stay_with_the_alarm_when_the_traffic_stops():
    link = Link(NO_QUEUE)
    link.b.send(1000, 0.02)
    assert link.run(15, lambda: link.a.alarmed)
    link.b.send(0)
    link.run(20)
    assert 0 < link.a.loss["inbound"]["lost"] <= link.b.flow.at(link.now)[1]


def test_the_alarm_outlasts_a_restart_of_either_end():
    link = Link(NO_QUEUE)
    link.a.send(1000, 0.02)
    link.run(20)
    for end in link.a, link.b:
        end.restart()
        assert not link.run(60, lambda: not (link.a.alarmed and link.b.alarmed))
    link.a.keys = {}
    link.a.restart()
    assert link.run(3, lambda: not link.a.alarmed and not link.b.alarmed)
    assert link.a.loss is link.b.loss is None


def test_it_asks_at_most_once_a_second_and_not_where_it_is_off():
    link = Link()
    link.run(60)
    assert min(later - earlier for earlier, later in itertools.pairwise(requests(link.a))) >= 1
    assert (len(requests(link.a)) > 45, requests(link.b), link.b.loss) == (True, [], None)


@pytest.mark.parametrize("width", [32, 64])
@pytest.mark.parametrize("end", ["a", "b"])
def test_a_wrap_is_no_loss_and_hides_none(end, width):
    for loss in 0, 0.02:
        link = Link(NO_QUEUE)
        getattr(link, end).distort = lambda counters: {
            name: (value - 7000) % 2**width if "packets" in name else value
            for name, value in counters.items()
            if "packets" in name
        }
        link.a.send(1000, loss)
        link.b.send(1000)
        assert link.run(15 if width == 32 else 25, lambda link=link: link.a.alarmed) == bool(loss)


@pytest.mark.parametrize("start", [0, 2**32 - 10**6, 2**40])
@pytest.mark.parametrize("end", ["a", "b"])
def test_a_reset_is_no_loss(end, start):
    link, last = Link(), {}
    getattr(link, end).distort = lambda found: (
        last.update(found) or {k: v + start * 1000 ** ("bytes" in k) for k, v in found.items()}
    )
    link.a.send(1000)
    link.b.send(1000)
    assert_quiet(link, 20)
    getattr(link, end).distort = lambda counters: {name: value - last[name] for name, value in counters.items()}
    assert_quiet(link, 40)
    assert link.a.loss["outbound"]["frames"] > 30_000


def test_lldp_and_lacp_that_a_device_between_takes_are_no_loss():
    link = Link()
    link.passes = oampdu.is_oampdu
    link.a.send(2.5, 1)
    assert_quiet(link, 200)


@pytest.mark.parametrize("counter", ["rx_crc_errors", "rx_missed_errors"])
def test_frames_that_a_counter_admits_are_not_silent(counter):
    link = Link(b_is=NIC)
    link.b.distort = lambda counters: {**counters, counter: int(link.a.flow.at(link.now)[1])}
    link.a.send(1000, 0.1)
    assert_quiet(link, 40)


def test_nothing_is_measured_in_a_loopback():
    link = Link(b={"allow_loopback": True})
    link.run(20)
    for command, loss in (commands.start_loopback, 1), (commands.stop_loopback, 0):
        link.a.send(0)
        with link.a.node.operating(link.a.port, link.now) as entity:
            command(entity, link.now)
        link.a.send(1000, loss)
        assert_quiet(link, 30)
        assert link.a.loss["outbound"]["reason"] == ("the link is in loopback" if loss else None)


def merging(counters):
    frames = counters["rx_packets"]
    return {**counters, "rx_packets": frames // 2, "rx_bytes": counters["rx_bytes"] - frames // 2 * 66}


@pytest.mark.parametrize(
    ("setup", "distort", "words"),
    [
        ({"b_is": {"kind": ""}}, dict, "the peer's NIC does not count"),
        ({"b_is": {"kind": "dsa"}}, dict, "the peer has no counters"),
        ({"a_is": {"kind": "dsa"}}, dict, "this port has no counters"),
        ({"b": {"variable_retrieval": False}}, dict, "does not offer"),
        ({"a": {**ON, "mode": "passive"}}, dict, "passive"),
        ({"b": {"enabled": False}}, dict, "not operational"),
        ({}, lambda counters: {**counters, "rx_packets": 0}, "the peer's frame counters stand still"),
        ({}, lambda counters: {**counters, "rx_packets": counters["rx_packets"] * 20}, "segmentation offload"),
        ({}, lambda counters: {**counters, "rx_packets": counters["rx_packets"] % 2000}, "going backwards"),
        ({}, merging, "merged"),
    ],
)
def test_it_says_why_it_cannot_measure(setup, distort, words):
    link = Link(**setup)
    link.b.distort = distort
    link.a.send(1000, 0 if distort is merging else 0.3)
    assert_quiet(link, 80)
    assert words in link.a.loss["outbound"]["reason"]
    assert link.a.loss["outbound"]["ppm"] is None
    assert cli.facts(link.a.loss)[0][1][0].startswith("cannot measure: ")


def test_a_peer_that_does_not_answer_is_named():
    link = Link()
    link.passes = lambda frame: frame[17] != 3
    link.run(15)
    assert "does not answer" in link.a.loss["inbound"]["reason"]


def test_health_the_history_and_the_metrics_carry_it():
    link = Link(NO_QUEUE)
    link.b.send(1000, 0.02)
    link.run(30)
    a, found = link.a, link.a.loss["inbound"]
    health = report(a.stack, a.port, link.now)
    assert (health["loss"], "inbound: suspect the path towards this end" in health["verdict"]) == (a.loss, True)
    (entry,) = (noted for noted in a.noted if noted.event is HistoryEvent.LOSS_FOUND)
    assert (entry.fields["direction"], 1000 < entry.fields["ppm"] <= 20_000) == ("inbound", True)
    metrics = {name: read(a.stack, a.port) for name, _, read in FAMILIES}
    assert metrics["silent_loss_ratio"] == [
        ({"direction": "outbound"}, 0),
        ({"direction": "inbound"}, found["ppm"] / 1e6),
    ]
    assert [value for _, value in metrics["silent_loss_active"]] == [0, 1]
    assert f"at least {found['lost']:,} of" in cli.facts(a.loss)[1][1][0]


def test_an_answer_waits_for_a_sample_that_began_after_its_request():
    link = Link({})
    link.run(5.035)  # just after the far end's own sample
    link.a.send(1_000_000)
    link.run(0.01)
    with link.a.node.operating(link.a.port, link.now) as entity:
        commands.send(entity, oampdu.VariableRequest((Descriptor(7, 5),)))
    link.run(0.1)
    assert int.from_bytes(oampdu.decode(link.b.frames[-1][1]).body.containers[0].value) >= 10_000
