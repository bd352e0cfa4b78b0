"""The result of an acceptance test as one HTML page, which needs no other file and runs no script."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape

from oamstack import __version__
from oamstack.base.rates import spell_rate
from oamstack.base.times import spell_duration
from oamstack.cli.acceptance import text
from oamstack.cli.acceptance.plots import plots
from oamstack.northbound.control.replies.acceptance import Acceptance, End, Settings

_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #1b1f24; background: #fff; max-width: 1040px; margin: 2em auto;
  padding: 0 1em; print-color-adjust: exact; -webkit-print-color-adjust: exact }
h1 { font-size: 1.7em; margin: 0 0 .5em } h2 { font-size: 1.15em; margin: 1.4em 0 .4em; break-after: avoid }
h1, dt, dd { overflow-wrap: anywhere }
.verdict { border: 2px solid; border-left-width: 10px; padding: .6em 1em }
.verdict b { font-size: 1.3em; margin-right: .6em } .verdict span { color: #1b1f24 }
.pass { color: #17692f } .fail { color: #b3261e } .inconclusive { color: #855b00 }
.facts { display: grid; grid-template-columns: 1fr 1fr; gap: 0 2em }
dl { display: grid; grid-template-columns: fit-content(40%) 1fr; gap: .15em 1em; margin: 0 }
dt { color: #555 } dd { margin: 0 }
.table { overflow-x: auto } table { border-collapse: collapse; font-size: .9em; font-variant-numeric: tabular-nums }
.steps table { width: 100% } td { white-space: nowrap } th { vertical-align: bottom; border-bottom: 2px solid }
th, td { padding: .25em .45em; text-align: right } td { border-bottom: 1px solid #ddd }
tr > :first-child, tr > :last-child { text-align: left } td[class] { font-weight: bold }
tr, figure { break-inside: avoid } figure { margin: 0 0 1em } ul { padding-left: 1.2em }
svg { width: 100%; font-size: 12px } .grid { stroke: #d5d5d5 } .mark { stroke: #1b1f24; stroke-width: 2 }
.limit { stroke: #b3261e; stroke-width: 1.5; stroke-dasharray: 6 4 }
.offered { fill: #a9c7e8 } .received, circle { fill: #1d5c9e } .lost { fill: #b3261e }
@page { margin: 14mm }
@media print { body { font-size: 9pt; margin: 0; padding: 0 } table { font-size: 7pt } .table { overflow: visible } }
@media screen and (max-width: 640px) { .facts { display: block } }
"""
_METHOD = (
    "The circuit was tested from the near end through a loop at the far end, in the manner of ITU-T Y.1564. Delays are "
    "round trips, timed in software, and a rate is that of the slower direction. Sizes are in octets. Sizes and rates "
    "count a frame from its address to its FCS. Jitter is the mean difference between the delays of successive frames. "
    "A step that has not failed is inconclusive if the testing host could not offer its rate, or may have lost frames "
    "itself."
)


def _time(seconds: float) -> str:
    return spell_duration(int(seconds)) if seconds == int(seconds) else f"{seconds:g}s"


def _facts(heading: str, facts: dict[str, str]) -> str:
    items = "".join(f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd>" for name, value in facts.items())
    return f"<section><h2>{heading}</h2><dl>{items}</dl></section>"


def _end(end: End) -> str:
    named = " ".join(filter(None, (end["system_name"], end["port"])))
    return f"{named} ({end['mac']})" if named else end["mac"] or "unknown"


def _settings(settings: Settings) -> dict[str, str]:
    vlan, priority = settings["vlan"], settings["priority"]
    times = {"mean delay": settings["max_delay_ms"], "jitter": settings["max_jitter_ms"]}
    limits = [f"loss {settings['max_loss_percent']:g}%"]
    limits += [f"{name} {limit:g} ms" for name, limit in times.items() if limit is not None]
    return {
        "Rate": spell_rate(settings["rate_bps"]),
        "Frame sizes": ", ".join(map(str, settings["sizes"])),
        "Steps": f"{', '.join(f'{step:g}%' for step in settings['steps'])}; {_time(settings['step_time_s'])} each",
        "Long run": _time(settings["duration_s"]) if settings["duration_s"] else "none",
        "Tag": "none" if vlan is None and priority is None else f"VLAN {vlan or 0}, priority {priority or 0}",
        "Burst size": f"{burst:,} octets" if (burst := settings.get("burst_octets")) else "not given",
        "Limits": ", ".join(limits),
    }


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def cell(words: str) -> str:
        style = f' class="{words}"' if words in ("pass", "fail", "inconclusive") else ""
        return f"<td{style}>{escape(words)}</td>"

    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "\n".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>'


def page(result: Acceptance) -> str:
    title = escape(f"Circuit acceptance: {result['circuit'] or result['port']}")
    verdict = result["verdict"].upper() + ("" if result["complete"] else ", INCOMPLETE")
    circuit = {
        "Circuit": result["circuit"] or "not named",
        "Started": f"{datetime.fromisoformat(result['started']):%Y-%m-%d %H:%M:%S %Z}",
        "Lasted": spell_duration(round(result["seconds"])),
        "Near end": _end(result["near"]),
        "Far end": _end(result["far"]),
        "Loop": text.loop_of(result),
        "Tested with": f"oamstack {__version__}",
    }
    notes = "".join(f"<li>{escape(note)}</li>" for note in (*text.notes(result), *result["warnings"]))
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">""",
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        f'<p class="verdict {result["verdict"]}"><b>{verdict}</b> <span>{escape(text.conclusion(result))}</span></p>',
        f'<div class="facts">{_facts("Test", circuit)}{_facts("Settings", _settings(result["settings"]))}</div>',
    ]
    if fields := result.get("notes"):
        parts.append(_facts("Notes", fields))
    if result["steps"]:
        table = _table(text.HEADINGS, map(text.row, result["steps"]))
        parts.append(f'<section class="steps"><h2>Steps</h2>{table}<ul>{notes}</ul></section>')
    if result["throughput"]:
        parts.append(f"<h2>Throughput</h2>{_table(text.THROUGHPUT_HEADINGS, text.throughput_rows(result))}")
    if result["steps"]:
        parts.append(f"<h2>Plots</h2>{plots(result)}")
    return "\n".join([*parts, f"<h2>Method</h2><p>{_METHOD}</p></body></html>\n"])
