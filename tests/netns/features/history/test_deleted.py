"""The daemon's files are deleted under it, or cannot be written."""

import os
import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from tests.frames import PATIENT
from tests.netns.daemon.restart.test_restart import has_ended, history


def entries(daemon):
    return [entry for entry in daemon.client.stream("history") if "event" in entry]


def test_what_is_deleted_is_written_anew(lab, a, b):
    lab.cable(a, b)
    near = a.start(config=PATIENT)
    near.client.call("set", port="eth0", settings={"vendor_info": 7})
    files = [a.state_dir / name for name in ("history.db", "history.db-wal", "state.json", "resume")]
    for file in files:
        wait_for(file.exists)
        file.unlink()
        wait_for(lambda: all(each.exists() for each in files), f"{file.name} anew")
        entries(near)  # the answer comes once the daemon has finished opening the new database
    shutil.rmtree(a.state_dir.rename(a.folder / "old"))
    wait_for(lambda: all(each.exists() for each in files), "the folder anew")
    before = entries(near)
    near.kill()

    near = a.start()
    assert near.port()["vendor_info"] == 7
    assert len(before) > 1
    assert entries(near)[: len(before)] == before


def test_the_history_is_not_said_to_be_saved_until_it_is(lab, a, b):
    lab.cable(a, b)
    near = a.start(config=PATIENT)
    near.process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, near.process.pid, os.WSTOPPED)  # until then, one of its threads could make the folder
    shutil.rmtree(a.state_dir.rename(a.folder / "old"))
    a.state_dir.touch()  # now no folder can be made
    near.process.send_signal(signal.SIGCONT)
    near.wait_for_log("history_not_saved")
    assert not near.logged("history_saved_again")
    a.state_dir.unlink()
    before = entries(near)
    assert near.stop() == 0
    assert near.logged("history_saved_again")
    with closing(sqlite3.connect(a.state_dir / "history.db")) as db:
        assert {entry["id"] for entry in before} < {number for (number,) in db.execute("SELECT id FROM entries")}


def test_a_restart_keeps_the_entries_that_wait_in_memory(lab, a, b):
    lab.cable(a, b)
    (blocked := a.state_dir / "history.db").mkdir(parents=True)
    near = a.start(config=PATIENT)
    near.client.call("set", port="eth0", settings={"vendor_info": 7})
    before = entries(near)
    assert a.oamstack("restart").returncode == 0
    after = entries(near)
    assert after[: len(before)] == before
    assert (history(near)[-2:], after[-1]["unclean"]) == (["stopped", "started"], False)
    blocked.rmdir()
    assert near.stop() == 0
    assert entries(a.start())[: len(after)] == after


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_a_hung_program_and_its_children(a, number):
    a.start()
    (hook := a.folder / "hook").write_text(
        '#!/bin/sh\nsleep 100 &\necho $$ $! > "$0.new"\nmv "$0.new" "$0.pids"\nwait\n'
    )
    hook.chmod(0o755)
    with open(os.devnull, "w") as nothing, (a.folder / "errors").open("w") as errors:
        follower = a.spawn([*OAMSTACK, "history", "--last", "1", "--exec", hook], stdout=nothing, stderr=errors)
    wait_for((pids := a.folder / "hook.pids").exists)
    follower.send_signal(number)
    assert follower.wait(30) == -number
    wait_for(lambda: all(map(has_ended, pids.read_text().split())), "the end of the hook")
    assert "runs it from there again" in (a.folder / "errors").read_text()
