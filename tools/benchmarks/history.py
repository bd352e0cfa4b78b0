"""`explain` and `bundle` on a full history, beside the last release."""

import compileall
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from oamstack.daemon.storage.history_file import HistoryFile
from oamstack.features.history.buffer import EntryBuffer
from oamstack.lab import Host, Lab
from oamstack.lab.host import OAMSTACK
from tests.outside import ROOT
from tests.release import LAST_RELEASE, install_release
from tools.benchmarks.common import ALL_PORTS, Row, cabled, ratio_of, spread

_DOWN = {"link_down": "carrierLost", "reason": "the link went down"}
_FLAP = (
    {"event": "status", "detail": "linkFault: the link lost carrier", "status": "linkFault", **_DOWN},
    {"event": "linkDown", "detail": "raised: the link is down", "state": "raised", "link_down": "carrierLost"},
    {"event": "linkDown", "detail": "cleared: the link is up again", "state": "cleared"},
    {"event": "status", "detail": "operational with 02:00:00:00:00:01", "status": "operational"},
)


def _fill(folder: Path, ports: int) -> None:
    """A thousand entries for each port, which are 250 outages, two days ago."""
    buffer, began = EntryBuffer(), time.time() - 2 * 86_400
    folder.mkdir(exist_ok=True)
    with closing(HistoryFile(folder)) as file:
        file.open()
        for number in range(1000):
            for port in range(ports):
                buffer.add(began + number, f"eth{port}", _FLAP[number % len(_FLAP)])
            file.append(buffer.entries, None)
            buffer.entries.clear()


def _cost(host: Host, code: Path, *words: str) -> tuple[float, float]:
    """The command's seconds, and its peak memory in MB."""
    began = time.monotonic()
    process = host.spawn([*OAMSTACK, *words], cwd=code, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    (host.folder / "bundle.tar.gz").unlink(missing_ok=True)
    return time.monotonic() - began, usage.ru_maxrss * 1024 / 1e6


def measure(quick: bool) -> Iterator[Row]:
    ports, rounds = (20, 1) if quick else (200, 3)
    with Lab() as lab:
        a, b = cabled(lab, ports)
        _fill(a.state_dir, ports)
        install_release(released := a.folder / "release")
        for code in ROOT, released:
            compileall.compile_dir(code / "oamstack", quiet=1)
        b.start(config=ALL_PORTS)
        a.start(config=ALL_PORTS).wait_for_peers(ports)
        time.sleep(6)
        for name, words, most in (
            ("explain eth7 --since 1m", ["explain", "eth7", "--since", "1m"], 0.3),
            ("explain --since 5s", ["explain", "--since", "5s"], 0.3),
            ("bundle", ["bundle", str(a.folder / "bundle.tar.gz")], 0.6),
        ):
            turns = [[_cost(a, code, *words) for code in (ROOT, released)] for _ in range(rounds)]
            figures, holds = [], True
            for field, unit in enumerate(("s", "MB")):
                pairs = [(ours[field], theirs[field]) for ours, theirs in turns]
                ours, theirs = (spread(side, unit) for side in zip(*pairs, strict=True))
                figures.append(f"{ours}, {LAST_RELEASE} {theirs}, {ratio_of(pairs)} of it")
                holds &= ratio_of(pairs).median <= most
            yield f"`{name}`, {ports * 1000:,} entries", "; ".join(figures), f"at most {most}", holds
