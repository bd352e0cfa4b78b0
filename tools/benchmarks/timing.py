"""Idle cost, reaction times, kernel loopback, the cost to other traffic and the start of a command."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from oamstack.lab import Host, Lab
from oamstack.lab.host import OAMSTACK
from tests.frames import data_frame
from tools.benchmarks.common import ALL_PORTS, Row, alternate, cabled, logged_after, peered, share, spread

FLOOD = Path(__file__).parents[2] / "tests/netns/daemon/flood.py"


def _small(seconds: float, rounds: int) -> Iterator[Row]:
    with Lab() as lab:
        a, b = cabled(lab, 2)
        near, far = peered(a, b, 2, ALL_PORTS + "allow_loopback = true\n")
        time.sleep(8)
        idle = share(near.cpu_seconds, seconds)
        yield "idle, 2 ports", f"{idle:.2%} of a core", "under 0.5%", idle < 0.005

        delays = []
        for _ in range(rounds):
            b.set_link("eth0", state="down")
            time.sleep(1.5)
            with b.netlink() as route:
                index, since = b.ifindex("eth0"), time.time()
                route.link("set", index=index, state="up")
            delays.append(max(logged_after(end, since, "status", status="operational") for end in (near, far)))
        figure = spread([delay * 1000 for delay in delays], "ms")
        yield "link-up to operational at both ends", figure, "median under 100 ms", statistics.median(delays) < 0.1

        time.sleep(8)
        resting = share(far.cpu_seconds, seconds / 2)
        near.client.call("loopback-start", port="eth0")
        time.sleep(1)
        before = a.link("eth0").get("stats64")["rx_packets"] - near.port()["counters"]["information_rx"]
        command = [sys.executable, FLOOD, str(seconds / 2), "eth0", data_frame(b"load").hex()]
        sender = a.spawn(command, stdout=subprocess.PIPE)
        loaded = share(far.cpu_seconds, seconds / 2)
        sent = int(sender.communicate()[0])
        back = a.link("eth0").get("stats64")["rx_packets"] - near.port()["counters"]["information_rx"] - before
        lost = sent - min(back, sent)
        figure = f"{sent / seconds * 2:,.0f} frames/s, {lost} lost; daemon {loaded:.2%} of a core, idle {resting:.2%}"
        yield "kernel loopback, one sender", figure, "no loss, CPU as at idle", not lost and loaded < resting + 0.001


def _wall_time(host: Host, *command: str) -> float:
    began = time.perf_counter()
    host.spawn(command, stdout=subprocess.DEVNULL).wait()
    return time.perf_counter() - began


def _commands() -> Iterator[Row]:
    with Lab() as lab:
        a, b = cabled(lab, 48)
        peered(a, b, 48)
        imports = sys.executable, "-c", "import typer, rich.table"
        ratio = alternate(lambda: _wall_time(a, *OAMSTACK, "show"), lambda: _wall_time(a, *imports), 21)
    figure = f"{ratio.ours * 1000:.0f} ms; importing typer and rich.table {ratio.theirs * 1000:.0f} ms; {ratio} times"
    yield "`show` on 48 ports", figure, "under 3", ratio.median < 3


def _frame_time(host: Host) -> float:
    """The far end of a veth pair receives within the sender's call, so this is the cost at both ends."""
    return 0.25 / int(host.run(sys.executable, FLOOD, "0.25", "eth0", data_frame(b"load").hex()).stdout)


def _other_traffic(rounds: int) -> Iterator[Row]:
    """Two cables without daemons show the noise."""
    with Lab() as lab:
        a, b, *others = (lab.host(name) for name in "abcdef")
        for ends in (a, b), others[:2], others[2:]:
            lab.cable(*ends)
        peered(a, b, 1)
        ratio = alternate(lambda: _frame_time(a), lambda: _frame_time(others[0]), rounds)
        noise = alternate(lambda: _frame_time(others[2]), lambda: _frame_time(others[0]), rounds)
    figure = f"{ratio.ours * 1e9:.0f} ns a frame; {ratio} times that without daemons; two such cables {noise}"
    yield "other traffic on a peered port", figure, "within the noise", ratio.median <= max(noise.high, 1 / noise.low)


def measure(quick: bool) -> Iterator[Row]:
    yield from _small(*(6, 5) if quick else (20, 11))
    yield from _other_traffic(3 if quick else 51)
    yield from _commands()
