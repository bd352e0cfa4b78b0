"""A plan in DOT, as Cumulus PTM takes it: an edge for each cable, such as "leaf1":"swp49" -- "spine1":"swp1".

Each token becomes one character, and the grammar is a few patterns over those. pydot needs minutes for some files
within the limits.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import islice, pairwise

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.diagnostics.mapping.model import Plug
from oamstack.diagnostics.mapping.plan.model import Listed

CABLE_LIMIT, SIZE_LIMIT = 10_000, 1 << 20
_TOO_LARGE = f"DOT is read up to {CABLE_LIMIT:,} cables and {SIZE_LIMIT >> 20} MB; split it, or use CSV."

# w: a word, q: a quoted string, h: an HTML string, n: a negative number, e: an edge, x: no token of DOT.
# Punctuation stands for itself. No group has a possessive quantifier, since Python before 3.11.5 gets those wrong.
_TOKEN = re.compile(
    r"(?>(?:\s++|(?://|#)[^\n]*+|/\*.*?\*/)*)"
    r'(?:(?P<w>[\w.]+)|(?P<q>"(?>(?:[^"\\]++|\\.)*)")|(?P<e>-[->])'
    r"|(?P<p>[][{}:;,=+])|(?P<n>-[\d.][\w.]*)|(?P<h><)|(?P<x>.))",
    re.S,
)
_ANGLE = re.compile("[<>]")
_ID = r"(?>q(?:\+q)*|[wh])"
_NODE = rf"(?>{_ID}(?::{_ID}){{0,2}})"
_VALUE = rf"=(?:{_ID}|n)"
_ATTRIBUTES = rf"(?>(?:\[(?>(?:{_ID}(?:{_VALUE})?[,;]?)*)\])*)"
_HEAD = re.compile(rf"w{{1,2}}{_ID}?(?=\{{)")
# Within a graph, `subgraph rack` and `node [shape=box]` have the form of nodes, and so need no rule.
_STATEMENTS = re.compile(rf"(?>(?:;|{_ID}{_VALUE}|{_NODE}(?>(?:e{_NODE})*){_ATTRIBUTES})*)")
_CHAIN = re.compile(rf"{_NODE}(?P<edges>(?:e{_NODE})+)?")


def cables(text: str) -> list[Listed]:
    if len(text) > SIZE_LIMIT:
        raise UsageError(_TOO_LARGE)
    source = _Source(text)
    source.check()
    found = list(islice(source.edges(), CABLE_LIMIT + 1))
    if len(found) > CABLE_LIMIT:
        raise UsageError(_TOO_LARGE)
    return found


def _tokens(text: str) -> Iterator[tuple[str, int, int]]:
    """The kind, start and end of each, up to the first that is none."""
    end, kind = 0, ""
    while kind != "x" and (match := _TOKEN.match(text, end)):
        kind = match.lastgroup or "x"
        start, end = match.span(kind)
        if kind == "h":
            kind, depth = "x", 0
            for angle in _ANGLE.finditer(text, start):
                if not (depth := depth + (1 if angle[0] == "<" else -1)):
                    kind, end = "h", angle.end()
                    break
        yield text[start] if kind == "p" else kind, start, end


class _Source:
    """A position is the number of a token."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = list(_tokens(text))
        self._kinds = "".join([token[0] for token in self._tokens])
        self._breaks = [match.start() for match in re.finditer("\n", text)]

    def check(self) -> None:
        kinds, at = self._kinds, 0
        opened: list[int] = []
        while at < len(kinds):
            if kinds[at] == "}" and opened:
                opened.pop()
                at += 1
            elif kinds[at] == "{" and opened:
                opened.append(at)
                at += 1
            elif opened:
                statements = _STATEMENTS.match(kinds, at)
                if not statements or statements.end() == at:
                    raise self._not_dot(at)
                at = statements.end()
            elif kinds[at] == ";":
                at += 1
            else:
                head = _HEAD.match(kinds, at)
                if not head or not re.match("(strict)?(di)?graph", self._name(at, head.end()), re.I):
                    raise self._not_dot(at)
                opened.append(head.end())
                at = head.end() + 1
        if opened:
            raise UsageError(f"the {{ on line {self._line(opened[-1])} is never closed; add its }}.")

    def edges(self) -> Iterator[Listed]:
        for chain in _CHAIN.finditer(self._kinds):
            if chain["edges"]:
                nodes = re.compile("[^e]+").finditer(self._kinds, *chain.span())
                for (line, a), (_, b) in pairwise((self._line(node.start()), self._plug(node)) for node in nodes):
                    yield line, (a, b)

    def _plug(self, node: re.Match[str]) -> Plug:
        """A third part is a compass point, which only places the edge in a drawing."""
        parts = [self._name(*part.span()).strip() for part in re.compile("[^:]+").finditer(self._kinds, *node.span())]
        if len(parts) < 2 or not all(parts):
            where = f"the edge at {printable(':'.join(parts)[:80])} on line {self._line(node.start())}"
            raise UsageError(f'{where} names no port; write each end as "host":"port".')
        return Plug(printable(parts[0]), printable(parts[1]))

    def _name(self, first: int, after: int) -> str:
        tokens = self._tokens[first:after]
        pieces = (self._text[a:b] if kind == "w" else self._text[a + 1 : b - 1] for kind, a, b in tokens)
        return "".join(pieces).replace("\\\n", "").replace('\\"', '"')

    def _line(self, at: int) -> int:
        return bisect_left(self._breaks, self._tokens[at][1]) + 1

    def _not_dot(self, at: int) -> UsageError:
        line = self._line(at)
        if self._kinds.startswith("e{", at) or self._kinds.endswith("}e", 0, at + 1):
            return UsageError(f"an edge on line {line} ends at a group of nodes; write one edge for each cable.")
        start = max(self._breaks[line - 2] + 1 if line > 1 else 0, self._tokens[at][1] - 60)
        shown = printable(self._text[start : start + 80].partition("\n")[0].strip())
        return UsageError(
            f"what starts on line {line} is not DOT ({shown});"
            ' write a cable as "leaf-1":"swp1" -- "spine-1":"swp2", with the quotes.'
        )
