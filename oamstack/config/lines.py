"""Finds the line of each key and table in TOML, which tomllib does not tell."""

import re
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterator

from oamstack.config.nesting import TOKEN

KeyPath = tuple[str | int, ...]  # such as ("snmp", "user", 0, "name")
_NAME = r"""(?:[\w-]++|"(?>(?>(?:[^"\\\n]++|\\.){1,999})*)"|'[^'\n]*+')"""  # repeated as in TOKEN
_DOTTED = rf"{_NAME}(?>(?:[ \t]*+\.[ \t]*+{_NAME})*)"
# How a heading or an assignment begins.
STATEMENT = re.compile(rf"[ \t]*+(?:(?P<open>\[\[?+)[ \t]*+(?P<table>{_DOTTED})[ \t]*+\]|(?P<key>{_DOTTED})[ \t]*+=)")


def beginnings(text: str) -> Iterator[tuple[int, int]]:
    """The number and the offset of each line that does not continue a list or a string."""
    line, offset, depth = 1, 0, 0
    yield line, offset
    for token in TOKEN.finditer(text):
        if mark := token["mark"]:
            depth = max(depth + (mark in "[{") - (mark in "]}"), 0)
        if mark == "\n" and not depth:
            line, offset = line + text.count("\n", offset, token.end()), token.end()
            yield line, offset


def _split(dotted: str) -> KeyPath:
    if dotted.isidentifier():
        return (sys.intern(dotted),)
    names = re.findall(_NAME, dotted)
    return tuple(tomllib.loads(f"name = {name}")["name"] if name[0] in "\"'" else name for name in names)


class Lines:
    """The lines of a valid document."""

    def __init__(self, text: str) -> None:
        self._tables: defaultdict[KeyPath, dict[str | int, int]] = defaultdict(dict)
        table: KeyPath = ()
        counts: dict[KeyPath, int] = {}
        for line, offset in beginnings(text):
            if not (found := STATEMENT.match(text, offset)):
                continue
            if found["key"]:
                path, known = table + _split(found["key"]), len(table)
            else:
                path = table = _split(found["table"])
                known = 0
                if found["open"] == "[[":
                    counts[table] = counts.get(table, 0) + 1
                    path = table = (*table, counts[table] - 1)
            for length in range(known, len(path)):
                self._tables[path[:length]].setdefault(path[length], line)

    def of(self, path: KeyPath) -> int | None:
        """What stands in an inline table or a list has the line on which that begins."""
        for length in reversed(range(len(path))):
            if line := self.within(path[:length]).get(path[length]):
                return line
        return None

    def within(self, table: KeyPath) -> dict[str | int, int]:
        """The line of each key of that table. An inline table has none."""
        return self._tables.get(table, {})
