"""`oamstack map` on a fleet of real daemons, each with 48 cabled ports and a management port."""

import json
import os
import resource
import time
from collections.abc import Iterator

from oamstack.lab import Host, Lab
from oamstack.lab.host import OAMSTACK
from tools.benchmarks.common import Row

PORTS, TARGET_HOSTS, TARGET_S = 48, 200, 60
_KEYS = "--user", "noc", "--auth-key", "benchmark", "--priv-key", "benchmark"
# The loss time is long, because the daemons all start at once on a few cores.
_CONFIG = """
[[port]]
match = ["swp*"]
lost_link_ms = 60000
[system]
name = "{name}"
[snmp]
listen = ["{address}:161"]
[[snmp.community]]
name = "bench"
[[snmp.user]]
name = "noc"
auth_key = "benchmark"
priv_key = "benchmark"
"""


def _fleet(lab: Lab, count: int) -> tuple[Host, list[str]]:
    """The manager's host, and the addresses of a ring of daemons."""
    manager, hosts = lab.host("manager"), [lab.host(f"sw{number}") for number in range(count)]
    addresses = [f"10.0.{number}.2" for number in range(count)]
    for number, host in enumerate(hosts):
        lab.cables(host, hosts[number - 1], [(f"swp{n}", f"swp{n + PORTS // 2}") for n in range(PORTS // 2)])
        lab.cable(manager, host, f"to{number}", "mgmt")
        manager.add_address(f"to{number}", f"10.0.{number}.1")
        host.add_address("mgmt", addresses[number])
    daemons = []
    for host, address in zip(hosts, addresses, strict=True):
        daemons.append(host.start(config=_CONFIG.format(name=host.name, address=address), wait=False))
        if len(daemons) > 4:
            daemons[-5].wait_until_ready()
    for daemon in daemons:
        daemon.wait_until_ready()
        daemon.wait_for_peers(PORTS)
    return manager, addresses


def _children_cpu() -> float:
    """Of the programs that have ended, so not of the daemons."""
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def measure(quick: bool) -> Iterator[Row]:
    """$OAMSTACK_BENCH_HOSTS gives the size of the fleet, and the target is in proportion. 80 fit on two cores."""
    count = int(os.environ.get("OAMSTACK_BENCH_HOSTS", 10 if quick else 80))
    target = max(TARGET_S * count / TARGET_HOSTS, 5)
    with Lab() as lab:
        manager, addresses = _fleet(lab, count)
        for name, credentials in ("SNMPv3 with privacy", _KEYS), ("SNMPv2c", ("--community", "bench")):
            began, used = time.monotonic(), _children_cpu()
            done = manager.run(*OAMSTACK, "map", *addresses, *credentials, "--json", timeout=600)
            seconds, cpu = time.monotonic() - began, _children_cpu() - used
            links = json.loads(done.stdout)["links"]
            joined = sum(link["status"] == "ok" and all(end["hears"] for end in link["ends"]) for link in links)
            figure = f"{seconds:.1f} s; the mapper's CPU {cpu:.1f} s; {joined:,} links; load {os.getloadavg()[0]:.1f}"
            holds = seconds <= target and joined == len(links) == count * PORTS // 2
            yield f"`map`, {count} hosts of {PORTS} ports, {name}", figure, f"at most {target:g} s", holds
