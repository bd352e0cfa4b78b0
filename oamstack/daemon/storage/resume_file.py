"""The file `resume` in the state folder: a header, then records, of which a port's last one counts.

It matters only within one boot, so it is never synced. The header says when its writer was last alive.
"""

import hashlib
import os
import struct
import time
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import msgspec

from oamstack.base.regular_file import open_regular
from oamstack.config.store import identity
from oamstack.node.resume import Record, Snapshot

FORMAT = 1
FILES = "resume", "resume.new"
_MAGIC = b"oamstack resume\n"
_HEADER = struct.Struct("!16sI16s?d")  # magic, format, boot, whether it ended cleanly, when it was last alive
_STATE = struct.Struct("!?d")
_RECORD = struct.Struct("!II")  # length and CRC
HEARTBEAT = 1.0
_HOST_TIME_NAMESPACE = "time:[4026531834]"  # the kernel gives it a fixed number
_DECODER = msgspec.msgpack.Decoder(Record)


class Unusable(Exception):
    """The file cannot be resumed from. Its text is the reason."""


def clock() -> float:
    """Seconds since the boot. Unlike the monotonic clock, it counts the time that the host was suspended."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def boot() -> bytes:
    """Identifies this boot and its namespaces. Times and ifindexes hold only within them.

    A time namespace that shifts no clock counts as the host's, since Docker makes one for each container.
    """
    with suppress(OSError):
        if set(Path("/proc/self/timens_offsets").read_text().split()) == {"monotonic", "boottime", "0"}:
            return _boot_with(_HOST_TIME_NAMESPACE)
    return _boot_with(_namespace("time"))


def boot_names() -> tuple[bytes, bytes]:
    """`boot`, and what it gave up to version 0.2.0, which told all time namespaces apart."""
    return boot(), _boot_with(_namespace("time"))


def _namespace(kind: str) -> str:
    with suppress(OSError):
        return os.readlink(f"/proc/self/ns/{kind}")
    return ""


def _boot_with(time_namespace: str) -> bytes:
    boot_id = ""
    with suppress(OSError):
        boot_id = Path("/proc/sys/kernel/random/boot_id").read_text()
    return hashlib.sha256(f"{boot_id}{_namespace('net')}{time_namespace}".encode()).digest()[:16]


def header(*, clean: bool) -> bytes:
    return _HEADER.pack(_MAGIC, FORMAT, boot(), clean, clock())


def pack(record: Record) -> bytes:
    data = msgspec.msgpack.encode(record)
    return _RECORD.pack(len(data), zlib.crc32(data)) + data


def parse(data: bytes, started: float) -> Snapshot:
    """Reads the file's content. `started` is when this daemon was started, by `clock`. Raises Unusable."""
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise Unusable("it is damaged")
    _, found, its_boot, clean, alive = _HEADER.unpack_from(data)
    if found > FORMAT:
        raise Unusable(f"it has format {found}, newer than {FORMAT}")
    if its_boot not in boot_names():
        raise Unusable("it is from another boot")
    records: dict[int, Record] = {}
    at = _HEADER.size
    while at < len(data):
        length, crc = _RECORD.unpack_from(data[at : at + _RECORD.size].ljust(_RECORD.size, b"\xff"))
        body, at = data[at + _RECORD.size : at + _RECORD.size + length], at + _RECORD.size + length
        if len(body) < length and not clean and records:  # the kill came in the middle of a write
            break
        try:
            if zlib.crc32(body) != crc:
                raise msgspec.DecodeError
            record = _DECODER.decode(body)
        except msgspec.DecodeError:
            raise Unusable("it is damaged") from None
        records[record.ifindex] = record
    age = started - alive - HEARTBEAT * (not clean)
    young = {ifindex: record for ifindex, record in records.items() if age <= record.window}
    if not young:
        raise Unusable(f"the last daemon ended {age:.0f} s ago" if records else "it is damaged")
    if 0 in records:
        young[0] = records[0]
    return Snapshot(young, clean and len(young) == len(records))


class ResumeFile:
    """Writes the file. Each method blocks, and raises OSError."""

    def __init__(self, folder: Path) -> None:
        self.path, self._fresh = (folder / name for name in FILES)
        self._descriptor = -1
        self.size = 0
        self.gone = False  # `append` has found it deleted

    def begin(self) -> None:
        """A new file gets its records from `draft`, and takes the old one's place with `publish`."""
        self.path.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
        with open(self._fresh, "wb", opener=open_regular) as file:
            file.write(bytes(_HEADER.size))

    def draft(self, records: Iterable[bytes]) -> None:
        with open(self._fresh, "ab", opener=open_regular) as file:
            file.writelines(records)

    def publish(self, *, clean: bool) -> None:
        self.close()
        self._descriptor = open_regular(self._fresh, os.O_WRONLY)
        os.write(self._descriptor, header(clean=clean))
        os.replace(self._fresh, self.path)
        self.size = os.fstat(self._descriptor).st_size

    def append(self, records: Iterable[bytes]) -> None:
        """Adds the records, and notes in the header that the daemon is alive."""
        if (data := b"".join(records)) and os.pwrite(self._descriptor, data, self.size) < len(data):
            raise OSError(0, "the disk is full")
        self.size += len(data)
        os.pwrite(self._descriptor, _STATE.pack(False, clock()), _HEADER.size - _STATE.size)
        self.gone = identity(self.path) != identity(self._descriptor)

    def discard(self) -> None:
        """Deletes the file. What could not be kept up to date must not be resumed from."""
        self.close()
        for path in self.path, self._fresh:
            with suppress(OSError):
                path.unlink()

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor, self.size, self.gone = -1, 0, False
