"""A plan in DOT, as Cumulus PTM takes it: an edge for each cable, such as "leaf1":"swp49" -- "spine1":"swp1"."""

import re
import warnings
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from pyparsing import ParseBaseException

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.diagnostics.mapping.model import Cable, Plug

with warnings.catch_warnings(action="ignore"):  # pydot uses names that pyparsing has deprecated
    from pydot.dot_parser import GraphParser

# pydot takes milliseconds for a statement, and twice as long for each subgraph around it.
CABLE_LIMIT, SIZE_LIMIT, DEPTH_LIMIT = 10_000, 1 << 20, 3
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_NOT_SYNTAX = re.compile(rf"{_QUOTED}|(?://|#)[^\n]*|/\*.*?(?:\*/|\Z)", re.S)
_PART = re.compile(rf'{_QUOTED}|[^:"]+', re.S)


def cables(text: str) -> list[Cable]:
    bare = _NOT_SYNTAX.sub("", text[: SIZE_LIMIT + 1])
    if len(text) > SIZE_LIMIT or bare.count("--") + bare.count("->") > CABLE_LIMIT:
        raise UsageError(f"DOT is read up to {CABLE_LIMIT:,} cables and {SIZE_LIMIT >> 20} MB; split it, or use CSV.")
    if max(accumulate(1 if brace == "{" else -1 for brace in re.findall("[{}]", bare)), default=0) > DEPTH_LIMIT + 1:
        raise UsageError(f"subgraphs may be nested {DEPTH_LIMIT} deep; flatten them.")
    try:
        graphs = GraphParser.parser.parse_string(text, parse_all=True)
    except ParseBaseException as error:
        where = f"what starts on line {error.lineno} is not DOT ({error.line.strip()[:80]})"
        raise UsageError(f'{where}; write a cable as "leaf-1":"swp1" -- "spine-1":"swp2", with the quotes.') from None
    return [cable for graph in graphs for cable in _edges(graph)]


def _edges(graph: Any) -> Iterator[Cable]:
    for edge in graph.get_edges():
        yield _plug(edge.get_source()), _plug(edge.get_destination())
    for subgraph in graph.get_subgraphs():
        yield from _edges(subgraph)


def _plug(node: object) -> Plug:
    """A third part is a compass point, which only places the edge in a drawing."""
    if not isinstance(node, str):
        raise UsageError("an edge ends at a group of nodes; write one edge for each cable.")
    parts = [part[1:-1].replace('\\"', '"') if part[0] == '"' else part for part in _PART.findall(node)]
    if len(parts) < 2 or not all(part.strip() for part in parts):
        raise UsageError(f'the edge at {node[:80]} names no port; write each end as "host":"port".')
    return Plug(printable(parts[0].strip()), printable(parts[1].strip()))
