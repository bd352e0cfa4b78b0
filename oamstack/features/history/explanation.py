"""Outages as `oamstack explain` reports them: each in a line, and each port's in a summary."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import inf
from typing import TypedDict

from oamstack.base.text import counted, printable
from oamstack.base.times import spell_span
from oamstack.features.history import causes
from oamstack.features.history.outage import LINK_CAUSES, Outage

_FALL_DB = 1.0  # less is within what a module's readings wander by
_DARK_DBM = -40  # no light at all; whether more is too little depends on the module, which lowLight knows
_SLOW_PEERING_S = 3.0
_EITHER = {
    "adminDown": "loss of carrier, or the port was set down: the release that noted it did not record which",
    "peerRestarted": "the peer's OAM restarted, or it briefly did not hear this port",
}
_EITHER_NAMES = {"adminDown": "set down on this host", "peerRestarted": "a restart of its OAM"}
DIRECTIONS = {
    "inbound": "The direction towards this port failed, or both did.",
    "outbound": "Only the direction towards the peer failed.",
    "both": "Both directions.",
    "unknown": "Direction unknown.",
}


class Explained(TypedDict):
    """One outage, or `count` losses of carrier that cannot be told apart. While it goes on, `end` is None and `seconds`
    is its length so far."""

    port: str
    start: float
    end: float | None
    seconds: float
    count: int
    start_seen: bool
    end_seen: bool
    cause: str
    alternative: str | None
    direction: str
    detail: str
    held: bool
    traffic: str
    rx_fall_db: float | None
    silenced: bool
    advice: str


def explained(outage: Outage, now: float) -> Explained:
    end = max(now, outage.start) if outage.end is None else outage.end
    standing = outage.latest if outage.end is None and outage.latest else outage.cause
    advice = causes.words(standing).advice
    if standing == "adminDown" and outage.end is not None:
        advice = "If that was not meant, find who or what ran `ip link set PORT down`."
    elif standing == "carrierLost" and _too_little_light(outage):
        advice = "Clean or replace the fibre that arrives at this port, and check the far end's transmitter."
    elif standing == "flapping":
        advice = "Mend the cause of the outages before this one."
    elif outage.alternative == "peerRestarted":
        advice = "Look in the far end's log; if it did not restart, check the fibre that leaves this port."
    return {
        "port": outage.port,
        "start": outage.start,
        "end": outage.end,
        "seconds": round(end - outage.start, 3),
        "count": outage.count,
        "start_seen": outage.start_seen,
        "end_seen": outage.end_seen,
        "cause": outage.cause,
        "alternative": outage.alternative,
        "direction": _direction(outage),
        "detail": printable("; ".join(_evidence(outage, end))),
        "held": bool(outage.holds),
        "traffic": _traffic(outage),
        "rx_fall_db": _fall(outage),
        "silenced": outage.silenced,
        "advice": advice.replace("PORT", outage.port),
    }


def _fall(outage: Outage) -> float | None:
    fall: float = outage.facts.get("rx_fall_db", 0)
    return fall if fall >= _FALL_DB else None


def _too_little_light(outage: Outage) -> bool:
    dark = max(outage.facts.get("rx_power_dbm") or [0]) <= _DARK_DBM
    return dark or bool(_fall(outage)) or "lowLight" in outage.alarms


def _direction(outage: Outage) -> str:
    if outage.cause == "carrierLost" and _too_little_light(outage):
        return "inbound"
    # A passive peer also falls silent when it no longer hears this port.
    if outage.alternative or (outage.cause == "peerSilent" and outage.facts.get("peer_mode") == "passive"):
        return "unknown"
    return outage.facts.get("direction") or causes.words(outage.cause).direction


def _evidence(outage: Outage, end: float) -> Iterator[str]:
    facts = outage.facts
    if outage.cause == "loopback":
        entry = facts["loopback"]
        who = "by the peer" if entry.get("loopback_status") == "localLoopback" else "on this host"
        yield f"loopback, started {who}" + (f" by {entry['source']}" if "source" in entry else "")
    elif outage.cause == "peerRejected" and "reason" in facts:
        yield facts["reason"]
    else:
        yield _EITHER[outage.alternative] if outage.alternative else causes.words(outage.cause).text
    if outage.brief_losses:
        more = " more" if outage.count > outage.brief_losses else ""
        losses = "loss that was" if outage.brief_losses == 1 else "losses that were"
        yield f"the kernel counted {outage.brief_losses:,}{more} {losses} too brief to report"
    if "silence_s" in facts:
        yield f"it was last heard at least {spell_span(facts['silence_s'])} earlier"
    if "down_reason" in facts:
        yield f"the driver says: {facts['down_reason']}"
    if fall := _fall(outage):
        yield f"receive power had fallen {fall:g} dB"
    if levels := facts.get("rx_power_dbm"):
        yield f"last receive power {min(levels):g} dBm"
    if outage.link_back is not None and end - outage.link_back > _SLOW_PEERING_S:
        yield f"the link was back after {spell_span(outage.link_back - outage.start)}"
    if outage.latest not in (None, outage.cause) and (outage.end is None or not _settling(outage)):
        yield f"later: {causes.words(outage.latest or '').name}"
    if not outage.start_seen:
        yield "the daemon found it so when it started"
    if not outage.end_seen:
        yield "its end was not seen, since the daemon or OAM was off"
    if outage.silenced:
        yield "ARC silenced it"


def _settling(outage: Outage) -> bool:
    """A port that is set up again has no carrier for a moment, which is no second fault."""
    return outage.latest == "carrierLost" and outage.link_back is not None


def _holds(outage: Outage) -> str:
    first, last = outage.holds[0], outage.holds[-1]
    how = {"block": "blocked", "down": "set down"}.get(first.action, "held out of service")
    breaks = [max(later.start - (earlier.end or later.start), 0) for earlier, later in pairwise(outage.holds)]
    if first.start < outage.start:
        text = f"the port was still {how}"
    elif last.end is None:
        text = f"the port was {how} after {spell_span(first.start - outage.start)}, and not released yet"
    else:
        held = spell_span(max(last.end - first.start - sum(breaks), 0))
        text = f"the port was {how} after {spell_span(first.start - outage.start)}, for {held}"
    if breaks:
        times = "once" if len(breaks) == 1 else f"{len(breaks):,} times"
        text += f"; in between it was back in service {times}, for {spell_span(sum(breaks))}"
    return text


def _traffic(outage: Outage) -> str:
    if outage.holds:
        return f"Traffic: {_holds(outage)}."
    if outage.cause in (*LINK_CAUSES, "portRemoved") or outage.link_back is not None or "linkDown" in outage.alarms:
        return "Traffic: not moved by oamstack; the kernel uses no port without a link."
    if outage.cause == "loopback":
        return "Traffic: none passed."
    if "lastMember" in outage.alarms:
        return "Traffic: not moved, since its bond or group needed the port."
    return "Traffic: not moved, since " + ("the hold failed." if outage.hold_failed else "no action held the port.")


def _name(outage: Explained) -> str:
    name = causes.words(outage["cause"]).name
    return f"{name} or {_EITHER_NAMES[outage['alternative']]}" if outage["alternative"] else name


class Summary:
    """One port's outages in a line, such as "6 outages in 12 s, all loss of carrier". Add them oldest first."""

    def __init__(self, outages: Iterable[Explained] = ()) -> None:
        self._names: Counter[str] = Counter()
        self._start, self._end, self._ended = inf, -inf, True
        self._fall: float | None = None
        for outage in outages:
            self.add(outage)

    @property
    def count(self) -> int:
        return self._names.total()

    def add(self, outage: Explained) -> None:
        if not self._names:
            self._start, self._fall = outage["start"], outage["rx_fall_db"]
        self._names[_name(outage)] += outage["count"]
        self._end = max(self._end, outage["start"] + outage["seconds"])
        self._ended &= outage["end"] is not None

    def __str__(self) -> str:
        span, names, several = spell_span(self._end - self._start), self._names.most_common(), self.count > 1
        if several:
            which = f", all {names[0][0]}" if len(names) == 1 else ": " + ", ".join(f"{n} ({c})" for n, c in names)
            parts = [f"{counted(self.count, 'outage')} in {span}{which}"]
        else:
            parts = [f"1 outage of {span}: {names[0][0]}"]
        if self._fall:
            parts.append(f"receive power fell {self._fall:g} dB before {'the first' if several else 'it'}")
        if not self._ended:
            parts.append(f"{'the last' if several else 'it'} has not ended")
        return printable("; ".join(parts))
