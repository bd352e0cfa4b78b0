"""The configuration, and what the daemon serves."""

import errno
import socket
from collections.abc import Iterator, Sequence

from oamstack.base.errors import OamstackError
from oamstack.base.status import Status, waiting
from oamstack.base.text import printable, sentence
from oamstack.config import reader
from oamstack.config.model import Config, split_address
from oamstack.diagnostics.doctor.check import Check
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.daemon import WARNINGS, Report
from oamstack.northbound.control.replies.settings import CONFIG_SHOW

_RECENT_S = 300
_STILL_TO_COME = "Nothing to do if it is still to come; otherwise correct the address or device."


def configuration(named: str | None, daemons: str | None) -> tuple[Config, Check]:
    """An empty one, if the file is not valid."""
    try:
        config = reader.load_named(named, daemons)
    except OamstackError as error:
        return Config(), Check("config", "problem", printable(str(error)))
    found = f"{printable(config.path)} is valid." if config.path else "There is no configuration file."
    return config, Check("config", "ok", found)


def warning(kind: str, reason: str, remedy: str, ports: Sequence[str]) -> Check:
    return Check(kind, "warning", f"{reason}.", sentence(remedy), tuple(ports))


def warnings(client: Client) -> Iterator[Check]:
    """The daemon's warnings about its configuration. An earlier version gives each only as one sentence."""
    for item in WARNINGS.stream(client):
        if "reason" in item and "remedy" in item:
            yield warning(item["kind"], item["reason"], item["remedy"], item["ports"])
        else:
            yield Check(item["kind"], "warning", item["text"], None, tuple(item["ports"]))


def served(client: Client) -> list[str]:
    """The addresses at which the daemon serves SNMP."""
    return next(list(item["snmp"]["listen"]) for item in CONFIG_SHOW.stream(client) if "snmp" in item)


def snmp_ports(config: Config, served: list[str], status: Status | None) -> Iterator[Check]:
    late = {place["address"] for place in waiting(status["snmp"] if status else None)}
    for address in served:
        if address not in late:
            yield Check("snmp_port", "ok", f"The daemon serves SNMP on {address}.")
    ours = {split_address(address)[1] for address in served}
    for address in [address for address in config.snmp.listen if split_address(address)[1] not in ours]:
        try:
            family, kind, _, _, where = socket.getaddrinfo(*split_address(address), type=socket.SOCK_DGRAM)[0]
            with socket.socket(family, kind) as trial:
                trial.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, config.snmp.device.encode())
                trial.bind(where)
            yield Check("snmp_port", "ok", f"{address} is free for SNMP.")
        except OSError as error:
            if error.errno not in (errno.EADDRINUSE, errno.EACCES):
                yield Check("snmp_port", "warning", f"SNMP will wait for {address} ({error.strerror}).", _STILL_TO_COME)
                continue
            remedy = {
                errno.EADDRINUSE: "If snmpd has it, set agentx in place of listen; else choose another port.",
                errno.EACCES: "A port below 1024 needs root or CAP_NET_BIND_SERVICE.",
            }[error.errno]
            yield Check("snmp_port", "problem", f"SNMP cannot listen on {address} ({error.strerror}).", remedy)


def health(status: Report) -> Iterator[Check]:
    if status["state_problem"]:
        yield Check("state", "problem", f"Settings cannot be saved. {status['state_problem']}")
    if problem := status.get("history_problem"):
        yield Check("history", "warning", f"The history cannot be saved. {problem}")
    if (status["snmp"] or {}).get("agentx_connected") is False:
        remedy = "Start snmpd with `master agentx`, set agentXPerms, and `chmod 755` the folder of its socket."
        yield Check("agentx", "problem", "The daemon is not connected to the AgentX master.", remedy)
    for name, service in ("SNMP", status["snmp"]), ("The metrics server", status["metrics"]):
        for place in waiting(service):
            if place["role"] != "agentx":
                yield Check(
                    "waiting", "warning", f"{name} waits for {place['address']}: {place['reason']}.", _STILL_TO_COME
                )
    if status["loop_lag_s"] > 1 or status["packet_drops"]:
        detail = (
            f"Timers ran up to {status['loop_lag_s']:.1f} s late, and {status['packet_drops']} frames were dropped."
        )
        yield Check("load", "warning", detail, "Look in the log for a flood, and give the daemon more CPU.")
    if (ago := status.get("loss_times_extended_ago_s")) is not None and ago < _RECENT_S:
        detail = f"The daemon was behind with its work {ago:.0f} s ago, and then waited longer than lost_link_ms."
        yield Check("loss_times", "warning", detail, "Give it more CPU, or fewer ports with fast timers.")
    if status["internal_errors"]:
        yield Check("errors", "warning", "The daemon met internal errors.", "Report the log's internal_error lines.")
