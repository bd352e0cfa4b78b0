"""How values are spelled for people and scripts."""

import difflib
import functools
import textwrap
from collections.abc import Iterable
from enum import Enum


@functools.lru_cache(maxsize=None, typed=True)
def label(member: Enum) -> str:
    """An enumeration member as a MIB spells it: ACTIVE_SEND_LOCAL is activeSendLocal."""
    first, *rest = member.name.lower().split("_")
    return first + "".join(word.capitalize() for word in rest)


def printable(text: bytes | str) -> str:
    """Untrusted text with invalid UTF-8 and control characters written as backslash escapes."""
    if isinstance(text, bytes):
        text = text.decode("utf-8", "surrogateescape")
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else _escape(ord(char)) for char in text)


def _escape(code: int) -> str:
    if 0xDC80 <= code <= 0xDCFF:  # an octet that was not UTF-8
        code -= 0xDC00
    if code < 0x100:
        return f"\\x{code:02x}"
    return f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"


def wrap(text: str, width: int) -> list[str]:
    """A flag or a name is not broken at its hyphen."""
    return textwrap.wrap(text, width, break_on_hyphens=False)


def parse_octets(text: str, count: int) -> bytes:
    """A MAC address or OUI in colon, hyphen, Cisco dotted or bare notation; ValueError otherwise."""
    octets = bytes.fromhex(text.translate({ord(mark): None for mark in ":-."}))
    if len(octets) != count:
        raise ValueError(f"not {count} octets")
    return octets


def nearest(word: str, choices: Iterable[str]) -> str:
    """The choice most like a mistyped word."""
    by_lower = {choice.lower(): choice for choice in choices}
    return by_lower[difflib.get_close_matches(word.lower()[:100], by_lower, n=1, cutoff=0)[0]]


def loss_time_warning(interval_ms: int, loss_ms: int) -> str | None:
    """Both ends usually have the same interval. Not always, so this is no error."""
    if loss_ms >= 2 * interval_ms:
        return None
    return f"lost_link_ms = {loss_ms} loses a peer that sends every {interval_ms} ms; give three of its intervals."
