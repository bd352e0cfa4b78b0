"""`loopback accept` beside trafgen, through a veth whose far end loops in the kernel, and what it costs other ports."""

import os
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from oamstack.lab import Daemon, Host, Lab
from tools.benchmarks.common import ALL_PORTS, Row, alternate, cabled, losses, peered

_LOOPING = ALL_PORTS + "allow_loopback = true\n"
_QUICK = "pdu_interval_ms = 100\nlost_link_ms = 500\n"
_TRAFGEN_FRAMES = 500_000


def _flat_out(daemon: Daemon, size: int, seconds: float) -> Iterator[dict[str, Any]]:
    """The replies of one step at the veth's 10 Gb/s."""
    options = {"rate_bps": 10**10, "sizes": [size], "steps": [100], "step_time_s": seconds, "duration_s": 0}
    return daemon.client.stream("loopback-accept", port="eth0", **options)


def _ours(daemon: Daemon, size: int, missing: list[int]) -> float:
    *_, result = _flat_out(daemon, size, 1)
    (step,) = result["steps"]
    missing.append(step["sent"] - step["received"])
    return float(step["received"] / step["seconds"])


def _trafgen(daemon: Daemon, size: int) -> float:
    """Frames a second, counted from the port's own counter while trafgen runs, so that its start costs it nothing."""
    host = daemon.host
    daemon.client.call("loopback-start", port="eth0")
    frame = f"{{ fill(0x02, 12), 0x88, 0xb5, fill(0x55, {size - 18}) }}"
    options = "--dev", "eth0", "--cpus", "1", "--no-sock-mem", "--notouch-irq", "--no-cpu-stats"
    with open(os.devnull, "w") as nowhere:
        sender = host.spawn(["trafgen", *options, "--num", str(20 * _TRAFGEN_FRAMES), frame], stdout=nowhere)
    try:
        before = _returned(host)[0]
        while _returned(host)[0] < before + 1000:
            if sender.poll() is not None:
                raise RuntimeError("trafgen sent nothing")
            time.sleep(0.05)
        first, began = _returned(host)
        time.sleep(1)
        last, ended = _returned(host)
    finally:
        os.killpg(sender.pid, 9)  # its own session
        sender.wait()
    daemon.client.call("loopback-stop", port="eth0")
    return (last - first) / (ended - began)


def _returned(host: Host) -> tuple[int, float]:
    with host.namespace.entered(), open("/proc/thread-self/net/dev") as table:
        line = next(line for line in table if line.split()[0] == "eth0:")
    return int(line.split()[2]), time.monotonic()


def _speed(quick: bool) -> Iterator[Row]:
    with Lab() as lab:
        near, _ = peered(*cabled(lab, 1), 1, _LOOPING)
        for thread in os.listdir(f"/proc/{near.process.pid}/task"):
            os.sched_setaffinity(int(thread), {0})  # trafgen takes that core too
        for size in 64, 1518:
            missing: list[int] = []
            ratio = alternate(partial(_ours, near, size, missing), partial(_trafgen, near, size), 2 if quick else 7)
            figure = f"{ratio.ours:,.0f} frames/s, {ratio} of trafgen's; {sum(missing)} not counted back"
            holds = ratio.median >= 0.8 and not any(missing)
            yield f"`loopback accept` on one core, {size} octets", figure, "0.8 of trafgen's; none", holds


def _beside_other_ports(quick: bool) -> Row:
    seconds = 6 if quick else 30
    with Lab() as lab:
        near, far = peered(*cabled(lab, 48), 48, _LOOPING + _QUICK)
        memory = [near.memory_mb() for item in _flat_out(near, 64, seconds) if "running" in item]
        growth, lost = memory[-3] - memory[len(memory) // 3], losses(near, far)
    figure = f"{lost} peerings lost; memory {growth:+.1f} MB"
    return f"{seconds} s of it beside 47 ports at 100 ms", figure, "none; under 1 MB", not lost and growth < 1


def measure(quick: bool) -> Iterator[Row]:
    yield from _speed(quick)
    yield _beside_other_ports(quick)
