"""Reads the options of `oamstack loopback accept`, follows the test, and prints its result."""

import math
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, TypedDict

import typer

from oamstack.base.errors import OamstackError
from oamstack.base.rates import parse_rate, spell_rate
from oamstack.base.text import printable
from oamstack.base.times import parse_time, spell_duration
from oamstack.cli import common
from oamstack.cli.acceptance import text
from oamstack.cli.acceptance.interrupter import Interrupter
from oamstack.cli.acceptance.options import Loop, To, chosen_loop, refusal
from oamstack.cli.common import AsJson, Port, Socket, check_writable
from oamstack.northbound.control.replies.acceptance import (
    LEAST_BPS,
    LEAST_BURST,
    LONGEST_CIRCUIT,
    LONGEST_RUN_S,
    LONGEST_STEP_S,
    LOOPBACK_ACCEPT,
    MOST_BPS,
    MOST_BURST,
    MOST_SIZES,
    MOST_STEPS,
    Acceptance,
    Running,
)

_STYLES = {"pass": "green", "fail": "red", "inconclusive": "yellow"}
_KINDS = {"search": "Search: ", "trial": "Trying this host's speed: "}
_OVERLOAD = "--search overloads the path on purpose, beyond --rate; other traffic that shares the path will suffer."
_OCTETS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_MOST_NOTES, _LONGEST_NOTE = 32, 1000


class _Burst(TypedDict, total=False):
    burst: int


def _rate(given: str) -> int:
    try:
        if LEAST_BPS <= (bps := parse_rate(given)) <= MOST_BPS:
            return bps
    except ValueError:
        pass
    raise refusal("--rate", given, "bits a second from 1k to 1000G, such as 100M, 1.5G or 50Mbps")


def _seconds(option: str, given: str, most: int, *, optional: bool = False) -> float:
    try:
        if 0.1 <= (seconds := float(parse_time(given))) <= most or (optional and not seconds):
            return seconds
    except ValueError:
        pass
    raise refusal(
        option, given, f"a time from 100ms to {spell_duration(most)}, such as 5s or 15m{', or 0' if optional else ''}"
    )


def _number(option: str, given: str, unit: str, least: float, most: float) -> float:
    try:
        if least <= (number := float(given.strip().removesuffix(unit))) <= most:
            return number
    except ValueError:
        pass
    raise refusal(option, given, f"a number from {least:g} to {most:g}, in {'percent' if unit == '%' else unit}")


def _words(option: str, given: str, most: int) -> list[str]:
    words = given.lower().replace(",", " ").split()
    if not 0 < len(words) <= most:
        raise refusal(option, given, f"1 to {most} values, with commas between them")
    return words


def _size(word: str) -> int | Literal["emix"]:
    if word == "emix":
        return "emix"
    if not word.isdecimal() or len(word) > 9:
        raise refusal("--sizes", word, "whole numbers or emix, such as 64,1518")
    return int(word)


def _burst(given: str | None) -> _Burst:
    """Empty unless it is given, since an older daemon refuses arguments that it does not know."""
    if given is None:
        return {}
    found = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,6})?) ?([kmg]i?)?b?", given.strip().lower())
    if not found or not LEAST_BURST <= (octets := round(float(found[1]) * _OCTETS[found[2] or ""])) <= MOST_BURST:
        raise refusal("--burst", given, f"octets from {LEAST_BURST} to 10G, such as 32000, 64k or 1.5M")
    return {"burst": octets}


