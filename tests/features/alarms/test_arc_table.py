"""arcTable's rows: their making, their times and their storage. test_model.py has the transitions."""

import pytest

from oamstack.base.errors import UsageError
from oamstack.base.times import spell_duration
from oamstack.cli.common import parse_duration
from oamstack.features.alarms.arc import table
from oamstack.features.alarms.arc.saved import READERS
from tests.features.alarms.rig import (
    ACTIVE,
    DESTROY,
    GO,
    NALM,
    NON_VOLATILE,
    NOT_IN_SERVICE,
    NOT_READY,
    PERMANENT,
    QI,
    QICD,
    READ_ONLY,
    TI,
    VOLATILE,
    WAIT,
    Rig,
    row,
)

GONE = None, None


@pytest.mark.parametrize(
    ("index", "values", "error"),
    [
        (row(), {}, ("inconsistentValue", "arcRowStatus")),
        (row(), {"arcState": QICD}, ("inconsistentValue", "arcState")),
        (row(), {"arcState": 5}, ("wrongValue", "arcState")),
        (row(), {"arcState": NALM, "arcNalmTimeRemaining": 9}, ("inconsistentValue", "arcNalmTimeRemaining")),
        (row(), {"arcState": NALM, "arcStorageType": READ_ONLY}, ("inconsistentValue", "arcStorageType")),
        (row(), {"arcState": NALM, "arcStorageType": 1}, ("wrongValue", "arcStorageType")),
        (row(9), {"arcState": NALM}, ("inconsistentName", "arcRowStatus")),
        (row(0), {"arcState": NALM}, ("noCreation", "arcRowStatus")),
        (row(1, 1), {"arcState": NALM}, ("noCreation", "arcRowStatus")),
        (row(1, 0, (1, 3, 6)), {"arcState": NALM}, ("noCreation", "arcRowStatus")),
        (row()[:12], {"arcState": NALM}, ("noCreation", "arcRowStatus")),
        ((), {"arcState": NALM}, ("noCreation", "arcRowStatus")),
    ],
)
def test_rows_that_cannot_be_made(index, values, error):
    rig = Rig()
    assert rig.refused(index, arcRowStatus=GO, **values) == error
    assert not rig.walk("arcRowStatus")


def test_create_and_wait_inhibits_and_counts_only_once_active():
    rig = Rig()
    rig.set(row(), arcRowStatus=WAIT)
    assert (rig.get("arcRowStatus", row()), rig.state()) == (NOT_READY, (None, 0))
    assert rig.refused(row(), arcRowStatus=ACTIVE)[0] == "inconsistentValue"
    rig.set(row(), arcState=QI)
    rig.set(row(), arcState=TI, arcNalmTimeRemaining=60, arcStorageType=VOLATILE)
    rig.advance(100)
    assert (rig.get("arcRowStatus", row()), rig.state()) == (NOT_IN_SERVICE, (TI, 60))
    assert not rig.stack.alarms.inhibits(rig.node.ports[1])
    rig.set(row(), arcRowStatus=ACTIVE)
    rig.link(carrier=False)
    rig.advance(20)
    assert (rig.state(), rig.sent()) == ((TI, 40), [])
    rig.set(row(), arcRowStatus=NOT_IN_SERVICE)
    assert len(rig.sent()) == 2
    rig.advance(299)
    assert rig.state() == (TI, 40)
    rig.advance(2)
    assert rig.state() == GONE


def test_times():
    rig = Rig()
    rig.silence(state=TI)
    rig.set((0,), arcTITimeInterval=7)
    assert rig.state() == (TI, 3600)
    rig.set(row(), arcNalmTimeRemaining=0)
    assert rig.state() == GONE
    rig.set_many(("arcRowStatus", row(), GO), ("arcState", row(), TI), ("arcTITimeInterval", (0,), 2**32 - 1))
    assert rig.state() == (TI, 2**32 - 1)


