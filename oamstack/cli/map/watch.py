"""`oamstack map --watch`: reads the hosts again and again, and shows the table and what changed."""

import json
from collections import deque
from collections.abc import Iterable

import msgspec

from oamstack.cli import terminal
from oamstack.cli.map import changes, output
from oamstack.cli.map.changes import Change
from oamstack.cli.map.page_file import PageFile
from oamstack.cli.map.report import Report, Source
from oamstack.cli.redraw import cut, keep_showing
from oamstack.diagnostics.mapping.readings import Readings

_CHANGES_KEPT = 200


def keep_watching(source: Source, readings: Readings, page: PageFile | None, pause: int, as_json: bool) -> None:
    log: deque[Change] = deque(maxlen=_CHANGES_KEPT)
    last: Report | None = None
    latest: list[Change] = []  # those of the last reading that had any

    def render(height: int | None) -> list[str]:
        nonlocal last, latest
        report = source.read(readings.targets, readings)
        news, last = changes.between(last, report) if last else [], report
        log.extend(news)
        latest = news or latest
        if page:
            page.write(report, log)
        if as_json:
            return [json.dumps({"time": report.time, **output.as_json(report), "changes": msgspec.to_builtins(news)})]
        return screen(report, list(log) if height else latest, height)

    keep_showing(render, pause, as_json)


def screen(report: Report, log: list[Change], height: int | None) -> list[str]:
    """The summary, the links, what else is wrong and the changes. Each part is cut so that all fit the height."""

    def lines(texts: Iterable[object]) -> list[str]:
        return [line for text in texts for line in output.wrapped(str(text))]

    findings = [f"{finding.kind}: {finding.detail}" for finding in report.findings]
    top = lines([" ".join(filter(None, (report.summary, report.plan_summary)))])
    problems = [terminal.styled(line, "red") for line in lines((*report.problems, *findings))]
    links, told = list(output.table_lines(report)), lines(reversed(log))
    if height:
        problems = cut(problems, height // 5)
        room = height - len(top) - len(problems) - bool(told)
        told = cut(told, max(room // 3, room - len(links)))
        links = cut(links, room - len(told))
    return [*top, *links, *problems, *([terminal.styled("Changes, the latest first:", "bold")] if told else []), *told]
