"""CPU, memory, start and stop with many ports. OAM, monitoring and LLDP are all on, as they are by default."""

import sys
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

from oamstack.lab import Host, Lab, wait_for
from oamstack.lab.host import cpu_seconds
from tests.lldpd import Lldpd
from tools.benchmarks.common import ALL_PORTS, Row, cabled, losses, peered, share

_SETTLE = 8  # LLDP's fast start is over by then


def _ours(a: Host, b: Host, ports: int, seconds: float) -> float:
    """Microseconds for each port and second."""
    near, far = peered(a, b, ports)
    time.sleep(_SETTLE)
    cost = share(near.cpu_seconds, seconds) / ports * 1e6
    assert not losses(near, far)
    near.stop(), far.stop()
    return cost


def _lldpd(a: Host, b: Host, ports: int, seconds: float) -> float:
    near, _ = (Lldpd(host, "lldp tx-interval 1") for host in (a, b))
    wait_for(lambda: near.cli("show neighbors summary").stdout.count(".chassis.name=") >= ports, "lldpd's peers", 300)
    time.sleep(_SETTLE)
    pid = near.process.pid
    pids = [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]
    return share(lambda: sum(map(cpu_seconds, pids)), seconds) / ports * 1e6


def _bare(a: Host, b: Host, ports: int, seconds: float) -> float:
    near, far = (host.spawn([sys.executable, Path(__file__).with_name("bare_loop.py")]) for host in (a, b))
    time.sleep(3.5 - time.time() % 1)
    cost = share(lambda: cpu_seconds(near.pid), seconds) / ports * 1e6
    near.kill(), far.kill()
    return cost


def _scrape(host: Host) -> tuple[float, int]:
    opener, began = urllib.request.build_opener(urllib.request.ProxyHandler({})), time.monotonic()
    with host.namespace.entered(), opener.open("http://127.0.0.1:9809/metrics") as answer:
        lines = answer.read().count(b"\n")
    return time.monotonic() - began, lines


def measure(quick: bool) -> Iterator[Row]:
    few, some, many, seconds = (100, 128, 512, 5) if quick else (400, 1024, 4096, 30)
    with Lab() as lab:
        a, b = cabled(lab, some)
        ours, theirs = _ours(a, b, some, seconds), _lldpd(a, b, some, seconds)
    figure = f"{ours:.1f} µs; lldpd {theirs:.1f} µs; {ours / theirs:.2f} of it"
    yield f"CPU per port-second, {some:,} ports", figure, "at most half of lldpd's", ours <= theirs / 2

    with Lab() as lab:
        small = _ours(*cabled(lab, few), few, seconds)
    with Lab() as lab:
        a, b = cabled(lab, many)
        bare = _bare(a, b, many, seconds)
        began = time.monotonic()
        near, far = peered(a, b, many, ALL_PORTS + '[metrics]\nlisten = "127.0.0.1:9809"\n')
        start = time.monotonic() - began
        time.sleep(_SETTLE)
        large = share(near.cpu_seconds, seconds) / many * 1e6
        scrapes = [_scrape(a) for _ in range(3)]
        time.sleep(6)
        lost, peak = losses(near, far), near.memory_mb("VmHWM")
        began = time.monotonic()
        near.stop()
        stop = time.monotonic() - began
    figure = f"{large:.1f} µs; bare loop {bare:.1f} µs; {large / bare:.2f} times"
    yield f"CPU per port-second, {many:,} ports", figure, "at most 3 times a bare Python loop", large <= 3 * bare
    figure = f"{small:.1f} to {large:.1f} µs; {large / small:.2f} times"
    yield f"CPU per port, from {few:,} to {many:,} ports", figure, "at most 1.3 times", large <= 1.3 * small
    yield f"peak resident memory, {many:,} ports", f"{peak:.0f} MB", "at most 150 MB", peak <= 150
    yield f"cold start of both ends, {many:,} ports", f"{start:.1f} s", "all operational within 10 s", start <= 10
    yield f"stop, {many:,} ports", f"{stop:.2f} s", "within 2 s", stop <= 2
    figure = f"{min(scrapes)[0]:.1f} s for {scrapes[0][1]:,} lines; {lost} peerings lost"
    yield f"Prometheus scrape, {many:,} ports", figure, "no peering lost", not lost
