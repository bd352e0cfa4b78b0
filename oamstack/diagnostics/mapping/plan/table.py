"""A plan in CSV, as spreadsheets and NetBox save it: a row for each cable, with a device and a port at each end."""

import csv
import io
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice

from oamstack.base.errors import UsageError
from oamstack.base.text import counted, listed, printable
from oamstack.diagnostics.mapping.model import Cable, Plug

_SEPARATORS = ",;\t|"
_TITLE_ROWS = 50
# The words of a heading. One that has any other word, such as "Rack A", is of no interest.
_SIDE_A = {"a", "1", "from", "source", "src", "local", "near"}
_SIDE_B = {
    "b",
    "z",
    "2",
    "to",
    "destination",
    "dest",
    "dst",
    "target",
    "remote",
    "far",
    "peer",
    "neighbor",
    "neighbour",
}
_DEVICE = {"device", "host", "hostname", "switch", "node", "system", "server"}
_PORT = {"port", "interface", "termination", "intf", "iface", "if", "ifname"}
_WORDS = _SIDE_A | _SIDE_B | _DEVICE | _PORT | {"side", "end", "name"}


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with its line."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if any(cells := [_cleaned(cell) for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise UsageError(f"line {reader.line_num} is not CSV ({error}); check its quotes.") from None


def _cleaned(cell: str) -> str:
    """Without blanks around it, and without the invisible marks that come with pasted text."""
    if not cell.isascii():
        cell = "".join(char for char in cell if unicodedata.category(char) != "Cf")
    return cell.strip()


def _words(heading: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))


def _columns(header: list[str]) -> list[int] | None:
    """Where the device and port of one end are, and those of the other. None if the row is no header."""
    found: dict[tuple[str, str], list[int]] = defaultdict(list)
    for number, words in enumerate(map(_words, header)):
        side = "b" if words & _SIDE_B else "a" if words & _SIDE_A else ""
        if words <= _WORDS and (side or words & (_DEVICE | _PORT)):
            is_device = "device" in words and "termination" in words  # NetBox: termination_a_device
            is_port = words & _PORT or (words >= {"side", "name"} and not words & _DEVICE)  # NetBox: side_a_name
            found["port" if is_port and not is_device else "device", side].append(number)
    devices, ports = (found[role, "a"] + found[role, ""] + found[role, "b"] for role in ("device", "port"))
    if len(devices) != 2 or len(ports) != 2 or any(len(found[key]) > 1 for key in found if key[1]):
        return None
    return [devices[0], ports[0], devices[1], ports[1]]


def _layout(text: str) -> tuple[str, int, list[str], list[int]]:
    """The separator, the header's line, the header, and the columns."""
    starts = {separator: list(islice(_rows(text, separator), _TITLE_ROWS)) for separator in _SEPARATORS}
    for separator, rows in starts.items():
        for line, row in rows:
            if columns := _columns(row):
                return separator, line, row, columns
    for separator, rows in starts.items():  # four columns need no header, if the first row's ports look like ports
        if rows and all(len(row) == 4 for _, row in rows) and all(re.search(r"\d", p) for p in rows[0][1][1::2]):
            return separator, 0, [], [0, 1, 2, 3]
    raise UsageError("no row names the columns; add a header with Device A, Port A, Device B and Port B, once each.")


def cables(text: str, warn: Callable[[str], None]) -> list[Cable]:
    separator, start, header, columns = _layout(text)
    kinds = [number for number, heading in enumerate(header) if "type" in _words(heading)]
    found, no_cable, not_ethernet = [], [], []
    for line, row in _rows(text, separator):
        if line <= start or row == header:
            continue
        cells = [row[number] if number < len(row) else "" for number in columns]
        if any(re.fullmatch(r"(dcim|circuits)\.(?!interface$)\w+", row[n]) for n in kinds if n < len(row)):
            not_ethernet.append(str(line))
        elif not any(cells[:2]) or not any(cells[2:]) or row[0].startswith("#") > all(cells):
            no_cable.append(str(line))
        elif not all(cells):
            lacking = "port" if cells.index("") % 2 else "device"
            raise UsageError(f"line {line} lacks a {lacking}; give both ends in full, or remove the row.")
        elif any("\n" in cell for cell in cells):
            raise UsageError(f"a name that ends on line {line} has a line break in it; check the quotes.")
        else:
            a, a_port, b, b_port = map(printable, cells)
            found.append((Plug(a, a_port), Plug(b, b_port)))
    for lines, why in (no_cable, "without two ends"), (not_ethernet, "with an end that is not an interface"):
        if lines:
            warn(f"left out {counted(len(lines), 'row')} {why}: line {listed(lines)}.")
    return found
