"""The history's file, an SQLite database whose user_version is its format. Every call blocks."""

import math
import os
import shutil
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec

from oamstack.base.errors import OamstackError
from oamstack.base.regular_file import open_regular
from oamstack.base.text import printable
from oamstack.config.store import Identity, identity
from oamstack.features.history import limits
from oamstack.features.history.buffer import Entry

FORMAT = 1
FILES = "history.db", "history.db-wal", "history.db-journal", "history.new"
_BESIDE = "-wal", "-journal"
_MAGIC = b"SQLite format 3\0"
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE entries (id INTEGER PRIMARY KEY, time REAL NOT NULL, port TEXT NOT NULL, body BLOB NOT NULL);
    CREATE INDEX by_port ON entries (port);
    CREATE TABLE dropped (id INTEGER NOT NULL);
    INSERT INTO dropped VALUES (0);
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""
_SETTINGS = (
    "journal_mode = WAL",
    "synchronous = NORMAL",  # a commit survives the process without an fsync, and a power cut damages nothing
    "wal_autocheckpoint = 256",
    "journal_size_limit = 1048576",
    "cache_size = -1024",
    "temp_store = MEMORY",
)
_RESERVE = 4 << 20  # of the disk, or a quarter of a tiny one, is left for the saved settings
_ROWS_AT_A_TIME = 240  # a statement has 999 values in an older SQLite, and each one waits for the interpreter's lock
_DAMAGE = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT


class Unreadable(OamstackError):
    """The file is damaged or too new. Trying again will not help, and it is not ours to replace."""


class _Body(msgspec.Struct):
    event: str
    detail: str


def unpack(entry: Entry) -> dict[str, Any]:
    head = {"id": entry.id, "time": float(entry.time), "port": entry.port or None}
    fields = msgspec.json.decode(entry.body, type=dict[str, Any])
    msgspec.convert(fields, _Body)
    return head | fields | head


