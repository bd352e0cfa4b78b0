"""The daemon's findings on its ports, as checks."""

from collections.abc import Iterator

from oamstack.base.errors import OamstackError
from oamstack.base.severity import Severity
from oamstack.diagnostics.doctor.check import Check, Level, on_ports
from oamstack.northbound.control.replies.ports import Details, Finding, findings_of, severity

# Scripts know these findings by the names of their checks. Any other alarm is reported by the check "alarm".
_CHECKS = {
    "linkDown": "link_down",
    "looped": "miswired",
    "severalSpeakers": "miswired",
    "peerRejected": "rejected",
    "lastMember": "last_member",
    "halfDuplex": "half_duplex",
    "held": "out_of_service",
    "loopback": "out_of_service",
    "holdFailed": "hold_failed",
}
_BY_STATUS = {"activeSendLocal": "unanswered", "passiveWait": "both_passive", "sendLocalAndRemoteOk": "unheard"}
_LEVELS: dict[Severity, Level] = {Severity.NOTE: "note", Severity.WARNING: "warning"}


def checks(ports: list[Details]) -> Iterator[Check]:
    """One check for all ports with the same finding in the same words. flapping.py words flapping."""
    alike: dict[tuple[str, Level, str, str], list[str]] = {}
    try:
        for port in ports:
            for found in findings_of(port):
                if found["alarm"] or found["finding"] != "flapping":
                    alike.setdefault(_worded(found, port["oper_status"]), []).append(port["name"])
    except OamstackError as error:
        yield Check("version", "problem", f"The ports were not judged. {error}")
    for words, names in alike.items():
        yield from on_ports(names, *words)


def _worded(found: Finding, status: str) -> tuple[str, Level, str, str]:
    code, detail = found["finding"], found["text"]
    check = _BY_STATUS.get(status) if code in ("peerLost", "noPeering") else _CHECKS.get(code)
    if found["alarm"]:
        detail += f" (alarm {code}, which ARC silences)" if found["silenced"] else f" (alarm {code})"
        if check == "unanswered":
            detail = f"sends OAMPDUs, and hears none: {detail}"
    check = check or ("alarm" if found["alarm"] else code)
    return check, _LEVELS.get(severity(found), "problem"), f"{detail}.", found["advice"]
