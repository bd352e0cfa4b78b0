"""How values are spelled for people and scripts."""

import difflib
import functools
import json
from collections.abc import Iterable, Sequence
from enum import Enum
from typing import NamedTuple

from oamstack.base.aliases import OTHER_NAMES


class Problem(NamedTuple):
    """What is wrong and what to do about it, as two clauses. `str` joins them into a sentence."""

    reason: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.reason}; {self.remedy}."


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}."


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


def parse_octets(text: str, count: int) -> bytes:
    """A MAC address or OUI in colon, hyphen, Cisco dotted or bare notation; ValueError otherwise."""
    octets = bytes.fromhex(text.translate({ord(mark): None for mark in ":-."}))
    if len(octets) != count:
        raise ValueError(f"not {count} octets")
    return octets


def spelled(value: object) -> str:
    """As the configuration takes it."""
    return printable(json.dumps(value, ensure_ascii=False))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def squashed(word: str) -> str:
    """SHA-256, sha_256 and sha256 are one word."""
    return word.lower().translate({ord(mark): None for mark in "-_ "})


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a mistyped word, a router's word or a part of a name stands for, if any is close."""
    word, known = squashed(word[:100]), {squashed(choice): choice for choice in choices}
    stems = word, word.removesuffix("ms"), word.removesuffix("s")
    meant = [key for key, choice in known.items() if set(stems) & set(OTHER_NAMES.get(choice, "").split())]
    holding = [key for key in known if len(word) > 3 and word in key]
    close = difflib.get_close_matches(word, known, n=1, cutoff=0.75)
    found = [word] * (word in known) or meant or holding * (len(holding) == 1) or close
    return known[found[0]] if found else None


def loss_time_warning(interval_ms: int, loss_ms: int) -> Problem | None:
    """Both ends usually have the same interval. Not always, so this is no error."""
    if loss_ms >= 2 * interval_ms:
        return None
    reason = f"lost_link_ms = {loss_ms} loses a peer that sends every {interval_ms} ms"
    return Problem(reason, "give three of its intervals")