class HistoryFile:
    """The database, locked from `open` to `close`. `counts` has each name's entries, the last one written to last.

    If it is a copy, its errors name the original's folder, `shown_as`.
    """

    def __init__(self, folder: Path, shown_as: Path | None = None) -> None:
        self.path, self._shown = folder / FILES[0], printable(str((shown_as or folder) / FILES[0]))
        self.counts: dict[str, int] = {}
        self.last_id = self.dropped_id = 0
        self._connection: sqlite3.Connection | None = None
        self._log, self._copy = folder / FILES[1], folder / FILES[3]
        self._identities: list[Identity | None] = []  # of the database and its log, as they were opened

    @property
    def is_open(self) -> bool:
        return self._connection is not None

    @property
    def _db(self) -> sqlite3.Connection:
        assert self._connection
        return self._connection

    def open(self) -> str | None:
        """Opens or makes the file, and returns the event of its last entry."""
        try:
            with self._explained():
                return self._open()
        except OamstackError:
            self.close()
            raise

    def _open(self) -> str | None:
        for ending in _BESIDE:  # SQLite opens these itself, and would wait for a FIFO
            with suppress(FileNotFoundError):
                os.close(open_regular(os.path.realpath(self.path) + ending, os.O_RDONLY))
        with open(open_regular(self.path, os.O_RDWR | os.O_CREAT), "rb") as file:
            if file.read(len(_MAGIC)) not in (_MAGIC, b""):  # SQLite might replay its log over it
                raise ValueError("not a database")
        db = self._connection = sqlite3.connect(self.path, timeout=1, check_same_thread=False, cached_statements=8)
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        (found,) = db.execute("PRAGMA user_version").fetchone()
        if found > FORMAT:
            remedy = "upgrade oamstack, or move it away"
            raise Unreadable(f"{self._shown} has format {found}, newer than {FORMAT}; {remedy}.")
        if found < FORMAT and db.execute("SELECT 1 FROM sqlite_master").fetchall():
            raise ValueError("another program's database")
        for setting in _SETTINGS:
            db.execute(f"PRAGMA {setting}")
        if found < FORMAT:
            db.executescript(_SCHEMA)
        self.counts = dict(db.execute("SELECT port, count(*) FROM entries GROUP BY port ORDER BY max(id)"))
        (self.dropped_id,) = db.execute("SELECT id FROM dropped").fetchone()
        last = db.execute("SELECT * FROM entries ORDER BY id DESC LIMIT 1").fetchone()
        self.last_id = last[0] if last else 0
        self._identities = [identity(self.path), identity(self._log)]
        return str(unpack(Entry(*last))["event"]) if last else None

    def restore(self) -> str:
        """Puts the history back if its file has been deleted: the open database still has every entry. Says what it
        did, or gives "" if the file is in place."""
        with self._explained():
            database, log = identity(self.path), identity(self._log)
            if [database, log] == self._identities:
                return ""
            ours = database in (None, self._identities[0])
            if ours:
                self._write_copy()
            if log == self._identities[1]:  # SQLite would replay it over the new file
                self._log.unlink(missing_ok=True)
            if ours:
                self._copy.replace(self.path)
        self.close()
        self.open()
        return "written anew, with all its entries" if ours else "the file that took its place is used"

    def _write_copy(self) -> None:
        self.path.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
        self._copy.unlink(missing_ok=True)
        self._check_room(math.prod(self._db.execute(f"PRAGMA page_{of}").fetchone()[0] for of in ("count", "size")))
        with open(os.open(self._copy, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o640), "rb") as file:
            with closing(sqlite3.connect(self._copy)) as copy:
                copy.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
                self._db.backup(copy)
            os.fsync(file.fileno())

    def _check_room(self, needed: int) -> None:
        disk = shutil.disk_usage(self.path.parent)
        if disk.free - needed < min(_RESERVE, disk.total // 4) and disk.total:
            raise OamstackError(f"The disk of {self._shown} is full, or nearly; make room.")

    def append(self, entries: Sequence[Entry], present: Collection[str] | None) -> None:
        """Adds all the entries or none, and drops the surplus, unless it is unknown which names are `present`."""
        counts, dropped = dict(self.counts), self.dropped_id
        for name, count in Counter(entry.port for entry in entries).items():
            counts[name] = counts.pop(name, 0) + count
        with self._explained(), self._db as db:
            self._check_room(2 * sum(len(entry.body) + 64 for entry in entries))  # in the log, and then in the file
            for start in range(0, len(entries), _ROWS_AT_A_TIME):
                rows = entries[start : start + _ROWS_AT_A_TIME]
                marks = ",".join(["(?,?,?,?)"] * len(rows))
                db.execute(f"INSERT INTO entries VALUES {marks}", [value for row in rows for value in row])
            for name, count in limits.surplus(counts, present).items() if present else ():
                query = "SELECT id FROM entries WHERE port = ? ORDER BY id LIMIT 1 OFFSET ?"
                (last,) = db.execute(query, (name, count - 1)).fetchone()
                db.execute("DELETE FROM entries WHERE port = ? AND id <= ?", (name, last))
                counts[name] -= count
                dropped = max(dropped, last)
            if dropped != self.dropped_id:
                db.execute("UPDATE dropped SET id = ?", (dropped,))
        self.counts = {name: count for name, count in counts.items() if count}
        self.last_id, self.dropped_id = entries[-1].id, dropped

    def read(
        self, last_seen: int, port: str | None, since: float, limit: int, events: Collection[str] = ()
    ) -> list[dict[str, Any]]:
        """With `events`, it gives only the entries that have one of those words as a JSON string."""
        named = " OR ".join(["instr(body, ?)"] * len(events)) or "1"
        query = f"SELECT * FROM entries WHERE {_of(port)} AND id > ? AND time >= ? AND ({named}) ORDER BY id LIMIT ?"
        values = port, last_seen, since, *map(msgspec.json.encode, events), limit
        with self._explained():
            return [unpack(Entry(*row)) for row in self._db.execute(query, values)]

    def before_last(self, count: int, port: str | None) -> int:
        query = f"SELECT id FROM entries WHERE {_of(port)} ORDER BY id DESC LIMIT 1 OFFSET ?"
        with self._explained():
            return int((self._db.execute(query, (port, count)).fetchone() or [0])[0])

    def close(self) -> None:
        if self._connection:
            with suppress(sqlite3.Error):
                self._connection.close()
        self._connection, self.counts = None, {}

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            ending = next((end for end in _BESIDE if str(error.filename).endswith(end)), "")
            raise OamstackError(f"Cannot use {self._shown}{ending} ({error.strerror}); mend that.") from None
        except (sqlite3.Error, ValueError, TypeError, msgspec.MsgspecError) as error:
            code, flaw = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF, printable(str(error)[:200])
            if code in _DAMAGE:
                self.close()
                raise Unreadable(f"{self._shown} is damaged ({flaw}); move it away, then restart.") from None
            remedy = "give each daemon its own --state-dir" if code == sqlite3.SQLITE_BUSY else "check the disk"
            raise OamstackError(f"Cannot use {self._shown} ({flaw}); {remedy}.") from None


def _of(port: str | None) -> str:
    return "? IS NULL" if port is None else "port = ?"
