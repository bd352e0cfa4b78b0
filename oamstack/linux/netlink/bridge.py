"""A bridge port's settings, which the kernel forgets when the port leaves its bridge.

Each setting is a word of text, for the port's mark:

    cost=4                              a flag or number, under the kernel's name
    vlans=1pu+10-20                     every VLAN; p is the PVID, and u leaves untagged
    fdb=02:00:00:00:00:01/10/static     an address, its VLAN or 0, and static, sticky or permanent
    mdb=239.1.1.1/10                    a permanent multicast group, and its VLAN or 0

Importing this module imports pyroute2.
"""

import os
import socket
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from pyroute2 import IPRoute, NetlinkError
from pyroute2.netlink.rtnl.ifinfmsg import ifinfmsg

from oamstack.features.protection.kernel import BridgePort
from oamstack.linux.netlink import link_message, mdb
from oamstack.linux.netlink.constants import (
    BRIDGE_VLAN_INFO_PVID,
    BRIDGE_VLAN_INFO_RANGE_BEGIN,
    BRIDGE_VLAN_INFO_RANGE_END,
    BRIDGE_VLAN_INFO_UNTAGGED,
    IFLA_ADDRESS,
    NLM_F_DUMP,
    NLM_F_REQUEST,
    NTF_MASTER,
    NTF_STICKY,
    NUD_NOARP,
    NUD_PERMANENT,
    RTEXT_FILTER_BRVLAN_COMPRESSED,
    RTM_GETNEIGH,
)
from oamstack.linux.netlink.socket import Netlink

_OPTIONS = (
    "priority", "cost", "mode", "guard", "protect", "fast_leave", "learning", "unicast_flood", "proxyarp",
    "proxyarp_wifi", "multicast_router", "mcast_flood", "mcast_to_ucast", "bcast_flood", "group_fwd_mask",
    "neigh_suppress", "isolated", "mcast_eht_hosts_limit", "locked", "mab", "mcast_max_groups", "neigh_vlan_suppress",
)  # fmt: skip
_VLAN_FLAGS = {"p": BRIDGE_VLAN_INFO_PVID, "u": BRIDGE_VLAN_INFO_UNTAGGED}
_FDB_KINDS = {"static": (NUD_NOARP, 0), "sticky": (NUD_NOARP, NTF_STICKY), "permanent": (NUD_PERMANENT, 0)}
_ETH_DATA_LEN = 1500  # the MTU of a bridge without ports


@contextmanager
def _iproute() -> Iterator[Any]:
    try:
        with IPRoute(groups=0) as route:
            route.status["nlm_generator"] = True  # pyroute2 0.9.8 forgets this key, and nlm_request needs it
            yield route
    except NetlinkError as error:
        raise OSError(error.code, os.strerror(error.code)) from None


def _option(port: Any, name: str) -> int | None:
    return port.get("protinfo").get_attr(f"IFLA_BRPORT_{name.upper()}")  # type: ignore[no-any-return]


def read(netlink: Netlink, ifindexes: Collection[int]) -> dict[int, BridgePort]:
    """Those ports, from one dump of the bridges. One that is in no bridge is left out."""
    found, groups = {}, mdb.read(netlink)
    with _iproute() as route:
        links = route.link("dump", family=socket.AF_BRIDGE, ext_mask=RTEXT_FILTER_BRVLAN_COMPRESSED)
        ports = {link["index"]: link for link in links if link.get("master") and link.get("protinfo")}
        backups = {_option(port, "backup_port") for port in ports.values()}
        for ifindex in ports.keys() & ifindexes:
            port, (entries, by_source) = ports[ifindex], groups.get(ifindex, mdb.Groups())
            settings = {f"vlans={'+'.join(_vlans(port))}", *_fdb(route, port)}
            settings |= {f"{name}={value}" for name in _OPTIONS if (value := _option(port, name)) is not None}
            settings |= {f"mdb={group}/{vlan}" for group, vlan in entries}
            obstacles = {
                "it has a backup port, or is one": _option(port, "backup_port") or ifindex in backups,
                "it maps VLANs to tunnels": _option(port, "vlan_tunnel"),
                "it has static multicast entries for a source": by_source,
            }
            obstacle = next((text for text, stands in obstacles.items() if stands), "")
            found[ifindex] = BridgePort(port.get("master"), frozenset(settings), obstacle)
    return found


