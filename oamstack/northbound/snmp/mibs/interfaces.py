"""IF-MIB (RFC 2863), for the Ethernet interfaces."""

import os
from collections.abc import Callable
from typing import Any

from oamstack.base.interface import Interface
from oamstack.config.resolve import STACKED_KINDS
from oamstack.features.stack import Stack
from oamstack.node.events import PortChanged
from oamstack.node.port import Port
from oamstack.northbound.snmp.continuity import continuity
from oamstack.northbound.snmp.counters import PortRow, link_counter, links
from oamstack.northbound.snmp.objects import Column, Module, Notification, Notify, Scalar, Table
from oamstack.northbound.snmp.syntax import (
    COUNTER32,
    COUNTER64,
    DISPLAY_STRING,
    GAUGE32,
    INTEGER32,
    INTERFACE_INDEX,
    NEVER,
    PHYS_ADDRESS,
    TIME_STAMP,
    TRUTH_VALUE,
    UPTIME,
    Oid,
    Syntax,
    enumerated,
    oid,
)

_INTERFACES, _ROOT = oid("1.3.6.1.2.1.2"), oid("1.3.6.1.2.1.31")
_TYPE = enumerated({6: "ethernetCsmacd", 135: "l2vlan", 161: "ieee8023adLag", 209: "bridge"}).convention(
    "IANAifType-MIB", "IANAifType", "A kind of interface; only those that the agent reports are listed."
)
_TYPES = {"vlan": 135, "bond": 161, "team": 161, "bridge": 209}
_ADMIN = {1: "up", 2: "down", 3: "testing"}
_OPER = _ADMIN | {4: "unknown", 5: "dormant", 6: "notPresent", 7: "lowerLayerDown"}
_UP, _DOWN, _DORMANT, _LOWER_LAYER_DOWN = 1, 2, 5, 7
_TRAPS = enumerated({1: "enabled", 2: "disabled"})


def _fact(
    number: int, name: str, syntax: Syntax, description: str, read: Callable[[Interface], Any]
) -> Column[PortRow]:
    return Column(number, name, syntax, description, lambda link: read(link.port.interface))


def _name(interface: Interface) -> str:
    return interface.name


def _admin_status(interface: Interface) -> int:
    return _UP if interface.admin_up else _DOWN


def _oper_status(interface: Interface) -> int:
    if interface.up:
        return _DORMANT if interface.dormant else _UP
    rests_on_others = interface.lower_down or interface.kind in STACKED_KINDS
    return _LOWER_LAYER_DOWN if interface.admin_up and rests_on_others else _DOWN


def _unicast_in(link: PortRow) -> int | None:
    return found.unicast if (found := continuity(link)) else None


def _discontinuity(link: PortRow) -> float:
    added_at = link.port.added_at if link.port.added_at > link.context.node.ready_at else NEVER
    return max(added_at, found.broken_at if (found := continuity(link)) else NEVER)


def _or_never(time: float | None) -> float:
    return NEVER if time is None else time


