"""Frames from the hex dumps that tcpdump, tshark and routers print."""

import codecs
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from oamstack.base.errors import UsageError
from oamstack.wire.oampdu import OAM_PREFIX

MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE  # PowerShell saves text so
_PREAMBLE_LIMIT = 1 << 20
_LONGEST = 1 << 18  # of a line, and of a frame
_DAY = 86_400 * 10**9
_GROUP_ADDRESSES = b"\x01\x80\xc2\0\0"

# Two blanks end the octets and start the column of characters, except in the middle of a row of single octets.
_OCTETS = r"(?:\H\H ){8} \H\H(?: \H\H){0,7}|\H\H(?: \H\H)*|(?:\H{4} )*(?:\H\H){1,2}|(?:\H{8} )*(?:\H\H){1,4}"
_OFFSET = r"0x\H{4,8}:?\s+|\H{2,8}:\s+|\H{3,8}(?:\s\s+|\t| (?=\H\H(?: |$)(?!$)))"


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text.replace(r"\H", "[0-9a-f]"), re.IGNORECASE | re.ASCII)


_ROW = _pattern(rf"({_OFFSET})({_OCTETS})(?!\S)")
_BARE_ROW = _pattern(r"(?:\H\H){1,}(?: (?:\H\H)+)*$")
_ADDRESS = _pattern(r"\H{8}:")  # Cisco IOS numbers the rows by their place in memory
_INNER_ROW = _pattern(r"\t +0x")  # tcpdump -v dumps the fields that it does not know
_SOURCE = _pattern(r"(?!Frame |Packet )\w.* \(\d+ bytes?\):$")  # what tshark decrypted or joined
_HEADER = _pattern(r"((?:\H\H:){5}\H\H)[^>]{0,40}> ((?:\H\H:){5}\H\H)[^,]{0,40}, ethertype [^,(]{0,40}\(0x(\H{4})\)")
_CLOCK = _pattern(r"(?:[IO] |\d{1,9}:? +)?(?:(\d{4}-\d\d-\d\d)[ T])?(\d\d):(\d\d):(\d\d)\.(\d{1,9})\b")
_SECONDS = _pattern(r"(?:\d{1,9} +|Epoch (?:Arrival )?Time: )?(\d{1,10})\.(\d{6,9})(?: |$)")


def frames(pieces: Iterable[bytes], name: str) -> Iterator[tuple[int | None, bytes]]:
    """The nanoseconds of each frame, if the dump has them, and its octets. Nothing if the text is no dump."""
    dump = _Dump(name)
    for line in _lines(pieces):
        if frame := dump.take(line):
            yield frame
        if dump.skipped > _PREAMBLE_LIMIT and not dump.started:
            return
    if frame := dump.end():
        yield frame


def _lines(pieces: Iterable[bytes]) -> Iterator[str]:
    decoder, rest = None, ""
    for piece in pieces:
        encoding = "utf-16" if piece.startswith(MARKS) else "utf-8-sig"
        decoder = decoder or codecs.getincrementaldecoder(encoding)("replace")
        *lines, rest = (rest + decoder.decode(piece)).replace("\r\n", "\n").replace("\r", "\n").split("\n")
        yield from lines
        if len(rest) > _LONGEST:
            yield "?" * len(rest)
            rest = ""
    yield rest


class _Dump:
    def __init__(self, name: str) -> None:
        self._name = name
        self.started, self.skipped = False, 0
        self._data = bytearray()
        self._row = self._row_start = 0  # the last row's offset, and its place in the frame
        self._bare = self._foreign = self._intervals = False
        self._time: int | None = None
        self._days = 0
        self._title = ""

    def take(self, line: str) -> tuple[int | None, bytes] | None:
        """Gives a frame once a line shows that it is complete."""
        text = line.strip()
        if (row := _ROW.match(text)) and not _INNER_ROW.match(line):
            return None if self._foreign else self._take_row(row[1], bytes.fromhex(row[2]))
        if (self._bare or len(text) >= 28) and _BARE_ROW.match(text):
            octets = bytes.fromhex(text)
            done = None if self._bare and not octets.startswith(_GROUP_ADDRESSES) else self.end()
            self._bare = True
            self._add(octets)
            return done
        self.skipped += len(line) + 1
        self._foreign = bool(_SOURCE.match(text[-200:]))
        timed = _CLOCK.match(text) or _SECONDS.match(text)
        done = self.end() if timed or (self._bare and (text or len(self._data) % 16)) else None
        if timed:
            self._set_time(timed)
        if timed or _HEADER.search(text[:200]):
            self._title = text[:300]
        return done

    def _take_row(self, label: str, octets: bytes) -> tuple[int | None, bytes] | None:
        offset, done = int(label.rstrip().rstrip(":"), 16), None
        step, size = offset - self._row, len(self._data) - self._row_start
        in_memory = _ADDRESS.match(label)
        if self._data and 0 < step <= size:
            del self._data[self._row_start + step :]  # characters that looked like octets
        elif not (self._data and in_memory and step == 16 and not self._row_start):
            if offset and not in_memory:
                return None
            done = self.end()
        self._row, self._row_start = offset, len(self._data)
        self._add(octets)
        return done

    def _add(self, octets: bytes) -> None:
        self.started = True
        if len(self._data) < _LONGEST:
            self._data += octets

    def _set_time(self, found: re.Match[str]) -> None:
        *whole, fraction = found.groups()
        time = int(fraction.ljust(9, "0"))
        if found.re is _SECONDS:
            self._time = time + int(whole[0]) * 10**9
            return
        date, hours, minutes, seconds = whole
        time += ((int(hours) * 60 + int(minutes)) * 60 + int(seconds)) * 10**9
        self._intervals |= not (time or date or self.started)  # tcpdump -ttt, which looks the same as -ttttt
        if date:
            try:
                self._days = int(datetime.fromisoformat(date).replace(tzinfo=UTC).timestamp()) * 10**9
            except ValueError:
                return
        elif self._time is not None and self._days + time < self._time - _DAY // 2:
            self._days += _DAY
        self._time = None if self._intervals else self._days + time

    def end(self) -> tuple[int | None, bytes] | None:
        data, title = bytes(self._data), self._title
        self._data.clear()
        self._bare = False
        if not data:
            return None
        self._title = ""
        # tcpdump -x leaves the Ethernet header out. With -e, the line above has it.
        if header := _HEADER.search(title):
            source, destination, kind = (bytes.fromhex(field.replace(":", "")) for field in header.groups())
            if destination + source not in data:
                data = destination + source + kind + data
        elif " OAM" in title and data.startswith(OAM_PREFIX[2:]):
            raise UsageError(f"{self._name} lacks the Ethernet headers; print the dump again with `tcpdump -xx`.")
        return self._time, data
