"""The files of a bundle, and the list of what it has and lacks."""

import io
import json
import tarfile
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, BinaryIO

from oamstack.base.errors import OamstackError
from oamstack.base.text import printable


class Archive:
    """`missing` has the reason for each part that could not be had. `notes` go into the list of contents."""

    def __init__(self) -> None:
        self.files: dict[str, IO[bytes]] = {}
        self.missing: dict[str, str] = {}
        self.notes: list[str] = []

    def add(self, name: str, make: Callable[[], object]) -> None:
        """Adds text, octets, or any other value as JSON. A part that fails does not stop the others."""
        try:
            made = make()
        except (OamstackError, OSError) as error:
            self.missing[name] = printable(str(error))
            return
        if not isinstance(made, bytes):
            text = made if isinstance(made, str) else json.dumps(made, indent=2) + "\n"
            made = text.encode(errors="backslashreplace")
        self.files[name] = io.BytesIO(made)

    def add_written(self, names: list[str], write: Callable[..., None]) -> None:
        """Adds large parts, which wait in temporary files. `write` is given a text file for each name."""
        try:
            with ExitStack() as opened:
                files = [opened.enter_context(tempfile.TemporaryFile()) for _ in names]
                texts = [io.TextIOWrapper(file, "utf-8", "backslashreplace") for file in files]
                write(*texts)
                self.files |= {name: text.detach() for name, text in zip(names, texts, strict=True)}
                opened.pop_all()
        except (OamstackError, OSError) as error:
            self.missing |= dict.fromkeys(names, printable(str(error)))

    def reasons(self) -> dict[str, list[str]]:
        """The missing parts, by their reason."""
        found: dict[str, list[str]] = {}
        for name, reason in self.missing.items():
            found.setdefault(reason, []).append(name)
        return found

    def write(self, file: BinaryIO, folder: str) -> None:
        lacks = [f"Missing: {', '.join(names)}. {reason}" for reason, names in self.reasons().items()]
        self.add("contents.txt", lambda: "\n".join([*self.notes, *lacks, "", *sorted(self.files), ""]))
        with tarfile.open("", "w:gz", file, compresslevel=5) as tar:
            for name, data in sorted(self.files.items()):
                member = tarfile.TarInfo(f"{folder}/{name}")
                member.size, member.mtime, member.mode = data.seek(0, io.SEEK_END), int(time.time()), 0o644
                with data:
                    data.seek(0)
                    tar.addfile(member, data)
