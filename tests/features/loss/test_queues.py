"""Loss in service between two nodes, behind a queue that OAMPDUs bypass. On the simulated clock."""

import pytest

from oamstack.cli import loss as cli
from tests.features.loss.rig import NO_QUEUE, ON, Link, growing
from tests.features.loss.test_part import assert_quiet, merging

both_ways = pytest.mark.parametrize("direction", ["outbound", "inbound"])


def sending(direction, rate, loss=0, keys=ON):
    link = Link(keys)
    sender = link.a if direction == "outbound" else link.b
    sender.send(rate, loss)
    return link, sender


@both_ways
@pytest.mark.parametrize(("keys", "wait"), [(ON, 0.3), (ON, 0.5), ({**ON, "silent_loss_queue_ms": 5000}, 5)])
def test_a_queue_that_grows_stands_and_drains_is_no_loss(keys, wait, direction):
    link, sender = sending(direction, 1000, keys=keys)
    sender.flow.wait = growing(25, 25, wait)
    assert_quiet(link, 70)
    assert 900 * wait < (missing := link.a.loss[direction]["lost_or_queued"]) <= 1000 * wait
    assert any(words.endswith(f"; {missing:,} lost or still queued") for _, words in cli.facts(link.a.loss))
    sender.send(0)
    assert_quiet(link, 25)
    found = link.a.loss[direction]
    assert (found["lost_or_queued"], found["reason"], found["cached_counters"]) == (0, None, False)


def test_a_new_limit_takes_effect():
    link, sender = sending("outbound", 1000, keys=NO_QUEUE)
    link.run(5)
    link.a.configure({"silent_loss_queue_ms": 500})
    sender.flow.wait = growing(20, 25, 0.3)
    assert_quiet(link, 50)


@both_ways
def test_a_queue_that_overflows_is_found_and_its_loss_stays_when_it_has_drained(direction):
    link, sender = sending(direction, 0)
    sender.flow.change(12, 1000)
    sender.flow.wait = growing(20, 6, 0.3)
    assert_quiet(link, 26)
    sender.send(1000, 0.05)
    assert link.run(30, lambda: link.a.alarmed and link.b.alarmed)
    sender.send(0)
    assert link.run(60, lambda: not link.a.alarmed)
    lost = sender.flow.at(link.now)[1]
    assert 0.8 * lost < link.a.loss[direction]["lost"] <= lost


@pytest.mark.parametrize(
    ("rate", "loss", "within", "direction"),
    [(1000, 0.1, 20, "inbound"), (1000, 0.02, 65, "inbound"), (10_000, 0.002, 600, "outbound")],
)
def test_the_targets(rate, loss, within, direction):
    link, sender = sending(direction, rate, loss)
    assert link.run(within, lambda: link.a.alarmed)
    assert not link.run(60, lambda: not link.a.alarmed)
    assert 0 < link.a.loss[direction]["lost"] <= sender.flow.at(link.now)[1]
    sender.send(rate)
    assert link.run(50, lambda: not link.a.alarmed)


def test_a_queue_does_not_keep_up_the_alarm_of_loss_that_has_ended():
    link, sender = sending("outbound", 1000, 0.1)
    assert link.run(20, lambda: link.a.alarmed)
    sender.send(1000)
    sender.flow.wait = lambda now: now % 20 / 50
    assert link.run(90, lambda: not link.a.alarmed)
    assert not link.run(60, lambda: link.a.alarmed)


def test_a_queue_does_not_make_an_earlier_burst_of_loss_sustained():
    link, sender = sending("outbound", 1000)
    sender.flow.change(20, 1000, 1)
    sender.flow.change(22, 1000)
    sender.flow.wait = growing(80, 25, 0.3)
    link.run(120)
    assert (0 < link.a.loss["outbound"]["lost"] <= 2000, link.a.raised) == (True, [])


def test_a_queue_does_not_make_merged_frames_lost():
    link, sender = sending("outbound", 1000)
    link.b.distort, sender.flow.wait = merging, growing(20, 5, 0.5)
    assert_quiet(link, 50)
