"""The bounds, the file, and what becomes of the history when the file fails."""

import asyncio
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from types import SimpleNamespace

import pytest
from structlog.testing import capture_logs

from oamstack.base.history_events import HistoryEvent
from oamstack.daemon.storage.history import HistoryStore
from oamstack.features.history import limits
from oamstack.features.history.buffer import EntryBuffer
from oamstack.node.events import Noted
from tests.features.alarms.rig import EPOCH, Rig


class Run:
    """One life of a daemon with the ports eth1 and eth2."""

    def __init__(self, folder, epoch=EPOCH):
        self.rig = Rig(0, epoch=epoch)
        self.history_store = HistoryStore(self.rig.node, self.rig.stack.history.buffer, folder)

    async def __aenter__(self):
        await self.history_store.start()
        for ifindex in 1, 2:
            self.rig.add(ifindex, enabled=False)
        self.rig.node.start(self.rig.now)
        return self

    async def __aexit__(self, *_):
        await self.history_store.close()

    async def note(self, port, count=1):
        for number in range(count):
            self.rig.node.bus.emit(None, Noted(HistoryEvent.ARC, str(number), port=port), self.rig.now)
        await self.history_store.save()

    async def read(self, port=None, after=0):
        page = await self.history_store.read(after, port, 0)
        return page.entries + (await self.read(port, page.through) if page.more else [])


def live(folder, story=None, **options):
    """All the entries, at the end of the story."""

    async def main():
        async with Run(folder, **options) as run:
            if story:
                await story(run)
            return await run.read()

    return asyncio.run(main())


def test_a_storm_drops_only_its_own_past(tmp_path):
    async def story(run):
        await run.note("eth2", 3)
        await run.note("gone", 3)
        for _ in range(4):
            await run.note("eth1", 900)
        assert (await run.history_store.read(0, None, 0)).missed
        last = await run.history_store.before_last(2, "eth2")
        assert [entry["detail"] for entry in await run.read("eth2", last)] == ["1", "2"]

    live(tmp_path, story)
    entries = live(tmp_path)
    assert Counter(entry["port"] for entry in entries) == {None: 3, "eth2": 3, "gone": 3, "eth1": 1000}
    assert [entry["detail"] for entry in entries if entry["port"] == "eth1"][-1] == "899"


def test_ever_new_names_push_out_only_each_other(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "GONE_NAMES", 5)

    async def story(run):
        await run.note("eth1", 50)
        for number in range(20):
            await run.note(f"veth{number}", 2)

    kept = Counter(entry["port"] for entry in live(tmp_path, story))
    assert kept == {None: 1, "eth1": 50} | {f"veth{number}": 2 for number in range(15, 20)}


def test_the_shares_of_many_ports_and_of_gone_ones():
    counts = {f"eth{number}": 100 for number in range(4096)}
    assert set(limits.surplus(counts, counts).values()) == {100 - 48}
    lost = limits.surplus(counts, ())
    assert (sum(counts.values()) - sum(lost.values()), "eth4095" in lost) == (limits.GONE_ENTRIES, False)


@pytest.mark.parametrize("name", [lambda _: "storm", "veth{}".format])
def test_memory_is_bounded(name):
    buffer = EntryBuffer()
    buffer.add(1, "quiet", {"detail": "x" * 9999})
    assert len(buffer.entries[0].body) < 500
    for number in range(limits.UNSAVED + 10):
        buffer.add(1, name(number), {})
    assert len(buffer.entries) < limits.UNSAVED
    assert (buffer.entries == sorted(buffer.entries), buffer.entries[-1].id) == (True, buffer.last_id)
    assert name(0) != "storm" or buffer.entries[0].port == "quiet"


def test_a_start_tells_of_a_crash_and_ids_rise_though_the_clock_went_back(tmp_path):
    (folder := tmp_path / "first").mkdir()

    async def crash(run):
        await run.note("eth1")
        shutil.copytree(folder, tmp_path / "crashed")

    assert live(folder, crash)[0]["unclean"] is None
    assert live(folder)[-1]["unclean"] is False
    entries = live(tmp_path / "crashed", epoch=1000)
    assert [(e["event"], e.get("unclean")) for e in entries] == [("started", None), ("arc", None), ("started", True)]
    assert [entry["id"] for entry in entries] == sorted({entry["id"] for entry in entries})


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.write_bytes(b"rubbish" * 999), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:4096] + b"\xff" * (path.stat().st_size - 4096)), "damaged"),
        (lambda path: execute(path, "UPDATE entries SET body = '{}'"), "damaged"),
        (lambda path: execute(path, "PRAGMA user_version = 0"), "another program's"),
        (lambda path: execute(path, "PRAGMA user_version = 2"), "format 2"),
    ],
)
def test_a_file_that_cannot_be_read_is_left_alone(tmp_path, spoil, words):
    live(tmp_path, lambda run: run.note("eth1", 500))
    spoil(path := tmp_path / "history.db")
    before = path.read_bytes()
    with capture_logs() as lines:
        entries = live(tmp_path, lambda run: run.note("eth1"))
    assert [entry["event"] for entry in entries] == ["started", "arc"]
    assert [(line["event"], words in line["reason"]) for line in lines] == [("history_not_saved", True)]
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_entries_wait_for_room_on_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("oamstack.daemon.storage.history._RETRY", 0)

    async def story(run):
        await run.note("eth1")
        with monkeypatch.context() as full:
            full.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=1 << 30, free=1 << 20))
            await run.note("eth1", 2)
            await run.note("eth1", 3)
            assert "full" in run.history_store.problem
            assert len(await run.read("eth1", await run.history_store.before_last(6, "eth1"))) == 6
        await run.history_store.save()
        assert run.history_store.problem is None

    with capture_logs() as lines:
        live(tmp_path, story)
    assert [line["event"] for line in lines] == ["history_not_saved", "history_saved_again"]
    assert [entry["detail"] for entry in live(tmp_path) if entry["port"]] == list("001012")


def test_a_second_daemon_takes_the_file_once_the_first_has_gone(tmp_path):
    async def main():
        first = await Run(tmp_path).__aenter__()
        async with Run(tmp_path) as second:
            assert "locked" in second.history_store.problem
            await first.note("eth1")
            await second.note("eth2")
            await first.history_store.close()

    asyncio.run(main())
    assert [entry["port"] for entry in live(tmp_path) if entry["port"]] == ["eth1", "eth2"]
