"""Reads each port's active alarms from ALARM-MIB, and from ARC-MIB whether they are silenced."""

from oamstack.base.faults import CONDITIONS, Condition, ProbableCause
from oamstack.base.meanings import INTENDED
from oamstack.diagnostics.mapping.mibs.interfaces import IF_ENTRY, IF_X_ENTRY, MIB_2, Interfaces
from oamstack.diagnostics.mapping.model import Alarm, Neighbor, Oid, Port, System
from oamstack.diagnostics.mapping.walk import ROW_LIMIT, Walker
from oamstack.features.alarms.model import Notification
from oamstack.features.alarms.summary import KEYS_VARIABLE, Summary, parse_keys
from oamstack.features.topology import names

_RESOURCE_ID, _DESCRIPTION = ((*MIB_2, 118, 1, 2, 2, 1, number) for number in (10, 11))
_VARIABLE_TEXT = *MIB_2, 118, 1, 2, 3, 1, 8
_ARC_ROW_STATUS = *MIB_2, 117, 2, 1, 1, 6
_ACTIVE = 1
_ALARM_LIMIT = 32  # of one port
_DIRECTIONS: dict[Condition | None, str] = {
    Condition.LINK_FAULT: "outbound",
    Condition.PEER_HIGH_ERRORS: "outbound",
    Condition.LOW_LIGHT: "inbound",
    Condition.FEC_ERRORS: "inbound",
}


async def read(walker: Walker, system: System, interfaces: Interfaces) -> set[Port]:
    """Returns the ports whose alarms say all about their link. An alarm that is about no interface is left out."""
    if not (resources := await walker.column(_RESOURCE_ID, tuple)):
        return set()
    system.mibs.append("ALARM-MIB")
    descriptions = await walker.column(_DESCRIPTION, bytes, len(resources))
    variables = await walker.column(_VARIABLE_TEXT, bytes, 3 * len(resources), most=ROW_LIMIT)
    silences = {index for index, status in (await walker.column(_ARC_ROW_STATUS, int)).items() if status == _ACTIVE}
    ours, unexplained = set(), set()
    for row, resource in resources.items():
        if resource[:-2] not in (IF_ENTRY, IF_X_ENTRY):
            continue
        port, text = interfaces.at(resource[-1:]), names.text(descriptions.get(row))
        summary = Summary.parse(text) or Summary(port.name, "alarm", "", text or "the agent does not describe it")
        kind = CONDITIONS.get(summary.alarm)
        fields = parse_keys(names.text(variables.get((0, *row[-1:], KEYS_VARIABLE)))) if kind else {}
        direction = fields.get("direction") or _DIRECTIONS.get(kind)
        if len(port.alarms) < _ALARM_LIMIT:
            port.alarms.append(Alarm(summary.alarm, summary.text, _is_silenced(silences, resource, kind), direction))
        if kind and not kind.fault.without_oam:
            ours.add(port)
        if kind is Condition.LINK_DOWN:
            reason = fields.get("link_down")
            port.down, port.lost_link, port.held = True, reason not in (None, *INTENDED), reason == "heldDown"
            if not reason:  # version 0.2.0 gives none
                unexplained.add(port)
        if (far := fields.get("last_neighbor")) and (far_port := fields.get("last_neighbor_port")):
            port.last_neighbor = Neighbor(port, "oam" if far == far_port else "lldp", far, far_port, far_port, far)
    return ours - unexplained


def _is_silenced(silences: set[Oid], resource: Oid, kind: Condition | None) -> bool:
    """`silences` are indexes of arcTable: a resource, a probable cause and a notification."""
    causes = ProbableCause.ANY, kind.fault.cause if kind else ProbableCause.ANY
    sent = Notification.ANY.value, Notification.ALARM_ACTIVE_STATE.value
    return any((len(resource), *resource, cause, len(oid), *oid) in silences for cause in causes for oid in sent)
