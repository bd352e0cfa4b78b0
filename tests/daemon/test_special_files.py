"""A FIFO, a socket or a device in a file's place is refused at once. A command still takes a pipe that it is given."""

import os
import socket
import threading
from contextlib import closing
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from oamstack.base.errors import OamstackError, UsageError
from oamstack.config import files, reader
from oamstack.config.reader import Invocation
from oamstack.config.store import Store
from oamstack.daemon.storage import resume
from oamstack.daemon.storage.history_file import HistoryFile
from oamstack.daemon.storage.resume_file import ResumeFile
from oamstack.diagnostics.mapping.credentials import Secret
from oamstack.linux.marks import MarkStore

pytestmark = pytest.mark.timeout(20)
REFUSED = "not a regular file"
COMMUNITY = '[[snmp.community]]\nname_file = "key"\n'


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("x.d").mkdir()


def a_socket(name):
    with socket.socket(socket.AF_UNIX) as made:
        made.bind(name)


@pytest.mark.parametrize("make", [os.mkfifo, a_socket, os.mkdir, lambda name: os.symlink("/dev/zero", name)])
@pytest.mark.parametrize("name", ["x.toml", "x.d/a.toml", "key"])
def test_the_configuration_and_its_secrets(name, make):
    make(name)
    if name != "x.toml":
        Path("x.toml").write_text(COMMUNITY * (name == "key"))
    for read in files.read_text, files.first_reading():
        with pytest.raises(UsageError, match=REFUSED):
            reader.load(Invocation("x.toml"), read)
    with pytest.raises(UsageError, match=REFUSED):
        reader.load_named(None, "x.toml")


def test_links_to_a_file_and_to_nothing_are_read():
    Path("real").write_text("public")
    os.symlink("real", "key")
    os.symlink(os.devnull, "x.toml")
    Path("x.d/a.toml").write_text(COMMUNITY.replace("key", "../key"))
    assert reader.load(Invocation("x.toml")).snmp.community[0].name == "public"


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ('system.name = "x"', lambda: reader.load_as("pipe", "pipe").host["system.name"]),
        ('system.name = "x"', lambda: reader.load_as("pipe", "x.d/a.toml").host["system.name"]),
        ('system.name = "x"', lambda: reader.load_named("pipe", None).host["system.name"]),
        ("x", lambda: Secret("community", None, "pipe").read().decode()),
    ],
)
def test_a_command_waits_for_the_pipe_that_it_is_given(text, read):
    os.mkfifo("pipe")
    Path("x.toml").touch()
    threading.Thread(target=Path("pipe").write_text, args=[text], daemon=True).start()
    assert read() == "x"


def test_the_saved_state(tmp_path):
    with closing(Store(tmp_path)) as store:
        os.mkfifo("state.new")
        with pytest.raises(OamstackError, match=REFUSED):
            store.write(store.encode({}))
        os.mkfifo("state.json")
        with pytest.raises(OamstackError, match=REFUSED):
            store.read({})


def test_the_resume_file(tmp_path):
    os.mkfifo("resume")
    os.mkfifo("resume.new")
    with capture_logs() as logged:
        assert (resume.recall(tmp_path, 0), logged[0]["reason"]) == (None, REFUSED)
    file = ResumeFile(tmp_path)
    for step in file.begin, lambda: file.draft([]), lambda: file.publish(clean=True):
        with pytest.raises(OSError, match=REFUSED):
            step()


@pytest.mark.parametrize("name", ["history.db", "history.db-wal", "history.db-journal"])
def test_the_history(tmp_path, name):
    with closing(HistoryFile(tmp_path)) as file:
        file.open()
    Path(name).unlink(missing_ok=True)
    os.mkfifo(name)
    with pytest.raises(OamstackError, match=rf"{name} \({REFUSED}"):
        file.open()


def test_the_marks_of_held_ports(tmp_path):
    marks = MarkStore(str(tmp_path / "control.sock"))
    marks.put(1, {})
    os.mkfifo(marks.folder / "2")
    os.mkfifo(marks.folder / "new")
    marks.load({})
    marks.put(3, {})
    assert (list(marks.by_port), marks.problem.strerror) == ([1, 3], REFUSED)
