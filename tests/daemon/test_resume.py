"""What is carried from one daemon to the next, on the simulated clock."""

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oamstack.base.faults import Condition
from oamstack.base.interface import Interface
from oamstack.daemon.storage import resume_file
from oamstack.link import commands, events, resume
from oamstack.link.loopback import FORWARDING, LoopbackStatus
from oamstack.node.resume import Record, Snapshot
from oamstack.wire.oampdu import Flags
from tests.features.protection.model import ModelHost, ModelKernel
from tests.simulated import Cable


def restart(cable, **keys):
    old = cable.a
    data = msgspec.msgpack.encode(resume.remember(old))
    new = cable.entity(old.interface, msgspec.structs.asdict(old.settings) | keys)
    resume.resume(new, msgspec.msgpack.decode(data, type=resume.Session), cable.now)
    cable.replace(old, new)
    return old


def errors(cable):
    for count in 0, 5:
        for entity in cable.a, cable.b:
            entity.sample({"rx_crc_errors": count}, cable.now)
        cable.advance(1)


STEPS = {
    "errors": errors,
    "deaf": lambda cable: cable.cut(towards=cable.a),
    "unheard": lambda cable: cable.cut(towards=cable.b),
    "rejecting": lambda cable: cable.configure(cable.a, require_mode="passive"),
    "passive": lambda cable: cable.configure(cable.a, mode="passive"),
    "fast": lambda cable: cable.configure(cable.a, pdu_interval_ms=100, lost_link_ms=300),
    "flag": lambda cable: commands.signal(cable.a, Flags.CRITICAL_EVENT, True, cable.now),
    "gasp": lambda cable: commands.signal(cable.b, Flags.DYING_GASP, True, cable.now),
    "no carrier": lambda cable: cable.change_link(carrier=False),
}


@given(st.lists(st.sampled_from(sorted(STEPS)), max_size=4))
def test_a_port_at_rest_carries_on_without_a_word(steps):
    cable = Cable().run_until_operational()
    for step in steps:
        STEPS[step](cable)
        cable.advance(0.5)
    cable.advance(40)
    fault, told = cable.fault.get(cable.a), len(cable.events[cable.b])
    old = restart(cable)
    if fault:
        cable.fault[cable.a] = fault
    new = cable.a
    assert (new.stats, new.log.entries, new.log.totals) == (old.stats, old.log.entries, old.log.totals)
    cable.advance(20)
    assert (new.oper_status, new.conditions) == (old.oper_status, old.conditions)
    assert [e for e in cable.events[new] if not isinstance(e, events.PeerTooSlow)] == cable.events[cable.b][told:] == []
    last = [frame for _, sender, frame in cable.sent if sender is old][-1:]
    assert {frame for _, sender, frame in cable.sent if sender is new} <= set(last)
    cable.sent = [(time, new if sender is old else sender, frame) for time, sender, frame in cable.sent]
    assert cable.busiest_second(new) <= 11  # one may be a rising flag


def test_a_peer_that_has_gone_is_lost_after_the_loss_time_and_new_settings_are_a_new_revision():
    cable = Cable().run_until_operational()
    cable.advance(3)
    restart(cable, vendor_info=1)
    cable.cut()
    cable.advance(4.9)
    assert (cable.a.info.revision, cable.a.conditions) == (1, set())
    cable.advance(0.2)
    assert cable.a.conditions == {Condition.PEER_LOST}


@pytest.mark.parametrize("initiator", "ab")
def test_a_loopback_never_resumes(initiator):
    cable = Cable({"allow_loopback": True}, {"allow_loopback": True}).run_until_operational(2)
    getattr(cable, initiator).start_loopback(cable.now)
    cable.advance(2)
    restart(cable)
    cable.advance(1)
    for entity in cable.a, cable.b:
        assert (entity.loopback_status, entity.loopback.applied) == (LoopbackStatus.NO_LOOPBACK, FORWARDING)


def written(*, clean):
    records = Record(0, "", 5, {}), Record(1, "eth0", 5, {}), Record(2, "eth1", 60, {}), Record(1, "later", 5, {})
    return resume_file.header(clean=clean) + b"".join(map(resume_file.pack, records))


def names(past):
    return {record.name for record in past.records.values()}, past.exact


def test_each_port_has_its_own_window_and_its_last_record_counts():
    now = resume_file.clock()
    assert names(resume_file.parse(written(clean=True), now + 4)) == ({"", "later", "eth1"}, True)
    assert names(resume_file.parse(written(clean=True), now + 30)) == ({"", "eth1"}, False)
    assert names(resume_file.parse(written(clean=False)[:-3], now)) == ({"", "eth0", "eth1"}, False)


@pytest.mark.parametrize(
    ("spoil", "age", "reason"),
    [
        (lambda data: data, 600, "ended 600 s ago"),
        (lambda data: data[:19] + b"\x02" + data[20:], 0, "format 2, newer than 1"),
        (lambda data: data[:20] + bytes(16) + data[36:], 0, "another boot"),
        (lambda data: data[:-3], 0, "damaged"),
        (lambda data: data.replace(b"eth1", b"eth2"), 0, "damaged"),
        (lambda data: b"", 0, "damaged"),
    ],
)
def test_what_cannot_be_trusted_is_passed_over(spoil, age, reason):
    with pytest.raises(resume_file.Unusable, match=reason):
        resume_file.parse(spoil(written(clean=True)), resume_file.clock() + age)


@pytest.mark.parametrize(("name", "resumed"), [("eth1", True), ("eth2", False)])
def test_saved_state_resumes_only_into_a_port_of_the_same_name(name, resumed):
    keys = {"on_high_errors": "hold"}
    old = ModelHost(ModelKernel([1]), keys)
    old.set_condition(1, Condition.HIGH_ERRORS, True)
    snapshot = Snapshot({1: old.node.resume.record(old.node.ports[1])})
    new = ModelHost(ModelKernel([1]), keys, [Interface(1, name, bytes(6))], snapshot=snapshot)
    new.run()
    assert (new.held(), bool(new.node.ports[1].entity.conditions)) == ({1} if resumed else set(), resumed)
