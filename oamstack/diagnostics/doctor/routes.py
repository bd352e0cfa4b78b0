"""What a hold would do to the host's routes, and which routes it has left on a port."""

import os
import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress

from oamstack.base.host import HostAddress
from oamstack.base.interface import Interface
from oamstack.base.text import listed
from oamstack.diagnostics.doctor.actions import Settings, may_leave, names_of
from oamstack.diagnostics.doctor.check import Check, on_ports
from oamstack.features.protection.actions import can_hold, can_only_block
from oamstack.features.protection.rerouting import still_routed
from oamstack.features.protection.routes import STATIC, Routing, protocol_name
from oamstack.features.protection.stacked import routed_devices
from oamstack.linux.netlink import source_nat
from oamstack.linux.netlink.constants import RT_TABLE_MAIN
from oamstack.linux.netlink.links import LinkWatcher
from oamstack.linux.netlink.routes import RouteTable
from oamstack.northbound.control.replies.ports import Details

Routed = Mapping[Interface, tuple[int, ...]]  # each port that may leave service, with the devices that depend on it
_FOR_BIRD = 'Use the action "block", and turn BFD on in BIRD at both ends; the manual has the lines, under "BIRD".'


def planned(settings: Settings) -> Iterator[Check]:
    if not any(map(may_leave, settings.values())):
        return
    devices = routed_devices(settings, {port.ifindex for port, own in settings.items() if may_leave(own)})
    routed = {port: devices[port.ifindex] for port in settings if port.ifindex in devices}
    with suppress(OSError), closing(RouteTable()) as table:
        routing = table.read(set[int]().union(*routed.values()))
        for ports in _uplinks(settings, routing):
            yield from _groups(settings, ports)
        yield from _lost_by_down(settings, routing)
        yield from _bird(settings, routing, routed)
    with suppress(OSError), closing(LinkWatcher()) as watcher:
        if rules := list(source_nat.rules() if routed else ()):
            yield from _source_nat(settings, routed, rules, watcher.read().addresses or ())


def _uplinks(settings: Settings, routing: Routing) -> list[set[Interface]]:
    """The sets of ports that stand in for each other on a default route. Rules lead from one table to the next, so
    their tables count as one. Sets that share a port are joined, since a port has only one group."""
    chained = {RT_TABLE_MAIN, *(rule.table for rule in routing.rules)}
    devices: dict[tuple[bool, int], set[int]] = {}
    for prefix, competing in routing.routes.items():
        if not prefix.destination.length:
            key = prefix.ipv6, RT_TABLE_MAIN if prefix.table in chained else prefix.table
            devices.setdefault(key, set()).update(hop.ifindex for route in competing for hop in route.next_hops)
    found: list[set[Interface]] = []
    for each in devices.values():
        if (paths := [_ports_under(settings, device) for device in each]) and all(paths):
            ports = set[Interface]().union(*paths)
            ports = ports.union(*(other for other in found if other & ports))
            found = [*(other for other in found if not other & ports), ports]
    return found


def _ports_under(settings: Settings, ifindex: int) -> list[Interface]:
    """The ports through which a device's traffic leaves. A bridge is taken to reach its router by a port with OAM."""
    device = next((each for each in settings if each.ifindex == ifindex), None)
    if not device or can_hold(settings[device]) or not (device.lower or device.kind in ("bond", "bridge")):
        return [device] if device else []
    lower = [device.lower] if device.lower else [each.ifindex for each in settings if each.master == ifindex]
    ports = [port for each in lower for port in _ports_under(settings, each)]
    return [port for port in ports if device.kind != "bridge" or settings[port].enabled]


def _groups(settings: Settings, ports: set[Interface]) -> Iterator[Check]:
    names = names_of(ports)
    remedy = f'Give exactly these ports one group, such as "uplinks": {listed(names)}. Leave min_links at 1 or more.'
    if all(_can_leave(settings, port, together=ports) for port in ports):
        detail = f"Actions could take out every path of the default route ({listed(names)})"
        yield Check("default_route", "warning", f"{detail}, even when only the far end's daemon stops.", remedy, names)
    elif len(ports) > 1:
        acting = (port for port in ports if can_hold(settings[port]) and not port.bonds)
        if stuck := names_of(port for port in acting if not _can_leave(settings, port, together={port})):
            detail = f"{listed(stuck)}: a hold is always refused, since its group has no more ports than min_links."
            yield Check("default_route", "warning", detail, remedy, stuck)


