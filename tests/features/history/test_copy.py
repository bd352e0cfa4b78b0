"""The history, read from the state folder with no daemon."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest
from typer.testing import CliRunner

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.history_events import HistoryEvent
from oamstack.base.text import label
from oamstack.cli import past
from oamstack.cli.main import app
from oamstack.daemon.storage import history_copy
from oamstack.daemon.storage.history_file import HistoryFile
from oamstack.features.history.buffer import EntryBuffer
from tests.outside import ROOT

START = 1_700_000_000


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def folder(tmp_path):
    """Its entries are still in the write-ahead log, and the file is locked, as by a daemon."""
    buffer = EntryBuffer()
    for second in range(6):
        state = ("raised", "cleared")[second % 2]
        fields = {"detail": f"{state}: the link is down", "state": state, "link_down": "carrierLost"}
        buffer.add(START + second, "eth0", {"event": "linkDown", **fields})
        buffer.add(START + second, "eth1", {"event": "ofALaterRelease", "detail": str(second)})
    with closing(HistoryFile(tmp_path)) as file:
        file.open()
        file.append(buffer.entries, None)
        yield tmp_path


@pytest.mark.parametrize(
    ("words", "seconds"),
    [
        (["eth0"], [0, 1, 2, 3, 4, 5]),
        (["eth*", "!eth0", "--since", START + 2, "--until", START + 3], [2, 3]),
        (["--event", "linkdown,held", "--last", 2], [4, 5]),
        (["--event", "ofALaterRelease", "--until", START + 2, "--last", 1], [2]),
        (["--event", "held"], []),
    ],
)
def test_filters(folder, words, seconds):
    found = json.loads(run("history", "--state-dir", folder, "--json", *words).stdout)["history"]
    assert [entry["time"] - START for entry in found] == seconds


def test_each_declared_event_can_be_asked_for_and_is_in_the_manual(folder):
    manual = (ROOT / "docs/history.md").read_text()
    for name in map(label, HistoryEvent):
        assert run("history", "--state-dir", folder, "--event", name).stdout.startswith("No entries match.")
        assert f"`{name}`" in manual


@pytest.mark.parametrize(
    ("since", "until", "starts"), [(0.5, 9, [0, 2, 4]), (1.5, 2.5, [2]), (2.2, 2.8, [2]), (6, 9, [])]
)
def test_explain_lists_the_outages_that_overlap_its_period(folder, since, until, starts):
    words = "--state-dir", folder, "--since", START + since, "--until", START + until, "--json"
    for port in [], ["eth0"]:
        assert [each["start"] - START for each in json.loads(run("explain", *port, *words).stdout)["outages"]] == starts


def test_an_old_clear_does_not_read_as_a_fault(folder):
    assert "cleared: it is no longer so that the link is down" in run("history", "--state-dir", folder).stdout


def test_the_usual_folder_is_read_when_no_daemon_answers(folder, monkeypatch):
    monkeypatch.setattr(past, "STATE_DIR", str(folder))
    done = run("history", "--socket", folder / "none")
    assert (done.stdout.count("eth0"), "No daemon answers" in done.stderr) == (6, True)


def test_mistakes(folder):
    with pytest.raises(UsageError, match="try linkDown"):
        run("history", "--state-dir", folder, "--event", "linkDwon")
    with pytest.raises(UsageError, match="leave out"):
        run("history", "--state-dir", folder, "--follow")
    with pytest.raises(OamstackError, match='"eth7"'):
        run("explain", "--state-dir", folder, "eth7")
    with pytest.raises(OamstackError, match="no history in"):
        run("explain", "--state-dir", folder / "other")
    assert not (folder / "other").exists()


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    with closing(sqlite3.connect(tmp_path / "history.db")) as db:
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(OamstackError, match=f"{tmp_path}/history.db has format 2"):
        run("history", "--state-dir", tmp_path)
    (tmp_path / "history.db").write_text("something else")
    with pytest.raises(OamstackError, match=f"{tmp_path}/history.db is damaged"):
        run("history", "--state-dir", tmp_path)


def test_the_file_of_the_release(tmp_path):
    shutil.copy(ROOT / "tests/surface/running1/history.db", tmp_path)
    with history_copy.opened(tmp_path) as copy:
        assert next(copy.entries())["event"] == "started"
    assert run("explain", "--state-dir", tmp_path).exit_code == 0
