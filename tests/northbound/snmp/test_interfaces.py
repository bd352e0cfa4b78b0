"""IF-MIB on the simulated clock."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oamstack.base.interface import Interface
from oamstack.base.utf8 import fit
from oamstack.northbound.snmp.mibs import interfaces
from oamstack.northbound.snmp.objects import Context, Table
from oamstack.northbound.snmp.tree import Tree
from tests.features.topology.network import START, Network, mac

TREE = Tree([interfaces.MODULE])
OIDS = {c.name: c.oid for table in interfaces.MODULE.objects if isinstance(table, Table) for c in table.columns}


@pytest.fixture
def station():
    made, kept = Network().station(), {}
    made.get = lambda name, ifindex=10: TREE.get(
        Context(made.stack, made.network.now, START - 1, kept), (*OIDS[name], ifindex)
    )[1]
    return made


def count(station, received, multicast):
    station.network.advance(1)
    counters = {"rx_packets": received, "multicast": multicast}
    station.node.counters.snapshot = SimpleNamespace(get=lambda _: counters)
    return station.get("ifHCInUcastPkts"), station.get("ifCounterDiscontinuityTime")


def test_unicast_frames_never_fall_and_a_reset_is_a_discontinuity(station):
    steps = (100, 10), (100, 30), (125, 30), (5, 1)
    assert [count(station, *step) for step in steps] == [(90, 0), (90, 0), (95, 0), (99, 500)]


def test_a_port_that_comes_later_has_that_time(station):
    station.network.advance(2)
    station.node.update_interface(Interface(11, "eth1", mac(11)), station.network.now)
    assert [station.get("ifCounterDiscontinuityTime", ifindex) for ifindex in (10, 11)] == [0, 300]


@pytest.mark.parametrize(
    ("changes", "status"),
    [({}, 2), ({"lower_down": True}, 7), ({"kind": "bond"}, 7), ({"kind": "bond", "admin_up": False}, 2)],
)
def test_the_status_without_carrier(station, changes, status):
    station.change_link(carrier=False, **changes)
    assert station.get("ifOperStatus") == status


@given(st.text() | st.binary(), st.integers(0, 20))
def test_text_is_cut_between_characters(text, limit):
    cut = fit(text, limit)
    assert len(cut) <= limit
    assert fit(text, 10_000).decode().startswith(cut.decode())
    assert len(cut) > min(limit, len(text)) - 4
