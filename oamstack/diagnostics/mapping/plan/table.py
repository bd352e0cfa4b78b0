"""A plan in CSV, as spreadsheets and NetBox save it: a row for each cable, with a device and a port at each end."""

import csv
import io
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import compress, islice

from oamstack.base.errors import UsageError
from oamstack.base.text import counted, listed, printable
from oamstack.diagnostics.mapping.model import Plug
from oamstack.diagnostics.mapping.plan.header import other_columns, usual_columns, words
from oamstack.diagnostics.mapping.plan.model import Listed

_SEPARATORS = ",;\t|"
_TITLE_ROWS = 50
_TYPE_WORDS = {"type", "cable", "media", "kind", "link", "connection"}
_NETBOX_TYPE = re.compile(r"(?:dcim|circuits)\.(?!interface$)\w+")
_OTHER_TYPE = re.compile(r"(?:power|console|serial|usb|stack(?:ing)?)(?: c(?:able|ord))?", re.I)
# NetBox's export does not say what kind of port a cable ends at, so its name has to.
_OTHER_PORT = re.compile(
    r"(?:(?:usb|rj-?45)[ _-]?)?"
    r"(?:con|console|serial|tty[a-z]*|psu?|pem|pwr|power|inlet|outlet|stack(?:wise)?)"
    r"(?:[ _-]?(?:port|supply|outlet|inlet|usb|rj-?45))?(?:[ _-]?[ab]?[\d/-]*+|[ _-]?\d++[ab])(?: \(.*\))?",
    re.I,
)
_CIRCUIT = re.compile(r": Termination [AZ]$")

_NO_CABLE = "without two ends"
_NOT_ETHERNET = "for power, a console or a stack"
_OPEN = "with an end that is not an interface, such as a circuit"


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
    """Without blanks around it, and without the invisible marks and no-break spaces that come with pasted text."""
    if not cell.isascii():
        cell = "".join(char for char in cell if unicodedata.category(char) != "Cf").replace("\xa0", " ")
    return cell.strip()


def _layout(text: str) -> tuple[str, int, list[str], list[int]]:
    """The separator, the header's line, the header, and the columns."""
    starts = {separator: list(islice(_rows(text, separator), _TITLE_ROWS)) for separator in _SEPARATORS}
    for find in usual_columns, other_columns:
        for separator, rows in starts.items():
            for line, row in rows:
                if columns := find(row):
                    return separator, line, row, columns
        for separator, rows in starts.items():  # four columns need no header, if the first row's ports look like ports
            if rows and all(len(row) == 4 for _, row in rows) and all(re.search(r"\d", p) for p in rows[0][1][1::2]):
                return separator, 0, [], [0, 1, 2, 3]
    raise UsageError("no row names the columns; add a header with Device A, Port A, Device B and Port B, once each.")


def cables(text: str, warn: Callable[[str], None]) -> tuple[list[Listed], list[Plug]]:
    """The cables, and the ports of the rows left out that may hear a neighbour all the same."""
    separator, start, header, columns = _layout(text)
    headings = list(map(words, header))
    is_end_type = ["type" in said for said in headings]
    is_cable_type = [bool(said) and said <= _TYPE_WORDS for said in headings]
    from_netbox = bool(header) and "termination" in headings[columns[1]]
    found, open_ends, left_out = [], [], defaultdict(list)
    for line, row in _rows(text, separator):
        if line <= start or row == header:
            continue
        cells = [row[number] if number < len(row) else "" for number in columns]
        a, a_port, b, b_port = map(printable, cells)
        cable = Plug(a, a_port), Plug(b, b_port)
        other_ports = [plug for plug in cable if _OTHER_PORT.fullmatch(plug.port)]
        no_device = any(_CIRCUIT.search(plug.port) or (from_netbox and not plug.host) for plug in cable)
        if not any(cells[:2]) or not any(cells[2:]) or row[0].startswith("#") > all(cells):
            left_out[_NO_CABLE].append(str(line))
        elif other_ports or any(map(_OTHER_TYPE.fullmatch, compress(row, is_cable_type))):
            left_out[_NOT_ETHERNET].append(str(line))
            open_ends += other_ports  # in case it is an Ethernet port of that name
        elif no_device or any(map(_NETBOX_TYPE.fullmatch, compress(row, is_end_type))):
            left_out[_OPEN].append(str(line))
            open_ends += [plug for plug in cable if plug.host and plug.port]
        elif not all(cells):
            lacking = "port" if cells.index("") % 2 else "device"
            raise UsageError(f"line {line} lacks a {lacking}; give both ends in full, or remove the row.")
        elif any("\n" in cell for cell in cells):
            raise UsageError(f"a name that ends on line {line} has a line break in it; check the quotes.")
        else:
            found.append((line, cable))
    for why, lines in left_out.items():
        warn(f"left out {counted(len(lines), 'row')} {why}: line {listed(lines)}.")
    return found, open_ends
