"""Aligned columns. rich.table needs seconds for 4,096 rows; this needs milliseconds."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence

# A value, or a value and its rich style.
Cell = object | tuple[object, str]


def styled(text: str, style: str) -> str:
    """The text in a rich style, if stdout is a terminal that wants colour."""
    if not style or not sys.stdout.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    from rich.style import Style

    return Style.parse(style).render(text)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _split(cell: Cell) -> tuple[str, str]:
    value, style = cell if isinstance(cell, tuple) else (cell, "")
    return "-" if value is None else str(value), style


def column_width(cells: Iterable[Cell]) -> int:
    return max(_width(_split(cell)[0]) for cell in cells)


def lines(headings: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    """No line of headings if there are none."""
    table = [[_split(cell) for cell in row] for row in rows]
    if headings:
        table.insert(0, [(heading, "bold") for heading in headings])
    widths = [max(_width(text) for text, _ in column) for column in zip(*table, strict=True)]
    for row in table:
        cells = zip(row, widths, strict=True)
        yield "  ".join(styled(text, style) + " " * (width - _width(text)) for (text, style), width in cells).rstrip()
