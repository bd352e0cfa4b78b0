"""The ports: as they run, or without a daemon as the configuration would have them."""

import os
from collections.abc import Callable, Container, Iterator
from contextlib import closing

from oamstack.base.interface import Interface
from oamstack.base.meanings import NOT_HEARD, meaning
from oamstack.base.status import Status
from oamstack.base.text import printable
from oamstack.config import resolve
from oamstack.config.model import Config
from oamstack.diagnostics.doctor.check import Check, Level
from oamstack.diagnostics.doctor.check import on_ports as _on
from oamstack.diagnostics.doctor.host import other_speakers
from oamstack.northbound.control.replies.ports import Details

# Link kinds and drivers that never count an errored frame.
_WITHOUT_ERRORS = {"veth", "tun", "dummy", "bridge", "macvlan", "macvtap", "vlan", "netkit", "virtio_net", "hv_netvsc"}
_END_LOOPBACK = "If no test is running, end it with `oamstack loopback stop PORT`."
_SILENCE_TIMEOUT_S = 3  # after the start, before silence counts as a problem


def _half_duplex(ports: list[str]) -> Iterator[Check]:
    remedy = "Let both ends autonegotiate, or set full duplex on both."
    return _on(ports, "half_duplex", "problem", "half duplex, where OAM does not run.", remedy)


def _no_counters(ports: list[tuple[str, str | None]], known: Container[str] = ()) -> Iterator[Check]:
    def driver(name: str) -> str:
        return os.path.basename(os.path.realpath(f"/sys/class/net/{name}/device/driver"))

    blind = [name for name, kind in ports if name in known or (kind or driver(name)) in _WITHOUT_ERRORS]
    detail = "the driver counts no receive errors, so this end raises no link event."
    return _on(blind, "error_counters", "note", detail, "Watch for errors on the physical port.")


def _loss(ports: list[Details]) -> Iterator[Check]:
    lossy = [port["name"] for port in ports if "silentLoss" in port["conditions"]]
    unmeasured = [
        port["name"]
        for port in ports
        if (loss := port.get("loss")) and (loss["outbound"]["reason"] or loss["inbound"]["reason"])
        if port["oper_status"] == "operational" and port["mode"] == "active" and port["name"] not in lossy
    ]
    yield from _on(unmeasured, "loss_not_measured", "warning", "cannot measure loss.", "`oamstack show PORT` says why.")


def none_enabled(idle_patterns: list[str]) -> Check:
    if idle_patterns:
        detail = f"No port runs OAM: no interface matches {printable(' '.join(idle_patterns[:5]))}."
        return Check("ports", "problem", detail, "Correct the pattern; `oamstack show` or `ip link` lists the names.")
    return Check("ports", "problem", "No port runs OAM.", "Give `oamstack run` a pattern, or add a [[port]] block.")


def interfaces() -> list[Interface]:
    from oamstack.linux.netlink.links import LinkWatcher

    with closing(LinkWatcher()) as watcher:
        return [link for link in watcher.read().links if isinstance(link, Interface)]


def planned(config: Config, interfaces: list[Interface]) -> Iterator[Check]:
    matcher = resolve.Matcher(config)
    settings = {found: resolve.port_settings(matcher.configured(found), {}) for found in interfaces}
    enabled = [found for found in interfaces if settings[found].enabled]
    if config.ports and not enabled:
        yield none_enabled(matcher.idle_patterns(interfaces))
    yield from other_speakers([printable(found.name) for found in interfaces if settings[found].lldp == "on"], "self")
    yield from _half_duplex([printable(found.name) for found in enabled if found.half_duplex])
    yield from _no_counters([(printable(found.name), found.kind) for found in enabled])


def out_of_service(port: Details) -> str | None:
    """Why the daemon keeps traffic off the port, if it does."""
    if port["held"]:
        return f"held out of service because of {port['hold_cause']}" if port["hold_cause"] else "held out of service"
    if (status := port["loopback_status"]) != "noLoopback":
        return f"in loopback ({meaning(status)})"
    return "out of service, since the peer may still be looping" if port.get("out_for_loopback") else None


def _overall(ports: list[Details], turned_off: list[str]) -> Iterator[Check]:
    up = sum(port["oper_status"] == "operational" for port in ports)
    detail = f"{up:,} of {len(ports) + len(turned_off):,} ports are operational."
    if up:
        yield Check("ports", "ok", detail)
    elif ports and not any(port["link"]["up"] for port in ports):
        yield Check("ports", "problem", f"{detail} No port that runs OAM has a link.")
    elif ports:
        yield Check("ports", "note", detail)


def running(every: list[Details], status: Status, turned_off: list[str]) -> Iterator[Check]:
    """What no alarm tells of. `turned_off` are the ports on which a saved setting disables OAM."""
    ports = [port for port in every if port["admin_state"] == "enabled"]

    def where(test: Callable[[Details], object]) -> list[str]:
        return [port["name"] for port in ports if test(port)]

    def having(*statuses: str) -> list[str]:
        return where(
            lambda port: port["oper_status"] in statuses and not {"looped", "peerLost"} & {*port["conditions"]}
        )

    yield from _overall(ports, turned_off)
    yield from _half_duplex(having("nonOperHalfDuplex"))
    result: Level = "problem" if status["uptime_s"] > _SILENCE_TIMEOUT_S else "warning"
    yield from _on(
        having("activeSendLocal"), "unanswered", result, "sends OAMPDUs, and hears none.",
        "Enable OAM at the far end; if it is on, check the fibre that arrives here, and any device between.",
    )  # fmt: skip
    yield from _on(
        having("passiveWait"), "both_passive", result, "passive, and hears nothing; two passive ends never peer.",
        "Make one end active: `oamstack set PORT mode=active`.",
    )  # fmt: skip
    yield from _on(having("sendLocalAndRemoteOk"), "unheard", "problem", f"{NOT_HEARD.text}.", NOT_HEARD.advice)
    idle = {port["name"]: why for port in ports if (why := out_of_service(port))}
    for why in dict.fromkeys(idle.values()):
        remedy = "`oamstack show PORT` says until when." if why.startswith("held") else _END_LOOPBACK
        yield from _on([name for name in idle if idle[name] == why], "out_of_service", "warning", f"{why}.", remedy)
    yield from _on(
        where(lambda port: port["link"]["dormant"] and port["name"] not in idle and not port["hold_cause"]),
        "dormant", "warning", "dormant, and not held by this daemon.",
        "Unless another program needs that, run `ip link set PORT mode default state up`.",
    )  # fmt: skip
    for advice in dict.fromkeys(filter(None, (port["timing_advice"] for port in ports))):
        detail, _, remedy = advice.partition("; ")
        slow = [port["name"] for port in ports if port["timing_advice"] == advice]
        yield from _on(slow, "peer_interval", "warning", f"t{detail[1:]}.", remedy.capitalize())
    for problem in dict.fromkeys(filter(None, (port.get("hold_problem") for port in every))):
        detail, _, remedy = problem.rpartition("; ")
        failing = [port["name"] for port in every if port.get("hold_problem") == problem]
        yield from _on(failing, "hold_failed", "problem", f"the daemon {detail}.", f"{remedy[0].upper()}{remedy[1:]}.")
    yield from _loss(ports)
    blind = set(where(lambda port: not port["monitoring"]["erroredFrameEvent"]["available"]))
    yield from _no_counters([(port["name"], port["link"]["kind"]) for port in ports], blind)
