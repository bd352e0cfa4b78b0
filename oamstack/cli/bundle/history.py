"""A bundle's history and outages. The entries are read once, and none is kept in memory."""

from collections.abc import Iterable, Iterator
from contextlib import redirect_stderr, redirect_stdout
from typing import TextIO

import msgspec

from oamstack.cli import past
from oamstack.cli.bundle.archive import Archive
from oamstack.cli.explain import OutageReport
from oamstack.cli.history import line_of
from oamstack.features.history.outage import Entry
from oamstack.features.history.outages import OutageFinder
from oamstack.northbound.control.client import Client


def add(archive: Archive, client: Client, state_dir: str | None) -> None:
    def write(history_text: TextIO, history_json: TextIO, explain_text: TextIO, explain_json: TextIO) -> None:
        with redirect_stderr(history_text), past.source(client, state_dir) as source:
            (finder := OutageFinder()).read(_written(source.entries(), history_text, history_json))
            report = OutageReport(finder, source)
            with redirect_stdout(explain_text):
                report.print_text()
            with redirect_stdout(explain_json):
                report.print_json()

    archive.add_written(["history.txt", "history.json", "explain.txt", "explain.json"], write)


def _written(entries: Iterable[Entry], as_text: TextIO, as_json: TextIO) -> Iterator[Entry]:
    """Passes the entries on, and writes each as `oamstack history` prints it."""
    as_json.write('{"history": [')
    for number, entry in enumerate(entries):
        as_text.write(f"{line_of(entry)}\n")
        as_json.write(f"{', ' if number else ''}{msgspec.json.encode(entry).decode()}")
        yield entry
    as_json.write("]}\n")
