"""The map as one web page, which needs no other file. Without scripts it still shows everything."""

import time
from collections.abc import Iterable, Sequence
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from oamstack.cli.map import picture
from oamstack.cli.map.changes import Change
from oamstack.cli.map.drawing import Line, drawing
from oamstack.cli.map.markup import add
from oamstack.cli.map.report import Report, figure, notes
from oamstack.diagnostics.mapping.model import End, Link

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_LEGEND = (
    "A thin line is a link with OAM, and a thin dashed one a link without. A thick line has a fault, which is written "
    "on it; an arrow shows the direction that fails. A host in a dashed box was not asked."
)


def page(report: Report, changes: Sequence[Change] = (), pause: int | None = None) -> str:
    boxes, lines = drawing(report)
    listed = [(number, line) for number, line in enumerate(lines) if line.link]
    faults = [(number, line) for number, line in listed if line.words]
    html = Element("html", lang="en")
    head, body = add(html, "head"), add(html, "body", data_pause=pause, data_time=round(report.time))
    add(head, "meta", charset="utf-8")
    add(head, "meta", http_equiv="Content-Security-Policy", content=_POLICY)
    add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    if pause:
        add(head, "meta", http_equiv="refresh", content=pause)
    add(head, "title", f"({len(faults)}) Network map" if faults else "Network map")
    add(head, "style", _data("map.css"))
    _header(add(body, "header"), report, crowded=len(lines) > picture.CROWDED)
    picture.draw(add(body, "main"), boxes, lines)
    side = add(body, "aside")
    _links(side, "Faults, the worst first", faults, report)
    _list(side, "Not read or not checked", report.problems)
    if report.plan_summary:
        _list(side, f"The plan: {report.plan_summary}", [f"{f.kind}: {f.detail}" for f in report.findings], always=True)
    _list(side, "Changes, the latest first", map(str, reversed(changes)))
    _links(side, "Other links", [(number, line) for number, line in listed if not line.words], report)
    add(body, "footer", _LEGEND)
    add(body, "script", _data("map.js"))
    return "<!DOCTYPE html>\n" + tostring(html, encoding="unicode", method="html") + "\n"


def _data(name: str) -> str:
    return files("oamstack").joinpath("data", name).read_text(encoding="utf-8")


def _header(header: Element, report: Report, crowded: bool) -> None:
    add(header, "h1", "Network map")
    read_at = time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime(report.time))
    add(add(header, "p", f"{report.summary} Read at {read_at}. "), "strong", id="stale")
    tools = add(header, "nav")
    add(tools, "input", id="search", type="search", placeholder="Find a host", aria_label="Find a host")
    add(tools, "output", id="found")
    if crowded:
        add(add(tools, "label"), "input", id="ports", type="checkbox").tail = " All ports"
    for zoom, text in (1 / 1.5, "Zoom out"), (1.5, "Zoom in"), (0, "Fit"):
        add(tools, "button", text, type="button", data_zoom=f"{zoom:.3f}")


def _list(side: Element, heading: str, items: Iterable[str], *, always: bool = False) -> None:
    if (items := list(items)) or always:
        add(section := add(side, "section"), "h2", heading)
        bullets = add(section, "ul")
        for item in items:
            add(bullets, "li", item)


def _links(side: Element, heading: str, lines: list[tuple[int, Line]], report: Report) -> None:
    add(section := add(side, "section"), "h2", f"{heading}: {len(lines) or 'none'}")
    for number, line in lines:
        if link := line.link:
            details = add(section, "details", data_link=number, class_="fault" if line.words else "sound")
            summary = add(details, "summary")
            add(summary, "b", ", ".join(line.words) or link.status).tail = f" {link}"
            for note in notes(link):
                add(summary, "small", str(note))
            _ends(add(details, "table"), link, "a second" if report.rates else "in all")


def _ends(table: Element, link: Link, unit: str) -> None:
    def facts(end: End) -> dict[str, str | None]:
        port = end.port
        return {
            "Host": end.system.name,
            "Address": end.system.address,
            "Port": port.name,
            "Hears the other": ("yes" if end in link.hearing else "no") if end.was_read else None,
            "OAM": port.oam_status,
            "OAM peer": port.oam_peer,
            f"Errors, {unit}": figure(port.rx_errors),
            f"Events sent, {unit}": figure(port.events_sent),
            f"Events received, {unit}": figure(port.events_received),
        }

    near, far = map(facts, link.ends)
    for heading in near:
        if near[heading] or far[heading]:
            add(row := add(table, "tr"), "th", heading)
            add(row, "td", near[heading] or "-")
            add(row, "td", far[heading] or "-")
