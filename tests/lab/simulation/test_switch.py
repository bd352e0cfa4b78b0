"""The simulated switch on the simulated clock, with the daemon's node on its ports."""

from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oamstack.base.simulation import OF_FRAMES, FaultName
from oamstack.base.text import label
from oamstack.config.model import Config, PortBlock
from oamstack.features.health import pages
from oamstack.features.health.optics import dbm
from oamstack.features.stack import Stack
from oamstack.lab.simulation import optics
from oamstack.lab.simulation.switch import Switch
from oamstack.node.node import Node
from oamstack.wire.lldpdu import is_lldpdu
from tests.outside import tshark, write_pcap


class Rig:
    """`heard` has (ifindex, frame) for all that reached the daemon's ports."""

    def __init__(self, ports=1, **keys):
        self.now, self.heard = 100.0, []
        self.switch = Switch(ports, lambda: self.now)
        self.kernel = self.switch.kernel
        self.node = Node(Config((PortBlock(("sim*",), keys),)), {}, self.kernel.send, self.now)
        self.stack, self._changed = Stack(self.node, self.now), set(self.kernel.links)
        self.kernel.watchers.append(self._changed.add)
        self.advance(1)

    def advance(self, seconds):
        end = self.now + seconds
        while True:
            while self._changed:
                self.node.update_interface(self.kernel.interface(self._changed.pop()), self.now)
            self.switch.run()
            while self.kernel.inbox:
                self.heard.append(self.kernel.inbox.popleft())
                self.node.receive(*self.heard[-1], self.now)
            self.node.handle_timer(self.now)
            if self.now >= end:
                return
            if not self._changed:
                self.now = max(self.now, min(self.node.deadline, self.switch.deadline, end))

    def fault(self, name, ifindex=1, direction="inbound", percent=1):
        shared = name in OF_FRAMES
        fault = {"fault": name, "direction": direction if shared else None, "percent": percent if shared else None}
        self.switch.fault(ifindex, fault)

    def counters(self, ifindex=1):
        return self.switch.snapshot().get(ifindex)

    def alarms(self, ifindex=1):
        return set(map(label, self.node.ports[ifindex].entity.conditions))


def test_tshark_finds_a_station_of_its_own_on_each_port(tmp_path):
    rig = Rig(3)
    rig.fault("miscable", 3)
    rig.heard.clear()
    rig.advance(40)
    file = write_pcap(tmp_path / "lldp.pcap", [frame for _, frame in rig.heard if is_lldpdu(frame)])
    fields = "eth.src", "lldp.chassis.id.mac", "lldp.tlv.system.name", "lldp.mgn.addr.ip4", "_ws.malformed"
    assert {tuple(row.values()) for row in tshark(file, *fields)} == {
        ("02:53:49:01:00:01", "02:53:49:01:00:01", "station1", "198.19.0.1", ""),
        ("02:53:49:01:00:02", "02:53:49:01:00:02", "station2", "198.19.0.2", ""),
        ("02:53:49:02:00:03", "02:53:49:02:00:03", "stranger3", "198.18.0.3", ""),
    }


@pytest.mark.parametrize(("name", "errors"), [("errors", 0.05), ("loss", 0)])
def test_a_share_of_the_frames_is_missing_and_only_errors_are_counted(name, errors):
    rig = Rig(2)
    start = rig.counters()
    rig.advance(10)
    sound = rig.counters()["rx_packets"] - start["rx_packets"]
    rig.fault(name, percent=5)
    start = rig.counters()
    rig.advance(10)
    end = rig.counters()
    assert (end["rx_packets"] - start["rx_packets"]) / sound == pytest.approx(0.95, abs=0.001)
    assert (end["rx_crc_errors"] / sound, rig.counters(2)["rx_errors"]) == (pytest.approx(errors, abs=0.001), 0)


def test_errors_on_the_way_out_are_reported_by_the_station():
    rig = Rig()
    rig.fault("errors", direction="outbound")
    rig.advance(3)
    assert {label(entry.location) for entry in rig.node.ports[1].entity.log.entries.values()} == {"remote"}
    assert (rig.alarms(), rig.counters()["rx_errors"]) == ({"errorThreshold"}, 0)


def test_a_flapping_link_changes_each_second_until_it_is_mended():
    rig = Rig()
    rig.fault("flap")
    rig.advance(9.5)
    rig.switch.mend(1)
    rig.advance(10)
    assert rig.kernel.interface(1).carrier_changes == 1 + 10


def test_a_port_that_is_out_of_service_sends_no_traffic():
    rig = Rig()
    rig.kernel.set_dormant(1, True, True)
    before = rig.counters()["tx_packets"]
    rig.advance(10)
    assert 10 <= rig.counters()["tx_packets"] - before < 20  # OAM and LLDP


def test_a_station_is_not_lost_for_a_time_in_which_the_process_stood_still():
    rig = Rig()
    rig.now += 60
    rig.node.allow_for_absence(60, rig.now)
    rig.advance(10)
    assert {frame[16] for _, frame in rig.heard[-12:] if not is_lldpdu(frame)} == {0x50}
    assert rig.node.ports[1].entity.tracker.failures == 0


@settings(max_examples=40)
@given(st.lists(st.tuples(st.sampled_from([*get_args(FaultName), None]), st.floats(0, 3), st.floats(0.01, 100))))
def test_counters_never_fall_and_mending_leaves_a_sound_link(steps):
    rig = Rig(expected_neighbor="station1", expected_peer="02:53:49:01:00:01")
    before = rig.counters()
    for name, seconds, percent in steps:
        rig.fault(name, percent=percent) if name else rig.switch.mend(1)
        rig.advance(seconds)
        after = rig.counters()
        assert [key for key in after if after[key] < before[key]] == []
        before = after
    rig.switch.mend(1)
    rig.advance(35)
    assert (rig.alarms(), label(rig.node.ports[1].entity.oper_status)) == (set(), "operational")


@pytest.mark.parametrize(("light", "low"), [(-7, False), (optics.LOW_LIGHT_DBM, True)])
def test_the_module_is_decoded_as_a_real_one(light, low):
    found = {}
    while True:
        try:
            module = pages.decode(found)
            break
        except pages.Unread as unread:
            found[unread.span] = optics.read(unread.span, light)
    assert (dbm(module.rx_power.values[1]), module.low_light(True, False)) == (pytest.approx(light, abs=0.02), low)
