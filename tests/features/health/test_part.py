"""Health on a node, on the simulated clock."""

from types import SimpleNamespace

import pytest

from oamstack.cli import health as cli
from oamstack.config.model import Config
from oamstack.features.alarms.part import AlarmReported
from oamstack.features.health.fec import Fec
from oamstack.features.health.part import Reading, ReadingWanted
from oamstack.features.stack import Stack
from oamstack.node.node import Node
from oamstack.node.resume import Snapshot
from oamstack.northbound.control.commands.health import report
from oamstack.northbound.metrics.health import FAMILIES
from oamstack.wire.oampdu import EventNotification
from oamstack.wire.tlvs import EventType, ThresholdEvent
from tests.features.alarms.rig import GO, NALM, Rig, row
from tests.features.health.modules import qsfp, read, sfp
from tests.features.history.test_entries import taken
from tests.frames import pdu

LINE_RATE = 25_781_250_000


class Optical(Rig):
    """One port of 25 Gb/s, whose driver answers at once."""

    def __init__(self, module=None):
        super().__init__(0)
        self.module, self.ber, self.lost, self.module_reads = module or sfp(), 0, 0, 0
        self._bits, self._at, self._sequence = 0, self.now, 0
        self.node.bus.on_port(ReadingWanted, self._answer)
        self.add(1, speed_mbps=25_000)
        self.port = self.node.ports[1]
        self.counters[1] = {"rx_packets": 0, "rx_crc_errors": 0}
        self.advance(2)

    def _answer(self, port, wanted, now):
        self._bits, self._at = self._bits + round(self.ber * LINE_RATE * (now - self._at)), now
        self.module_reads += wanted.optics
        fec, optics = Fec("rs", self._bits // 2, self.lost, self._bits), read(self.module) if wanted.optics else None
        self.node.bus.emit(port, Reading(now, "test", None, fec, optics), now)

    def restart(self):
        old, interface = self.node, self.port.interface
        past = Snapshot({1: old.resume.record(self.port)}, exact=True)
        self.node = Node(Config(), dict(old.saved), lambda *_: True, self.now, wall=old.wall, snapshot=past)
        self.stack = Stack(self.node, self.now)
        self.node.bus.on_port(AlarmReported, self._alarm)
        self.node.update_interface(interface, self.now)
        self.port = self.node.ports[1]
        self.advance(1)  # the driver takes its time
        self.node.bus.on_port(ReadingWanted, self._answer)

    def errors(self, count):
        self.counters[1]["rx_crc_errors"] += count
        self.advance(2)

    def peer_says(self, kind, errors, total):
        self._sequence += 1
        self.node.receive(1, pdu(), self.now)
        event = ThresholdEvent(kind, 0, 10, 1, errors, total, self._sequence)
        self.node.receive(1, pdu(EventNotification(self._sequence, (event,))), self.now)

    def report(self):
        return report(self.stack, self.port, self.now)

    def total(self, name):
        return self.report()["errors"][name]["total"]

    def alarms(self, name):
        return [what for _, what, alarm in self.sent() if alarm == name]


def test_low_light_rises_at_the_modules_limit_and_clears_a_decibel_above():
    rig = Optical()
    for rx, expected in (398, []), (397, ["raise"]), (490, []), (390, []), (510, ["clear"]):
        rig.module = sfp(rx=rx)
        rig.advance(31)
        assert rig.alarms("lowLight") == expected


def test_low_light_outlasts_one_failed_read_but_not_the_module():
    rig = Optical(sfp(rx=100))
    rig.module = b""
    rig.advance(31)
    assert (rig.alarms("lowLight"), rig.report()["optics"]) == (["raise"], None)
    rig.advance(60)
    assert rig.alarms("lowLight") == ["clear"]


def test_a_dark_lane_counts_only_while_the_link_is_down():
    rig = Optical(qsfp(rx=(5000, 0, 1, 0)))
    assert rig.alarms("lowLight") == []
    rig.link(carrier=False)
    rig.advance(1)
    assert rig.alarms("lowLight") == ["raise"]
    assert rig.report()["verdict"].startswith("The link is down and too little light")


@pytest.mark.parametrize("change", [{"enabled": False}, {"optics_interval_s": 0}])
def test_a_module_is_read_seldom_and_not_against_the_settings(change):
    rig = Optical(sfp(rx=100))
    rig.advance(300)
    assert rig.module_reads == 11
    rig.configure(1, **change)
    rig.advance(300)
    assert (rig.module_reads, rig.alarms("lowLight")) == (11, ["raise", "clear"])


def test_arc_silences_both_alarms():
    rig = Optical()
    rig.set_many(("arcRowStatus", row(), GO), ("arcState", row(), NALM))
    rig.module, rig.ber = sfp(rx=100), 1e-4
    rig.advance(45)
    assert {alarm.name for alarm in rig.stack.alarms.active_of(rig.port)} == {"lowLight", "fecErrors"}
    assert rig.sent() == []


def test_an_action_can_use_either_alarm():
    rig = Optical()
    rig.configure(1, on_low_light="hold", on_fec_errors="hold", quiet_time_s=0)
    causes = []
    for rig.module, rig.ber in (sfp(rx=100), 0), (sfp(), 0), (sfp(), 1e-4):
        rig.advance(45)
        hold = rig.stack.protection.actions_of(rig.port).hold
        causes.append(hold and hold.cause.name)
    assert causes == ["LOW_LIGHT", None, "FEC_ERRORS"]


def test_the_fec_alarm_follows_the_rate_with_hysteresis_and_lost_blocks():
    rig = Optical()
    for rig.ber, expected in (9e-6, []), (2e-5, ["raise"]), (6e-6, []), (4e-6, ["clear"]):
        rig.advance(60)
        assert (rig.alarms("fecErrors"), rig.report()["fec"]["ber"]) == (expected, pytest.approx(rig.ber))
    rig.lost += 1
    rig.advance(60)
    assert (rig.alarms("fecErrors"), rig.total("fec_uncorrectable_blocks")) == (["raise", "clear"], 1)


def test_blocks_that_are_lost_while_a_link_comes_up_are_no_alarm():
    rig = Optical()
    rig.lost += 5000
    rig.link(carrier_changes=2)
    rig.advance(60)
    assert rig.alarms("fecErrors") == []


def test_a_lost_link_is_unavailable_time_and_its_entry_has_levels_and_reason():
    rig = Optical(sfp(rx=1000))
    rig.module = sfp(rx=0)
    rig.link(carrier=False, down_reason="no cable")
    (entry,) = taken(rig, "linkDown")
    assert (entry["down_reason"], entry["rx_power_dbm"], entry["tx_power_dbm"]) == ("no cable", [-10], [-2])
    assert "no cable; last rx power -10.0 dBm" in entry["detail"]
    rig.advance(99.5)
    rig.link(carrier=True, down_reason=None)
    rig.advance(20)
    assert [rig.total(name) for name in ("unavailable_seconds", "errored_seconds")] == [100, 0]


def test_the_peers_errors_count_once_and_across_lost_events_and_restarts():
    rig = Optical()
    assert rig.report()["errors"]["peer_errored_frames"] is None
    frame, period = EventType.ERRORED_FRAME_EVENT, EventType.ERRORED_FRAME_PERIOD_EVENT
    for *event, total in (frame, 5, 905, 5), (period, 5, 905, 5), (frame, 2, 915, 15), (frame, 3, 3, 18):
        rig.peer_says(*event)
        assert rig.total("peer_errored_frames") == total
    assert rig.report()["verdict"].startswith("The peer reports errors")
    rig.errors(1)
    assert rig.report()["verdict"].startswith("Errors at both ends")
    rig.advance(1800)
    assert rig.report()["verdict"].startswith("The OAM peer is lost.")


def test_bins_and_alarms_carry_on_through_a_restart():
    rig = Optical(sfp(rx=100))
    rig.ber = 1e-4
    rig.errors(7)
    rig.advance(30)
    rig.sent()
    rig.restart()
    rig.advance(60)
    assert {alarm.name for alarm in rig.stack.alarms.active_of(rig.port)} == {"lowLight", "fecErrors"}
    assert (rig.sent(), rig.total("errored_frames"), rig.node.resume.unreadable) == ([], 7, 0)


def test_virtual_ports_without_errors_cost_nothing():
    rig, wanted = Rig(0), []
    rig.node.bus.on_port(ReadingWanted, lambda *event: wanted.append(event))
    rig.add(1, kind="veth")
    rig.add(2, kind="veth", carrier=False)
    rig.counters[1] = {"rx_packets": 0, "rx_crc_errors": 0}
    rig.advance(60)
    rig.link(admin_up=False)
    found = report(rig.stack, rig.node.ports[1], rig.now)
    assert (found["errors"]["errored_frames"], found["fec"], found["optics"]) == (None, None, None)
    assert not [name for name, _, samples in FAMILIES if samples(rig.stack, rig.node.ports[1])]
    assert (wanted, rig.stack.health.hardware, rig.stack.health.ledgers) == ([], {}, {})


def test_the_command_draws_a_link_that_gets_worse(monkeypatch, capsys):
    rig = Optical(sfp(rx=300))
    for count in 1, 0, 0, 0, 10, 40:
        rig.errors(count)
        rig.advance(898)
    rig.errors(80)
    monkeypatch.setattr(cli, "client", lambda _: SimpleNamespace(stream=lambda *_, **__: [rig.report()]))
    cli.health("eth1")
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "errored frames 131 ▁···▁▄█" in lines
    assert "receive dBm -15.23 lowWarning -14.00 to 2.00 -16.00 to 3.01" in lines
    assert lines[-1].startswith("Verdict Low receive power beside errors here")
    assert "It is getting worse." in lines[-1]
    cli.health()
    assert capsys.readouterr().out.splitlines()[1].split()[:4] == ["eth1", "up", "131", "·▁···▁▄█"]
