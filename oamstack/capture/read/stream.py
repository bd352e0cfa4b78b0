"""The octets of a file or of standard input, compressed or not, a piece at a time."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.capture.read import packing


class Stream:
    """`path` is "-" for standard input. `on_read` is told the position in the file before each wait for more."""

    def __init__(self, path: str, on_read: Callable[[int], None] = lambda _: None) -> None:
        self.name = "Standard input" if path == "-" else printable(path)
        self.cut_short = False
        self._pieces = packing.unpacked(self._read(path, on_read), self.name, self._note_cut)

    def extend(self, rest: bytes, size: int) -> bytes:
        """`rest` and what follows it: at least `size` octets, unless the input ends first."""
        pieces, have = [rest], len(rest)
        while have < size and (piece := next(self._pieces, None)) is not None:
            pieces.append(piece)
            have += len(piece)
        return b"".join(pieces)

    def rest(self) -> Iterator[bytes]:
        return self._pieces

    def _note_cut(self) -> None:
        self.cut_short = True

    def _read(self, path: str, on_read: Callable[[int], None]) -> Iterator[bytes]:
        if path == "-" and os.isatty(0):
            raise UsageError("Standard input is a terminal; pipe a capture into it, or name a file.")
        # Unbuffered, a read returns what a pipe holds now, so a live capture is shown as it arrives.
        with self._explained(), open(0 if path == "-" else path, "rb", buffering=0, closefd=path != "-") as file:
            start, pieces = packing.peek(_pieces(file, on_read))
            if not start.startswith(packing.ZIP):
                yield from pieces
            elif file.seekable():
                for piece in packing.zip_member(file, self.name):
                    yield piece
                    on_read(file.tell())
            else:  # the list of members is at the end
                import tempfile

                with tempfile.TemporaryFile() as copy:
                    copy.writelines(pieces)
                    yield from packing.zip_member(copy, self.name)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:  # of our output, which `on_read` may flush
            raise
        except OSError as error:
            raise UsageError(f"{self.name} cannot be read ({error.strerror}); name a pcap or pcapng file.") from None


def _pieces(file: IO[bytes], on_read: Callable[[int], None]) -> Iterator[bytes]:
    position = 0
    while piece := file.read(packing.PIECE):
        position += len(piece)
        yield piece
        on_read(position)
