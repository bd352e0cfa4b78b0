"""The active alarms."""

from collections.abc import Iterator

from oamstack.base import meanings
from oamstack.diagnostics.doctor.check import Check, Level, on_ports
from oamstack.northbound.control.replies.alarms import Alarm
from oamstack.northbound.control.replies.ports import Details

# Scripts know these alarms by the names of their checks. Any other is reported by the check "alarm".
_CHECKS = {
    "linkDown": "link_down",
    "looped": "miswired",
    "severalSpeakers": "miswired",
    "peerRejected": "rejected",
    "lastMember": "last_member",
}
_LOST_PEER = {"activeSendLocal": "unanswered", "passiveWait": "both_passive", "sendLocalAndRemoteOk": "unheard"}
_WITHOUT_LINK: dict[str | None, Level] = {
    "neverUp": "note",
    "adminDown": "warning",
    "heldDown": "warning",
    "protoDown": "warning",
}


def active(alarms: list[Alarm], ports: list[Details]) -> Iterator[Check]:
    """One check for all ports with the same alarm in the same words."""
    statuses = {port["name"]: port["oper_status"] for port in ports}
    alike: dict[tuple[str, Level, str, str], list[str]] = {}
    for alarm in alarms:
        name, port = alarm["alarm"], alarm["port"]
        check = _LOST_PEER.get(statuses.get(port, "")) if name == "peerLost" else _CHECKS.get(name)
        silenced = ", which ARC silences" * alarm["inhibited"]
        detail = f"{alarm.get('detail', alarm['description'])} (alarm {name}{silenced})."
        if check == "unanswered":
            detail = f"sends OAMPDUs, and hears none: {detail}"
        result = _WITHOUT_LINK.get(alarm.get("link_down"), "problem")
        advice = alarm.get("advice", meanings.advice_on(name))
        alike.setdefault((check or "alarm", result, detail, advice), []).append(port)
    for words, names in alike.items():
        yield from on_ports(names, *words)
