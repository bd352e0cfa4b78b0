"""The tree and RowStatus on a node without a daemon, for what a live one cannot be made to do."""

import asyncio
import itertools
import subprocess
import sys
from collections import Counter
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oamstack.base.interface import Interface
from oamstack.base.limits import UNSIGNED32_MAX
from oamstack.config.model import Community, Config
from oamstack.features.stack import Stack
from oamstack.link.eventlog import Location
from oamstack.node.change import Change
from oamstack.node.node import Node
from oamstack.northbound.snmp import ber, message, mibs, responder, service, syntax, targets
from oamstack.northbound.snmp.message import V2C, Kind, Outgoing
from oamstack.northbound.snmp.objects import Column, Module, Table
from oamstack.northbound.snmp.rows import MappedRows
from oamstack.northbound.snmp.service import Service
from oamstack.northbound.snmp.syntax import RowStatus, Search, SetError, Status, Tag
from oamstack.northbound.snmp.udp import Datagram
from oamstack.wire.oampdu import Flags
from oamstack.wire.tlvs import EventType, OrganizationTlv, ThresholdEvent
from tests.snmp_tools import named, numeric


class Runtime:
    def __init__(self):
        node = Node(Config(), {}, lambda *_: True, 0)
        self.stack, self.disk = Stack(node, 0), asyncio.Lock()
        for ifindex in 2, 3:
            node.update_interface(Interface(ifindex, f"eth{ifindex}", bytes([2, 0, 0, 0, 0, ifindex])), 0)
        self.entity = node.ports[2].entity

    def now(self):
        return 0

    async def fresh_counters(self):
        pass

    async def commit(self, build):
        async with self.disk:
            result = build(change := Change(self.stack.node))
            change.apply(0)
            return result


def oid(name):
    return syntax.oid(numeric(name)[1:])


def read(runtime, *names):
    return [value for _, (_, value) in asyncio.run(Service(runtime, mibs.modules(), {}).get(map(oid, names)))]


def test_counters_wrap_at_32_bits():
    runtime = Runtime()
    runtime.entity.stats.information_rx = 2**32 + 5
    runtime.stack.node.counters.snapshot = {2: {"rx_bytes": 2**32 + 7}}
    assert read(runtime, "dot3OamInformationRx.2", "ifInOctets.2", "ifHCInOctets.2") == [5, 7, 2**32 + 7]


def test_a_log_whose_index_has_wrapped_is_walked_in_order():
    runtime = Runtime()
    runtime.entity.log.last_index = UNSIGNED32_MAX - 1
    for ifindex in 2, 2, 2, 3:
        runtime.stack.node.ports[ifindex].entity.log.add(Flags.DYING_GASP, Location.REMOTE, 0)
    bulk = Service(runtime, mibs.modules(), {}).get_bulk([Search(oid("dot3OamEventLogType"))], 0, 4)
    assert [name[-2:] for name, _ in asyncio.run(bulk)] == [(2, 1), (2, 2), (2, UNSIGNED32_MAX), (3, 1)]


def test_the_log_splits_64_bits_and_marks_an_organisations_event():
    runtime = Runtime()
    event = ThresholdEvent(EventType.ERRORED_SYMBOL_EVENT, 0, 1 << 32 | 2, 3 << 32 | 4, 2**40, 2**41, 6)
    runtime.entity.log.add(event, Location.REMOTE, 2**32 / 100 + 1)
    runtime.entity.log.add(OrganizationTlv(b"\0\0\x5e", b""), Location.REMOTE, 0)
    names = "Timestamp", "Type", "WindowHi", "WindowLo", "ThresholdHi", "ThresholdLo", "Value", "RunningTotal"
    found = read(runtime, *(f"dot3OamEventLog{name}.2.1" for name in names))
    assert found == [pytest.approx(100, abs=1), 1, 1, 2, 3, 4, 2**40, 2**41]
    assert read(runtime, "dot3OamEventLogOui.2.2", "dot3OamEventLogType.2.2") == [b"\0\0\x5e", 2**32 - 1]
    assert read(runtime, "dot3OamLoopbackStatus.2") == [None]  # this host cannot loop


