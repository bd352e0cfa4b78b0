"""The ports: as they run, or without a daemon as the configuration would have them."""

import os
from collections.abc import Container, Iterator
from contextlib import closing

from oamstack.base.interface import Interface
from oamstack.base.meanings import HALF_DUPLEX
from oamstack.base.text import printable, sentence
from oamstack.config import resolve
from oamstack.config.model import Config
from oamstack.diagnostics.doctor.check import Check
from oamstack.diagnostics.doctor.check import on_ports as _on
from oamstack.diagnostics.doctor.host import other_speakers
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.ports import SHOW_BRIEF, Details

# Link kinds and drivers that never count an errored frame.
_WITHOUT_ERRORS = {"veth", "tun", "dummy", "bridge", "macvlan", "macvtap", "vlan", "netkit", "virtio_net", "hv_netvsc"}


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


def simulated_interfaces(client: Client) -> list[Interface]:
    return [Interface(port["ifindex"], port["name"], b"") for port in SHOW_BRIEF.stream(client)]


def planned(config: Config, interfaces: list[Interface]) -> Iterator[Check]:
    matcher = resolve.Matcher(config)
    settings = {found: resolve.port_settings(matcher.configured(found), {}) for found in interfaces}
    enabled = [found for found in interfaces if settings[found].enabled]
    if config.ports and not enabled:
        yield none_enabled(matcher.idle_patterns(interfaces))
    yield from other_speakers([printable(found.name) for found in interfaces if settings[found].lldp == "on"], "self")
    half_duplex = [printable(found.name) for found in enabled if found.half_duplex]
    yield from _on(half_duplex, "half_duplex", "problem", f"{HALF_DUPLEX.text}.", HALF_DUPLEX.advice)
    yield from _no_counters([(printable(found.name), found.kind) for found in enabled])


def _overall(ports: list[Details], turned_off: list[str]) -> Iterator[Check]:
    up = sum(port["oper_status"] == "operational" for port in ports)
    detail = f"{up:,} of {len(ports) + len(turned_off):,} ports are operational."
    if up:
        yield Check("ports", "ok", detail)
    elif ports and not any(port["link"]["up"] for port in ports):
        yield Check("ports", "problem", f"{detail} No port that runs OAM has a link.")
    elif ports:
        yield Check("ports", "note", detail)


def _timers(ports: list[Details]) -> Iterator[Check]:
    alike: dict[tuple[str, str], list[str]] = {}
    for port in ports:
        if found := port.get("timing_problem"):
            alike.setdefault((found["reason"], found["remedy"]), []).append(port["name"])
    for (reason, remedy), names in alike.items():
        yield from _on(names, "peer_interval", "warning", f"{reason[0].lower()}{reason[1:]}.", sentence(remedy))


def running(every: list[Details], turned_off: list[str]) -> Iterator[Check]:
    """The ports as a whole, and what keeps one from being watched as it should be. `turned_off` are the ports on which
    a saved setting disables OAM."""
    ports = [port for port in every if port["admin_state"] == "enabled"]
    yield from _overall(ports, turned_off)
    yield from _timers(ports)
    yield from _loss(ports)
    blind = {port["name"] for port in ports if not port["monitoring"]["erroredFrameEvent"]["available"]}
    yield from _no_counters([(port["name"], port["link"]["kind"]) for port in ports], blind)