def _notes(given: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for note in given:
        key, equals, words = (printable(part.strip()) for part in note.partition("="))
        if not key or not equals or key in found or len(note) > _LONGEST_NOTE or len(found) == _MOST_NOTES:
            limits = f"up to {_MOST_NOTES} notes of {_LONGEST_NOTE} characters"
            raise refusal("--note", note, f"KEY=TEXT with each key once, such as customer=Acme; {limits}")
        found[key] = words
    return found


def accept(
    port: Port,
    rate: Annotated[str, typer.Option("--rate", metavar="RATE", help="The ordered rate: 100M, 1.5G, 50Mbps.")],
    sizes: Annotated[
        list[str] | None,
        typer.Option(
            "--sizes",
            "--size",
            metavar="N,...",
            help="Octets with the FCS, or emix.  [default: 64,512,1518; tagged 1522]",
        ),
    ] = None,
    steps: Annotated[str, typer.Option(metavar="PERCENT,...", help="Shares of the rate.")] = "25,50,75,100",
    step_time: Annotated[str, typer.Option(metavar="TIME", help="Of each step.")] = "5s",
    duration: Annotated[str, typer.Option(metavar="TIME", help="Of the long run; 0 leaves it out.")] = "15m",
    vlan: Annotated[int | None, typer.Option(min=0, max=4094, metavar="N", help="Tag frames for this VLAN.")] = None,
    priority: Annotated[int | None, typer.Option(min=0, max=7, metavar="N", help="The tag's priority.")] = None,
    max_loss: Annotated[str, typer.Option(metavar="PERCENT", help="Of frames lost or corrupted in a step.")] = "0",
    max_delay: Annotated[str | None, typer.Option(metavar="MS", help="Of a step's mean round trip.")] = None,
    max_jitter: Annotated[str | None, typer.Option(metavar="MS", help="Of a step's jitter.")] = None,
    search: Annotated[bool, typer.Option("--search", help="Also find the highest rate. Overloads the path.")] = False,
    circuit: Annotated[str | None, typer.Option(metavar="TEXT", help="The circuit's name, for the record.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page to file.")] = None,
    socket: Socket = None,
    as_json: AsJson = False,
    note: Annotated[
        list[str] | None, typer.Option(metavar="KEY=TEXT", help="A field of the report, such as customer=Acme.")
    ] = None,
    burst: Annotated[str | None, typer.Option(metavar="OCTETS", help="The circuit's burst size, such as 64k.")] = None,
    loop: Loop = None,
    to: To = None,
) -> None:
    """Test a circuit at its ordered rate. With a looped peer, the link carries no other traffic meanwhile."""
    notes = _notes(note or [])
    if circuit and len(circuit) > LONGEST_CIRCUIT:
        raise refusal("--circuit", circuit, f"at most {LONGEST_CIRCUIT} characters")
    if report:
        check_writable(report)  # before the test, so that its hours are not lost
    items = LOOPBACK_ACCEPT.stream(
        client := common.client(socket),
        port=port,
        rate_bps=_rate(rate),
        sizes=tuple(map(_size, _words("--sizes", ",".join(sizes), MOST_SIZES))) if sizes else (),
        steps=tuple(_number("--steps", word, "%", 0.1, 100) for word in _words("--steps", steps, MOST_STEPS)),
        step_time_s=_seconds("--step-time", step_time, LONGEST_STEP_S),
        duration_s=_seconds("--duration", duration, LONGEST_RUN_S, optional=True),
        vlan=vlan,
        priority=priority,
        max_loss_percent=_number("--max-loss", max_loss, "%", 0, 100),
        max_delay_ms=None if max_delay is None else _number("--max-delay", max_delay, "ms", 0, 60_000),
        max_jitter_ms=None if max_jitter is None else _number("--max-jitter", max_jitter, "ms", 0, 60_000),
        search=search,
        circuit=circuit,
        **_burst(burst),
        **chosen_loop(loop, to),
    )
    common.warn_of([_OVERLOAD] * search)
    with Interrupter(client, port) as interrupter:
        result = _follow(items, interrupter)
    result["notes"] = notes
    try:
        if report:  # first, since the terminal may have gone
            _write(report, result)
    finally:
        _print(result, as_json)
    if result["verdict"] != "pass":
        interrupter.fail(text.conclusion(result))
    if result["loopback_status"] != "noLoopback":
        interrupter.fail(text.STILL_LOOPING)


def _follow(items: Iterator[Acceptance | Running], interrupter: Interrupter) -> Acceptance:
    """Shows the figures as they come, and gives the result. If the daemon goes, that is what it had told by then."""
    result: Acceptance | None = None
    running: Running | None = None
    warned: list[str] = []
    with suppress(OSError), common.progress() as bars:  # the terminal may go
        bars.columns = bars.columns[:1]  # the figures need the whole line
        line = bars.add_task("Starting", total=None)
        try:
            for item in items:
                interrupter.arm()
                if "running" in item:
                    running = item
                    bars.update(line, description=_progress(item))
                    continue
                common.warn_of(warning for warning in item["warnings"] if warning not in warned)
                for step in item["steps"][len(result["steps"]) if result else 0 :] * sys.stderr.isatty():
                    bars.console.print(f"{text.name_of(step)}: {step['verdict']}")
                result, running, warned = item, None, item["warnings"]
        except OamstackError as error:
            if not result:
                raise
            common.warn(str(error))
            result["complete"], result["interrupted"] = False, "the daemon stopped answering"
            if running and running["running"]["kind"] in ("step", "long"):
                result["steps"].append(running["running"])
            failed = any(step["verdict"] == "fail" for step in result["steps"])
            result["verdict"], result["loopback_status"] = "fail" if failed else "inconclusive", "unknown"
    if not result:
        raise OamstackError("The terminal went before the test began; run it again.")
    if not result["complete"]:
        result["interrupted"] = result["interrupted"] or "the terminal has gone"
    return result


def _progress(item: Running) -> str:
    step = item["running"]
    left = spell_duration(max(math.ceil(item["planned_s"] - step["seconds"]), 0))
    return (
        f"{_KINDS.get(step['kind'], '')}{text.name_of(step)}, {left} left\n"
        f"offered {spell_rate(step['offered_bps'])}, received {spell_rate(step['received_bps'])}, "
        f"lost {step['lost']:,}, delay {text.spell_ms(step['delay_ms']['mean'])} ms"
    )


def _write(report: Path, result: Acceptance) -> None:
    from oamstack.cli.acceptance.report import page

    try:
        report.write_text(page(result), encoding="utf-8")
    except OSError as error:
        raise OamstackError(f"Cannot write {report} ({error.strerror}); keep the figures above.") from None


def _print(result: Acceptance, as_json: bool) -> None:
    if as_json:
        return common.print_json(result)
    rows = [[*cells, (verdict, _STYLES[verdict])] for *cells, verdict in map(text.row, result["steps"])]
    if rows:
        common.print_table([heading.upper() for heading in text.HEADINGS], rows, keys=2)
    for note in text.notes(result):
        common.print_wrapped(note)
    if result["throughput"]:
        print()
        common.print_table([heading.upper() for heading in text.THROUGHPUT_HEADINGS], text.throughput_rows(result))
    verdict = result["verdict"]
    print()
    detail = text.conclusion(result) if verdict == "pass" else ("" if result["complete"] else "incomplete")
    common.print_wrapped(detail, verdict.upper() + (": " if detail else ""), _STYLES[verdict])
