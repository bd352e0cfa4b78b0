"""Many ports with the fastest timers, while managers and an operator keep the daemon busy."""

import signal
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from oamstack.lab import Daemon, Host, Lab
from oamstack.lab.cables import FaultyCable
from tests.snmp_tools import ADDRESS, AGENT
from tools.benchmarks.common import FAST, METRICS, Row, cabled, logged_after, peered, scrape, share, spread

CONFIG = FAST + AGENT + METRICS
_WALK = "snmpbulkwalk", "-m", "", "-v2c", "-c", "public", "-Cr50", "-t", "10", ADDRESS, ".1.3.6.1.2.1.158"
_LOADS = {
    "walks, scrapes and `show`": [["show"]],
    "ARC changes on all ports too": [["show"], ["arc", "set", "eth*"], ["arc", "clear", "eth*"]],
}


def _flaps(daemon: Daemon, but: str) -> int:
    return sum(port["flaps"] for port in daemon.client.stream("show") if port["name"] != but)


def _keep_busy(host: Host, seconds: float, commands: list[list[str]]) -> int:
    """How often it got through all of its tasks."""
    end, rounds = time.monotonic() + seconds, 0
    while time.monotonic() < end:
        host.run(*_WALK, timeout=300).check_returncode()
        scrape(host)
        for command in commands:
            host.oamstack(*command).check_returncode()
        rounds += 1
    return rounds


def _cut(cable: FaultyCable, near: Daemon, port: str) -> float:
    since = time.time()
    cable.cut(towards=near.host)
    delay = logged_after(near, since, "condition_raised", condition="peerLost", port=port)
    cable.mend()
    near.wait_for(port, oper_status="operational")
    return delay


def _cut_all(near: Daemon, far: Daemon, ports: int) -> tuple[float, float]:
    """Seconds until the last loss was seen, and until the history's file was last written. The log leaves out all but
    a few hundred of them."""
    since = time.time()
    far.process.send_signal(signal.SIGSTOP)
    time.sleep(4)
    saved = max(path.stat().st_mtime for path in near.host.state_dir.glob("history.db*"))
    seen = [entry["time"] for entry in near.client.stream("history", since=since) if entry.get("event") == "peerLost"]
    assert len(seen) == ports
    far.process.send_signal(signal.SIGCONT)
    return max(seen) - since, saved - since


def _measure(ports: int, seconds: int, cuts: int, rounds: int) -> Iterator[Row]:
    name = f"{ports:,} ports at 100 ms and 300 ms"
    with Lab() as lab, ThreadPoolExecutor() as threads:
        a, b = cabled(lab, ports - 1)
        cable = lab.faulty_cable(a, b, last := f"eth{ports - 1}")
        near, far = peered(a, b, ports, CONFIG)
        time.sleep(6)
        shares = [100 * share(near.cpu_seconds, 6) for _ in range(5)]
        yield f"CPU, {name}", spread(shares, "% of a core"), "for scale", True

        for load, commands in _LOADS.items():
            before = _flaps(near, last) + _flaps(far, last)
            busy, delays = threads.submit(_keep_busy, a, seconds, commands), []
            for number in range(cuts):
                time.sleep(seconds / cuts - 1 + number / cuts / 10)  # at a different point of the interval each time
                delays.append(_cut(cable, near, last) * 1000)
            done, false = busy.result(), _flaps(near, last) + _flaps(far, last) - before
            figure = f"{false} false losses in {done} rounds of tasks; a cut seen in {spread(delays, 'ms')}"
            figure += f", {(late := sum(delay > 350 for delay in delays))} of {cuts} after 350 ms"
            yield f"{name}, beside {load}", figure, "none false; 19 of 20 in 350 ms", not false and late <= 1

        seen, saved = [], []
        for _ in range(rounds):
            for times, taken in zip((seen, saved), _cut_all(near, far, ports), strict=True):
                times.append(taken)
            near.wait_for_peers(ports)
            time.sleep(6)  # a short loss time holds once the peer has shown that it sends fast
        figure = f"all seen in {spread(seen, 's')}, and in the history's file in {spread(saved, 's')}"
        yield f"a cut of all {ports:,} at once", figure, "within 1 s", max(saved) <= 1


def measure(quick: bool) -> Iterator[Row]:
    for size in [(512, 10, 4, 1)] if quick else [(2048, 40, 20, 3), (4096, 60, 20, 3)]:
        yield from _measure(*size)