def test_a_long_read_lets_the_loop_turn_and_survives_what_happens_meanwhile(monkeypatch):
    monkeypatch.setattr(service, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    runtime = Runtime()

    async def scene():
        bulk = asyncio.create_task(Service(runtime, mibs.modules(), {}).get_bulk([Search(oid("ifIndex"))], 0, 3))
        for _ in range(2):
            await asyncio.sleep(0)
        runtime.stack.node.remove_interface(3, 0)
        return [named("." + ".".join(map(str, name))) for name, _ in await bulk]

    assert asyncio.run(scene()) == ["ifIndex.2", "ifDescr.2", "ifType.2"]


def sparse(present, looked_at=lambda: None):
    """Serves four columns of four rows, with only these instances."""

    def column(number):
        return Column(number, "", syntax.INTEGER32, "", lambda row: looked_at() or present.get((1, 3, 1, number, row)))

    table = Table((1, 3), "", "", [], lambda _: MappedRows({(n,): n for n in range(4)}), [column(n) for n in range(4)])
    return Service(Runtime(), [Module("", "", (1,), "", [table])], {})


def hurried(read):
    """Its result when every slice is over at once, and how often it let the loop turn."""
    with patch.object(service, "time", SimpleNamespace(monotonic=itertools.count().__next__)):
        for pauses in itertools.count():
            try:
                read.send(None)
            except StopIteration as done:
                return done.value, pauses
    return None


def test_a_search_over_absent_instances_lets_the_loop_turn_and_stops_at_its_end():
    looks = []
    agent = sparse({}, lambda: looks.append(None))
    found, pauses = hurried(agent.get_next([Search((1,))]))
    assert found == [((1,), (Tag.END_OF_MIB_VIEW, None))]
    assert pauses >= len(looks) == 16
    hurried(agent.get_next([Search((1,), end=(1, 3, 1, 1))]))
    assert len(looks) == 16 + 4


instances = st.tuples(st.integers(0, 3), st.integers(0, 3)).map(lambda index: (1, 3, 1, *index))
places = st.lists(st.integers(0, 4), max_size=3).map(lambda index: (1, 3, 1, *index))
searches = st.lists(st.builds(Search, places, st.booleans(), st.just(()) | places), max_size=4)


@given(st.dictionaries(instances, st.just(7)), searches, st.integers(0, 5), st.integers(0, 9), st.integers(1, 40))
def test_get_bulk_is_rfc_3416s_however_it_is_interrupted(present, asked, once, repetitions, limit):
    def step(start, include, end):
        later = [name for name in present if (name > start or (include and name == start)) and (not end or name < end)]
        return (min(later), (Tag.INTEGER, 7)) if later else (start, (Tag.END_OF_MIB_VIEW, None))

    expected, repeaters = [step(*search) for search in asked[:once]], asked[once:]
    for _ in range(repetitions):
        expected += (row := [step(*search) for search in repeaters])
        if all(value is None for _, (_, value) in row):
            break
        repeaters = [Search(name, False, old.end) for (name, _), old in zip(row, repeaters, strict=True)]
    agent = sparse(present)
    with patch.object(service, "BULK_LIMIT", limit):
        assert asyncio.run(agent.get_bulk(asked, once, repetitions)) == expected[:limit]
        assert hurried(agent.get_bulk(asked, once, repetitions))[0] == expected[:limit]


def test_communities_alone_load_no_snmp_library():
    script = "import sys, oamstack.northbound.snmp.agent as agent; agent.mibs.modules(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"oamstack.northbound.snmp.responder", "pysnmp", "pyasn1"} & set(loaded) == {
        "oamstack.northbound.snmp.responder"
    }


