"""The declarations, through the tree, on the simulated clock. tests/netns has them through net-snmp."""

import pytest

from oamstack.features.topology import part as topology
from oamstack.node.change import Change
from oamstack.northbound.snmp.mibs import entity, lldp, ptopo
from oamstack.northbound.snmp.objects import Context
from oamstack.northbound.snmp.syntax import RowStatus, SetError, Status, Tag
from oamstack.northbound.snmp.tree import Tree
from oamstack.wire.lldpdu import Identifier, ManagementAddress
from tests.features.topology.network import START, frame, mac

TREE = Tree([entity.MODULE, lldp.MODULE, ptopo.MODULE])
TABLE = ptopo.CONNECTION_TABLE
ROW = 0, 1, 2, 50
FAR_END = {"RemoteChassisType": 1, "RemoteChassis": b"patch panel", "RemotePortType": 2, "RemotePort": b"A7"}
SWITCH = {"RemoteChassisType": 4, "RemoteChassis": mac(0xAA000001), "RemotePortType": 3, "RemotePort": mac(0xAA000001)}
TRUE = 1


def context(station):
    return Context(station.stack, station.network.now, START)


def walk(station, column, *index):
    """The column's values by index, for as long as a manager that walks this subtree goes on."""
    prefix, found = (*column.oid, *index), {}
    for name, (_, value) in TREE.walk(context(station), prefix):
        if name[: len(prefix)] != prefix:
            break
        found[name[len(column.oid) :]] = value
    return found


def get(station, name, index=ROW):
    return TREE.get(context(station), TABLE[f"ptopoConn{name}"].oid + index)[1]


def write(station, index=ROW, **values):
    bindings = [
        (TABLE[f"ptopoConn{name}"].oid + index, (Tag.OCTET_STRING if isinstance(value, bytes) else Tag.INTEGER, value))
        for name, value in values.items()
    ]
    return station.commit(lambda change: TREE.set(change, context(station), bindings))


def refused(station, index=ROW, **values):
    with pytest.raises(SetError) as error:
        write(station, index, **values)
    return error.value.status


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [(TABLE["ptopoConnRemotePort"], (1, 2, 1), (1, 3, 1)), (lldp.REMOTE_TABLE["lldpRemPortId"], (10, 1), (11, 1))],
)
def test_the_time_filter(network, station, column, first, second):
    station.hear(frame(1))
    network.advance(10)
    station.hear(frame(1))
    station.hear(frame(2), "eth1")
    assert list(walk(station, column)) == [(0, *first), (0, *second)]
    assert list(walk(station, column, 1000)) == [(1000, *first), (1000, *second)]
    assert list(walk(station, column, 1001)) == [(1001, *second)]
    assert list(walk(station, column, 2001)) == []
    assert TREE.get(context(station), (*column.oid, 1001, *first))[0] is Tag.NO_SUCH_INSTANCE
    following, _ = next(TREE.walk(context(station), (*column.oid, 1001, *second)))
    assert following == (*column.oid[:-1], column.number + 1, 0, *first)
    station.hear(frame(1, addresses=(ManagementAddress(1, b"\xc0\0\2\1"),)))
    assert list(walk(station, column, 1001)) == [(1001, *first), (1001, *second)]


def test_the_time_filter_after_uptime_has_wrapped(network, station):
    write(station, **FAR_END, IsStatic=TRUE, RowStatus=RowStatus.CREATE_AND_GO)
    network.now = START + 2**32 / 100 + 5
    station.hear(frame())
    assert list(walk(station, TABLE["ptopoConnRowStatus"], 400)) == [(400, 1, 2, 1)]


def test_getnext_from_anywhere_agrees_with_the_walk(station):
    for port in "eth0", "eth1":
        for number in range(2):
            station.hear(
                frame(number, addresses=(ManagementAddress(2, bytes(16)), ManagementAddress(1, bytes(4)))), port
            )
    names = [name for name, _ in TREE.walk(context(station), ())]
    assert names == sorted(set(names))
    for name in names:
        assert TREE.get(context(station), name)[1] is not None
        for start in name, (*name, 0), name[:-1], name[:-2]:
            wanted = next((other for other in names if other > start), None)
            assert next((found for found, _ in TREE.walk(context(station), start)), None) == wanted


