"""What the benchmarks share."""

import statistics
import time
import urllib.request
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

from oamstack.lab import Daemon, Host, Lab, wait_for

Row = tuple[str, str, str, bool]  # measure, figure, target, whether it holds
ALL_PORTS = '[[port]]\nmatch = ["eth*"]\n'
FAST = ALL_PORTS + "pdu_interval_ms = 100\nlost_link_ms = 300\n"
METRICS = '[metrics]\nlisten = "127.0.0.1:9809"\n'


def cabled(lab: Lab, ports: int) -> tuple[Host, Host]:
    a, b = lab.host("a"), lab.host("b")
    lab.cables(a, b, [(f"eth{n}", f"eth{n}") for n in range(ports)])
    return a, b


def peered(a: Host, b: Host, ports: int, config: str = ALL_PORTS, **options: object) -> tuple[Daemon, Daemon]:
    near, far = (host.start(config=config, wait=False, **options) for host in (a, b))
    for daemon in near, far:
        daemon.wait_until_ready()
        daemon.wait_for_peers(ports)
    return near, far


def share(cpu_seconds: Callable[[], float], seconds: float) -> float:
    """The part of one core used over that time."""
    began, used = time.monotonic(), cpu_seconds()
    time.sleep(seconds)
    return (cpu_seconds() - used) / (time.monotonic() - began)


def scrape(host: Host) -> float:
    """How long it took."""
    opener, began = urllib.request.build_opener(urllib.request.ProxyHandler({})), time.monotonic()
    with host.namespace.entered(), opener.open("http://127.0.0.1:9809/metrics") as answer:
        answer.read()
    return time.monotonic() - began


def logged_after(daemon: Daemon, since: float, event: str, **fields: str) -> float:
    """How long after that time the daemon logged such a line. The log is left alone meanwhile, to spare the CPU."""
    time.sleep(0.6)

    def delays() -> list[float]:
        lines = (line for line in daemon.logged(event) if fields.items() <= line.items())
        return [delay for line in lines if (delay := datetime.fromisoformat(line["timestamp"]).timestamp() - since) > 0]

    return wait_for(delays)[0]


def spread(values: Sequence[float], unit: str) -> str:
    """The median and the range."""
    median = statistics.median(values)
    digits = 0 if median >= 20 else 1 if median >= 2 else 2
    return f"{median:.{digits}f} {unit} ({min(values):.{digits}f} to {max(values):.{digits}f})"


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
    return ratio_of([(ours(), theirs()) for _ in range(rounds)])


def ratio_of(pairs: Sequence[tuple[float, float]]) -> Ratio:
    ratios = sorted(first / second for first, second in pairs)
    first, second = map(statistics.median, zip(*pairs, strict=True))
    return Ratio(first, second, statistics.median(ratios), ratios[0], ratios[-1])
