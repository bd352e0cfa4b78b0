"""`loopback accept` beside trafgen, through a veth whose far end loops in the kernel, and what it costs other ports."""

import os
import statistics
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from oamstack.base.rates import spell_rate
from oamstack.lab import Daemon, Host, Lab
from tools.benchmarks.common import ALL_PORTS, Row, alternate, cabled, losses, peered, spread

_LOOPING = ALL_PORTS + "allow_loopback = true\n"
_QUICK = "pdu_interval_ms = 100\nlost_link_ms = 500\n"
_TRAFGEN_FRAMES = 500_000
_FLAT_OUT_BPS = 10**11


def _flat_out(daemon: Daemon, size: int, seconds: float) -> Iterator[dict[str, Any]]:
    """The replies of one step at a rate that no host reaches."""
    options = {"rate_bps": _FLAT_OUT_BPS, "sizes": [size], "steps": [100], "step_time_s": seconds, "duration_s": 0}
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


def _offered(daemon: Daemon, size: int, bps: float, seconds: float) -> dict[str, Any]:
    options = {"rate_bps": round(bps), "sizes": [size], "steps": [100], "step_time_s": seconds, "duration_s": 0}
    step: dict[str, Any] = daemon.client.call("loopback-accept", port="eth0", **options)["steps"][0]
    return step


def _paced(quick: bool) -> Iterator[Row]:
    """On all cores. Each step follows its own run at full speed, since the machine's speed drifts."""
    with Lab() as lab:
        near, _ = peered(*cabled(lab, 1), 1, _LOOPING)
        steps = []
        for size in 64, 512, 1518:
            fastest, missing = [], 0
            for _ in range(1 if quick else 3):
                unpaced = _offered(near, size, _FLAT_OUT_BPS, 1)
                fastest.append(unpaced["offered_bps"])
                missing += unpaced["sent"] - unpaced["received"]
                steps.append(_offered(near, size, 0.7 * unpaced["offered_bps"], 1 if quick else 5))
            bps = statistics.median(fastest)
            figure = f"{bps / 8 / size:,.0f} frames/s, {spread([each / 1e6 for each in fastest], 'Mb/s')}"
            yield f"unpaced on all cores, {size} octets", f"{figure}; {missing} not counted back", "none", not missing
        reached = sum(step["offered_bps"] >= 0.99 * step["asked_bps"] for step in steps)
        least = min(step["offered_bps"] / step["asked_bps"] for step in steps)
        figure = f"{reached} of {len(steps)}; the least offered {least:.1%}"
        yield "steps at 70% of that which offer 99% of their rate", figure, "8 of 9", reached >= len(steps) * 8 / 9
        for bps, sizes in (10**8, [64, 512, 1518]), (10**9, [512, 1518]):
            options = {
                "rate_bps": bps,
                "sizes": sizes,
                "step_time_s": 1 if quick else 5,
                "duration_s": 1 if quick else 30,
            }
            result = near.client.call("loopback-accept", port="eth0", **options)
            repeated = sum(bool(step["first_offered_bps"]) for step in result["steps"])
            figure = f"{result['verdict']}; {repeated} of {len(result['steps'])} steps were repeated"
            yield f"a sound link at {spell_rate(bps)}, sizes {sizes}", figure, "pass", result["verdict"] == "pass"


def _beside_other_ports(quick: bool) -> Row:
    seconds = 6 if quick else 30  # the step is sent twice, the second time from all cores
    with Lab() as lab:
        near, far = peered(*cabled(lab, 48), 48, _LOOPING + _QUICK)
        memory = [near.memory_mb() for item in _flat_out(near, 64, seconds) if "running" in item]
        growth, lost = memory[-3] - memory[len(memory) * 2 // 3], losses(near, far)
    figure = f"{lost} peerings lost; memory {growth:+.1f} MB"
    return f"{seconds} s of it beside 47 ports at 100 ms", figure, "none; under 1 MB", not lost and growth < 1


def _probe() -> Iterator[Row]:
    with Lab() as lab:
        a, b = cabled(lab, 1)
        near, _ = peered(a, b, 1, _LOOPING)
        for percent in 0, 30:
            rules = f"numgen random mod 100 < {percent} drop", "vlan id != 100-199 drop", "meta length > 1400 drop"
            chain = "add chain netdev t out { type filter hook egress device eth0 priority 0; }"
            added = (f"add rule netdev t out {rule}" for rule in ("meta protocol != 0x88b5 accept", *rules))
            done = b.run("nft", "; ".join(["add table netdev t", "flush table netdev t", chain, *added]))
            assert done.returncode == 0, done.stderr
            found = near.client.call("loopback-probe", port="eth0", vlans=list(range(1, 4095)))
            right = found["complete"] and (found["max_frame"], found["vlans"]["passed"]) == (1404, [*range(100, 200)])
            figure = f"{found['seconds']} s; {'right' if right else 'wrong or incomplete'}"
            yield (
                f"`loopback probe` of all VLANs, {percent}% lost",
                figure,
                "30 s; right",
                right and found["seconds"] < 30,
            )


def measure(quick: bool) -> Iterator[Row]:
    yield from _speed(quick)
    yield from _paced(quick)
    yield from _probe()
    yield _beside_other_ports(quick)
