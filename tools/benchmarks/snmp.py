"""`snmpbulkwalk` of the daemon, embedded and through AgentX, against a bare pysnmp responder and snmpd."""

import asyncio
import bisect
import shutil
import sys
import time
from typing import Any

from oamstack.lab import Host, Lab, wait_for

TARGET = 0.8
EMBEDDED, BARE, SNMPD = "127.0.0.1:1161", "127.0.0.1:1162", "127.0.0.1:161"
DOT3_OAM, IF_TABLE = ".1.3.6.1.2.1.158", ".1.3.6.1.2.1.2.2"
COLUMNS = 48  # of DOT3-OAM-MIB, on a port with a peer
ROUNDS = 3


async def serve_bare(ports: int) -> None:
    """pysnmp's own engine and responder over a sorted list, as long as the daemon's walk."""
    from pysnmp.carrier.asyncio.dgram import udp
    from pysnmp.entity import config, engine
    from pysnmp.entity.rfc3413 import cmdrsp, context
    from pysnmp.proto import rfc1902, rfc1905
    from pysnmp.smi import instrum

    names = [
        (1, 3, 6, 1, 2, 1, 158, 1, 4, 1, column + 1, port + 100) for column in range(COLUMNS) for port in range(ports)
    ]
    pairs = [(rfc1902.ObjectName(name), rfc1902.Counter32(1)) for name in names]

    class Sorted(instrum.AbstractMibInstrumController):  # type: ignore[misc]
        def read_next_variables(self, *asked: Any, **_: Any) -> list[Any]:
            places = [(name, bisect.bisect_right(names, name.asTuple())) for name, _ in asked]
            return [pairs[at] if at < len(pairs) else (name, rfc1905.endOfMibView) for name, at in places]

    agent = engine.SnmpEngine()
    config.add_transport(agent, udp.DOMAIN_NAME, udp.UdpTransport().open_server_mode(("127.0.0.1", 1162)))
    config.add_v1_system(agent, "bench", "bench")
    contexts = context.SnmpContext(agent)
    contexts.unregister_context_name(b"")
    contexts.register_context_name(b"", Sorted())
    cmdrsp.BulkCommandResponder(agent, contexts)
    await asyncio.Event().wait()


def _walk(host: Host, address: str, root: str, timeout: float = 60) -> tuple[int, float]:
    """Bindings, and seconds. Both include the client's start, which is the same for every agent."""
    options = "-v2c", "-c", "bench", "-m", "", "-On", "-Cr50", "-t", str(timeout), "-r", "0"
    start = time.perf_counter()
    done = host.run("snmpbulkwalk", *options, address, root, timeout=600)
    seconds = time.perf_counter() - start
    return 0 if done.returncode else done.stdout.count(f"{root}."), seconds


def _rates(ports: int, with_snmpd: bool) -> dict[str, float]:
    """Bindings a second: the best of a few rounds, in which the agents take turns."""
    with Lab() as lab:
        a, b = lab.host("a"), lab.host("b")
        a.environment |= {"SNMP_PERSISTENT_DIR": str(a.folder), "SNMPCONFPATH": str(a.folder)}
        lab.cables(a, b, [(f"p{number}", f"p{number}") for number in range(ports)])
        master, settings = a.folder / "master", a.folder / "master.conf"
        walks = {"embedded": (EMBEDDED, DOT3_OAM), "bare": (BARE, DOT3_OAM)}
        if with_snmpd:
            settings.write_text(f"master agentx\nagentXSocket {master}\nagentXTimeout 60\nrocommunity bench\n")
            a.spawn(["snmpd", "-f", "-C", "-c", settings, "-m", "", "-Lf", a.folder / "snmpd.log", SNMPD])
            walks |= {"snmpd": (SNMPD, IF_TABLE), "agentx": (SNMPD, DOT3_OAM)}
        a.spawn([sys.executable, "-P", __file__, str(ports)])
        agentx = f'[snmp]\nagentx = "{master}"' if with_snmpd else ""
        daemon = a.start("p*", "--snmp", EMBEDDED, "--community", "bench", config=agentx)
        b.start("p*")
        wait_for(lambda: all(port["peer"] for port in daemon.client.ports()), "every peer", 120)
        wait_for(lambda: _walk(a, BARE, f"{DOT3_OAM}.1.4.1.1", 1)[0], "the bare responder", 120)
        if with_snmpd:
            wait_for(lambda: daemon.client.call("status")["snmp"]["agentx_connected"], "snmpd", 120)
        rates = dict.fromkeys(walks, 0.0)
        for _ in range(ROUNDS if ports < 1000 else 1):
            for name, (address, root) in walks.items():
                count, seconds = _walk(a, address, root)
                whole = root == IF_TABLE or count >= ports * (COLUMNS - 2)  # a host that cannot loop lacks two
                rates[name] = max(rates[name], count / seconds if whole else 0)
        return rates


def measure(quick: bool) -> list[tuple[str, str, str, bool]]:
    """Rows of measure, figure, target and whether it holds. snmpd is timed on its own ifTable."""
    target, rows = f"at least {TARGET:g} of a bare pysnmp responder", []
    if not shutil.which("snmpbulkwalk"):
        return [("snmpbulkwalk", "net-snmp is not installed", target, False)]
    for ports in 64, 256 if quick else 4096:
        name, rates = f"snmpbulkwalk at {ports:,} ports", _rates(ports, bool(shutil.which("snmpd")))
        if failed := [agent for agent in ("embedded", "bare") if not rates[agent]]:
            rows.append((name, f"the walk broke off: {', '.join(failed)}", target, False))
            continue
        ours, bare = rates["embedded"], rates["bare"]
        figure = f"{ours:,.0f} varbinds/s; bare pysnmp {bare:,.0f}; ratio {ours / bare:.1f}"
        rows.append((f"{name}, embedded", figure, target, ours / bare >= TARGET))
        if 0 in rates.values():
            rows.append((f"{name}, beside snmpd", "a walk through snmpd broke off", "for scale", False))
        elif snmpd := rates.get("snmpd"):
            through = f"through AgentX {rates['agentx']:,.0f} varbinds/s, {rates['agentx'] / snmpd:.2f} of it"
            figure = f"snmpd {snmpd:,.0f} varbinds/s; embedded {ours / snmpd:.2f} of it; {through}"
            rows.append((f"{name}, beside snmpd", figure, "for scale", True))
    return rows


if __name__ == "__main__":
    asyncio.run(serve_bare(int(sys.argv[1])))
