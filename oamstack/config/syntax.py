"""Parses TOML, explains its syntax errors, and reads on behind each."""

import re
import tomllib
import unicodedata
from itertools import takewhile
from typing import Any

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.config import nesting
from oamstack.config.errors import Mistakes
from oamstack.config.lines import STATEMENT, Lines, beginnings
from oamstack.config.model import Origin

_RETRY_LIMIT = 1 << 20  # characters that are parsed again after errors
_QUOTE_ONLY_SYNTAX = "Expected", "Unescaped", "Illegal character", "Found invalid character"


def parse(text: str, file: str, mistakes: Mistakes) -> tuple[dict[str, Any], Lines]:
    """The document without the statements that are not TOML, each of which is added to `mistakes`.

    Raises UsageError if the text is no configuration at all.
    """
    if not (other := _other_format(text)):  # the parser stops at the first line of those
        nesting.check(text)
    for _ in range(1 + _RETRY_LIMIT // max(len(text), 1)):
        try:
            return tomllib.loads(text), Lines(text)
        except ValueError as error:
            reason = str(error)
        if other:
            remedy = 'write a [[port]] line, then lines such as match = ["eth*"], as `oamstack export config` does'
            raise UsageError(f"This looks like {other}, and the configuration is TOML; {remedy}.")
        place = re.search(r"at line (\d+), column \d+\)$|at end of document\)$", reason)
        line = place and _beginning(text, int(place[1] or text.rstrip().count("\n") + 1))
        mistakes.add(Origin(file, line), f"This is not valid TOML: {_without_names(reason)}; {_remedy(reason, text)}.")
        if not line:
            break
        nesting.check(text := _without(text, line))  # an open quote may have hidden what follows it
    return {}, Lines("")


def _without_names(reason: str) -> str:
    """The parser's reason without the keys and tables that it quotes, since a secret may stand as one."""
    if not reason.startswith(_QUOTE_ONLY_SYNTAX):
        reason = re.sub(r""" \(?['"].*['"],?\)?""", "", reason).replace("declare twice", "declare a table twice")
    return printable(reason[:200])


def _beginning(text: str, line: int) -> int:
    """The first line of the statement that has that line."""
    return max(takewhile(lambda number: number <= line, (number for number, _ in beginnings(text))))


def _without(text: str, line: int) -> str:
    """Blanks the statement that begins on that line. A heading takes its keys with it."""
    lines = text.split("\n")
    is_heading = lines[line - 1].lstrip().startswith("[")
    lines[line - 1] = ""
    for number in range(line, len(lines)):
        if (found := STATEMENT.match(lines[number])) and (found["table"] or not is_heading):
            break
        lines[number] = ""
    return "\n".join(lines)


def _remedy(reason: str, text: str) -> str:
    """Text pasted from a web page brings spaces and quotes that only look right."""
    place = re.search(r"at line (\d+), column (\d+)\)$", reason)
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
    if not found.isascii() and unicodedata.category(found) in ("Zs", "Cf", "Pi", "Pf", "Pd"):
        return f"retype the {unicodedata.name(found, 'character').lower()} there in ASCII"
    if found == "`":
        return "remove the lines of backticks, which came with the pasted text"
    if reason.startswith("Invalid value") and found.isalpha():
        return "put text in double quotes, and write true and false in lower case"
    return "correct it there"


def _other_format(text: str) -> str | None:
    first = next((line for line in map(str.strip, text.split("\n")) if line and line[0] != "#"), "")
    if re.match(r"---|%YAML|(- +)?[\w.-]+:(\s|$)", first):
        return "YAML"
    return "JSON" if first.startswith("{") else None
