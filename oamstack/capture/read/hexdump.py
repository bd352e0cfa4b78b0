"""Frames from the hex dumps that tcpdump, tshark and routers print."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from oamstack.base.errors import UsageError
from oamstack.capture.read import dump_headers, envelopes, terminal
from oamstack.wire import lldpdu, oampdu
from oamstack.wire.ethernet import MIN_FRAME, DecodeError
from oamstack.wire.lldpdu import LLDP_TYPE
from oamstack.wire.oampdu import OAM_PREFIX

_PREAMBLE_LIMIT = 1 << 20
_LONGEST = 1 << 18  # of a frame
_LARGEST_HOLE = 1024  # a row that lies further on in a router's memory is of another frame
_DAY = 86_400 * 10**9
_GROUP_ADDRESSES = b"\x01\x80\xc2\0\0"

# Two blanks end the octets and start the column of characters, except in the middle of a row of single octets.
_OCTETS = r"(?:\H\H ){8} \H\H(?: \H\H){0,7}|\H\H(?: \H\H)*|(?:\H{4} )*(?:\H\H){1,2}|(?:\H{8} )*(?:\H\H){1,4}"
_OFFSET = r"0x\H{4,8}:?\s+|\H{2,8}:\s+|\H{3,8}(?:\s\s+|\t| (?=\H\H(?: |$)(?!$)))"


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text.replace(r"\H", "[0-9a-f]"), re.IGNORECASE | re.ASCII)


_ROW = _pattern(rf"({_OFFSET})({_OCTETS})(?!\S)")
_BARE_ROW = _pattern(r"(?:\H\H){1,}(?: (?:\H\H)+)*$")
_LIKE_A_ROW = _pattern(r"(?<!\S)(?:(?:\H{8} ){2}|(?:\H{4} ){4}|(?:\H\H ){8})(?!.* = )")  # tshark -V has "0000 0001 = "
_ADDRESS = _pattern(r"\H{8}:")  # Cisco IOS numbers the rows by their place in memory
_INNER_ROW = _pattern(r"\t +0x")  # tcpdump -v dumps the fields that it does not know
_SOURCE = _pattern(r"(?!Frame |Packet )\w.* \(\d+ bytes?\):$")  # what tshark decrypted or joined
_CLOCK = _pattern(r"(?:[IO] |\d{1,9}:? +)?(?:(\d{4}-\d\d-\d\d)[ T])?(\d\d):(\d\d):(\d\d)\.(\d{1,9})\b")
_SECONDS = _pattern(r"(?:\d{1,9} +|Epoch (?:Arrival )?Time: )?(\d{1,10})\.(\d{6,9})(?: |$)")


class Printed(NamedTuple):
    """A frame, with its nanoseconds if the dump has them. `missing` is at least 1 if the dump lacks its end."""

    time: int | None
    link_type: int
    data: bytes
    missing: int


def frames(pieces: Iterable[bytes], name: str, warn: Callable[[str], None]) -> Iterator[Printed]:
    """The frames of a dump; none if the text is no dump. A frame is cut where the dump is damaged, with a warning."""
    dump = _Dump(name)
    for line in terminal.lines(pieces):
        if frame := dump.take(line):
            yield frame
        if dump.skipped > _PREAMBLE_LIMIT and not dump.started:
            return
    if frame := dump.end():
        yield frame
    if dump.damaged and dump.started:
        warn(
            f"{name} has rows that are missing or cannot be read, first at frame {dump.damaged}; what precedes them in "
            "a frame is used. Turn off the pager and console messages, and print the dump again."
        )


def _ends_early(link_type: int, data: bytes) -> bool:
    """Whether a frame that is too short for Ethernet stops in the middle of a field, as when its last rows are lost."""
    opened = envelopes.open_frame(link_type, data, 0)
    if not opened or len(data := bytes(12) + opened.rest) >= MIN_FRAME:
        return False
    try:
        if data.startswith(LLDP_TYPE, 12):
            lldpdu.decode(data)
        elif oampdu.is_oampdu(data):
            return (oampdu.decode(data).defect or "").endswith("past the end of the frame")
    except DecodeError:
        return True
    return False


class _Dump:
    """Collects rows into frames. `damaged` is the number of the first frame at which rows are lost, or 0."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.started, self.skipped = False, 0
        self._data = bytearray()
        self._row = self._row_start = 0  # the last row's offset, and its place in the frame
        self._bare = self._foreign = self._intervals = self._indented = False
        self._time: int | None = None
        self._days = 0
        self._title = ""
        self._link_types = dump_headers.LinkTypes()
        self.damaged = self._count = 0
        self._hole: int | None = None  # where the first octets are missing from this frame
        self._interrupted = False  # by text, since the last row

    def take(self, line: str) -> Printed | None:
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
        self._interrupted |= bool(text)
        if not _INNER_ROW.match(line) and _LIKE_A_ROW.search(text[:200]):
            self._note_damage()
        self._foreign = bool(_SOURCE.match(text[-200:]))
        timed = _CLOCK.match(text) or _SECONDS.match(text)
        # A second header above the same rows is that of a frame within a tunnel.
        header = not timed and dump_headers.described(text)
        titled = timed or bool(header and (self._data or not dump_headers.described(self._title)))
        done = self.end() if titled or (self._bare and (text or len(self._data) % 16)) else None
        if timed:
            self._set_time(timed)
        if titled:
            self._title = text[:300]
        return done

    def _take_row(self, label: str, octets: bytes) -> Printed | None:
        offset, done = int(label.rstrip().rstrip(":"), 16), None
        step, size = offset - self._row, len(self._data) - self._row_start
        in_memory, interrupted, self._interrupted = _ADDRESS.match(label), self._interrupted, False
        starts = octets.startswith(_GROUP_ADDRESSES)
        # IOS starts a frame in the middle of a row, and pads that row on the left.
        short_first_row = in_memory and step == 16 and not self._row_start and (self._indented or not interrupted)
        self._indented = label.endswith("   ")
        if self._data and 0 < step <= size:
            del self._data[self._row_start + step :]  # characters that looked like octets
        elif self._data and short_first_row:
            pass
        elif self._data and 0 < step <= _LARGEST_HOLE and not step % 8 and not starts:
            self._hole = len(self._data) if self._hole is None else self._hole
            self._add(bytes(step - size))
        elif offset and not in_memory:
            if len(octets) >= 8:  # its frame's first row is lost
                self._note_damage()
            return None
        elif self._data and " unknown (" in self._title and not interrupted:
            self._data.clear()  # tcpdump dumps a Slow Protocol that it does not know, and then the frame
        else:
            done = self.end()
        self._row, self._row_start = offset, len(self._data)
        self._add(octets)
        return done

    def _note_damage(self) -> None:
        self.damaged = self.damaged or self._count + 1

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

    def end(self) -> Printed | None:
        data, title = bytes(self._data[: self._hole]), self._title
        missing = len(self._data) - len(data)
        self._data.clear()
        self._bare, self._hole = False, None
        if not data:
            return None
        self._title = ""
        if header := dump_headers.described(title):
            data = dump_headers.restored(header, title, data)
        elif " OAM" in title and data.startswith(OAM_PREFIX[2:]):
            raise UsageError(f"{self._name} lacks the Ethernet headers; print the dump again with `tcpdump -xx`.")
        link_type = self._link_types.of(data)
        if missing := missing or int(_ends_early(link_type, data)):
            self._note_damage()
        self._count += 1
        return Printed(self._time, link_type, data, missing)
