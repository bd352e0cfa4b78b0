"""Checks of what usually goes wrong, each with its remedy. It works with the daemon running or not."""

import errno
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from oamstack.config import reader, resolve
from oamstack.config.model import Config, split_address
from oamstack.control.client import Client, Json
from oamstack.errors import OamstackError
from oamstack.linux import process
from oamstack.text import loss_time_warning, printable

Result = Literal["ok", "note", "warning", "problem"]
_LLDP_SPEAKERS = {"lldpd", "lldpad", "ladvd", "open-lldp"}
# Link kinds and drivers that never count an errored frame.
_WITHOUT_ERRORS = {"veth", "tun", "dummy", "bridge", "macvlan", "macvtap", "vlan", "netkit", "virtio_net", "hv_netvsc"}
_PATIENCE = 3  # unanswered keep-alives, or seconds of waiting, before silence counts


class Check(NamedTuple):
    check: str
    result: Result
    detail: str
    remedy: str | None = None
    ports: tuple[str, ...] = ()


def examine(client: Client, config_file: str | None) -> Iterator[Check]:
    status: Json | None = None
    try:
        status = client.call("status")
        yield Check("daemon", "ok", f"The daemon runs: version {status['version']}, process {status['pid']}.")
    except OamstackError as error:
        yield Check("daemon", "problem", str(error))
    yield from _privileges(status)
    config = Config()
    try:
        config = reader.load(reader.Invocation(config_file or (status and status["config_file"]) or None))
        found = f"{printable(config.path)} is valid." if config.path else "There is no configuration file."
        yield Check("config", "ok", found)
    except OamstackError as error:
        yield Check("config", "problem", printable(str(error)))
    yield from _snmp_ports(config, next(client.stream("config-show"))["snmp"]["listen"] if status else [])
    if status:
        ports = client.ports()
        yield from _health(status)
        yield from _other_speakers([port["name"] for port in ports if port["lldp"] == "on"], status["pid"])
        if not any(port["admin_state"] == "enabled" for port in ports):
            yield _no_ports(client.call("idle-patterns")["patterns"])
        yield from _ports(ports, status)
    else:
        yield from _planned_ports(config)


def _privileges(status: Json | None) -> Iterator[Check]:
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
            from oamstack.linux.datapath import KernelDataPath

            with closing(KernelDataPath()) as kernel:
                problem = kernel.probe()
        remedy = "Use Linux 5.16 or later, with CONFIG_NETFILTER_EGRESS and the module nft_fwd_netdev."
        if problem:
            yield Check("loopback", "warning", f"Loopback is off: {problem}.", remedy)
        else:
            yield Check("loopback", "ok", "The kernel can do loopback.")


def _snmp_ports(config: Config, served: list[str]) -> Iterator[Check]:
    for address in served:
        yield Check("snmp_port", "ok", f"The daemon serves SNMP on {address}.")
    ours = {split_address(address)[1] for address in served}
    for address in [address for address in config.snmp.listen if split_address(address)[1] not in ours]:
        try:
            family, kind, _, _, where = socket.getaddrinfo(*split_address(address), type=socket.SOCK_DGRAM)[0]
            with socket.socket(family, kind) as trial:
                trial.bind(where)
            yield Check("snmp_port", "ok", f"{address} is free for SNMP.")
        except OSError as error:
            remedy = {
                errno.EADDRINUSE: "If snmpd has it, set agentx in place of listen; else choose another port.",
                errno.EACCES: "A port below 1024 needs root or CAP_NET_BIND_SERVICE.",
            }.get(error.errno or 0, "Give an address of this host in [snmp] listen.")
            yield Check("snmp_port", "problem", f"SNMP cannot listen on {address} ({error.strerror}).", remedy)


def _health(status: Json) -> Iterator[Check]:
    if status["state_problem"]:
        yield Check("state", "problem", f"Settings cannot be saved. {status['state_problem']}")
    if (status["snmp"] or {}).get("agentx_connected") is False:
        remedy = "Start snmpd with `master agentx`, set agentXPerms, and `chmod 755` the folder of its socket."
        yield Check("agentx", "problem", "The daemon is not connected to the AgentX master.", remedy)
    if status["loop_lag_s"] > 1 or status["packet_drops"]:
        detail = (
            f"Timers ran up to {status['loop_lag_s']:.1f} s late, and {status['packet_drops']} frames were dropped."
        )
        yield Check("load", "warning", detail, "Look in the log for a flood, and give the daemon more CPU.")
    if status["internal_errors"]:
        yield Check("errors", "warning", "The daemon met internal errors.", "Report the log's internal_error lines.")


def _network_of(pid: str | int) -> str | None:
    """None if we may not know; empty if the process has ended."""
    try:
        return os.readlink(f"/proc/{pid}/ns/net")
    except PermissionError:
        return None
    except OSError:
        return ""


def _other_speakers(speaking: list[str], pid: str | int) -> Iterator[Check]:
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


