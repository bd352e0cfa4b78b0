"""Reads a cabling plan from a file. Its content tells the encoding, and whether it is DOT or CSV."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path

from oamstack.base.errors import UsageError
from oamstack.diagnostics.mapping.model import Cable
from oamstack.diagnostics.mapping.plan import table

SIZE_LIMIT = 16 << 20
_DOT = re.compile(
    r'(?:\s|(?://|#)[^\n]*|/\*.*?\*/)*+(?:strict\s+)?(?:di)?graph\b\s*(?:"[^"]*"|[^\s{,;]*)\s*\{', re.I | re.S
)


def read(path: Path, warn: Callable[[str], None]) -> list[Cable]:
    """Each cable once, though the file may list it from both ends. Raises UsageError."""
    try:
        text = _text(path)
        if not text.strip():
            raise UsageError("the file is empty; check that it is the right one.")
        if _DOT.match(text) or path.suffix.lower() in (".dot", ".gv"):
            from oamstack.diagnostics.mapping.plan import dot

            return _distinct(dot.cables(text))
        return _distinct(table.cables(text, lambda message: warn(f"{path}: {message}")))
    except OSError as error:
        raise UsageError(f"Cannot read the plan {path} ({error.strerror}); check the path.") from None
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def _text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(SIZE_LIMIT + 1)
    if len(data) > SIZE_LIMIT:
        raise UsageError(f"a plan can have up to {SIZE_LIMIT >> 20} MB; split it.")
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise UsageError("this is a workbook; save its sheet as CSV.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    if "\0" in text:
        raise UsageError("this is not text; save the plan as CSV or DOT, in UTF-8.")
    return re.sub(r"\r+\n?", "\n", text).removesuffix("\x1a")


def _distinct(cables: list[Cable]) -> list[Cable]:
    kept: dict[frozenset[str], Cable] = {}
    by_plug: dict[str, Cable] = {}
    for cable in cables:
        plugs = frozenset(str(plug).casefold() for plug in cable)
        if len(plugs) == 1:
            raise UsageError(f"a cable has {cable[0]} at both ends; correct one.")
        if kept.setdefault(plugs, cable) is cable:
            for plug in cable:
                if (other := by_plug.setdefault(str(plug).casefold(), cable)) is not cable:
                    both = " and ".join(f"{a} -- {b}" for a, b in (other, cable))
                    raise UsageError(f"{plug} has two cables, {both}; keep one.")
    if not kept:
        raise UsageError("the plan has no cables; add some.")
    return list(kept.values())