def _can_leave(settings: Settings, port: Interface, together: set[Interface]) -> bool:
    """False if the port has no action, or if min_links keeps it or another of `together` in service."""
    own = settings[port]
    if port.bonds:
        members = [each for each in settings if each.master == port.master]
    else:
        members = [each for each in settings if own.group and settings[each].group == own.group and not each.bonds]
    others = sum(each not in together for each in members)
    return can_hold(own) and max((settings[each].min_links for each in members), default=0) <= others


def _lost_by_down(settings: Settings, routing: Routing) -> Iterator[Check]:
    static = (route for competing in routing.routes.values() for route in competing if route.protocol in STATIC)
    used = set[int]().union(*(route.devices for route in static))
    used |= {port.parent for port in settings if port.ifindex in used}
    down = (port for port, own in settings.items() if own.uplinks and own.on_uplinks_lost == "down")
    if names := names_of(port for port in down if port.ifindex in used):
        detail = f"{listed(names)}: the kernel deletes a port's static routes and IPv6 addresses when it is set down."
        remedy = "Have a network manager or a routing daemon put them back."
        yield Check("down_routed", "warning", detail, remedy, names)


def _bird(settings: Settings, routing: Routing, routed: Routed) -> Iterator[Check]:
    """Whether BIRD has BFD cannot be seen from here."""
    routes = (route for _, found in still_routed(routing) for route in found.listed)
    used = set[int]().union(*(route.devices for route in routes if protocol_name(route.protocol) == "bird"))
    ports = [port for port, devices in routed.items() if not used.isdisjoint(devices)]
    holding = {port for port in ports if can_hold(settings[port]) and not can_only_block(settings[port])}
    yield from on_ports([*names_of(holding)], "bird", "warning", "BIRD goes on routing over a held port.", _FOR_BIRD)
    detail = "BIRD leaves a blocked or looped port at once only if it has BFD."
    remedy = 'Unless you have done so, turn BFD on at both ends; the manual has the lines, under "BIRD".'
    yield from on_ports([*names_of({*ports} - holding)], "bird", "note", detail, remedy)


def _source_nat(
    settings: Settings, routed: Routed, rules: list[set[bytes]], addresses: Iterable[HostAddress]
) -> Iterator[Check]:
    """A rule concerns a device if it has the device's name, its ifindex or one of its addresses."""
    values = set[bytes]().union(*rules)
    values |= {value.rstrip(b"\0") for value in values}  # a name is padded with zeros
    devices = {address.ifindex for address in addresses if address.packed in values}
    devices |= {each.ifindex for each in settings if {os.fsencode(each.name), struct.pack("=I", each.ifindex)} & values}
    names = names_of(port for port, own in routed.items() if not devices.isdisjoint(own))
    detail = "flows behind `snat to` keep this port's source address when their route moves, and stay dead."
    yield from on_ports([*names], "source_nat", "warning", detail, "Use `masquerade` on each uplink instead.")


def running(ports: list[Details]) -> Iterator[Check]:
    """Names the routes that stay on a port that is out of service. Static ones stay only if they have no other way."""
    for port in ports:
        if not (routes := port.get("still_routed")):
            continue
        daemons = {route.get("protocol", "static") for route in routes} - {*STATIC.values()}
        first = sorted(routes, key=lambda route: route.get("protocol") not in daemons)[:3]
        more = port.get("still_routed_count", 0) - len(first)
        names = ", ".join(route["destination"] for route in first) + (f" and {more:,} more" if more else "")
        detail = f"{port['name']}: still routed over this port: {names}."
        if "bird" in daemons:
            remedy = f"BIRD ignores a dormant port. {_FOR_BIRD}"
        elif daemons:
            remedy = f"Routes of a routing daemon ({', '.join(sorted(daemons))}) are not moved; have it withdraw them."
        else:
            remedy = "If they should move, add a backup route through another port."
        yield Check("still_routed", "warning" if daemons else "note", detail, remedy, (port["name"],))
