"""Idle cost, reaction times, kernel loopback and the start of a command."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from oamstack.lab import Daemon, Host, Lab, wait_for
from oamstack.lab.host import OAMSTACK
from tests.frames import data_frame
from tests.snmp_tools import ADDRESS, AGENT
from tools.benchmarks.common import ALL_PORTS, Row, cabled, logged_at, losses, peered, share

FLOOD = Path(__file__).parents[2] / "tests/netns/daemon/flood.py"


def _after(daemon: Daemon, since: float, event: str, **fields: str) -> float:
    """How long after that time the daemon logged such a line. The log is left alone meanwhile, to spare the CPU."""
    time.sleep(0.6)

    def lines() -> list[float]:
        return [t for line in daemon.logged(event) if fields.items() <= line.items() and (t := logged_at(line)) > since]

    return wait_for(lines)[0] - since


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
            delays.append(max(_after(end, since, "status", status="operational") for end in (near, far)))
        median = statistics.median(delays) * 1000
        figure = f"median {median:.0f} ms, worst {max(delays) * 1000:.0f} ms of {rounds}"
        yield "link-up to operational at both ends", figure, "median under 100 ms", median < 100

        time.sleep(8)
        resting = share(far.cpu_seconds, seconds / 3)
        near.client.call("loopback-start", port="eth0")
        time.sleep(1)
        before = a.link("eth0").get("stats64")["rx_packets"] - near.port()["counters"]["information_rx"]
        command = [sys.executable, FLOOD, str(seconds / 3), "eth0", data_frame(b"load").hex()]
        sender = a.spawn(command, stdout=subprocess.PIPE)
        loaded = share(far.cpu_seconds, seconds / 3)
        sent = int(sender.communicate()[0])
        back = a.link("eth0").get("stats64")["rx_packets"] - near.port()["counters"]["information_rx"] - before
        lost = sent - min(back, sent)
        figure = f"{sent / seconds * 3:,.0f} frames/s, {lost} lost; daemon {loaded:.2%} of a core, idle {resting:.2%}"
        yield "kernel loopback, one sender", figure, "no loss, CPU as at idle", not lost and loaded < resting + 0.001


def _wall_time(host: Host, *command: str) -> float:
    began = time.perf_counter()
    host.spawn(command, stdout=subprocess.DEVNULL).wait()
    return time.perf_counter() - began


def _fast(seconds: float, rounds: int) -> Iterator[Row]:
    with Lab() as lab:
        a, b = cabled(lab, 47)
        cable = lab.faulty_cable(a, b, "eth47")
        near, far = peered(a, b, 48, ALL_PORTS + "pdu_interval_ms = 100\nlost_link_ms = 300\n" + AGENT)
        commands = [sys.executable, "-c", "import typer, rich.table"], [*OAMSTACK, "show"], [*OAMSTACK, "--help"]
        runs = [[_wall_time(a, *command) for command in commands] for _ in range(2 * rounds)]
        base, show, usage = (statistics.median(times) for times in zip(*runs, strict=True))
        figure = f"{show * 1000:.0f} and {usage * 1000:.0f} ms; imports {base * 1000:.0f} ms"
        figure += f"; {show / base:.2f} and {usage / base:.2f} times"
        target = "under three times importing typer and rich.table"
        yield "`show` on 48 ports, and `--help`", figure, target, max(show, usage) < 3 * base

        walks = f"while snmpbulkwalk -m '' -v2c -c public -Cr50 {ADDRESS} .1 >/dev/null; do :; done"
        walker = a.spawn(["sh", "-c", walks])
        time.sleep(seconds)
        false, delays = losses(near, far), []
        for number in range(rounds):
            time.sleep(0.5 + number / rounds / 10)  # at a different point of the interval each time
            since = time.time()
            cable.cut(towards=a)
            delays.append(_after(near, since, "condition_raised", condition="peerLost", port="eth47"))
            cable.mend()
            near.wait_for("eth47", oper_status="operational")
        worst, name = max(delays) * 1000, f"48 ports at 100 ms and 300 ms, under SNMP walks for {seconds:g} s"
        figure = f"{false} false losses; a cut seen in at most {worst:.0f} ms of {rounds}"
        yield name, figure, "none false; a cut within 350 ms", not false and worst <= 350 and walker.poll() is None


def measure(quick: bool) -> Iterator[Row]:
    yield from _small(*(6, 5) if quick else (60, 21))
    yield from _fast(*(10, 4) if quick else (300, 10))
