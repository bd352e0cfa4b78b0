"""The pump on a simulated clock and loop: a daemon that was away judges its peers only by what it could have heard."""

from types import SimpleNamespace

import pytest

from oamstack.base.interface import Interface
from oamstack.config.model import Config, PortBlock
from oamstack.daemon.kernel import receiving
from oamstack.linux.sockets import PacketSockets
from oamstack.node.node import Node
from tests.frames import pdu

KEEP_ALIVE = (1, pdu(flags=0x50))


class Rig:
    """One port with fast timers, whose peer was heard just now. The rig is also the pump's sockets and its loop."""

    flood_limit = PacketSockets.flood_limit

    def __init__(self, monkeypatch):
        self.now, self.cpu, self.waiting, self.drops = 0.0, 0.0, [], 0
        monkeypatch.setattr(
            receiving, "time", SimpleNamespace(monotonic=lambda: self.now, process_time=lambda: self.cpu)
        )
        monkeypatch.setattr(receiving, "asyncio", SimpleNamespace(get_running_loop=lambda: self))
        config = Config((PortBlock(("eth1",), {"pdu_interval_ms": 100, "lost_link_ms": 300}),))
        node = Node(config, {}, lambda *_: True, 0)
        node.update_interface(Interface(1, "eth1", bytes([2, 0, 0, 0, 0, 1])), 0)
        self.entity = node.ports[1].entity
        self.pump = receiving.Pump(node, self)
        self.pump.start()
        self.hear(30)
        assert (self.entity.peered, self.entity.loss_time) == (True, 0.3)

    def receive(self):
        batch, self.waiting = self.waiting, []
        return batch, True

    def add_reader(self, _, callback):
        self._readable = callback

    def call_at(self, when, callback, *arguments):
        self._alarm = when, lambda: callback(*arguments)
        return SimpleNamespace(cancel=lambda: None)

    def run(self, seconds):
        for _ in range(round(seconds * 1000)):
            self.now += 0.001
            if self.now >= self._alarm[0]:
                self._alarm[1]()

    def hear(self, count):
        for _ in range(count):
            self.run(0.1)
            assert self.entity.peer or not self.entity.stats.information_rx, "the peer was lost"
            self.waiting.append(KEEP_ALIVE)
            self._readable()

    def time_to_loss(self):
        start = self.now
        while self.entity.peer and self.now < start + 60:
            self.run(0.001)
        return self.now - start


@pytest.fixture
def rig(monkeypatch):
    return Rig(monkeypatch)


def test_keep_alives_that_waited_in_the_socket_are_read_before_the_peer_is_judged(rig):
    rig.now += 1
    rig.waiting += [KEEP_ALIVE] * 10
    assert rig.time_to_loss() == pytest.approx(0.3, abs=0.01)


def test_a_peer_whose_keep_alives_the_socket_dropped_is_kept_and_then_judged_as_before(rig):
    rig.now += 0.5
    rig.drops += 5
    assert rig.pump.extended_s == 0
    rig.cpu += 0.5
    rig.hear(20)
    assert (rig.pump.extended_s, rig.now - rig.pump.extended_at) == pytest.approx((0.6, 1.4), abs=0.15)
    assert rig.entity.peered
    assert rig.time_to_loss() == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(("busy", "drops", "lost_after"), [(0.5, 0, 0), (0.5, 5, 0.5)])
def test_a_silent_peer_gains_the_time_of_a_short_deafness_and_no_more(rig, busy, drops, lost_after):
    rig.now += busy
    rig.cpu += busy
    rig.drops += drops
    assert rig.time_to_loss() == pytest.approx(lost_after, abs=0.11)


@pytest.mark.parametrize(("away", "cpu"), [(0.25, 0), (0.5, 0), (6, 0), (6, 6), (3600, 0)])
def test_a_daemon_that_was_away_gives_its_peer_a_full_loss_time(rig, away, cpu):
    rig.now += away
    rig.cpu += cpu  # a guest may be charged with the time for which it was paused
    assert rig.time_to_loss() == pytest.approx(0.3, abs=0.01)
    assert rig.pump.extended_s == pytest.approx(away, abs=0.11)


def test_a_dead_peer_is_lost_though_the_daemon_is_away_again_and_again(rig):
    for _ in range(3):
        rig.now += 0.25
        rig.run(0.01)
    assert not rig.entity.peer


def test_drops_while_the_daemon_keeps_up_put_off_no_loss(rig):
    rig.drops += 5
    assert rig.time_to_loss() == pytest.approx(0.3, abs=0.01)
