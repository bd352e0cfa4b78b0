"""A run as JSON, JUnit XML and pcap."""

import struct
from collections import Counter
from typing import Any
from xml.etree import ElementTree

from oamstack.base.text import label
from oamstack.diagnostics.conformance.check import Check
from oamstack.diagnostics.conformance.record import Record
from oamstack.diagnostics.conformance.run import CheckResult, Run
from oamstack.diagnostics.conformance.tester import Tester

RESULTS = "pass", "fail", "warn", "info", "skip"


def pcap(frames: list[Record], epoch: float) -> bytes:
    """`epoch` is the Unix time of the port's time 0."""
    parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)]
    for frame in frames:
        seconds, micros = divmod(round((epoch + frame.time) * 1e6), 10**6)
        parts += struct.pack("<4I", seconds, micros, len(frame.data), len(frame.data)), frame.data
    return b"".join(parts)


def describe(check: Check) -> dict[str, Any]:
    return {
        "id": check.id,
        "title": check.title,
        "level": check.level.value,
        "allow": check.cost.words,
        "sent": check.sent,
        "expected": check.expected,
        "basis": check.rests_on,
    }


def device(t: Tester) -> dict[str, Any]:
    info = t.device if t.described else None
    return {
        "mac": t.heard[0].source.hex(":") if t.heard else None,
        "mode": info and label(info.mode),
        "functions": info and [label(function) for function in info.functions],
        "max_pdu_size": info and info.max_pdu_size,
        "oui": info and info.oui.hex(":"),
        "vendor_info": info and info.vendor_info,
        "interval_ms": round(t.interval * 1000) if t.discovery else None,
    }


def summary(run: Run) -> dict[str, int]:
    counts = Counter(result.result for result in run.results)
    return {name: counts[name] for name in RESULTS}


def as_json(run: Run) -> dict[str, Any]:
    checks = [describe(r.check) | {"result": r.result, "detail": r.detail, "frames": r.frames} for r in run.results]
    about = {"port": run.tester.name, "device": device(run.tester)}
    return about | {"checks": checks, "summary": summary(run), "stopped": run.stopped}


def explanation(result: CheckResult) -> dict[str, str]:
    """What a failed check sent, expected and saw."""
    lines = {
        "sent": result.check.sent or "discovery, and keep-alives for 3 s",
        "expected": result.check.expected,
        "seen": result.detail,
    }
    return lines | ({"frames": ", ".join(map(str, result.frames))} if result.frames else {})


def junit(run: Run) -> bytes:
    """JUnit has no warning, so one is a test that passes, with its explanation as output.

    A run that was stopped although no check failed gets one more test, with an error.
    """
    counts = summary(run)
    errors = int(bool(run.stopped) and not counts["fail"])
    suite = _suite(len(run.results) + errors, counts["fail"], errors, counts["skip"])
    suite.set("time", f"{sum(result.seconds for result in run.results):.3f}")
    for result in run.results:
        check = result.check
        group, name = f"conformance.{check.id.partition('-')[0]}", f"{check.id} {check.title}"
        case = ElementTree.SubElement(suite, "testcase", classname=group, name=name, time=f"{result.seconds:.3f}")
        text = "\n".join(f"{key}: {value}" for key, value in explanation(result).items())
        if result.result == "fail":
            ElementTree.SubElement(case, "failure", message=result.detail).text = text
        elif result.result == "skip":
            ElementTree.SubElement(case, "skipped", message=result.detail)
        elif result.detail:
            ElementTree.SubElement(case, "system-out").text = f"warning\n{text}" if result.missed else result.detail
    if errors:
        _add_error(suite, "A complete run", run.stopped or "")
    return _document(suite)


def junit_error(sentence: str) -> bytes:
    """For a run that found no device to judge."""
    suite = _suite(1, errors=1)
    _add_error(suite, "A device to test", sentence)
    return _document(suite)


def _add_error(suite: ElementTree.Element, name: str, sentence: str) -> None:
    case = ElementTree.SubElement(suite, "testcase", classname="conformance", name=name)
    ElementTree.SubElement(case, "error", message=sentence)


def _suite(tests: int, failures: int = 0, errors: int = 0, skipped: int = 0) -> ElementTree.Element:
    counts = {"tests": tests, "failures": failures, "errors": errors, "skipped": skipped}
    return ElementTree.Element("testsuite", {"name": "oamstack conformance"} | {k: str(n) for k, n in counts.items()})


def _document(suite: ElementTree.Element) -> bytes:
    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return document + b"\n"
