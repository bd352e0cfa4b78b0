"""Writes text in the man macros of roff."""

import re

from oamstack import __version__

_ESCAPES = str.maketrans({"\\": r"\e", "-": r"\-", "'": r"\(aq", '"': r"\(dq", "^": r"\(ha", "~": r"\(ti"})


def text(words: str) -> str:
    """One line of running text, in which what stands in `backticks` is bold."""
    line = re.sub(r"`([^`]*)`", r"\\fB\1\\fR", " ".join(words.split()).translate(_ESCAPES))
    line = re.sub(r"[^\0-\x7f]", lambda found: f"\\[u{ord(found[0]):04X}]", line)
    return (r"\&" if line.startswith(".") else "") + line


def title(name: str, section: int, summary: str) -> str:
    heading = f'.TH {name.upper()} {section} "" "oamstack {__version__}"'
    return f"{heading}\n.nh\n.ad l\n.SH NAME\n{name} \\- {text(summary)}"


def section(name: str, words: str = "") -> str:
    return f".SH {text(name)}\n{paragraphs(words)}".rstrip()


def subsection(name: str, words: str = "") -> str:
    return f".SS {text(name)}\n{paragraphs(words)}".rstrip()


def paragraphs(words: str) -> str:
    return "\n.PP\n".join(text(paragraph) for paragraph in words.split("\n\n"))


def item(term: str, words: str) -> str:
    return f".TP\n{text(term)}\n{text(words)}".rstrip()
