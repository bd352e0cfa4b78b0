"""Whatever happens to a port, in any order, its table and the counters agree."""

from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from oamstack.features.topology.entry import Origin, from_lldpdu, from_peer
from oamstack.wire import lldpdu
from tests.budget import examples
from tests.features.topology.network import Network, frame, tagged

GROUPS = st.sampled_from(lldpdu.GROUP_ADDRESSES[:2])
STEPS = st.one_of(
    st.tuples(st.just("hear"), st.integers(0, 2), st.sampled_from([0, 3, 120]), st.integers(0, 1), GROUPS),
    st.tuples(st.just("wait"), st.sampled_from([0.1, 2, 7])),
    st.tuples(st.just("carrier"), st.booleans()),
    st.tuples(st.just("lldp"), st.booleans(), st.sampled_from(["on", "listen", "off"])),
    st.tuples(st.just("oam"), st.booleans(), st.booleans()),
    st.tuples(st.just("write"), st.integers(1, 4), st.integers(0, 3), st.booleans(), st.booleans()),
    st.tuples(st.just("destroy"), st.integers(1, 4)),
)


@settings(max_examples=examples(150))
@given(st.lists(STEPS, max_size=25))
def test_the_table_stays_consistent(steps):
    network = Network()
    a, b = network.pair({"host": {"topology.max_hold_time_s": 6}, "expected_neighbor": "b"})
    port, topology, peer = a.node.ports.named("eth0"), a.topology, b.node.ports.named("eth0").interface.mac
    entries = [*(from_lldpdu(lldpdu.decode(frame(number))) for number in range(3)), from_peer(peer)]

    def write(index, entry):
        a.commit(lambda change: topology.write_row(change, port, index, entry))

    actions = {
        "hear": lambda number, ttl, vlan, group: a.hear(tagged(frame(number, ttl=ttl, destination=group), vlan)),
        "wait": network.advance,
        "carrier": lambda up: a.change_link(carrier=up),
        "lldp": lambda near, mode: (a if near else b).set(lldp=mode),
        "oam": lambda near, enabled: (a if near else b).set(enabled=enabled),
        "write": lambda index, which, static, active: write(
            index, replace(entries[which], static=static, active=active)
        ),
        "destroy": lambda index: write(index, None),
    }
    for name, *arguments in steps:
        actions[name](*arguments)
        rows, ledger = topology.rows_of(port), topology.ledger
        assert ledger.inserts - ledger.deletes == sum(row.listed for row in rows)
        assert ledger.neighbors.inserts - ledger.neighbors.deletes == sum(bool(row.pdu) for row in rows)
        assert topology.by_physical == [(2, row.index, row) for row in rows]
        assert ledger.extra_neighbors == max(sum(bool(row.pdu) for row in rows) - 1, 0)
        assert all(row.expiry(6) > network.now - 0.01 for row in rows)
        assert a.node.saved.get("connections", {}).get("2", {}) == {row.index: row.entry for row in rows if row.managed}
        for row in (row for row in rows if not row.managed):
            assert bool(row.pdu) is (row.entry.origin is Origin.LLDP)
            assert row.pdu or (port.entity.peer and not any(other.is_at(peer) for other in rows if other is not row))
