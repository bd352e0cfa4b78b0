"""`--exec` and `--since`, with a list in place of the daemon."""

import json

import pytest
from typer.testing import CliRunner

from oamstack.base.errors import UsageError
from oamstack.cli.main import app
from oamstack.northbound.control.client import Client

ENTRIES = [{"id": n, "time": 0, "port": "eth0", "event": "test", "detail": "$(false); `x`"} for n in (1, 2, 3, 4)]


def history(*words):
    return CliRunner().invoke(app, ["history", *map(str, words)], catch_exceptions=False)


def test_each_failure_is_told_and_the_rest_follow(tmp_path, monkeypatch):
    items = [*ENTRIES, {"through": 9, "missed": True, "problem": None}]
    monkeypatch.setattr(Client, "stream", lambda *_, **__: iter(items))
    (program := tmp_path / "my hook").write_text(
        '#!/bin/sh\nread -r line; echo "$line" >> "$0.seen"\n'
        'case "$line" in *\'"id": 1,\'*) exit 3;; *\'"id": 2,\'*) sleep 100;; *) rm "$0";; esac\n'
    )
    program.chmod(0o755)
    done = history("--exec", program, "--exec-timeout", 2, "--json")
    assert [*map(json.loads, done.stdout.splitlines())] == ENTRIES
    assert [*map(json.loads, (tmp_path / "my hook.seen").read_text().splitlines())] == ENTRIES[:3]
    told = "status 3 for entry 1 ", "killed after 2 s for entry 2 ", "could not be started", "may be missing"
    assert all(words in line for words, line in zip(told, done.stderr.splitlines(), strict=True))


@pytest.mark.parametrize("words", [("--exec", "no-such-program"), ("--exec", ""), ("--exec", "'"), ("--since", "soon")])
def test_bad_usage(words):
    with pytest.raises(UsageError, match=words[0]):
        history(*words)
