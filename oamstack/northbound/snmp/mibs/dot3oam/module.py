"""The control, peer, loopback and statistics tables, and the module with those of events.py."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from operator import attrgetter

from oamstack.base.errors import OamstackError
from oamstack.base.text import label
from oamstack.link import commands
from oamstack.link.discovery import OperStatus
from oamstack.link.entity import Entity
from oamstack.link.loopback import LoopbackStatus
from oamstack.link.speakers import Peer
from oamstack.link.stats import Stats
from oamstack.node.change import Change
from oamstack.node.port import Port
from oamstack.northbound.snmp.mibs.dot3oam import events
from oamstack.northbound.snmp.mibs.dot3oam.events import OBJECTS, OUI, ROOT, every_port
from oamstack.northbound.snmp.objects import Column, Module, Table
from oamstack.northbound.snmp.rows import PortRows
from oamstack.northbound.snmp.syntax import COUNTER32, MAC_ADDRESS, UNSIGNED32, SetError, Status, bits, enumerated
from oamstack.wire.oampdu import MAX_SIZE, MIN_SIZE
from oamstack.wire.tlvs import EntityInfo, Functions, Mode

_FUNCTIONS = bits(dict(enumerate(map(label, Functions))))
_REVISION = UNSIGNED32.within((0, 65535))


def _functions(info: EntityInfo) -> list[int]:
    return [bit for bit, function in enumerate(Functions) if function in info.functions]


_CONTROL: Table[Port] = Table(
    (*OBJECTS, 1),
    "dot3OamTable",
    "Link OAM on each Ethernet interface.",
    ["ifIndex"],
    every_port,
    [
        Column(
            1,
            "dot3OamAdminState",
            enumerated({1: "enabled", 2: "disabled"}),
            "Whether OAM runs on the port.",
            lambda port: 1 if port.settings.enabled else 2,
            lambda change, port, value: change.set_port(port, {"enabled": value == 1}),
        ),
        Column(2, "dot3OamOperStatus", enumerated(OperStatus), "Discovery's state.", lambda p: p.entity.oper_status),
        Column(
            3,
            "dot3OamMode",
            enumerated(Mode),
            "An active port speaks first, and may start loopback.",
            lambda port: port.entity.info.mode,
            lambda change, port, mode: change.set_port(port, {"mode": label(mode)}),
        ),
        Column(
            4,
            "dot3OamMaxOamPduSize",
            UNSIGNED32.within((MIN_SIZE, MAX_SIZE)),
            "The size of OAMPDU that the port offers to take.",
            lambda port: port.entity.info.max_pdu_size,
            units="octets",
        ),
        Column(5, "dot3OamConfigRevision", _REVISION, "The revision it sends.", lambda p: p.entity.info.revision),
        Column(6, "dot3OamFunctionsSupported", _FUNCTIONS, "What it offers.", lambda p: _functions(p.entity.info)),
    ],
)

_PEER: Table[Peer] = Table(
    (*OBJECTS, 2),
    "dot3OamPeerTable",
    "What each port's peer says of itself, for as long as it is heard.",
    ["ifIndex"],
    lambda context: PortRows(context.node, lambda port: port.entity.peer),
    [
        Column(1, "dot3OamPeerMacAddress", MAC_ADDRESS, "Where its frames come from.", lambda peer: peer.mac),
        Column(2, "dot3OamPeerVendorOui", OUI, "Its maker.", lambda peer: peer.info.oui),
        Column(3, "dot3OamPeerVendorInfo", UNSIGNED32, "A number of its maker's.", lambda peer: peer.info.vendor_info),
        Column(
            4,
            "dot3OamPeerMode",
            enumerated({1: "passive", 2: "active", 3: "unknown"}),
            "Its mode.",
            lambda peer: peer.info.mode,
        ),
        Column(
            5,
            "dot3OamPeerMaxOamPduSize",
            UNSIGNED32.within(0, (MIN_SIZE, MAX_SIZE)),
            "The size of OAMPDU that it offers to take, brought into range.",
            lambda peer: min(max(peer.info.max_pdu_size, MIN_SIZE), MAX_SIZE),
            units="octets",
        ),
        Column(6, "dot3OamPeerConfigRevision", _REVISION, "The revision it sends.", lambda peer: peer.info.revision),
        Column(7, "dot3OamPeerFunctionsSupported", _FUNCTIONS, "What it offers.", lambda peer: _functions(peer.info)),
    ],
)


def _command_loopback(change: Change, port: Port, wanted: LoopbackStatus) -> None:
    def act(verb: Callable[[Entity, float], None]) -> Callable[[float], None]:
        def do(now: float) -> None:
            # The peer can leave while the request's other bindings are being saved.
            with suppress(OamstackError), change.node.operating(port, now) as entity:
                verb(entity, now)

        return do

    status = port.entity.loopback_status
    if wanted not in (LoopbackStatus.INITIATING_LOOPBACK, LoopbackStatus.TERMINATING_LOOPBACK):
        raise SetError(Status.WRONG_VALUE)
    if (status, wanted) == (LoopbackStatus.NO_LOOPBACK, LoopbackStatus.INITIATING_LOOPBACK):
        commands.check_loopback(port.entity)
        change.scratch["loopback", port] = True
        change.then(act(commands.start_loopback), undo=act(commands.stop_loopback))
    elif (status, wanted) == (LoopbackStatus.REMOTE_LOOPBACK, LoopbackStatus.TERMINATING_LOOPBACK):
        change.then(act(commands.stop_loopback))


def _check_still_able(change: Change, port: Port) -> None:
    """One request cannot both start loopback and forbid it."""
    saved = {key: override.value for key, override in change.rows.get(("ports", port.name), {}).items()}
    if ("loopback", port) in change.scratch and (saved.get("mode") == "passive" or saved.get("enabled") is False):
        raise SetError(Status.INCONSISTENT_VALUE, "dot3OamLoopbackStatus")


_LOOPBACK: Table[Port] = Table(
    (*OBJECTS, 3),
    "dot3OamLoopbackTable",
    "Remote loopback on each port; empty if the host cannot loop.",
    ["ifIndex"],
    lambda context: PortRows(context.node, lambda port: port if port.entity.can_loop else None),
    [
        Column(
            1,
            "dot3OamLoopbackStatus",
            enumerated(LoopbackStatus),
            "Write initiatingLoopback to make the peer loop, and terminatingLoopback to end that.",
            lambda port: port.entity.loopback_status,
            _command_loopback,
        ),
        Column(
            2,
            "dot3OamLoopbackIgnoreRx",
            enumerated({1: "ignore", 2: "process"}),
            "Whether the peer may make this port loop.",
            lambda port: 2 if port.settings.allow_loopback else 1,
            lambda change, port, value: change.set_port(port, {"allow_loopback": value == 2}),
        ),
    ],
    finish=_check_still_able,
)

_COUNTED = (
    "Information OAMPDUs",
    "Event Notifications with a new sequence number",
    "Repeats of an Event Notification",
    "Loopback Control OAMPDUs",
    "Variable Requests",
    "Variable Responses",
    "Organization Specific OAMPDUs",
    "OAMPDUs of a reserved code",
)
_MEANINGS = *(f"{what} {how}." for what in _COUNTED for how in ("sent", "received")), "Frames that OAM dropped."
_STATS: Table[Port] = Table(
    (*OBJECTS, 4),
    "dot3OamStatsTable",
    "Each port's counts of OAMPDUs.",
    ["ifIndex"],
    every_port,
    [
        Column(
            number,
            "dot3Oam" + field.name.title().replace("_", ""),
            COUNTER32,
            meaning,
            attrgetter(f"entity.stats.{field.name}"),
            units="frames",
        )
        for number, (field, meaning) in enumerate(zip(fields(Stats), _MEANINGS, strict=False), 1)
    ],
)

MODULE = Module(
    "DOT3-OAM-MIB",
    "dot3OamMIB",
    ROOT,
    "IEEE 802.3 Clause 57 link OAM.",
    [_CONTROL, _PEER, _LOOPBACK, _STATS, events.CONFIG, events.LOG],
    [events.THRESHOLD_EVENT, events.OTHER_EVENT],
    {"dot3OamNotifications": (*ROOT, 0), "dot3OamObjects": OBJECTS},
    events.watch,
)
