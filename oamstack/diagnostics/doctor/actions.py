"""Actions that would do more harm than their operator expects, found before any fault comes."""

import re
from collections.abc import Iterable, Iterator, Mapping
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


def names_of(ports: Iterable[Interface]) -> tuple[str, ...]:
    return tuple(printable(port.name) for port in sorted(ports, key=lambda port: port.ifindex))


def may_leave(settings: PortSettings) -> bool:
    """A loopback makes a port dormant too, whichever end starts it."""
    return can_hold(settings) or (settings.enabled and settings.allow_loopback)


def networkd(settings: Settings) -> Iterator[Check]:
    leaving = {port.ifindex for port, own in settings.items() if may_leave(own)}
    routed = [port for port in settings if {port.ifindex, port.lower} & leaving and not port.bonds]
    if names := names_of(filter(_is_unconfigured_when_dormant, routed)):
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
