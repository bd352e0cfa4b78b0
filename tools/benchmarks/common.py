"""What the benchmarks share."""

import statistics
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from oamstack.lab import Daemon, Host, Lab

Row = tuple[str, str, str, bool]  # measure, figure, target, whether it holds
ALL_PORTS = '[[port]]\nmatch = ["eth*"]\n'


def cabled(lab: Lab, ports: int) -> tuple[Host, Host]:
    a, b = lab.host("a"), lab.host("b")
    lab.cables(a, b, [(f"eth{n}", f"eth{n}") for n in range(ports)])
    return a, b


def peered(a: Host, b: Host, ports: int, config: str = ALL_PORTS) -> tuple[Daemon, Daemon]:
    near, far = (host.start(config=config, wait=False) for host in (a, b))
    for daemon in near, far:
        daemon.wait_until_ready()
        daemon.wait_for_peers(ports)
    return near, far


def share(cpu_seconds: Callable[[], float], seconds: float) -> float:
    """The part of one core used over that time."""
    began, used = time.monotonic(), cpu_seconds()
    time.sleep(seconds)
    return (cpu_seconds() - used) / (time.monotonic() - began)


def logged_at(line: dict[str, Any]) -> float:
    return datetime.fromisoformat(line["timestamp"]).timestamp()


def losses(*daemons: Daemon) -> int:
    return sum(line["condition"] == "peerLost" for daemon in daemons for line in daemon.logged("condition_raised"))


class Ratio(NamedTuple):
    """The medians of ours and of the peer's, and the median and range of their ratios, round by round."""

    ours: float
    theirs: float
    median: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.median:.2f} ({self.low:.2f} to {self.high:.2f})"


def alternate(ours: Callable[[], float], theirs: Callable[[], float], rounds: int = 5) -> Ratio:
    """A machine's speed drifts, so only figures taken side by side compare."""
    pairs = [(ours(), theirs()) for _ in range(rounds)]
    ratios = sorted(first / second for first, second in pairs)
    first, second = map(statistics.median, zip(*pairs, strict=True))
    return Ratio(first, second, statistics.median(ratios), ratios[0], ratios[-1])