def _vlans(port: Any) -> Iterator[str]:
    first = ""
    for info in port.get("af_spec").get_attrs("IFLA_BRIDGE_VLAN_INFO") if port.get("af_spec") else ():
        if info["flags"] & BRIDGE_VLAN_INFO_RANGE_BEGIN:
            first = f"{info['vid']}-"
        else:
            yield f"{first}{info['vid']}{''.join(letter for letter, bit in _VLAN_FLAGS.items() if info['flags'] & bit)}"
            first = ""


def _fdb(route: Any, port: Any) -> Iterator[str]:
    """Without what the bridge has learned, and the port's own address, which the bridge adds by itself."""
    request = ifinfmsg()  # with this header, the kernel sends the entries of one port
    request["family"], request["index"] = socket.AF_BRIDGE, port["index"]
    kinds = {value: name for name, value in _FDB_KINDS.items()}
    for entry in route.nlm_request(request, RTM_GETNEIGH, NLM_F_REQUEST | NLM_F_DUMP):
        kind = kinds.get((entry["state"], entry["flags"] & NTF_STICKY))
        if kind and entry.get("master") and entry.get("lladdr") != port.get("address"):
            yield f"fdb={entry.get('lladdr')}/{entry.get('vlan') or 0}/{kind}"


def leave(netlink: Netlink, ifindex: int) -> None:
    """A bridge takes its address and its MTU from its ports, unless they were set. So this first sets those that
    would change, to what they are. The kernel has no way to unset them again."""
    port = link_message.read_one(netlink, ifindex)
    if not (port and port.master and (bridge := link_message.read_one(netlink, port.master))):
        return
    others = (each.mtu for each in link_message.read_members(netlink, port.master) if each.ifindex != ifindex)
    with _iproute() as route:
        if (address := bridge.attributes[IFLA_ADDRESS]) == port.attributes[IFLA_ADDRESS]:
            route.link("set", index=port.master, address=address.hex(":"))
        if bridge.mtu == port.mtu != min(others, default=_ETH_DATA_LEN):
            for value in bridge.mtu + 1, bridge.mtu:  # the kernel overlooks a value that is no change
                route.link("set", index=port.master, mtu=value)
        route.link("set", index=ifindex, master=0)


def join(ifindex: int, bridge: int) -> None:
    with _iproute() as route:
        route.link("set", index=ifindex, master=bridge)


def restore(netlink: Netlink, ifindex: int, present: BridgePort, saved: BridgePort) -> None:
    """Sets only what differs, since a chip may refuse even to be told of a flag."""
    missing = [word.partition("=")[::2] for word in sorted(saved.settings - present.settings)]
    with _iproute() as route:
        if options := {name: int(value) for name, value in missing if name in _OPTIONS}:
            route.brport("set", index=ifindex, **options)
        had, wanted = _vlans_in(present), _vlans_in(saved)
        for command, ranges in ("del", had - wanted), ("add", wanted - had):
            for vlans in sorted(ranges):
                route.vlan_filter(command, index=ifindex, IFLA_AF_SPEC={"attrs": _vlan_attributes(vlans)})
        for address, vlan, kind in (value.split("/") for name, value in missing if name == "fdb"):
            state, flags = _FDB_KINDS[kind]
            in_vlan = {"vlan": int(vlan)} if int(vlan) else {}
            route.fdb("replace", ifindex=ifindex, lladdr=address, state=state, flags=flags | NTF_MASTER, **in_vlan)
    for group, vlan in (value.split("/") for name, value in missing if name == "mdb"):
        mdb.add(netlink, saved.bridge, ifindex, group, int(vlan))


def _vlans_in(port: BridgePort) -> set[str]:
    return {vlans for word in port.settings if word.startswith("vlans=") for vlans in word[6:].split("+") if vlans}


def _vlan_attributes(vlans: str) -> list[tuple[str, dict[str, int]]]:
    flags = sum(bit for letter, bit in _VLAN_FLAGS.items() if letter in vlans)
    ends = [int(vid) for vid in vlans.rstrip("pu").split("-")]
    places = (BRIDGE_VLAN_INFO_RANGE_BEGIN, BRIDGE_VLAN_INFO_RANGE_END) if len(ends) == 2 else (0,)
    return [("IFLA_BRIDGE_VLAN_INFO", {"vid": vid, "flags": flags | at}) for vid, at in zip(ends, places, strict=True)]