_TABLE = Table(
    (*_INTERFACES, 2),
    "ifTable",
    "The host's Ethernet interfaces.",
    ["ifIndex"],
    links,
    [
        _fact(1, "ifIndex", INTERFACE_INDEX, "The kernel's number for it.", lambda i: i.ifindex),
        _fact(2, "ifDescr", DISPLAY_STRING, "The kernel's name for it.", _name),
        _fact(3, "ifType", _TYPE, "Its kind.", lambda i: _TYPES.get(i.kind, 6)),
        _fact(4, "ifMtu", INTEGER32, "Its largest payload, in octets.", lambda i: i.mtu),
        _fact(5, "ifSpeed", GAUGE32, "Bits a second; 0 if unknown.", lambda i: (i.speed_mbps or 0) * 10**6),
        _fact(6, "ifPhysAddress", PHYS_ADDRESS, "Its MAC address.", lambda i: i.mac),
        _fact(7, "ifAdminStatus", enumerated(_ADMIN), "Whether it is set up.", _admin_status),
        _fact(8, "ifOperStatus", enumerated(_OPER), "Whether it carries traffic.", _oper_status),
        Column(9, "ifLastChange", UPTIME, "When that last changed.", lambda link: _or_never(link.port.changed_at)),
        link_counter(10, "ifInOctets", "Octets received.", "rx_bytes"),
        Column(11, "ifInUcastPkts", COUNTER32, "Frames received, less the multicast ones.", _unicast_in),
        link_counter(13, "ifInDiscards", "Good frames received and dropped.", "rx_dropped"),
        link_counter(14, "ifInErrors", "Bad frames received.", "rx_errors"),
        link_counter(16, "ifOutOctets", "Octets sent.", "tx_bytes"),
        link_counter(17, "ifOutUcastPkts", "Frames sent; the kernel does not tell their kinds apart.", "tx_packets"),
        link_counter(19, "ifOutDiscards", "Frames dropped on their way out.", "tx_dropped"),
        link_counter(20, "ifOutErrors", "Frames that failed to be sent.", "tx_errors"),
    ],
)
_EXTENSION = Table(
    (*_ROOT, 1, 1),
    "ifXTable",
    "More about each interface, with 64-bit counters.",
    ["ifIndex"],
    links,
    [
        _fact(1, "ifName", DISPLAY_STRING, "The kernel's name for it.", _name),
        link_counter(2, "ifInMulticastPkts", "Multicast frames received.", "multicast"),
        link_counter(3, "ifInBroadcastPkts", "Broadcast frames received.", "aBroadcastFramesReceivedOK"),
        link_counter(4, "ifOutMulticastPkts", "Multicast frames sent.", "aMulticastFramesXmittedOK"),
        link_counter(5, "ifOutBroadcastPkts", "Broadcast frames sent.", "aBroadcastFramesXmittedOK"),
        link_counter(6, "ifHCInOctets", "ifInOctets in 64 bits.", "rx_bytes", COUNTER64),
        Column(7, "ifHCInUcastPkts", COUNTER64, "ifInUcastPkts in 64 bits.", _unicast_in),
        link_counter(8, "ifHCInMulticastPkts", "ifInMulticastPkts in 64 bits.", "multicast", COUNTER64),
        link_counter(9, "ifHCInBroadcastPkts", "Its namesake in 64 bits.", "aBroadcastFramesReceivedOK", COUNTER64),
        link_counter(10, "ifHCOutOctets", "ifOutOctets in 64 bits.", "tx_bytes", COUNTER64),
        link_counter(11, "ifHCOutUcastPkts", "ifOutUcastPkts in 64 bits.", "tx_packets", COUNTER64),
        link_counter(12, "ifHCOutMulticastPkts", "Its namesake in 64 bits.", "aMulticastFramesXmittedOK", COUNTER64),
        link_counter(13, "ifHCOutBroadcastPkts", "Its namesake in 64 bits.", "aBroadcastFramesXmittedOK", COUNTER64),
        Column(
            14,
            "ifLinkUpDownTrapEnable",
            _TRAPS,
            "Whether linkUp and linkDown are sent for it. It is saved.",
            lambda link: 1 if link.port.settings.link_traps else 2,
            lambda change, link, value: change.set_port(link.port, {"link_traps": value == 1}),
        ),
        _fact(15, "ifHighSpeed", GAUGE32, "Megabits a second; 0 if unknown.", lambda i: i.speed_mbps or 0),
        _fact(16, "ifPromiscuousMode", TRUTH_VALUE, "Whether it takes every frame.", lambda i: i.promiscuous),
        _fact(17, "ifConnectorPresent", TRUTH_VALUE, "False for a virtual one.", lambda i: i.kind in ("", "dsa")),
        _fact(18, "ifAlias", DISPLAY_STRING.within((0, 64)), "The start of its alias.", lambda i: os.fsdecode(i.alias)),
        Column(
            19,
            "ifCounterDiscontinuityTime",
            TIME_STAMP,
            "When it came, or its counters were seen to start again; 0 if neither since the daemon started.",
            _discontinuity,
        ),
    ],
)

IF_NAME = _EXTENSION["ifName"]
_STATE = [_TABLE[name] for name in ("ifIndex", "ifAdminStatus", "ifOperStatus")]
_SNMP_TRAPS = oid("1.3.6.1.6.3.1.1.5")
LINK_DOWN = Notification((*_SNMP_TRAPS, 3), "linkDown", "An interface has gone down.", _STATE, [IF_NAME])
LINK_UP = Notification((*_SNMP_TRAPS, 4), "linkUp", "An interface has come up.", _STATE, [IF_NAME])


def name_of(port: Port) -> tuple[Oid, str]:
    """IF_NAME's binding in a notification. It ends up in logs, so a control character is escaped."""
    return (port.ifindex,), port.name


def _watch(stack: Stack, notify: Notify) -> None:
    def changed(port: Port, before: PortChanged, _now: float) -> None:
        interface = port.interface
        if port.settings.link_traps and interface.up != before.interface.up:
            values = interface.ifindex, _admin_status(interface), _oper_status(interface)
            state = [((interface.ifindex,), value) for value in values]
            notify(LINK_UP if interface.up else LINK_DOWN, [*state, name_of(port)])

    stack.node.bus.on_port(PortChanged, changed)


MODULE = Module(
    "IF-MIB",
    "ifMIB",
    _ROOT,
    "The interfaces that the other modules are indexed by.",
    [
        Scalar((*_INTERFACES, 1), "ifNumber", INTEGER32, "The rows in ifTable.", lambda c: len(c.node.ports)),
        _TABLE,
        _EXTENSION,
        Scalar(
            (*_ROOT, 1, 5),
            "ifTableLastChange",
            UPTIME,
            "When an interface last came or went.",
            lambda c: _or_never(c.node.ports.changed_at),
        ),
    ],
    [LINK_DOWN, LINK_UP],
    {"interfaces": _INTERFACES, "ifMIBObjects": (*_ROOT, 1)},
    _watch,
    in_master=True,
)
