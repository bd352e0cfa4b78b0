"""How late the timers run on a host whose cores are full, with the unit's priority and without. It needs real root."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from oamstack.lab import Host, Lab
from tests.outside import ROOT
from tools.benchmarks.common import FAST, Row, cabled, losses, peered, spread

_PORTS, _BUSY = 48, 64


def _raise_priority(pid: int) -> None:
    """Gives the process the unit's nice value. Where Linux shares the CPU between sessions first, as it does between
    services, its session gets that value too: -10 is then nearly the weight 1000."""
    nice = int(re.search(r"^Nice=(.*)", (ROOT / "oamstack/data/oamstack.service").read_text(), re.MULTILINE)[1])
    for thread in Path(f"/proc/{pid}/task").iterdir():
        os.setpriority(os.PRIO_PROCESS, int(thread.name), nice)
    with suppress(FileNotFoundError):
        Path(f"/proc/{pid}/autogroup").write_text(str(nice))


def _run(a: Host, b: Host, seconds: float, *, preferred: bool) -> tuple[float, float, int]:
    """The most that a timer was late in ms, the seconds with loss times extended, and the peers lost."""
    daemons = peered(a, b, _PORTS, FAST)
    for daemon in daemons if preferred else ():
        _raise_priority(daemon.process.pid)
    busy = [a.spawn(["sh", "-c", "while :; do :; done"]) for _ in range(_BUSY)]
    time.sleep(seconds)
    for process in busy:
        process.kill()
    status, lost = daemons[0].client.call("status"), losses(*daemons)
    for daemon in daemons:
        daemon.stop()
    return status["loop_lag_s"] * 1000, status["loss_times_extended_s"], lost


def measure(quick: bool) -> Iterator[Row]:
    seconds, rounds = (3, 1) if quick else (10, 5)
    with Lab() as lab:
        a, b = cabled(lab, _PORTS)
        turns = [[_run(a, b, seconds, preferred=preferred) for preferred in (True, False)] for _ in range(rounds)]
    for name, runs in zip(("with", "without"), zip(*turns, strict=True), strict=True):
        lags, extended, lost = zip(*runs, strict=True)
        figure = f"{spread(lags, 'ms')} late; loss times extended for {sum(extended):.1f} s; {sum(lost)} peers lost"
        target, holds = ("under 50 ms", max(lags) < 50) if name == "with" else ("for scale", True)
        yield f"timers beside {_BUSY} busy processes, {name} the unit's priority", figure, target, holds
