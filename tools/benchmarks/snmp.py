"""`snmpbulkwalk` of the daemon: embedded against snmpd's own ifTable, and through AgentX against lldpd's subagent."""

import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from oamstack.lab import Host, Lab, wait_for
from tests.lldpd import Lldpd
from tools.benchmarks.common import ALL_PORTS, Ratio, Row, alternate, cabled

EMBEDDED, SNMPD = "127.0.0.1:1161", "127.0.0.1:161"
DOT3_OAM, IF_TABLE, LLDP = ".1.3.6.1.2.1.158", ".1.3.6.1.2.1.2.2", ".1.0.8802.1.1.2"
# The fewest bindings that a whole walk has for each port with a peer.
_PER_PORT = {DOT3_OAM: 46, IF_TABLE: 18, LLDP: 20}
_ROUNDS = 9


def _walk(host: Host, address: str, root: str) -> tuple[int, float]:
    """Bindings, and seconds. Both include the client's start, which is the same for every agent."""
    options = "-v2c", "-c", "bench", "-m", "", "-On", "-Cr50", "-t", "60", "-r", "0"
    start = time.perf_counter()
    done = host.run("snmpbulkwalk", *options, address, root, timeout=600)
    seconds = time.perf_counter() - start
    return 0 if done.returncode else done.stdout.count(f"{root}."), seconds


def _rate(host: Host, address: str, root: str, ports: int) -> float:
    count, seconds = _walk(host, address, root)
    if count < ports * _PER_PORT[root]:
        raise RuntimeError(f"the walk of {root} at {address} broke off")
    return count / seconds


def _snmpd(host: Host) -> Path:
    """Returns its AgentX socket."""
    master, settings = host.folder / "master", host.folder / "master.conf"
    host.environment |= {"SNMP_PERSISTENT_DIR": str(host.folder), "SNMPCONFPATH": str(host.folder)}
    settings.write_text(f"master agentx\nagentXSocket {master}\nagentXTimeout 60\nrocommunity bench\n")
    host.spawn(["snmpd", "-f", "-C", "-c", settings, "-m", "", "-Lf", host.folder / "snmpd.log", SNMPD])
    wait_for(lambda: master.exists() and _walk(host, SNMPD, IF_TABLE)[0], "snmpd", 120)
    return master


def _embedded(ports: int) -> Ratio:
    with Lab() as lab:
        a, b = cabled(lab, ports)
        _snmpd(a)
        b.start(config=ALL_PORTS)
        a.start("--snmp", EMBEDDED, "--community", "bench", config=ALL_PORTS).wait_for_peers(ports)
        return alternate(lambda: _rate(a, EMBEDDED, DOT3_OAM, ports), lambda: _rate(a, SNMPD, IF_TABLE, ports), _ROUNDS)


def _through_agentx(ports: int) -> Ratio:
    with Lab() as lab:
        a, b = cabled(lab, ports)
        master = _snmpd(a)
        lldpd = Lldpd(a, agentx=master)
        b.start(config=ALL_PORTS)
        daemon = a.start(config=f'{ALL_PORTS}[snmp]\nagentx = "{master}"')
        daemon.wait_for_peers(ports)
        wait_for(lambda: daemon.client.call("status")["snmp"]["agentx_connected"], "the session")
        wait_for(lambda: lldpd.cli("show neighbors summary").stdout.count(".chassis.name=") >= ports, "lldpd", 120)
        if not _walk(a, SNMPD, f"{LLDP}.1.5.4623")[0]:  # LLDP-EXT-DOT3-MIB, which only lldpd has
            raise RuntimeError("lldpd does not answer behind snmpd")
        return alternate(lambda: _rate(a, SNMPD, DOT3_OAM, ports), lambda: _rate(a, SNMPD, LLDP, ports), _ROUNDS)


def _row(name: str, ratio: Ratio, peer: str, target: float) -> Row:
    figure = f"{ratio.ours:,.0f} varbinds/s; {peer} {ratio.theirs:,.0f}; {ratio} of it"
    return f"`snmpbulkwalk`, {name}", figure, f"at least {target:g}" if target else "for scale", ratio.median >= target


def measure(quick: bool) -> Iterator[Row]:
    if missing := [name for name in ("snmpbulkwalk", "snmpd", "lldpd") if not shutil.which(name)]:
        yield "`snmpbulkwalk`", f"not installed: {', '.join(missing)}", "", False
        return
    yield _row("embedded, 256 ports", _embedded(256), "snmpd", 0.8)
    yield _row("through AgentX, 64 ports", _through_agentx(64), "lldpd", 0.7)
    if not quick:
        yield _row("embedded, 4,096 ports", _embedded(4096), "snmpd", 0)
