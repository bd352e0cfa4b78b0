"""Compressed files and zip archives, unpacked a piece at a time."""

import itertools
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple, Protocol

from oamstack.base.errors import UsageError
from oamstack.base.text import printable

PIECE = 1 << 18
ZIP = b"PK\x03\x04"
_DEPTH = 3
_MAGIC_SIZE = 6
_WINDOW = 128 << 20  # also zstd's own bound
_CAPTURE_NAME = re.compile(r"\.(p?cap|pcapng)\d*(\.\w+)?$", re.IGNORECASE)


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _Gzip:
    """zlib with the interface of the others. gzip.open loses the last piece of a file that was cut off."""

    def __init__(self) -> None:
        self._inner = zlib.decompressobj(wbits=31)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        piece = self._inner.decompress(self._inner.unconsumed_tail + data, max_length)
        self.eof, self.needs_input, self.unused_data = self._inner.eof, len(piece) < max_length, self._inner.unused_data
        return piece


def _gzip() -> tuple[_Decompressor, type[Exception]]:
    return _Gzip(), zlib.error


def _bzip2() -> tuple[_Decompressor, type[Exception]]:
    import bz2

    return bz2.BZ2Decompressor(), OSError


def _xz() -> tuple[_Decompressor, type[Exception]]:
    import lzma

    return lzma.LZMADecompressor(memlimit=_WINDOW), lzma.LZMAError


def _zstd() -> tuple[_Decompressor, type[Exception]]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    return zstd.ZstdDecompressor(), zstd.ZstdError


class _Codec(NamedTuple):
    name: str
    magic: bytes | tuple[bytes, ...]
    start: Callable[[], tuple[_Decompressor, type[Exception]]]
    command: str


_CODECS = (
    _Codec("gzip", b"\x1f\x8b", _gzip, "gzip -dc"),
    _Codec("bzip2", b"BZh", _bzip2, "bzip2 -dc"),
    _Codec("xz", b"\xfd7zXZ\0", _xz, "xz -dc"),
    _Codec("zstd", (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"), _zstd, "zstd -dc --long=31"),  # pzstd starts otherwise
)


def peek(pieces: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to tell the format, and all the pieces."""
    start = b""
    while len(start) < _MAGIC_SIZE and (piece := next(pieces, None)) is not None:
        start += piece
    return start, itertools.chain([start], pieces)


def unpacked(pieces: Iterator[bytes], name: str, on_cut: Callable[[], None]) -> Iterator[bytes]:
    for depth in itertools.count():
        start, pieces = peek(pieces)
        if not (codec := next((codec for codec in _CODECS if start.startswith(codec.magic)), None)):
            break
        if depth == _DEPTH:
            raise UsageError(f"{name} is compressed more than {_DEPTH} times over; unpack it first.")
        pieces = _decompressed(pieces, codec, name, on_cut)
    yield from pieces


def _decompressed(pieces: Iterator[bytes], codec: _Codec, name: str, on_cut: Callable[[], None]) -> Iterator[bytes]:
    remedy = f"unpack it with `{codec.command} FILE > NEW`"
    try:
        member, failure = codec.start()
    except ImportError:
        raise UsageError(f"{name} holds {codec.name} data, which this Python cannot read; {remedy}.") from None
    for piece in pieces:
        while piece or not (member.eof or member.needs_input):
            if member.eof:
                if not (piece := piece.lstrip(b"\0")):  # padding
                    break
                member, _ = codec.start()
            try:
                data = member.decompress(piece, PIECE)
            except failure as error:
                if "memory" in str(error).lower():
                    raise UsageError(f"{name} takes more than {_WINDOW >> 20} MiB to unpack; {remedy}.") from None
                raise UsageError(f"{name} holds damaged {codec.name} data ({error}); copy the file again.") from None
            yield data
            piece = member.unused_data if member.eof else b""
    if not member.eof:
        on_cut()


def zip_member(file: IO[bytes], name: str) -> Iterator[bytes]:
    """The one capture in an archive."""
    import zipfile

    remedy = "unpack it with `unzip FILE`"
    try:
        with zipfile.ZipFile(file) as archive:
            # macOS adds a hidden file beside each.
            members = [m for m in archive.infolist() if m.file_size and not re.search(r"(^|/)\._", m.filename)]
            members = [member for member in members if _CAPTURE_NAME.search(member.filename)] or members
            if not members:
                return
            if len(members) > 1:
                names = ", ".join(printable(member.filename[:80]) for member in members[:3])
                raise UsageError(f"{name} holds {len(members):,} files, such as {names}; {remedy}, and name those.")
            if members[0].flag_bits & 1:
                raise UsageError(f"{name} has a password; {remedy}.")
            # For other methods, zipfile unpacks without a bound on memory.
            if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise UsageError(f"{name} is a zip archive with an unusual compression; {remedy}.")
            with archive.open(members[0]) as member:
                while piece := member.read(PIECE):
                    yield piece
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError) as error:
        raise UsageError(f"{name} is a damaged zip archive ({printable(str(error))}); copy the file again.") from None
