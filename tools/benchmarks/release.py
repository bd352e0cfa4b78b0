"""This code beside the last release: the cost of a start, and the CPU with fast timers."""

import compileall
import shutil
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from oamstack.lab import Host, Lab
from tests.outside import ROOT
from tests.release import LAST_RELEASE, install_release
from tools.benchmarks.common import ALL_PORTS, FAST, Row, cabled, peered, ratio_of, share, spread


class Run(NamedTuple):
    """`start_s` and `start_cpu_s` last until both ends are operational. The others are from after the wait."""

    start_s: float
    start_cpu_s: float
    memory_mb: float
    share: float
    too_slow: int


def _run(a: Host, b: Host, ports: int, config: str, wait: float, code: Path) -> Run:
    for host in a, b:
        shutil.rmtree(host.state_dir, ignore_errors=True)
    began = time.monotonic()
    near, far = peered(a, b, ports, config, cwd=code)
    start = time.monotonic() - began, near.cpu_seconds()
    time.sleep(wait)
    used = share(near.cpu_seconds, wait / 2)
    run = Run(*start, near.memory_mb("VmHWM"), used, len(near.logged("peer_too_slow") + far.logged("peer_too_slow")))
    near.stop(), far.stop()
    return run


def _turns(ports: int, config: str, wait: float, rounds: int) -> Callable[[str], list[tuple[float, float]]]:
    """Gives a function that pairs a field of each of our runs with that of the release's next run."""
    with Lab() as lab:
        a, b = cabled(lab, ports)
        install_release(released := a.folder / "release")
        for code in ROOT, released:
            compileall.compile_dir(code / "oamstack", quiet=1)
        turns = [[_run(a, b, ports, config, wait, code) for code in (ROOT, released)] for _ in range(rounds)]
    return lambda field: [(getattr(ours, field), getattr(theirs, field)) for ours, theirs in turns]


def _figure(pairs: list[tuple[float, float]], unit: str) -> str:
    ours, theirs = zip(*pairs, strict=True)
    return f"{spread(ours, unit)}; {LAST_RELEASE} {spread(theirs, unit)}; {ratio_of(pairs)} of it"


def measure(quick: bool) -> Iterator[Row]:
    many, rounds = (512, 1) if quick else (4096, 5)
    pairs = _turns(48, ALL_PORTS, 1, 2 * rounds + 1)
    for field, name, unit, limit in ("memory_mb", "memory", "MB", 55), ("start_cpu_s", "CPU to start", "s", 1):
        holds = ratio_of(pairs(field)).ours <= limit
        yield f"{name}, 48 ports", _figure(pairs(field), unit), f"at most {limit} {unit}", holds

    starts = _turns(many, ALL_PORTS, 0.01, rounds)("start_s")
    yield f"cold start of both ends, {many:,} ports", _figure(starts, "s"), "under 5 s", ratio_of(starts).ours < 5

    pairs, name = _turns(many, FAST, 10, rounds), f"{many:,} ports at 100 ms"
    shares = [(100 * ours, 100 * theirs) for ours, theirs in pairs("share")]
    yield f"CPU, {name}", _figure(shares, "% of a core"), "at most 1.1", ratio_of(shares).median <= 1.1
    lines, theirs = (statistics.fmean(counts) for counts in zip(*pairs("too_slow"), strict=True))
    figure = f"{_figure(pairs('start_s'), 's')}; {lines:g} false `peer_too_slow` a start, against {theirs:g}"
    yield f"cold start of both ends, {name}", figure, "no such line", not lines
