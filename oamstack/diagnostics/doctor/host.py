"""The host: privileges, the kernel, and other programs on it."""

import os
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from oamstack.base.status import Status
from oamstack.diagnostics.doctor.check import Check
from oamstack.linux import process

_LLDP_SPEAKERS = {"lldpd", "lldpad", "ladvd", "open-lldp"}


def privileges(status: Status | None) -> Iterator[Check]:
    who, held = ("The daemon", status["capabilities"]) if status else ("This user", process.capabilities())
    grant = "Run as root, or use the unit from `oamstack export unit`."
    if "CAP_NET_RAW" not in held:
        yield Check("capabilities", "problem", f"{who} lacks CAP_NET_RAW, and can send no frame.", grant)
    elif "CAP_NET_ADMIN" not in held:
        yield Check("capabilities", "warning", f"{who} lacks CAP_NET_ADMIN, so loopback and hold are off.", grant)
    else:
        yield Check("capabilities", "ok", f"{who} has CAP_NET_RAW and CAP_NET_ADMIN.")
        if status:
            problem = status["loopback_problem"]
        else:
            from oamstack.linux import datapath
            from oamstack.linux.netlink import nftables

            with closing(nftables.Tables()) as tables:
                problem = datapath.probe(tables)
        remedy = "Use Linux 5.16 or later, with CONFIG_NETFILTER_EGRESS and the module nft_fwd_netdev."
        if problem:
            yield Check(
                "loopback", "warning", f"Loopback, block, and holds in a balancing bond are off: {problem}.", remedy
            )
        else:
            yield Check("loopback", "ok", "The kernel can do loopback.")


def _network_of(pid: str | int) -> str | None:
    """None if we may not know; empty if the process has ended."""
    try:
        return os.readlink(f"/proc/{pid}/ns/net")
    except PermissionError:
        return None
    except OSError:
        return ""


def other_speakers(speaking: list[str], pid: str | int) -> Iterator[Check]:
    ours, found = _network_of(pid), set()
    for file in Path("/proc").glob("[0-9]*/comm") if speaking else ():
        with suppress(OSError, ValueError):
            if (name := file.read_text().strip()) in _LLDP_SPEAKERS:
                theirs = _network_of(file.parent.name)
                if theirs != "" and (not ours or theirs in (None, ours)):
                    found.add(name)
    if found:
        detail = f"{' and '.join(sorted(found))} also speaks LLDP here, so neighbours see this host twice."
        yield Check("lldp_speaker", "warning", detail, 'Set lldp = "listen", or stop it.', tuple(speaking))
    elif speaking:
        yield Check("lldp_speaker", "ok", "No other LLDP daemon runs.")
