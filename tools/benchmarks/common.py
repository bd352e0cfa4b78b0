"""What the benchmarks share."""

import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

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
