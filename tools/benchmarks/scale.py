"""CPU, memory and stop with many ports. OAM, monitoring and LLDP are all on, as they are by default."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from oamstack.lab import Host, Lab, wait_for
from oamstack.lab.host import cpu_seconds
from tests.lldpd import Lldpd
from tools.benchmarks.common import ALL_PORTS, METRICS, Row, alternate, cabled, losses, peered, scrape, share, spread

_SETTLE = 8  # LLDP's fast start is over by then
_STEADY = 6  # enough for a program that does the same every second


def _ours(a: Host, b: Host, ports: int, seconds: float, seen: dict[str, list[float]]) -> float:
    """Microseconds for each port and second. The other figures of the run go into `seen`."""
    near, far = peered(a, b, ports, ALL_PORTS + METRICS)
    time.sleep(_SETTLE)
    cost = share(near.cpu_seconds, seconds) / ports * 1e6
    seen["scrape"].append(scrape(a))
    for command in "show", "health", "history":
        assert sum(1 for _ in near.client.stream(command)) >= ports
    assert not losses(near, far)
    seen["memory"].append(near.memory_mb("VmHWM"))
    began = time.monotonic()
    near.stop()
    seen["stop"].append(time.monotonic() - began)
    far.stop()
    return cost


def _lldpd(a: Host, b: Host, ports: int) -> float:
    near, far = (Lldpd(host, "lldp tx-interval 1") for host in (a, b))
    wait_for(lambda: near.cli("show neighbors summary").stdout.count(".chassis.name=") >= ports, "lldpd's peers", 300)
    time.sleep(_SETTLE)
    pid = near.process.pid
    pids = [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]
    cost = share(lambda: sum(map(cpu_seconds, pids)), _STEADY) / ports * 1e6
    for each in near, far:
        os.killpg(each.process.pid, signal.SIGKILL)
        each.process.wait()
    return cost


def _bare(a: Host, b: Host, ports: int) -> float:
    """The cheaper of two ways: a loop at each end, or one loop that reads its own frames at the far ends."""
    loop = [sys.executable, Path(__file__).with_name("bare_loop.py")]

    def cost(*processes: subprocess.Popen[bytes]) -> float:
        time.sleep(1.5 - time.time() % 1)
        used = share(lambda: cpu_seconds(processes[0].pid), _STEADY)
        for process in processes:
            process.kill()
        return used / ports * 1e6

    at_each_end = cost(a.spawn(loop), b.spawn(loop))
    with b.namespace.entered():
        far_ends = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x8809))
    with far_ends:
        return min(at_each_end, cost(a.spawn([*loop, str(far_ends.fileno())], pass_fds=[far_ends.fileno()])))


def measure(quick: bool) -> Iterator[Row]:
    some, many, seconds, rounds = (128, 512, 3, 1) if quick else (1024, 4096, 30, 5)
    seen: dict[str, list[float]] = defaultdict(list)
    with Lab() as lab:
        a, b = cabled(lab, some)
        ratio = alternate(lambda: _ours(a, b, some, seconds, seen), lambda: _lldpd(a, b, some), rounds)
    figure = f"{ratio.ours:.1f} µs; lldpd {ratio.theirs:.1f} µs; {ratio} of it"
    yield f"CPU per port-second, {some:,} ports", figure, "at most 0.2", ratio.median <= 0.2

    seen.clear()
    with Lab() as lab:
        a, b = cabled(lab, many)
        ratio = alternate(lambda: _ours(a, b, many, seconds, seen), lambda: _bare(a, b, many), rounds)
    figure = f"{ratio.ours:.1f} µs; the cheaper bare Python loop {ratio.theirs:.1f} µs; {ratio} times"
    yield f"CPU per port-second, {many:,} ports", figure, "for scale", True
    for key, name, unit, limit in (
        ("memory", "peak resident memory", "MB", 120),
        ("stop", "stop", "s", 2),
        ("scrape", "Prometheus scrape", "s", 10),
    ):
        yield f"{name}, {many:,} ports", spread(seen[key], unit), f"at most {limit} {unit}", max(seen[key]) <= limit