def test_a_row_made_in_steps(station):
    write(station, RowStatus=RowStatus.CREATE_AND_WAIT)
    assert (get(station, "RowStatus"), get(station, "RemotePort")) == (RowStatus.NOT_READY, None)
    assert refused(station, RowStatus=RowStatus.ACTIVE) is Status.INCONSISTENT_VALUE
    write(station, **FAR_END)
    assert (get(station, "RowStatus"), station.names()) == (RowStatus.NOT_IN_SERVICE, [])
    write(station, RowStatus=RowStatus.ACTIVE)
    assert (station.names(), get(station, "DiscAlgorithm")) == (["patch panel"], (0, 0))
    assert refused(station, RemotePort=b"A8") is Status.INCONSISTENT_VALUE
    write(station, RemotePort=b"A8", RowStatus=RowStatus.NOT_IN_SERVICE)
    assert get(station, "RemotePort") == b"A8"
    write(station, RowStatus=RowStatus.DESTROY)
    assert (station.counts(), station.node.saved["connections"]) == ((1, 1, 0, 0), {})


@pytest.mark.parametrize(
    ("index", "values", "status"),
    [
        ((0, 2, 2, 1), {}, Status.NO_CREATION),
        ((0, 1, 1, 1), {}, Status.NO_CREATION),
        ((0, 1, 2, 0), {}, Status.NO_CREATION),
        ((0, 1, 2), {}, Status.NO_CREATION),
        ((), {}, Status.NO_CREATION),
        ((0, 1, 99, 1), {}, Status.INCONSISTENT_NAME),
        ((999_999, 1, 2, 1), {}, Status.INCONSISTENT_NAME),
        (ROW, {"RemotePortType": 3}, Status.INCONSISTENT_VALUE),
        (ROW, {"RemotePortType": 5}, Status.WRONG_VALUE),
        (ROW, {"RemotePort": b"x" * 33}, Status.WRONG_LENGTH),
        (ROW, {"AgentNetAddrType": 1, "AgentNetAddr": b"192.0.2.1"}, Status.INCONSISTENT_VALUE),
    ],
)
def test_rows_that_are_refused(station, index, values, status):
    assert refused(station, index, **FAR_END | values, RowStatus=RowStatus.CREATE_AND_GO) is status
    assert station.counts() == (0, 0, 0, 0)


def test_a_row_hidden_by_the_filter_cannot_be_made_again(network, station):
    station.hear(frame())
    network.advance(5)
    assert refused(station, (1200, 1, 2, 1), **FAR_END, RowStatus=4) is Status.INCONSISTENT_NAME


def test_written_rows_are_saved_and_only_static_ones_never_age(network, station):
    write(station, **FAR_END, IsStatic=TRUE, RowStatus=RowStatus.CREATE_AND_GO)
    write(station, (0, 1, 2, 51), **SWITCH, RowStatus=RowStatus.CREATE_AND_GO)
    write(station, (0, 1, 2, 52), RowStatus=RowStatus.CREATE_AND_WAIT)
    again = network.station(saved=station.stop())
    network.advance(299)
    assert list(walk(again, TABLE["ptopoConnRowStatus"]).values()) == [1, 1, 3]
    network.advance(2)
    assert (again.names(), again.counts()) == (["patch panel"], (3, 2, 0, 2))
    assert list(again.node.saved["connections"]["2"]) == [50]


def test_a_static_row_outlasts_link_and_port(network, station):
    write(station, **FAR_END, IsStatic=TRUE, RowStatus=RowStatus.CREATE_AND_GO)
    station.change_link(carrier=False)
    interface = station.node.ports.named("eth0").interface
    station.node.remove_interface(interface.ifindex, network.now)
    assert get(station, "RowStatus") is None
    station.node.update_interface(interface, network.now)
    assert station.names() == ["patch panel"]


def test_a_learned_row_can_be_pinned_and_lldp_then_finds_it(network, station):
    learned = 0, 1, 2, 1
    station.hear(frame())
    assert refused(station, learned, IsStatic=TRUE) is Status.INCONSISTENT_VALUE
    write(station, learned, IsStatic=TRUE, RowStatus=RowStatus.NOT_IN_SERVICE)
    write(station, learned, RowStatus=RowStatus.ACTIVE)
    activated = get(station, "LastVerifyTime", learned)
    network.advance(500)
    assert (station.names(), walk(station, lldp.REMOTE_TABLE["lldpRemPortId"])) == (["02:00:aa:00:00:01"], {})
    station.hear(frame())
    assert (station.neighbors("eth0", "neighbor", "static"), station.counts()) == ([("switch1", True)], (1, 0, 0, 0))
    assert get(station, "LastVerifyTime", learned) == activated


