"""The lines of a terminal's log as they stood on the screen, without what pagers and loggers put among them."""

import codecs
import re
from collections.abc import Iterable, Iterator

from oamstack.base.encoding import encoding_of

LONGEST = 1 << 18  # of a line
_WIDEST = 1024  # a longer line is not from a screen

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f]|\^H\^H|\^\[\[|\^M$")
_SPELLED = re.compile(r"(?:\^H){2,}|\^\[(?=\[)|\^M$")  # as `cat -v` and editors show them
# An escape sequence with its count and its letter, a window's title, another escape, or a character.
_KEY = re.compile(r"\x1b\[([0-9]{0,4})[0-9;?]*([@-~])|\x1b\][^\x07\x1b]*\x07?|\x1b[()]?.|(.)", re.DOTALL)
_PROMPT = re.compile(
    r"<?-{2,4} ?\(?more(?: \d{1,3}%)?\)? ?-{2,4}>?(?: ?\(\d{1,3}%\)|, next page: .*Control-C| or \(q\)uit)?"
    r"|^(?::|\(END\)|lines \d+-\d+\S*)\s*$",
    re.IGNORECASE,
)
_PREFIX = re.compile(r"\[[\w ./-]{0,20}\d\d:\d\d:\d\d[\w .:+-]{0,16}\] ?|(?:> ?)+")  # a log's time, or a mail's quote
_MESSAGE = re.compile(r"[\w*.: -]{0,60}%[A-Z0-9_-]{2,40}-\d-[A-Z0-9_]{2,40} ?:")  # a router's, on its console
_ROW_START = re.compile(r"\s*(?:0x)?[0-9A-Fa-f]{4,8}:\s+[0-9A-Fa-f]{4}")


def lines(pieces: Iterable[bytes]) -> Iterator[str]:
    """Leaves out a line that holds only a pager's prompt or a console message."""
    for line in _split(pieces):
        if len(line) > _WIDEST:
            yield line
            continue
        if _CONTROL.search(line):
            line = _on_screen(line)
        if prefix := _PREFIX.match(line):
            line = line[prefix.end() :]
        if ("--" in line or len(line) < 32) and _PROMPT.search(line):
            if line := _PROMPT.sub("", line).strip(" "):
                yield line
        elif "%" not in line or not _MESSAGE.match(line) or _ROW_START.match(line):
            yield line


def is_text(start: bytes) -> bool:
    """Whether a file that starts so may be a log. PowerShell saves UTF-16, and telnet sends CR NUL."""
    return _encoding(start) == "utf-16" or b"\0" not in start.replace(b"\r\0", b"")[:64]


def _encoding(start: bytes) -> str:
    return encoding_of(start[:3])  # only a byte order mark counts, since a log has stray NULs


def _split(pieces: Iterable[bytes]) -> Iterator[str]:
    decoder, rest = None, ""
    for piece in pieces:
        decoder = decoder or codecs.getincrementaldecoder(_encoding(piece))("replace")
        *whole, rest = (rest + decoder.decode(piece)).replace("\r\n", "\n").replace("\r", "\n").split("\n")
        yield from whole
        if len(rest) > LONGEST:
            yield "?" * len(rest)
            rest = ""
    yield rest


def _on_screen(line: str) -> str:
    """What is left of a line once its backspaces and escape sequences have acted."""
    line = _SPELLED.sub(lambda found: found[0].replace("^H", "\b").replace("^[", "\x1b").replace("^M", ""), line)
    cells: list[str] = []
    at = 0
    for count, command, character in _KEY.findall(line):
        if character == "\b" or command == "D":
            at = max(at - int(count or 1), 0)
        elif command == "C":
            at = min(at + int(count or 1), _WIDEST)
        elif command == "G":
            at = min(max(int(count or 1) - 1, 0), _WIDEST)
        elif command in ("K", "J"):
            cells = cells[:at] if count in ("", "0") else []
        elif character >= " " or character == "\t":
            cells += " " * (at - len(cells))
            cells[at : at + 1] = character
            at += 1
    return "".join(cells).rstrip()
