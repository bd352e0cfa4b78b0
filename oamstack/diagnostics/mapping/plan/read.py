"""Reads a cabling plan from a file. Its content tells the encoding, and whether it is DOT or CSV."""

import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from oamstack.base.encoding import encoding_of
from oamstack.base.errors import UsageError
from oamstack.diagnostics.mapping.model import Cable, Plug
from oamstack.diagnostics.mapping.plan import dot, table
from oamstack.diagnostics.mapping.plan.model import BREAKOUT_HOSTS, BREAKOUT_PORTS, Listed, Plan, members
from oamstack.diagnostics.mapping.port_names import port_key

SIZE_LIMIT = 16 << 20
_DOT = re.compile(
    r'(?>(?:\s|(?://|#)[^\n]*|/\*.*?\*/)*)(?:strict\s+)?(?:di)?graph\b\s*+(?:"[^"]*"|[^\s{,;]*+)\s*\{', re.I | re.S
)


def read(path: Path, warn: Callable[[str], None]) -> Plan:
    """Each cable once, though the file may list it from both ends. Raises UsageError."""
    try:
        text = _text(path)
        if not text.strip():
            raise UsageError("the file is empty; check that it is the right one.")
        if _DOT.match(text) or path.suffix.lower() in (".dot", ".gv"):
            return Plan(_distinct(dot.cables(text)))
        cables, open_ends = table.cables(text, lambda message: warn(f"{path}: {message}"))
        return Plan(_distinct(cables), open_ends)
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
    try:
        text = data.decode(encoding := encoding_of(data))
    except UnicodeDecodeError as error:  # Excel's plain "CSV" is Windows-1252, which has no mark
        text = data.decode("cp1252" if error.encoding == "utf-8" else encoding, "replace")
    if "\0" in text:
        raise UsageError("this is not text; save the plan as CSV or DOT, in UTF-8.")
    return re.sub(r"\r+\n?", "\n", text).removesuffix("\x1a")


def _ends(cable: Cable) -> list[tuple[list[str], list[str]]]:
    return [members(Plug(plug.host.casefold(), plug.port.casefold())) for plug in cable]


@lru_cache(maxsize=1)  # it is asked for each port of a breakout
def _is_respelled(first: Cable, second: Cable) -> bool:
    """Whether they are one cable, with short names of ports in one row and long names in the other."""
    return _identity(_ends(first), port_key) == _identity(_ends(second), port_key)


def _identity(ends: list[tuple[list[str], list[str]]], spell: Callable[[str], str]) -> object:
    return frozenset((frozenset(hosts), *sorted(map(spell, ports))) for hosts, ports in ends)


def _distinct(cables: list[Listed]) -> list[Cable]:
    kept: dict[object, Cable] = {}
    by_plug: dict[tuple[str, str], Listed] = {}
    for line, cable in cables:
        ends = _ends(cable)
        if any(len(hosts) > BREAKOUT_HOSTS or len(ports) > BREAKOUT_PORTS for hosts, ports in ends):
            most = f"{BREAKOUT_HOSTS} devices and {BREAKOUT_PORTS:,} ports"
            raise UsageError(f"an end of the breakout on line {line} may have up to {most}; split the row.")
        # Of several hosts, the plan does not say which has which port.
        a, b = ([(hosts[0], port) for port in ports if len(hosts) == 1] for hosts, ports in ends)
        if both := set(a) & set(b):
            plug = cable[0] if len(a) == 1 else Plug(*min(both))
            raise UsageError(f"the cable on line {line} has {plug} at both ends; correct one.")
        if kept.setdefault(_identity(ends, str), cable) is not cable:
            continue
        for plug, names in zip(cable, (a, b), strict=True):
            for name in names:
                first, other = by_plug.setdefault(name, (line, cable))
                if other is not cable and not _is_respelled(other, cable):
                    two = f"{other[0]} -- {other[1]} on line {first} and {cable[0]} -- {cable[1]} on line {line}"
                    raise UsageError(f"{plug if len(names) == 1 else Plug(*name)} has two cables, {two}; keep one.")
    if not kept:
        raise UsageError("the plan has no cables; add some.")
    return list(kept.values())