def test_storage_types():
    rig = Rig(3)
    for ifindex, storage in enumerate((VOLATILE, NON_VOLATILE, PERMANENT), 1):
        assert bool(rig.silence(row(ifindex), arcStorageType=storage).rows) == (storage != VOLATILE)
    assert rig.restarted(ports=3).walk("arcStorageType") == {row(2): NON_VOLATILE, row(3): PERMANENT}
    assert rig.refused(row(2), arcStorageType=VOLATILE)[0] == "inconsistentValue"
    assert rig.refused(row(2), arcRowStatus=NOT_IN_SERVICE, arcStorageType=PERMANENT)[0] == "wrongValue"
    rig.set(row(2), arcRowStatus=NOT_IN_SERVICE, arcStorageType=VOLATILE)
    assert rig.refused(row(3), arcRowStatus=DESTROY)[0] == "inconsistentValue"
    rig.set(row(3), arcState=TI, arcNalmTimeRemaining=0)
    assert not rig.node.saved["arc"]


@pytest.mark.parametrize(("downtime", "state"), [(0, (TI, 500)), (200, (TI, 300)), (501, GONE), (-9999, (TI, 600))])
def test_remaining_time_survives_a_restart_and_follows_the_name(downtime, state):
    rig = Rig()
    rig.silence(state=TI, arcNalmTimeRemaining=600)
    rig.advance(100)
    rig = rig.restarted(downtime)
    rig.add(7, "eth1")
    assert rig.state(row(7)) == state
    assert bool(rig.node.saved["arc"]) == (state != GONE)


@pytest.mark.parametrize("step", [86_400, -86_400])
def test_a_step_of_the_clock_moves_no_deadline(step):
    rig = Rig()
    rig.silence(state=TI, arcNalmTimeRemaining=600)
    rig.epoch += step
    rig.sample()
    rig.advance(100)
    assert rig.state() == rig.restarted(ports=1).state() == (TI, 500)


def test_a_restored_row_waits_until_the_peer_can_have_been_heard():
    rig = Rig()
    rig.link(carrier=False)
    rig.silence(state=QI)
    rig = rig.restarted(ports=1)
    rig.advance(4.9)
    assert rig.state() == (QI, 0)
    rig.advance(0.2)
    assert rig.state() == GONE


def test_a_countdown_survives_a_restart_but_not_the_loss_of_its_port():
    rig = Rig()
    rig.set((0,), arcCDTimeInterval=60)
    rig.silence(state=QI)
    rig = rig.restarted(10, ports=1)
    assert rig.state() == (QICD, 50)
    rig.node.remove_interface(1, rig.now)
    rig.advance(100)
    assert not rig.walk("arcState")
    rig.add(2, "eth1", carrier=False)
    assert (rig.state(row(2)), rig.sent()) == ((QI, 0), [])


def test_a_renamed_port_leaves_its_rows_behind():
    rig = Rig()
    rig.add(2, "lan")
    rig.node.remove_interface(2, rig.now)
    rig.silence()
    rig.link(carrier=False)
    rig.link(name="lan")
    assert (rig.state(), len(rig.sent())) == (GONE, 2)
    rig.link(name="eth1")
    assert rig.state() == (NALM, 0)


def test_undo():
    rig = Rig()
    rig.undo(rig.silence())
    assert (rig.state(), rig.node.saved["arc"]) == (GONE, {})
    rig.silence(state=TI)
    rig.undo(rig.allow())
    assert rig.state() == rig.restarted(ports=1).state() == (TI, 3600)


def test_the_table_is_bounded(monkeypatch):
    monkeypatch.setattr(table, "ROW_LIMIT", 2)
    rig = Rig(3)
    rig.silence(row(1))
    rig.silence(row(2))
    assert rig.refused(row(3), arcRowStatus=WAIT)[0] == "resourceUnavailable"
    rig.set(row(2), arcState=TI)
    rig.allow()
    rig.silence(row(3))


@pytest.mark.parametrize(
    ("key", "saved"),
    [("eth0", {"state": "nalm"}), ("eth0 fire any", {"state": "nalm"}), ("eth0 any any", {"state": "nalmTI"})],
)
def test_a_damaged_row_is_not_read(key, saved):
    with pytest.raises(ValueError, match="ARC row"):
        READERS["arc"](key, saved)


def test_durations():
    assert [parse_duration(text) for text in ("90", "30m", "1d1h1m1s")] == [90, 1800, 90_061]
    assert [spell_duration(seconds) for seconds in (0, 1800, 90_061)] == ["0s", "30m", "1d1h1m1s"]
    for text in "", "0", "-5", "1.5s", "m", "30 x", "1h30", "99999d", "9" * 5000:
        with pytest.raises(UsageError):
            parse_duration(text)
