"""Text on standard output: its colour, its width, and where its lines break."""

import os
import re
import shutil
import sys

# A word, with the spaces before it. A date and its time are one word, and so are a number and its unit.
_WORD = re.compile(r"( *)((?:\(?\d{4}-\d\d-\d\d (?=\d\d:)|[-(]*[\d.,]+ (?=(?:[dhs]|ms|min|ppm|dBm|[kMG]?b/s)\b))?\S+)")
# Where a word may break, the best first: after a host's name or a list's item, then in a path or a domain.
_JOINTS = r"(?<=[^:]{3}:)|(?<=\D,)", r"(?<=\D[/.])"


def columns() -> int | None:
    """The terminal's width, or None for a pipe."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def styled(text: str, style: str) -> str:
    """The text in a rich style, if stdout is a terminal that wants colour."""
    if not style or not sys.stdout.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    from rich.style import Style

    return Style.parse(style).render(text)


def width_of(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def longest_word(text: str) -> int:
    return max((width_of(word) for _, word in _WORD.findall(text)), default=0)


def _parts(word: str, width: int, indent: int, joints: tuple[str, ...] = _JOINTS) -> list[str]:
    """The word, in parts if it is wider than that."""
    if width_of(word) <= width:
        return [word]
    if joints:
        return [part for piece in re.split(joints[0], word) for part in _parts(piece, width, indent, joints[1:])]
    from rich.cells import chop_cells

    return chop_cells(word, max(width - indent, 2))


def wrap(text: str, width: int | None, first: int = 0, rest: int = 0) -> list[str]:
    """The text in lines of that width, or in one for None. `first` and `rest` are their indents.

    A word that is too long for its indent gets less. Only one that is wider than `width` is broken.
    """
    if width is None or first + width_of(text) <= width:
        return [" " * first + text]
    lines: list[str] = []
    for spaces, word in _WORD.findall(text):
        for part in _parts(word, width, rest):
            size = width_of(part)
            if lines and width_of(lines[-1] + spaces) + size <= width:
                lines[-1] += spaces + part
            else:
                lines.append(" " * min(rest if lines else first + len(spaces), width - size) + part)
            spaces = ""
    return lines or [""]
