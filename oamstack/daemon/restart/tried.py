"""The configuration that passed the trial, which the trial leaves for the new daemon.

It goes through a file beside the control socket, so the old daemon has no part in it and may be of any release. The
file has the secrets too: only its owner can read it, and the new daemon deletes it.
"""

import os
from contextlib import suppress
from pathlib import Path

import msgspec

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.regular_file import open_regular
from oamstack.base.text import printable
from oamstack.config import reader
from oamstack.config.files import BadFile, FileSet, read_text
from oamstack.config.model import Config


class _Tried(msgspec.Struct):
    """`texts` has each file that was read, by its path. `files` are those of them that are TOML, in their order."""

    daemon_pid: int
    path: bytes | None
    files: list[bytes]
    texts: dict[bytes, str]


class TriedConfig:
    def __init__(self, invocation: reader.Invocation, socket_path: str) -> None:
        self._invocation, self._file = invocation, Path(f"{socket_path}.tried")
        self._texts: dict[bytes, str] = {}

    # In the trial.

    def load(self) -> Config:
        self.discard()
        return reader.load(self._invocation, self._read)

    def _read(self, path: Path) -> str:
        if bytes(path) not in self._texts:
            self._texts[bytes(path)] = read_text(path)
        return self._texts[bytes(path)]

    def leave(self, config: Config) -> None:
        """If the file cannot be written, the new daemon reads the configuration for itself."""
        main = os.fsencode(config.path) if config.path else None
        tried = _Tried(os.getppid(), main, [os.fsencode(file) for file in config.files], self._texts)
        with suppress(OSError), open(self._file, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(msgspec.msgpack.encode(tried))

    # In the new daemon.

    def take(self) -> tuple[Config, str | None]:
        """The configuration to run with, and the reason if it is not what the files say now. There is no way back
        to the old daemon, and an exit would leave its holds behind, so this never fails."""
        with suppress(OSError, msgspec.DecodeError, KeyError, OamstackError):
            tried = self._left()
            found = FileSet(os.fsdecode(tried.path) if tried.path else None, tuple(map(os.fsdecode, tried.files)))
            config = reader.load_from(found, self._invocation, lambda path: tried.texts[bytes(path)])
            change = _change(tried, self._invocation)
            return config, change and f"{change} The daemon runs with the configuration that passed the trial."
        try:
            return reader.load(self._invocation), None
        except OamstackError as error:
            lost = f"The trial could leave no copy in {printable(str(self._file))}, so the daemon runs without one."
            return Config(path=self._invocation.file or reader.DEFAULT_FILE), f"{error} {lost}"

    def _left(self) -> _Tried:
        with open(open_regular(self._file, os.O_RDONLY | os.O_NOFOLLOW), "rb") as file:
            if os.fstat(file.fileno()).st_uid != os.geteuid():
                raise OamstackError("It is another user's file.")
            self.discard()
            tried = msgspec.msgpack.decode(file.read(), type=_Tried)
        if tried.daemon_pid != os.getpid():
            raise OamstackError("It is from another daemon's trial.")
        return tried

    def discard(self) -> None:
        with suppress(OSError):
            self._file.unlink()


def _change(tried: _Tried, invocation: reader.Invocation) -> str | None:
    toml = {Path(os.fsdecode(file)) for file in tried.files}
    for file, text in tried.texts.items():
        path = Path(os.fsdecode(file))
        name = printable(str(path)) if path in toml else "the file of a secret"
        try:
            if read_text(path) != text:
                return f"Since the trial, {name} has changed."
        except BadFile as error:
            return str(error) if path in toml else error.naming(name)
    try:
        added = [file for file in reader.find(invocation).files if os.fsencode(file) not in tried.files]
    except UsageError as error:
        return str(error)
    return f"{printable(added[0])} was added after the trial." if added else None
