"""Refuses TOML that is nested far more than any configuration, before it is parsed.

tomllib's time and memory grow with the square of a key's depth, and it spends hundreds of bytes on each table.
"""

import re

from oamstack.base.errors import UsageError

DEPTH_LIMIT = 16
COUNT_LIMIT = 1000  # of the keys of one table, and of the tables that are not blocks
# Python before 3.11.5 gets (?:...)*+ wrong. An atomic group takes memory for each repeat, hence the inner limit.
TOKEN = re.compile(
    r'''
      (?P<block> ^[ \t]*+\[\[[ \t]*+["']?+(?:port|snmp["']?+[ \t]*+\.[ \t]*+["']?+\w++)["']?+[ \t]*+\]\] )
    | """ (?>(?>(?:[^"\\]++|\\.|"(?!"")){1,999})*) "{0,5}
    | '{3} (?>(?>(?:[^']++|'(?!'{2})){1,999})*) '{0,5}
    | " (?>(?>(?:[^"\\\n]++|\\.){1,999})*) "?
    | ' [^'\n]*+ '?
    | \# [^\n]*+
    | (?P<mark> [][{}.=,\n] )
    ''',
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)


def check(text: str) -> None:
    """Raises UsageError, with the line. Any other flaw is left for the parser to name."""
    depth = dots = keys = tables = 0
    in_value = False
    for token in TOKEN.finditer(text):
        if token["block"] and not depth:
            keys = 0
        if not (mark := token["mark"]):
            continue
        if mark == "=":
            tables, keys, in_value = tables + dots, keys + (not depth), True
        elif mark in "[{":
            depth += 1
        elif mark in "]}":
            depth = max(depth - 1, 0)
            if not in_value:  # the end of a table's heading
                tables, keys = tables + dots + 1, 0
        elif mark == "\n" and not depth:
            in_value = False
        dots = dots + 1 if mark == "." else 0
        if max(depth, dots + 1) > DEPTH_LIMIT:
            flaw = f"nests keys, tables or lists more than {DEPTH_LIMIT} deep"
        elif max(keys, tables) > COUNT_LIMIT:
            what = "keys in one table" if keys > COUNT_LIMIT else "tables and dotted keys"
            flaw = f"makes more than {COUNT_LIMIT:,} {what}"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        raise UsageError(f"Line {line} {flaw}, which no configuration needs; check that it is the right file.")
