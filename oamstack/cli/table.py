"""Aligned columns that fit the terminal. A pipe gets each row whole, on one line.

In a terminal that is too narrow, the last column wraps, and a cell that has no room stands under its row.
rich.table is not used: it breaks or cuts words to fit, and needs seconds for 4,096 rows.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest

from oamstack.cli import terminal
from oamstack.cli.terminal import longest_word, styled, width_of, wrap

# A value, or a value and its rich style. None shows as a dash. Text must already be printable (see text.printable).
Cell = object | tuple[object, str]
Rows = Iterable[Sequence[Cell]]
_Row = list[tuple[str, str]]  # each cell's text and style

INDENT = 4  # of what stands under a row
_GAP = 2
_PROSE = 28  # text is hard to read if it wraps in a narrower column
_VERY_LONG = 48
_BELOW = "(below)"  # in the place of a cell that stands under its row


def lines(headings: Sequence[str], rows: Rows, *, keys: int = 0) -> list[str]:
    """The table. It has no line of headings if there are none.

    `keys` is for a table of figures, whose first so many columns tell its rows apart. If it is too wide, it goes on
    in a further table that repeats those.
    """
    rows, width = list(rows), terminal.columns()
    if keys and width and not fits(headings, rows, width):
        sizes = _sizes(_cells(headings, rows))
        if (count := sum(_total(sizes[: n + 1]) <= width for n in range(len(sizes)))) > keys:
            first = lines(headings[:count], (row[:count] for row in rows))
            others, *rest = ([*row[:keys], *row[count:]] for row in (headings, *rows))
            return [*first, "", *lines([*map(str, others)], rest, keys=keys)]
    return list(chain.from_iterable(lines_by_row(headings, rows)))


def lines_by_row(headings: Sequence[str], rows: Rows) -> list[list[str]]:
    """The lines of the headings, if there are any, and then those of each row."""
    table, width = _cells(headings, rows), terminal.columns()
    sizes = _sizes(table)
    if width is None or _total(sizes) <= width:
        return [[_line(row, sizes)] for row in table]
    return _fitted(table, bool(headings), width)


def fits(headings: Sequence[str], rows: Rows, width: int | None) -> bool:
    """Whether each row takes just one line of that width."""
    return width is None or _total(_sizes(_cells(headings, rows))) <= width


def room_beside(headings: Sequence[str], rows: Rows, most: int) -> int:
    """The width that is left for a chart in a further column, from 1 to `most`."""
    width = terminal.columns()
    return most if width is None else max(min(width - _total([*_sizes(_cells(headings, rows)), 0]), most), 1)


def _cells(headings: Sequence[str], rows: Rows) -> list[_Row]:
    def split(cell: Cell) -> tuple[str, str]:
        value, style = cell if isinstance(cell, tuple) else (cell, "")
        return "-" if value is None else str(value), style

    top = [[(heading, "bold") for heading in headings]] if headings else []
    return top + [[split(cell) for cell in row] for row in rows]


def _sizes(table: list[_Row]) -> list[int]:
    return [max(width_of(text) for text, _ in column) for column in zip(*table, strict=True)]


def _total(sizes: Iterable[int]) -> int:
    return sum(size + _GAP for size in sizes) - _GAP


def _line(row: Iterable[tuple[str, str]], sizes: Iterable[int]) -> str:
    cells = zip(row, sizes, strict=True)
    return "".join(styled(text, style) + " " * (size + _GAP - width_of(text)) for (text, style), size in cells).rstrip()


def _least(sizes: list[int]) -> int:
    """The least width for cells of these sizes. A tenth need not fit if they are long, and a quarter if very long."""
    ordered = sorted(sizes)
    most, many = ordered[len(sizes) * 9 // 10], ordered[len(sizes) * 3 // 4]
    return max(most if most <= _VERY_LONG else many, *(size if size <= _PROSE else len(_BELOW) for size in sizes))


def _share(table: list[_Row], width: int) -> dict[int, int]:
    """The width of each column that has room, by its number. Those on the left choose first."""
    *columns, tail = ([width_of(text) for text, _ in column] for column in zip(*table, strict=True))
    shares: dict[int, int] = {}
    for number, least in enumerate([*map(_least, columns), min(max(tail), _PROSE)]):
        if _total([*shares.values(), least]) <= width:
            shares[number] = least
    for number, sizes in enumerate(columns):
        if number in shares:
            most = shares[number] + width - _total(shares.values())
            shares[number] = max(size if size <= most else len(_BELOW) for size in sizes)
    # The last column takes the rest. Where all the others have room, a little is enough for its short cells.
    if shares.pop(len(columns), None) is not None or len(shares) == len(columns):
        shares[len(columns)] = max(width - _total([*shares.values(), 0]), 0)
    return shares


def _in_column(text: str, size: int, may_wrap: bool) -> list[str] | None:
    """A cell's lines, or None if it must stand under its row."""
    if width_of(text) <= size:
        return [text]
    return wrap(text, size) if may_wrap and size >= _PROSE and longest_word(text) <= size else None


def _fitted(table: list[_Row], headed: bool, width: int) -> list[list[str]]:
    shares, last = _share(table, width), len(table[0]) - 1
    placed = [{n: found for n in shares if (found := _in_column(row[n][0], shares[n], n == last))} for row in table]
    if headed and not any(any(cells.get(last, ())) for cells in placed[1:]) and any(row[last][0] for row in table[1:]):
        placed[0].pop(last, None)  # no heading over an empty column
    # What stands under a row has its heading before it, unless it can only be of the last column, which is headed.
    labelled = headed and (last not in placed[0] or any(n not in cells for cells in placed for n in range(last)))
    result = []
    for row, cells in zip(table, placed, strict=True):
        beside = (
            [(line, row[n][1]) for line in cells[n]] if n in cells else [(_BELOW * (n < last), "dim")] for n in shares
        )
        own = [_line(parts, shares.values()) for parts in zip_longest(*beside, fillvalue=("", ""))]
        under = [(table[0][n][0] * labelled, *cell) for n, cell in enumerate(row) if n not in cells and cell[0]]
        result.append(own if headed and row is table[0] else own + _under(under, width))
    return result


def _under(cells: list[tuple[str, str, str]], width: int) -> list[str]:
    """Indented lines for cells, each given as its heading, text and style. Short ones share a line."""
    found: list[str] = []
    used = width
    for heading, text, style in cells:
        label = f"{heading.strip()}: " if heading else ""
        size = width_of(label + text)
        if used + _GAP + size <= width:
            found[-1] += " " * _GAP + styled(label, "dim") + styled(text, style)
            used += _GAP + size
            continue
        first, *rest = wrap(label + text, width, INDENT, INDENT + _GAP * bool(label))
        cut = INDENT + len(label)
        found.append(styled(first[:cut], "dim") + styled(first[cut:], style) if label else styled(first, style))
        found += (styled(line, style) for line in rest)
        used = width if rest else width_of(first)
    return found
