"""The state file: its format, and what happens to one that cannot be used."""

import errno
import json
import os

import pytest

from oamstack.base.errors import OamstackError
from oamstack.config.resolve import Override
from oamstack.config.store import Store
from oamstack.node.change import READERS

# Every later version must read this file. Never edit it.
FORMAT_1 = b"""{
  "format": 1,
  "sections": {
    "ports": {
      "eth0": {
        "mode": {"value": "passive", "over": "active"},
        "require_functions": {"value": ["loopback"], "over": null},
        "symbol_period_window": {"value": 18446744073709551615, "over": null}
      }
    },
    "host": {"system.location": {"value": "Z\xc3\xbcrich", "over": null}},
    "of a later version": {"row": {"kept": [1, 2]}}
  }
}
"""
SECTIONS = {
    "ports": {
        "eth0": {
            "mode": Override("passive", "active"),
            "require_functions": Override(("loopback",)),
            "symbol_period_window": Override(2**64 - 1),
        }
    },
    "host": {"system.location": Override("Zürich")},
    "of a later version": {"row": {"kept": [1, 2]}},
}


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path)
    yield store
    store.close()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_1_is_read_and_written(store, encoding):
    store.file.write_bytes(FORMAT_1.decode().encode(encoding))
    assert (store.open(READERS), store.problem) == (SECTIONS, None)
    store.write(store.encode(SECTIONS))
    assert json.loads(store.file.read_bytes()) == json.loads(FORMAT_1)


def test_first_start_makes_a_private_folder(tmp_path):
    store = Store(tmp_path / "lib" / "oamstack")
    assert (store.open(READERS), store.problem) == ({}, None)
    store.write(store.encode(SECTIONS))
    store.close()
    assert list(contents(store.folder)) == ["state.json"]
    assert not (store.folder.stat().st_mode | store.file.stat().st_mode) & 0o027


UNUSABLE = [
    (b'{"format": 2, "sections": "laid out anew"}', "format 2, newer than 1; upgrade"),
    (b"", "damaged"),
    (bytes(512), "damaged"),
    (FORMAT_1[:200], "damaged"),
    (b'{"sections": {}}', "damaged"),
    (b'{"format": 0, "sections": {}}', "damaged"),
    (b'{"format": 1, "sections": {"ports": []}}', "damaged"),
    (b'{"format": 1, "sections": {"a": {"b": ' + b"[" * 100_000, "damaged"),
    (FORMAT_1.replace(b"\xc3", b"\xff"), "damaged"),
    (FORMAT_1.replace(b'"passive"', b'"sleepy"'), "sleepy"),
    (FORMAT_1.replace(b'"mode"', b'"mood"'), "mood"),
    (FORMAT_1.replace(b"system.", b"\\u001b."), "damaged"),
]


@pytest.mark.parametrize(("data", "words"), UNUSABLE, ids=range(len(UNUSABLE)))
def test_newer_or_damaged_file_is_left_untouched(store, data, words):
    store.file.write_bytes(data)
    assert store.open(READERS) == {}
    assert words in store.problem
    assert store.problem.isprintable()
    with pytest.raises(OamstackError, match="Nothing can be saved"):
        store.write(store.encode({}))
    assert contents(store.folder) == {"state.json": data}


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_write_that_fails_keeps_the_old_file(store, monkeypatch, step):
    def fail(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    store.file.write_bytes(FORMAT_1)
    store.open(READERS)
    with monkeypatch.context() as patch:
        patch.setattr(os, step, fail)
        with pytest.raises(OamstackError, match="No space left"):
            store.write(store.encode({}))
    assert contents(store.folder) == {"state.json": FORMAT_1}
    store.write(store.encode({}))
    assert store.read(READERS) == {}


def test_half_written_file_of_a_crash_is_ignored(store):
    store.file.write_bytes(FORMAT_1)
    store.file.with_suffix(".new").write_bytes(FORMAT_1[:99] * 99)
    assert store.open(READERS) == SECTIONS
    store.write(store.encode(SECTIONS))
    assert (store.read(READERS), list(contents(store.folder))) == (SECTIONS, ["state.json"])


def test_folder_serves_one_daemon_at_a_time(store):
    first, second = Store(store.folder), Store(store.folder)
    for each in first, second:
        each.open(READERS)
    assert "Another daemon" in second.problem
    for each in first, second, second:
        each.close()
    store.open(READERS)
    assert store.problem is None


def test_folder_that_cannot_be_made_is_a_problem_not_a_crash(tmp_path):
    (tmp_path / "file").touch()
    store = Store(tmp_path / "file" / "state")
    assert store.open(READERS) == {}
    assert "Not a directory" in store.problem
