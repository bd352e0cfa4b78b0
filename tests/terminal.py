"""Standard output as a terminal or a pipe, within the test's own process."""

import io
import os
from contextlib import contextmanager, redirect_stdout
from unittest import mock


@contextmanager
def output(width, *, terminal=True):
    """Gives the file that takes what is printed. It gets no colour."""
    file = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    file.isatty = lambda: terminal
    with redirect_stdout(file), mock.patch.dict(os.environ, COLUMNS=str(width or ""), NO_COLOR="1"):
        yield file


def in_terminal(width, function, *arguments, **options):
    with output(width):
        return function(*arguments, **options)