def test_sets_wait_for_a_slow_disk_in_a_bounded_queue_while_reads_go_on():
    runtime, counts, answers = Runtime(), Counter(), []
    agent = responder.Responder(Service(runtime, mibs.modules(), {}), counts, print)
    agent.admit([Community(name="x", access="write")], None)

    async def ask(kind, request_id, count=1):
        pdu = Outgoing(kind, request_id, ber.binding((oid("dot3OamMode.2"), (Tag.INTEGER, 1))) * count)
        await agent.handle(Datagram(message.encode(V2C, b"x", pdu), ("127.0.0.1", 9), answers.append))

    def answered():
        return [(pdu.request_id, pdu.non_repeaters) for pdu in map(message.decode, answers)]  # its error status

    async def scene():
        limit = responder.SET_QUEUE_LIMIT
        async with runtime.disk:
            for request_id in 0, *range(limit + 1):
                await ask(Kind.SET, request_id)
            await ask(Kind.GET, 100)
            await ask(Kind.GET, 101, message.BINDING_LIMIT + 1)
            await ask(Kind.GET, 102, message.BINDING_LIMIT)
            await ask(Kind.GET_BULK, 103, 350)
            assert answered() == [
                (limit, Status.RESOURCE_UNAVAILABLE),
                (100, 0),
                (101, Status.TOO_BIG),
                (102, 0),
                (103, 0),
            ]
        await agent.finish()
        assert answered()[5:] == [(request_id, 0) for request_id in range(limit)]

    asyncio.run(scene())
    assert counts["sets_dropped"] == 1


def test_a_full_outbox_drops_the_oldest_and_counts_it():
    outbox = targets.Outbox(counts := Counter())
    for number in range(targets.QUEUE_LIMIT + 2):
        outbox.put(number)
    assert (outbox.queue.get_nowait(), counts["notifications_dropped"]) == (2, 2)


class Editor:
    """Rows are dicts, complete once they have a value."""

    def __init__(self, rows):
        self.rows = rows

    def check_index(self, context, index):
        pass

    def is_complete(self, context, index, row, values):
        return "value" in (row or {}) | values

    def write(self, change, context, index, row, values, status):
        change.then(lambda _: self.rows.update({index: (row or {}) | values | {"status": status}}))

    def destroy(self, change, context, index, row):
        change.then(lambda _: self.rows.pop(index))


ACTIVE, PAUSED, NOT_READY, GO, WAIT, DESTROY = RowStatus
BAD = Status.INCONSISTENT_VALUE
# RFC 2579's table. For a status written and whether the value is too: the outcome from each of these states.
STATES = None, NOT_READY, PAUSED, ACTIVE
OUTCOMES = {
    (GO, False): (BAD, BAD, BAD, BAD),
    (GO, True): (ACTIVE, BAD, BAD, BAD),
    (WAIT, False): (NOT_READY, BAD, BAD, BAD),
    (WAIT, True): (PAUSED, BAD, BAD, BAD),
    (ACTIVE, False): (BAD, BAD, ACTIVE, ACTIVE),
    (ACTIVE, True): (BAD, ACTIVE, ACTIVE, ACTIVE),
    (PAUSED, False): (BAD, BAD, PAUSED, PAUSED),
    (PAUSED, True): (BAD, PAUSED, PAUSED, PAUSED),
    (NOT_READY, False): (Status.WRONG_VALUE,) * 4,
    (DESTROY, False): (None,) * 4,
    (None, True): (Status.INCONSISTENT_NAME, PAUSED, PAUSED, ACTIVE),
}


@pytest.mark.parametrize(("written", "with_value"), OUTCOMES)
def test_row_status_follows_rfc_2579(written, with_value):
    def outcome(state):
        rows = {(1,): {"status": state} | ({} if state is NOT_READY else {"value": 1})} if state else {}
        columns = [
            Column(1, "value", syntax.INTEGER32, "", lambda row: row.get("value"), create=True),
            Column(2, "status", syntax.ROW_STATUS, "", lambda row: row["status"], create=True),
        ]
        table = Table((1, 3), "someTable", "", [], lambda _: MappedRows(rows), columns, Editor(rows))
        wanted = {2: written, 1: with_value}
        bindings = [((1, 3, 1, column, 1), (Tag.INTEGER, int(value))) for column, value in wanted.items() if value]
        try:
            asyncio.run(Service(Runtime(), [Module("", "", (1,), "", [table])], {}).set(bindings, "test"))
        except SetError as error:
            return error.status
        return rows.get((1,), {}).get("status")

    assert tuple(map(outcome, STATES)) == OUTCOMES[written, with_value]
