"""The simulated switch: how soon its ports are up, and what it takes to run."""

import statistics
import time
from collections.abc import Iterator

from oamstack.lab import Lab
from oamstack.lab.simulation.process import SimulatedDaemon
from tools.benchmarks.common import Row, losses, share, spread

SNMP = "--snmp", "127.0.0.1:1161", "--community", "bench"


def run(ports: int, seconds: float) -> tuple[float, float, float, int]:
    """The seconds from the start until every port is operational, the peak memory, the CPU and the false losses."""
    with Lab() as lab:
        host = lab.host("a")
        began = time.monotonic()
        daemon = SimulatedDaemon(host, "switch", "--ports", str(ports), *SNMP)
        daemon.wait_for_peers(ports)
        took = time.monotonic() - began
        walk = host.run("snmpbulkwalk", "-v2c", "-c", "bench", "-m", "", "127.0.0.1:1161", "1.3.6.1.2.1.158")
        assert walk.stdout.count("\n") > ports, walk.stderr
        time.sleep(5)  # for LLDP's fast start
        return took, 100 * share(daemon.cpu_seconds, seconds), daemon.memory_mb("VmHWM"), losses(daemon)


def measure(quick: bool) -> Iterator[Row]:
    for ports, most_s, most_mb in (48, 3, 80), (1000, 10, 150):
        times, cpu, memory, lost = zip(*(run(ports, 2 if quick else 10) for _ in range(1 if quick else 5)), strict=True)
        name = f"{ports:,} simulated ports"
        yield f"{name} are up after", spread(times, "s"), f"{most_s} s", statistics.median(times) < most_s
        yield f"{name}, peak memory", spread(memory, "MB"), f"{most_mb} MB", max(memory) < most_mb
        yield f"{name}, CPU", spread(cpu, "% of a core"), "no false loss", not any(lost)
