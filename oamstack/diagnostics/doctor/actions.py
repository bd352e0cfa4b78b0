"""Actions that would do more harm than their operator expects, found before any fault comes."""

import re
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.base.text import label, listed, printable
from oamstack.config import resolve
from oamstack.config.model import Config
from oamstack.diagnostics.doctor.check import Check, on_ports
from oamstack.features.protection.actions import can_hold
from oamstack.features.protection.return_test import Obstacle
from oamstack.features.protection.routes import Routes
from oamstack.linux.netlink.constants import RT_TABLE_MAIN
from oamstack.linux.netlink.routes import RouteTable
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.ports import Details
from oamstack.northbound.control.replies.settings import CONFIG_SHOW

Settings = Mapping[Interface, PortSettings]
_OBSTACLES = {label(obstacle): obstacle.value for obstacle in Obstacle}
NETWORKD_LINKS = Path("/run/systemd/netif/links")
_NETWORKD_FOLDERS = "/usr/lib/systemd/network", "/lib/systemd/network", "/run/systemd/network", "/etc/systemd/network"


def settings_of(client: Client | None, config: Config, interfaces: list[Interface]) -> Settings:
    """Each port's settings: the daemon's, or without one the configuration's."""
    matcher = resolve.Matcher(Config() if client else config)
    found = {each: resolve.port_settings(matcher.configured(each), {}) for each in interfaces}
    by_name = {printable(each.name): each for each in interfaces}
    for item in CONFIG_SHOW.stream(client) if client else ():
        if "settings" in item and item["name"] in by_name:
            values = {key: setting["value"] for key, setting in item["settings"].items()}
            found[by_name[item["name"]]] = msgspec.convert(values, PortSettings)
    return found


def check(settings: Settings) -> Iterator[Check]:
    if any(map(can_hold, settings.values())):
        with suppress(OSError), closing(RouteTable()) as table:
            yield from _default_routes(settings, routes := table.read_with_defaults())
            yield from _lost_by_down(settings, routes)
    yield from _networkd(settings)


def _names(ports: list[Interface]) -> tuple[str, ...]:
    return tuple(printable(port.name) for port in ports)


def _default_routes(settings: Settings, routes: Routes) -> Iterator[Check]:
    found = {}
    for prefix, competing in routes.items():
        devices = {hop.ifindex for route in competing for hop in route.next_hops}
        paths = [_ports_under(settings, device) for device in devices] if prefix.destination.endswith("/0") else []
        ports = sorted({port for path in paths for port in path}, key=lambda port: port.ifindex)
        if paths and all(paths) and _can_all_leave(settings, ports):
            found[_names(ports)] = f" in table {prefix.table}" if prefix.table != RT_TABLE_MAIN else ""
    for names, where in found.items():
        detail = f"Actions could take out every path of the default route{where} ({listed(names)})"
        remedy = 'Give these ports, and no others, one group such as "uplinks", and leave min_links at 1 or more.'
        yield Check("default_route", "warning", f"{detail}, even when only the far end's daemon stops.", remedy, names)


def _ports_under(settings: Settings, ifindex: int) -> list[Interface]:
    """The ports through which a device's traffic leaves. A bridge is taken to reach its router by a port with OAM."""
    device = next((each for each in settings if each.ifindex == ifindex), None)
    if not device or can_hold(settings[device]) or not (device.parent or device.kind in ("bond", "bridge")):
        return [device] if device else []
    lower = [device.parent] if device.parent else [each.ifindex for each in settings if each.master == ifindex]
    ports = [port for each in lower for port in _ports_under(settings, each)]
    return [port for port in ports if device.kind != "bridge" or settings[port].enabled]


def _can_all_leave(settings: Settings, ports: list[Interface]) -> bool:
    """False if one of them has no action, or min_links keeps one of them in service."""
    for port in ports:
        own = settings[port]
        if port.bonds:
            members = [each for each in settings if each.master == port.master]
        else:
            members = [each for each in settings if own.group and settings[each].group == own.group and not each.bonds]
        others = sum(each not in ports for each in members)
        if not can_hold(own) or max((settings[each].min_links for each in members), default=0) > others:
            return False
    return True


def _lost_by_down(settings: Settings, routes: Routes) -> Iterator[Check]:
    routed = {hop.ifindex for competing in routes.values() for route in competing for hop in route.next_hops}
    routed |= {port.parent for port in settings if port.ifindex in routed}
    down = [port for port, own in settings.items() if own.uplinks and own.on_uplinks_lost == "down"]
    if names := _names([port for port in down if port.ifindex in routed]):
        detail = f"{listed(names)}: the kernel deletes a port's static routes and IPv6 addresses when it is set down."
        yield Check(
            "down_routed", "warning", detail, "Have a network manager or a routing daemon put them back.", names
        )


def _networkd(settings: Settings) -> Iterator[Check]:
    """A loopback makes a port dormant too, whichever end starts it."""
    leaving = {port.ifindex for port, own in settings.items() if can_hold(own) or (own.enabled and own.allow_loopback)}
    routed = [port for port in settings if {port.ifindex, port.parent} & leaving and not port.bonds]
    if names := _names([port for port in routed if _is_unconfigured_when_dormant(port)]):
        detail = f"{listed(names)}: systemd-networkd removes a port's addresses and routes while it is held or looped."
        remedy = "Set IgnoreCarrierLoss=yes under [Network] in its .network file, and run `networkctl reload`."
        yield Check("networkd", "warning", detail, remedy, names)


def _is_unconfigured_when_dormant(port: Interface) -> bool:
    try:
        state = dict(re.findall(r"^(\w+)=(.*)", (NETWORKD_LINKS / str(port.ifindex)).read_text(), re.MULTILINE))
        if state.get("ADMIN_STATE") == "unmanaged" or not (file := state.get("NETWORK_FILE")):
            return False
        dropins = {
            p.name: p for folder in _NETWORKD_FOLDERS for p in Path(folder, f"{Path(file).name}.d").glob("*.conf")
        }
        text = "\n".join(path.read_text() for path in (Path(file), *map(dropins.__getitem__, sorted(dropins))))
    except (OSError, ValueError):
        return False
    keys = dict(re.findall(r"^\s*(\w+)\s*=\s*(.*?)\s*$", text, re.MULTILINE))
    if keys.keys() & {"Bridge", "Bond"} and not keys.keys() & {"Address", "DHCP"}:
        return False
    ignores = keys.get("IgnoreCarrierLoss") or keys.get("ConfigureWithoutCarrier", "no")
    return ignores.lower() not in ("1", "yes", "y", "true", "t", "on", "infinity")


def return_tests(ports: list[Details]) -> Iterator[Check]:
    """A peer may advertise loopback and still refuse it, which only a request shows."""
    alike: dict[str, list[str]] = {}
    for port in ports:
        if (
            (test := port.get("return_test"))
            and port["oper_status"] == "operational"
            and (test["obstacle"] or not test["looped"])
        ):
            obstacle = _OBSTACLES.get(test.get("obstacle_code") or "", test["obstacle"] or "")
            alike.setdefault(obstacle, []).append(port["name"])
    for obstacle, names in alike.items():
        if obstacle:
            yield from on_ports(
                names, "return_test", "warning", "a hold would end without a test of the link.", obstacle
            )
        else:
            detail = "the peer has not been seen to loop; if it will not, a hold ends without a test of the link."
            remedy = "Try `oamstack loopback test PORT` when the link can be spared."
            yield from on_ports(names, "return_test", "note", detail, remedy)