def test_a_learned_row_that_is_left_out_of_service_is_learned_anew(network, station):
    learned = 0, 1, 2, 1
    station.hear(frame())
    write(station, learned, RowStatus=RowStatus.NOT_IN_SERVICE)
    for _ in range(9):
        network.advance(30)
        station.hear(frame())
    assert get(station, "RowStatus", learned) == RowStatus.NOT_IN_SERVICE
    network.advance(31)
    station.hear(frame())
    assert (get(station, "RowStatus", learned), get(station, "RowStatus", (0, 1, 2, 2))) == (None, RowStatus.ACTIVE)
    assert station.node.saved["connections"] == {}


def test_lldp_keeps_a_managers_row_alive(network, station):
    write(station, **SWITCH, RowStatus=RowStatus.CREATE_AND_GO)
    assert get(station, "MultiMacSASeen") == ptopo.Seen.UNKNOWN
    for _ in range(5):
        network.advance(100)
        station.hear(frame())
    assert station.neighbors("eth0", "neighbor", "learned_by") == [("switch1", "manager")]
    assert get(station, "LastVerifyTime") // 100 == 510


def test_a_destroyed_row_is_learned_again_under_a_new_index(station):
    station.hear(frame())
    write(station, (0, 1, 2, 1), RowStatus=RowStatus.DESTROY)
    station.hear(frame())
    assert list(walk(station, TABLE["ptopoConnRowStatus"])) == [(0, 1, 2, 2)]


def test_a_write_can_be_undone(station):
    made = write(station, **FAR_END, RowStatus=RowStatus.CREATE_AND_GO)
    destroyed = write(station, RowStatus=RowStatus.DESTROY)
    station.commit(lambda change: change.revert(destroyed))
    assert (station.names(), list(station.node.saved["connections"]["2"])) == (["patch panel"], [50])
    station.commit(lambda change: change.revert(made))
    assert (station.names(), station.node.saved["connections"]) == ([], {})


def test_written_rows_are_bounded_within_one_request_too(station, monkeypatch):
    monkeypatch.setattr(topology, "HOST_ROW_LIMIT", 33)
    status = TABLE["ptopoConnRowStatus"].oid
    bindings = [((*status, 0, 1, 2, number), (Tag.INTEGER, RowStatus.CREATE_AND_WAIT)) for number in range(1, 34)]
    with pytest.raises(SetError) as error:
        TREE.set(Change(station.node), context(station), bindings)
    assert (error.value.status, error.value.position) == (Status.RESOURCE_UNAVAILABLE, 33)
    station.commit(lambda change: TREE.set(change, context(station), bindings[:32]))
    write(station, (0, 1, 3, 1), RowStatus=RowStatus.CREATE_AND_WAIT)
    assert refused(station, (0, 1, 3, 2), RowStatus=RowStatus.CREATE_AND_WAIT) is Status.RESOURCE_UNAVAILABLE
    station.hear(frame())
    assert station.names() == ["switch1"]


def test_source_addresses_seen(station):
    row = 0, 1, 2, 1
    station.hear(frame(port=Identifier(3, mac(5))))
    assert (get(station, "MultiMacSASeen", row), get(station, "MultiNetSASeen", row)) == (3, 1)
    station.hear(frame(port=Identifier(3, mac(5)), source=mac(6)))
    assert get(station, "MultiMacSASeen", row) == 4
    station.hear(frame(port=Identifier(4, b"\1\xc0\0\2\1")))
    assert (get(station, "MultiMacSASeen", (0, 1, 2, 2)), get(station, "MultiNetSASeen", (0, 1, 2, 2))) == (1, 2)


@pytest.mark.parametrize(
    ("encoded", "oid"),
    [
        ("2b060104018237", (1, 3, 6, 1, 4, 1, 311)),
        ("06032b0601", (1, 3, 6, 1)),
        *[(unsound, (0, 0)) for unsound in ("", "0600", "2b86", "2bffffffffff7f")],
    ],
)
def test_a_management_address_oid(station, encoded, oid):
    station.hear(frame(addresses=(ManagementAddress(1, b"\xc0\0\2\1", 9, 2**32 - 1, bytes.fromhex(encoded)),)))
    index = 0, 10, 1, 1, 4, 192, 0, 2, 1
    found = [walk(station, column) for column in lldp.REMOTE_ADDRESS_TABLE.columns[2:]]
    assert found == [{index: 1}, {index: -1}, {index: oid}]