def _on(ports: list[str], check: str, result: Result, detail: str, remedy: str) -> Iterator[Check]:
    """One check for all ports with the same trouble."""
    if ports:
        listed = ", ".join(ports[:5]) + f" and {len(ports) - 5:,} more" * (len(ports) > 5)
        yield Check(check, result, f"{listed}: {detail}", remedy, tuple(ports))


def _half_duplex(ports: list[str]) -> Iterator[Check]:
    remedy = "Let both ends autonegotiate, or set full duplex on both."
    return _on(ports, "half_duplex", "problem", "half duplex, where OAM does not run.", remedy)


def _no_counters(ports: list[tuple[str, str | None]]) -> Iterator[Check]:
    def driver(name: str) -> str:
        return os.path.basename(os.path.realpath(f"/sys/class/net/{name}/device/driver"))

    blind = [name for name, kind in ports if (kind or driver(name)) in _WITHOUT_ERRORS]
    detail = "the driver counts no receive errors, so this end raises no link event."
    return _on(blind, "error_counters", "note", detail, "Watch for errors on the physical port.")


def _no_ports(idle_patterns: list[str]) -> Check:
    if idle_patterns:
        detail = f"No port runs OAM: no interface matches {printable(' '.join(idle_patterns[:5]))}."
        return Check("ports", "problem", detail, "Correct the pattern; `oamstack show` or `ip link` lists the names.")
    return Check("ports", "problem", "No port runs OAM.", "Give `oamstack run` a pattern, or add a [[port]] block.")


def _planned_ports(config: Config) -> Iterator[Check]:
    from oamstack.interface import Interface
    from oamstack.linux.links import LinkWatcher

    with closing(LinkWatcher()) as watcher:
        interfaces = [link for link in watcher.read().links if isinstance(link, Interface)]
    matcher = resolve.Matcher(config)
    settings = {found: resolve.port_settings(matcher.configured(found), {}) for found in interfaces}
    enabled = [found for found in interfaces if settings[found].enabled]
    if config.ports and not enabled:
        yield _no_ports(matcher.idle_patterns(interfaces))
    yield from _other_speakers([printable(found.name) for found in interfaces if settings[found].lldp == "on"], "self")
    yield from _half_duplex([printable(found.name) for found in enabled if found.half_duplex])
    yield from _no_counters([(printable(found.name), found.kind) for found in enabled])


def _ports(every: list[Json], status: Json) -> Iterator[Check]:
    ports = [port for port in every if port["admin_state"] == "enabled"]

    def where(test: Callable[[Json], object]) -> list[str]:
        return [port["name"] for port in ports if test(port)]

    def having(*statuses: str) -> list[str]:
        return where(lambda port: port["oper_status"] in statuses and "looped" not in port["conditions"])

    if up := having("operational"):
        yield Check("ports", "ok", f"{len(up):,} of {len(ports):,} ports are operational.")
    yield from _half_duplex(having("nonOperHalfDuplex"))
    yield from _on(having("linkFault"), "link_down", "warning", "the link is down.", "Check the cable, and `ip link`.")
    result: Result = "problem" if status["uptime_s"] > _PATIENCE else "warning"
    yield from _on(
        having("activeSendLocal"), "unanswered", result, "sends OAMPDUs, and hears none.",
        "Enable OAM at the far end; if it is on, the link fails towards us, or a device between drops OAMPDUs.",
    )  # fmt: skip
    yield from _on(
        having("passiveWait"), "both_passive", result, "passive, and hears nothing; two passive ends never peer.",
        "Make one end active: `oamstack set PORT mode=active`.",
    )  # fmt: skip
    yield from _on(
        having("sendLocalAndRemoteOk"), "unheard", "problem", "hears its peer, but is not heard.",
        "The link fails away from us: check the transmit fibre, and the far end's receiver.",
    )  # fmt: skip
    yield from _on(
        having("oamPeeringLocallyRejected", "oamPeeringRemotelyRejected"), "rejected", "problem",
        "one end rejects the other.", "Compare the two ends in `oamstack show PORT` with what each requires.",
    )  # fmt: skip
    for condition, detail in ("looped", "hears its own frames."), ("severalSpeakers", "hears several stations."):
        found = [port["name"] for port in ports if condition in port["conditions"]]
        yield from _on(found, "miswired", "problem", detail, "OAM needs a link with two ends; check the cabling.")
    idle = where(lambda port: port["held"] or port["loopback_status"] != "noLoopback")
    yield from _on(idle, "out_of_service", "warning", "held, or in loopback.", "`oamstack show PORT` says why.")
    yield from _on(
        where(lambda port: port["link"]["dormant"] and not port["held"]), "dormant", "warning",
        "dormant, and not held by this daemon.",
        "Unless another program needs that, run `ip link set PORT mode default state up`.",
    )  # fmt: skip
    yield from _on(
        where(lambda port: loss_time_warning(port["pdu_interval_ms"], port["lost_link_ms"])), "timers", "warning",
        "the loss time is under two keep-alive intervals.", "Set lost_link_ms to three of the peer's intervals.",
    )  # fmt: skip
    yield from _no_counters([(port["name"], port["link"]["kind"]) for port in ports])
