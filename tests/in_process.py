"""The `oamstack` command, run in the test's own process. That saves the start of Python, which is most of its time."""

import io
import os
import subprocess
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

import pytest

from oamstack.cli import entry


def cli(host, *words):
    """Gives what `host.oamstack` gives. Use that instead for a command that is to get a signal or to become a daemon,
    and at least once for each command."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", "backslashreplace", write_through=True) for _ in range(2))
    with (
        host.namespace.entered(),
        mock.patch.dict(os.environ, host.environment),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ending,
    ):
        entry.run([*map(str, words)])
    printed = (stream.buffer.getvalue().decode() for stream in (out, err))
    return subprocess.CompletedProcess(words, ending.value.code, *printed)
