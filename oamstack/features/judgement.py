"""What is wrong with a port now, and how bad that is.

This is the only judgement of a port. `doctor`, `check`, `health`, `show --watch` and `bundle` word its findings.
"""

from collections.abc import Iterator
from typing import NamedTuple

from oamstack.base import meanings
from oamstack.base.faults import Condition, ProbableCause
from oamstack.base.severity import Severity
from oamstack.base.text import label, sentence
from oamstack.base.times import spell_duration
from oamstack.features.alarms.model import Alarm, Notification
from oamstack.features.stack import Stack
from oamstack.link.discovery import OperStatus
from oamstack.link.loopback import LoopbackStatus
from oamstack.node.port import Port

_DISCOVERY_S = 3  # a healthy peer answers within a second
_WITHOUT_LINK = {
    "neverUp": Severity.NOTE,
    "adminDown": Severity.WARNING,
    "heldDown": Severity.WARNING,
    "protoDown": Severity.WARNING,
}
_WITHOUT_PEERING = {
    OperStatus.ACTIVE_SEND_LOCAL: meanings.Words(
        "sends OAMPDUs, and hears none",
        "Enable OAM at the far end; if it is on, check the fibre that arrives here, and any device between.",
    ),
    OperStatus.PASSIVE_WAIT: meanings.Words(
        "passive, and hears nothing; two passive ends never peer",
        "Make one end active: `oamstack set PORT mode=active`.",
    ),
    OperStatus.SEND_LOCAL_AND_REMOTE_OK: meanings.NOT_HEARD,
}
_END_LOOPBACK = "If no test is running, end it with `oamstack loopback stop PORT`."
# The alarms of which health's diagnosis says more than they do.
_DIAGNOSED = {
    *map(label, (Condition.LINK_DOWN, Condition.LOW_LIGHT, Condition.FEC_ERRORS, Condition.SILENT_LOSS)),
    *map(label, (Condition.ERROR_THRESHOLD, Condition.HIGH_ERRORS, Condition.PEER_HIGH_ERRORS)),
}


class Finding(NamedTuple):
    """One thing that is wrong. `code` is the name of an `alarm`, or one of the words that this module gives.

    `text` is a clause. `advice` is a sentence, in which PORT stands for the port's name. ARC may have `silenced` it.
    """

    code: str
    severity: Severity
    text: str
    advice: str
    silenced: bool = False
    alarm: bool = False


def findings(stack: Stack, port: Port, now: float) -> list[Finding]:
    """The worst first."""
    found = [_of_alarm(stack, port, alarm, now) for alarm in stack.alarms.active_of(port)]
    for each in *_of_peering(stack, port, now), *_of_service(stack, port):
        cause = ProbableCause.LOSS_OF_FRAME if each.severity is Severity.MINOR else ProbableCause.ANY
        found.append(each._replace(silenced=each.silenced or _is_covered(stack, port, cause)))
    if not any(each.code in _DIAGNOSED for each in found) and (diagnosis := _diagnosis(stack, port, now)):
        found.append(Finding("degraded", Severity.NOTE, "its errors or its module need a look", diagnosis))
    return sorted(found, key=lambda each: -each.severity)


def verdict(stack: Stack, port: Port, now: float) -> str | None:
    """What `health` says: the diagnosis of the link's errors and optics, and the worst finding that this leaves out."""
    diagnosis = _diagnosis(stack, port, now)
    told = {"degraded", *_DIAGNOSED} if diagnosis else set()
    worst = next((each for each in findings(stack, port, now) if each.code not in told), None)
    other = worst and f"{sentence(worst.text)} {worst.advice.replace('PORT', port.name)}"
    return " ".join(filter(None, (diagnosis, other))) or None


def _diagnosis(stack: Stack, port: Port, now: float) -> str | None:
    lossy = stack.loss.directions(port)
    known = lossy or port in stack.health.hardware or port in stack.health.ledgers
    return stack.health.diagnosis(port, now, lossy) if known else None


def _is_covered(stack: Stack, port: Port, cause: ProbableCause) -> bool:
    return stack.alarms.arc.covers(port, cause, Notification.ALARM_ACTIVE_STATE)


def _of_alarm(stack: Stack, port: Port, alarm: Alarm, now: float) -> Finding:
    described = stack.alarms.describe(port, alarm.kind, now)
    severity = Severity.CRITICAL if alarm.name in meanings.CRITICAL_ALARMS else Severity.MINOR
    if alarm.kind is Condition.LINK_DOWN:
        severity = _WITHOUT_LINK.get(stack.alarms.why_down(port) or "", severity)
    silenced = alarm.inhibited or _is_covered(stack, port, alarm.kind.fault.cause)
    return Finding(alarm.name, severity, described.text, described.advice, silenced, alarm=True)


def _of_peering(stack: Stack, port: Port, now: float) -> Iterator[Finding]:
    """What is wrong with the peering, and no alarm tells of."""
    status, conditions = port.entity.oper_status, port.entity.conditions
    if status is OperStatus.NON_OPER_HALF_DUPLEX:
        yield Finding("halfDuplex", Severity.MINOR, *meanings.HALF_DUPLEX)
    elif status in _WITHOUT_PEERING and not conditions & {Condition.LOOPED, Condition.PEER_LOST}:
        waited = stack.node.wall(now) - stack.history.record_of(port).status_since
        severity = Severity.NOTE if 0 <= waited < _DISCOVERY_S else Severity.MINOR
        yield Finding("noPeering", severity, *_WITHOUT_PEERING[status])
    if Condition.FLAPPING not in conditions and (flapping := stack.alarms.flaps.flapping(port, now)):
        rule = flapping.rule
        text = f"flapping: the link has failed {rule.threshold} or more times within {spell_duration(rule.window_s)}"
        yield Finding("flapping", Severity.MINOR, text, meanings.advice_on("flapping"), flapping.silenced)


def _of_service(stack: Stack, port: Port) -> Iterator[Finding]:
    """Why the port carries no traffic though it has a link, and a hold that does not work."""
    hold, state = stack.protection.hold_of(port), stack.protection.holds.state_of(port)
    status = port.entity.loopback_status
    if port.held:
        text = f"held out of service because of {label(hold.cause)}" if hold else "held out of service"
        yield Finding("held", Severity.WARNING, text, "`oamstack show PORT` says until when.")
    elif status is not LoopbackStatus.NO_LOOPBACK:
        yield Finding("loopback", Severity.WARNING, f"in loopback ({meanings.meaning(label(status))})", _END_LOOPBACK)
    elif state.out_for_loopback:
        text = "out of service, since the peer may still be looping"
        yield Finding("loopback", Severity.WARNING, text, _END_LOOPBACK)
    elif port.interface.dormant and port.settings.enabled and not hold:
        advice = "Unless another program needs that, run `ip link set PORT mode default state up`."
        yield Finding("dormant", Severity.WARNING, "dormant, and not held by this daemon", advice)
    if failure := state.failure:
        yield Finding("holdFailed", Severity.CRITICAL, f"the daemon {failure.reason}", sentence(failure.remedy))
