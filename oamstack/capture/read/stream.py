"""The octets of a file or of standard input, gzipped or not, a piece at a time."""

import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from oamstack.base.errors import UsageError
from oamstack.base.text import printable

_PIECE = 1 << 18
_GZIP = b"\x1f\x8b"


class Stream:
    """`path` is "-" for standard input. `on_read` is told the position in the file before each wait for more."""

    def __init__(self, path: str, on_read: Callable[[int], None] = lambda _: None) -> None:
        self.name = "Standard input" if path == "-" else printable(path)
        self.cut_short = False
        self._pieces = self._unzipped(self._read(path, on_read))

    def extend(self, rest: bytes, size: int) -> bytes:
        """`rest` and what follows it: at least `size` octets, unless the input ends first."""
        pieces, have = [rest], len(rest)
        while have < size and (piece := next(self._pieces, None)) is not None:
            pieces.append(piece)
            have += len(piece)
        return b"".join(pieces)

    def _read(self, path: str, on_read: Callable[[int], None]) -> Iterator[bytes]:
        if path == "-" and os.isatty(0):
            raise UsageError("Standard input is a terminal; pipe a capture into it, or name a file.")
        position = 0
        # Unbuffered, a read returns what a pipe holds now, so a live capture is shown as it arrives.
        with self._explained(), open(0 if path == "-" else path, "rb", buffering=0, closefd=path != "-") as file:
            while piece := file.read(_PIECE):
                position += len(piece)
                yield piece
                on_read(position)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:  # of our output, which `on_read` may flush
            raise
        except OSError as error:
            raise UsageError(f"{self.name} cannot be read ({error.strerror}); name a pcap or pcapng file.") from None

    def _unzipped(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        piece = next(pieces, b"")
        if len(piece) < len(_GZIP):
            piece += next(pieces, b"")
        if not piece.startswith(_GZIP):
            yield piece
            yield from pieces
            return
        # gzip.open would do, but it loses the last piece of a file that was cut off.
        member = zlib.decompressobj(wbits=31)
        while piece:
            if member.eof:
                member = zlib.decompressobj(wbits=31)
            try:
                yield member.decompress(piece, _PIECE)
            except zlib.error as error:
                raise UsageError(f"{self.name} holds damaged gzip data ({error}); copy the file again.") from None
            piece = (member.unused_data if member.eof else member.unconsumed_tail) or next(pieces, b"")
        yield member.flush()
        self.cut_short = not member.eof
