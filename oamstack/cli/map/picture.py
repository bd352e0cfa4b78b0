"""The map as SVG. A point is a complex number, in pixels."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from rich.cells import cell_len

from oamstack.cli.map import layout
from oamstack.cli.map.drawing import Box, Line
from oamstack.cli.map.markup import add
from oamstack.cli.topology import shortened

CROWDED = 40  # links; a picture with more shows the ports' names only for faults, and for what is selected
_HOST_LETTER, _PORT_LETTER, _HOST_HEIGHT, _PORT_HEIGHT = 7.9, 6.7, 26, 16  # of the fonts in map.css
_GAP, _MARGIN, _BEND, _CELL, _REACH = 24, 70, 64, 8, 200


class _Curve(NamedTuple):
    """A cubic Bézier curve."""

    start: complex
    first: complex
    second: complex
    end: complex

    def at(self, t: float) -> complex:
        u = 1 - t
        return u**3 * self.start + 3 * u * u * t * self.first + 3 * u * t * t * self.second + t**3 * self.end

    def __str__(self) -> str:
        return "M{} C{} {} {}".format(*(f"{point.real:.0f},{point.imag:.0f}" for point in self))


def _curves(lines: list[Line], places: list[complex]) -> Iterator[_Curve]:
    """Links between the same two hosts bend apart, and one along a tier bends around the hosts between."""
    pairs = [tuple(sorted(line.boxes)) for line in lines]
    totals, seen, rows = Counter(pairs), Counter[object](), defaultdict(list)
    for place in places:
        rows[place.imag].append(place.real)
    for line, pair in zip(lines, pairs, strict=True):
        start, end = (places[box] for box in line.boxes)
        seen[pair] += 1
        if start == end:
            size = 50 + 30 * seen[pair]
            yield _Curve(start, start + size * (-1 - 1j), start + size * (1 - 1j), end)
            continue
        left, right = sorted((start.real, end.real))
        blocked = start.imag == end.imag and any(left < x < right for x in rows[start.imag])
        bend = seen[pair] if blocked else seen[pair] - (totals[pair] + 1) / 2
        along = places[pair[1]] - places[pair[0]]
        aside, fifth = along / abs(along) * 1j * _BEND * bend, (end - start) / 5
        yield _Curve(start, start + fifth + aside, end - fifth + aside, end)


def _cells(middle: complex, width: float, height: float) -> set[tuple[int, int]]:
    """The cells of a grid that a rectangle covers."""

    def covered(centre: float, size: float) -> range:
        return range(math.floor((centre - size / 2) / _CELL), math.ceil((centre + size / 2) / _CELL))

    return {(x, y) for x in covered(middle.real, width) for y in covered(middle.imag, height)}


def _free_spot(spots: Iterable[complex], text: str, taken: set[tuple[int, int]]) -> complex:
    """The first spot where the text covers nothing, or else the last. It is then taken."""
    for spot in spots:
        if taken.isdisjoint(cells := _cells(spot, cell_len(text) * _PORT_LETTER + 6, _PORT_HEIGHT)):
            break
    taken |= cells
    return spot


def _from_the_start(curve: _Curve) -> Iterator[complex]:
    """Spots along the curve, all near its start, and nearer to that than to its end."""
    last = min(0.45, _REACH / max(abs(curve.end - curve.start), 1))
    return (curve.at(last * step / 20) for step in range(1, 21))


def _name(box: Box) -> str:
    return shortened(box.name) + (f" ({box.system.status})" if box.system and box.system.problem else "")


def _at(point: complex) -> str:
    return f"translate({point.real:.0f} {point.imag:.0f})"


def draw(parent: Element, boxes: list[Box], lines: list[Line]) -> None:
    """The elements of a line have its number in `data-link`, and those of a box in `data-host`."""
    widths = [cell_len(_name(box)) * _HOST_LETTER + 16 for box in boxes]
    room = max(widths, default=0) + _GAP
    places = layout.places(len(boxes), frozenset(line.boxes for line in lines), room)
    curves = list(_curves(lines, places))
    points = [*places, *(curve.at(0.5) for curve in curves)] or [0j]
    left, top = min(p.real for p in points) - room / 2 - _GAP, min(p.imag for p in points) - _MARGIN
    width, height = max(p.real for p in points) + room / 2 + _GAP - left, max(p.imag for p in points) + _MARGIN - top
    crowded = len(lines) > CROWDED
    view = f"{left:.0f} {top:.0f} {width:.0f} {height:.0f}"
    svg = add(parent, "svg", viewBox=view, role="img", aria_label="The network", class_="crowded" if crowded else None)
    sound, faults, hosts, labels = (add(svg, "g") for _ in range(4))  # from the back to the front

    at_fault = {box for line in lines if line.words for box in line.boxes}
    for number, (box, place, size) in enumerate(zip(boxes, places, widths, strict=True)):
        style = f"host {box.kind}{' at-fault' if number in at_fault else ''}"
        group = add(hosts, "g", class_=style, data_host=number, data_name=box.name, transform=_at(place))
        add(group, "title", " ".join(filter(None, (box.name, box.system.address if box.system else None))))
        add(group, "rect", x=-size / 2, y=-_HOST_HEIGHT / 2, width=size, height=_HOST_HEIGHT, rx=4)
        add(group, "text", _name(box))

    near_hosts = [_cells(place, size + 12, _HOST_HEIGHT + 12) for place, size in zip(places, widths, strict=True)]
    taken = set().union(*near_hosts)
    for number, (line, curve) in enumerate(zip(lines, curves, strict=True)):
        style = f"{'fault' if line.words else 'sound'} {line.link.status if line.link else 'missing'}"
        ends = "{} {}".format(*line.boxes)
        group = add(faults if line.words else sound, "g", class_=f"line {style}", data_link=number, data_hosts=ends)
        add(group, "path", class_="target", d=curve)
        add(group, "path", d=curve)
        # In a crowd, a sound link's names show only with those of one host, so they need avoid no others.
        avoided = [near_hosts[box] if crowded and not line.words else taken for box in line.boxes]
        _label(add(labels, "g", class_=f"labels {style}", data_link=number), line, curve, avoided)


def _label(group: Element, line: Line, curve: _Curve, avoided: list[set[tuple[int, int]]]) -> None:
    """Each port's name at its own end, and between them what is wrong. `avoided` has the taken cells for each end."""
    for box, port, way, taken in zip(line.boxes, line.ports, (curve, _Curve(*curve[::-1])), avoided, strict=True):
        spot = _free_spot(_from_the_start(way), text := shortened(port), taken)
        add(group, "text", text, class_="port", data_end=box, transform=_at(spot))
    if line.words:
        spots = map(curve.at, (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.5))
        spot = _free_spot(spots, text := ", ".join(line.words), avoided[0])
        add(group, "text", text, class_="words", transform=_at(spot))
    if line.link and line.link.direction:
        spot = _free_spot(map(curve.at, (0.65, 0.7, 0.6, 0.35, 0.3, 0.4, 0.65)), "->", avoided[0])
        turn = math.degrees(cmath.phase(curve.end - curve.start))
        add(group, "polygon", points="-9,-8 9,0 -9,8", transform=f"{_at(spot)} rotate({turn:.0f})")
