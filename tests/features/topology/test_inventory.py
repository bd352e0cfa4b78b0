import json

import pytest

from oamstack.base.errors import OamstackError
from oamstack.base.interface import Interface
from oamstack.config.store import Store
from oamstack.features.stack import READERS
from oamstack.features.topology import inventory
from tests.features.topology.network import mac


def indexes(station):
    return {port.name: index for index, port in station.topology.inventory.ports.items()}


def test_the_chassis_id_is_a_vendors_address_and_outlasts_its_port(network):
    vendor = bytes.fromhex("f0005e005301")
    ports = [Interface(1, "veth0", mac(1), kind="veth"), Interface(2, "eth0", mac(2)), Interface(3, "eth1", vendor)]
    station = network.station(ports=ports)
    station.node.remove_interface(3, network.now)
    station.change_link(mac=mac(9))
    again = network.station(ports=[Interface(7, "eth5", bytes.fromhex("00005e005300"))], saved=station.stop())
    network.advance(1)
    assert {pdu.chassis.value for _, _, pdu in station.sent + again.sent} == {vendor}


def test_a_host_without_ports_takes_its_id_from_the_first(network):
    station = network.station(ports=0)
    station.node.update_interface(Interface(5, "eth0", mac(5)), network.now)
    network.advance(0.1)
    assert [pdu.chassis.value for _, _, pdu in station.sent] == [mac(5)]


def test_indexes_follow_names_across_a_reboot(network, station):
    assert indexes(station) == {"eth0": 2, "eth1": 3}
    ports = [Interface(1, "new", mac(1)), Interface(2, "eth1", mac(2)), Interface(3, "br0", mac(3), kind="bridge")]
    again = network.station(ports=ports, saved=station.stop())
    again.node.update_interface(Interface(9, "eth0", mac(9)), network.now)
    assert indexes(again) == {"eth0": 2, "eth1": 3, "new": 4}


def test_a_renamed_port_keeps_its_index_unless_the_name_has_one(network, station):
    station.change_link("eth0", name="wan")
    assert indexes(station) == station.node.saved["physical"] == {"wan": 2, "eth1": 3}
    station.node.remove_interface(10, network.now)
    station.node.update_interface(Interface(20, "eth0", mac(20)), network.now)
    station.change_link("eth0", name="wan")
    assert indexes(station) == {"wan": 2, "eth1": 3}


def test_the_names_of_absent_ports_are_bounded(network, station, monkeypatch):
    monkeypatch.setattr(inventory, "ABSENT_LIMIT", 2)
    for number in range(100, 110):
        station.node.update_interface(Interface(number, f"veth{number}", mac(number)), network.now)
        station.node.remove_interface(number, network.now)
    assert list(station.node.saved["physical"]) == ["eth0", "eth1", "veth108", "veth109"]


@pytest.mark.parametrize(
    "sections",
    [
        {"chassis": {"mac": "nonsense"}},
        {"chassis": {"alias": "x" * 33}},
        {"physical": {"eth0": 1}},
        {"connections": {"2": {"1": {"active": True}}}},
        {"connections": {"2": {"0": {"active": False}}}},
    ],
)
def test_damaged_state_is_refused(tmp_path, sections):
    (tmp_path / "state.json").write_text(json.dumps({"format": 1, "sections": sections}))
    with pytest.raises(OamstackError, match="is damaged"):
        Store(tmp_path).read(READERS)
