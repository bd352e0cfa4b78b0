"""Finds the outages in one port's entries.

An outage lasts while its port has at least one *fault*: no link, a broken peering, a loopback, or an alarm with which
the link carries nothing in some direction. The first fault gives the cause. Each loss of the link is an outage of its
own, even if the peering did not return in between.

A hold that answers an outage does not lengthen it, or the quiet time would join many flaps into one. A hold for any
other reason, such as a critical event, is an outage itself. So is an alarm with which the link loses some of its
frames, held or not; other outages may lie within it.
"""

from collections import deque
from math import inf

from oamstack.base.faults import DEAD, LOSSY, Condition
from oamstack.base.flapping import SAME_EVENT_S
from oamstack.base.history_events import HistoryEvent
from oamstack.base.text import label
from oamstack.features.history import causes
from oamstack.features.history.earlier_entries import with_reason_code
from oamstack.features.history.outage import LINK_CAUSES, Entry, HoldPeriod, Outage, Period
from oamstack.features.history.record import DownReason

_DEAD, _LOSSY = {*map(label, DEAD)}, {*map(label, LOSSY)}
_NO_FAULT = label(Condition.LINK_DOWN), label(Condition.HOLD_LATCHED)  # outside an outage: a spare port, an old hold
_STARTING_S = 10.0  # what a daemon notes this soon after its start may have happened while none ran


class PortOutages:
    """Follows one port's entries, and gives its outages to the period."""

    def __init__(self, name: str, period: Period) -> None:
        self._name, self._period = name, period
        self._open: Outage | None = None
        self._last: Outage | None = None
        self._lossy: dict[str, Outage] = {}  # by alarm; each lasts until that has cleared and its hold has ended
        self._faults: set[str] = set()
        self._alarms: set[str] = set()
        self._other_alarms: dict[str, float] = {}  # when each was raised
        self._hold: HoldPeriod | None = None
        self._hold_cause = ""
        self._lifted: Outage | None = None  # a hold's own outage, whose alarm outlasts it
        self._recent: deque[Outage] = deque(maxlen=20)  # those that a brief loss of carrier may explain
        self._before_crash: tuple[HoldPeriod, Outage | None] | None = None
        self._had_link, self._loss_directions = False, set[str]()
        self._peer_mode: str | None = None
        self._started = self._status_at = self._watched_from = -inf

    def take(self, event: HistoryEvent | None, entry: Entry, started: float) -> None:
        """`started` is when the daemon that wrote the entry did."""
        self._started, time = started, entry["time"]
        match event:
            case HistoryEvent.STATUS:
                self._status(with_reason_code(entry), time)
            case HistoryEvent.LOOPBACK if entry.get("loopback_status") == "noLoopback":
                self._faults.discard("loopback")
            case HistoryEvent.LOOPBACK:
                self._fault("loopback", "loopback", time).facts.setdefault("loopback", entry)
            case HistoryEvent.HELD:
                self._held(entry, time)
            case HistoryEvent.RELEASED:
                self._released(time)
            case HistoryEvent.LOSS_FOUND if "direction" in entry:
                self._loss_directions.add(entry["direction"])
                self._note_loss_direction(self._lossy.get("silentLoss"))
            case HistoryEvent.BRIEF_CARRIER_LOSS:
                self._brief_losses(entry.get("count", 1), time)
            case HistoryEvent.HOLD_FAILED:
                for outage in self._ongoing():
                    outage.hold_failed = True
            case HistoryEvent.LINK_DOWN_CHANGED if self._open:
                self._open.latest = entry.get("link_down")
            case HistoryEvent.PORT_REMOVED if self._had_link:
                self._removed(time)
            case HistoryEvent.PORT_ADDED:
                self._faults.discard("absent")
            case None if entry.get("state") == "raised":
                self._raised(entry["event"], entry, time)
            case None if entry.get("state") == "cleared":
                self._cleared(entry["event"], time)
        if self._open and not self._faults:
            self._close(time)
            for name in sorted(self._alarms & _LOSSY - self._lossy.keys()):  # it outlasts that outage
                self._lossy[name] = self._begin(name, time)

    def end_other_alarms(self, time: float) -> None:
        for name in list(self._other_alarms):
            self._end_other_alarm(name, time)

    def _end_other_alarm(self, name: str, time: float) -> None:
        start = self._other_alarms.pop(name)
        if not any(self._period.overlaps(outage.start, time) for outage in self._ongoing()):
            self._period.add_other_alarm(self._name, name, start, time)

    def _ongoing(self) -> list[Outage]:
        return [*self._lossy.values(), self._open] if self._open else list(self._lossy.values())

    def rename(self, name: str) -> None:
        self._name = name

    def _just_started(self, time: float) -> bool:
        """Whether a daemon has just started, and has not noted the port's status yet."""
        return self._status_at < self._started and 0 <= time - self._started < _STARTING_S

    def _watched_anew(self, entry: Entry, time: float) -> None:
        """A daemon that starts afresh notes no clear and no release. It raises again what is still wrong."""
        self._watched_from = time
        if self._hold:
            self._before_crash = self._hold, self._open if "held" in self._faults else self._lossy.get(self._hold_cause)
        self._released(time)
        self._lifted = None
        self.end_other_alarms(time)
        while self._lossy:
            self._end(self._lossy.popitem()[1], time, seen=False)
        self._faults &= {"link", "peering", "peerLost"}
        self._alarms.clear()
        if entry.get("status") == "linkFault" and self._had_link and "link" not in self._faults:
            self._link_lost(entry, time).start_seen = False

    def _begin(self, cause: str, time: float) -> Outage:
        outage = Outage(self._name, time, cause, holds=(self._hold,) if self._hold else (), alarms=tuple(self._alarms))
        outage.facts["peer_mode"] = self._peer_mode
        self._note_loss_direction(outage)
        self._period.update(outage)
        return outage

    def _note_loss_direction(self, outage: Outage | None) -> None:
        if outage and outage.cause == "silentLoss" and (found := self._loss_directions):
            outage.facts["direction"] = "both" if len(found) > 1 else next(iter(found))

    def _end(self, outage: Outage, time: float, *, seen: bool = True) -> None:
        outage.end = max(time, outage.start)  # the clock may have been set back
        outage.end_seen = seen and not (outage.start < self._watched_from and time - self._watched_from < _STARTING_S)
        self._period.update(outage)
        if self._period.overlaps(outage.start, outage.end):
            self._other_alarms.clear()

    def _fault(self, fault: str, cause: str, time: float) -> Outage:
        self._open = self._open or self._begin(cause, time)
        self._faults.add(fault)
        return self._open

    def _close(self, time: float, *, seen: bool = True) -> None:
        if outage := self._open:
            self._end(outage, time, seen=seen)
            self._open, self._last = None, outage

    def _brief_losses(self, count: int, time: float) -> None:
        if self._open and self._open.cause == "carrierLost":
            outage = self._open
            outage.count += count
        else:
            self._end(outage := self._begin("carrierLost", time), time)
            outage.count = count
        outage.brief_losses += count
        self._match_brief_losses(outage, time)

    def _match_brief_losses(self, newest: Outage, time: float) -> None:
        """A far end that notices a brief loss starts discovery again. That broken peering is the same outage."""
        since = time - SAME_EVENT_S
        if newest not in self._recent:
            self._recent.append(newest)
        recent = [outage for outage in self._recent if outage.end is None or outage.end >= since]
        for broken in (outage for outage in recent if outage.alternative == "peerRestarted" and outage.start >= since):
            if brief := next((outage for outage in recent if outage.brief_losses), None):
                broken.cause, broken.alternative, broken.latest = "carrierLost", None, None
                brief.count, brief.brief_losses = brief.count - 1, brief.brief_losses - 1
                self._period.update(brief)

    def _status(self, entry: Entry, time: float) -> None:
        status, reason = entry.get("status"), entry.get("reason_code")
        # An earlier release left no `previous`.
        first = self._just_started(time) and not reason
        if entry.get("previous", "disabled" if first else "") == "disabled":
            self._watched_anew(entry, time)
        self._status_at = time
        if status == "disabled":
            self._faults.clear()
            self._close(time, seen=False)
            while self._lossy:
                self._end(self._lossy.popitem()[1], time, seen=False)
            return
        self._faults.discard("absent")
        if status != "linkFault":
            self._had_link = True
            self._link_returned(time)
        if status == "operational":
            self._faults -= {"peering", "peerLost"}
            self._peer_mode = entry.get("peer_mode")
        elif reason:
            self._left_operational(entry, reason, time)
        elif self._open and self._open.cause in ("peerSilent", "notHeard") and "peer" not in entry:
            self._open.latest = "peerSilent"
        elif self._open and status == "sendLocalAndRemoteOk":
            self._open.latest = "notHeard"

    def _left_operational(self, entry: Entry, reason: str, time: float) -> None:
        self._had_link, cause = True, causes.of_reason(reason)
        if cause == "carrierLost" or entry.get("link_down") not in (None, "carrierLost"):
            self._link_lost(entry, time)
        outage = self._fault("peering", cause, time)
        if outage.cause == cause:
            outage.facts["reason"] = entry.get("reason")
            if "silence_ms" in entry:
                outage.facts["silence_s"] = entry["silence_ms"] / 1000
            if reason == label(DownReason.NO_LONGER_HEARD) and outage.start == time:
                outage.alternative = "peerRestarted"
                self._match_brief_losses(outage, time)
        elif outage.cause not in LINK_CAUSES and cause != "carrierLost":
            outage.latest = cause

    def _link_lost(self, entry: Entry, time: float) -> Outage:
        """A release that did not tell the causes apart left no `link_down`."""
        if (before := self._open) and "link" not in self._faults:
            explains = before.cause == "peerPowerLost" or "held" in self._faults
            if before.link_back is not None:
                self._close(before.link_back)
            elif not explains and time - before.start > SAME_EVENT_S:
                self._close(time)
            elif not explains:  # the same event, of which this is the better news
                before.cause, before.alternative = entry.get("link_down") or "carrierLost", None
        cause = entry.get("link_down")
        fresh, outage = not self._open, self._fault("link", cause if cause in LINK_CAUSES else "carrierLost", time)
        if fresh and not cause:
            outage.alternative = "adminDown"
        elif cause in LINK_CAUSES and cause != "heldDown" and outage.cause != "peerPowerLost":
            outage.latest = cause
        return outage

    def _link_returned(self, time: float) -> None:
        if "link" in self._faults and self._open:
            self._faults.remove("link")
            self._open.link_back = time

    def _raised(self, name: str, entry: Entry, time: float) -> None:
        self._alarms.add(name)
        if name == "linkDown":
            if self._had_link or entry.get("link_down") == "carrierLost":
                self._had_link, outage = True, self._link_lost(entry, time)
                if outage.start == time and (self._just_started(time) or self._watched_from == time):
                    outage.start_seen = False
        elif name == "peerLost":
            outage = self._fault(name, "peerSilent" if entry.get("peer_heard") is False else "notHeard", time)
            if outage.cause == "notHeard" and entry.get("peer_heard") is not False:
                outage.alternative = None  # a peer that had restarted would be back by now
            elif "peer_heard" in entry:
                outage.latest = "notHeard" if entry["peer_heard"] else "peerSilent"
        elif name in _DEAD:
            self._fault(name, "notHeard" if name == "linkFault" else name, time)
        elif name in _LOSSY and not self._open:
            self._lossy[name] = self._lossy.get(name) or self._begin(name, time)
        if name not in _NO_FAULT:
            self._other_alarms[name] = time
        for ongoing in self._ongoing():
            self._add_evidence(ongoing, name, entry, time)

    @staticmethod
    def _add_evidence(outage: Outage, name: str, entry: Entry, time: float) -> None:
        if name not in outage.alarms:
            outage.alarms += (name,)
        outage.silenced |= bool(entry.get("inhibited"))
        for key in "down_reason", "rx_power_dbm", "rx_fall_db":
            if key in entry:
                outage.facts.setdefault(key, entry[key])
        if name == "dyingGasp" and outage.cause == "carrierLost" and time - outage.start <= SAME_EVENT_S:
            outage.cause, outage.alternative = "peerPowerLost", None

    def _cleared(self, name: str, time: float) -> None:
        self._alarms.discard(name)
        self._faults.discard(name)
        self._end_lossy(time)
        if self._lifted and self._lifted.cause == name:
            self._lifted = None
        if name in self._other_alarms:
            self._end_other_alarm(name, time)
        if name == "silentLoss":
            self._loss_directions.clear()
        if name == "linkDown" and "link" in self._faults:
            self._link_returned(time)

    def _held(self, entry: Entry, time: float) -> None:
        cause = self._hold_cause = entry.get("cause", "held")
        if entry.get("found") and self._before_crash:
            self._hold, outage = self._before_crash
            self._hold.end = None
            self._reopen(outage)
        self._before_crash = None
        if self._hold:
            return
        self._hold = HoldPeriod(entry.get("action", "hold"), time)
        outage, last = self._open, self._last
        if outage:
            if self._hold.action == "down" and outage.cause in LINK_CAUSES and time - outage.start <= SAME_EVENT_S:
                outage.cause, outage.alternative = cause, None  # the daemon itself took the link down
                self._faults.add("held")
        elif self._lifted and self._lifted.cause == cause:
            self._reopen(self._lifted)
        elif last and cause in last.alarms and cause not in self._alarms:
            last.holds += (self._hold,)  # the kernel may follow a brief outage only when it is over
        elif cause not in self._lossy:
            self._fault("held", cause, time).start_seen = not entry.get("found")
        for each in self._ongoing():
            if self._hold not in each.holds:
                each.holds += (self._hold,)

    def _reopen(self, outage: Outage | None) -> None:
        """The outage that a hold was has not ended after all: the hold outlasted a crash, or was only lifted."""
        if not outage:
            return
        if outage.cause in _LOSSY and outage.cause not in self._lossy:
            self._lossy[outage.cause] = outage
        elif self._open in (None, outage):
            self._open = outage
            self._faults.add("held")
        else:
            return
        outage.end, outage.end_seen = None, True
        self._period.update(outage)

    def _removed(self, time: float) -> None:
        self._released(time)
        self._faults.clear()
        outage = self._fault("absent", "portRemoved", time)
        if outage.cause in LINK_CAUSES and time - outage.start <= SAME_EVENT_S:  # the kernel sets it down first
            outage.cause, outage.alternative = "portRemoved", None
        outage.latest = "portRemoved"

    def _released(self, time: float) -> None:
        if self._hold:
            self._hold.end = time
        if self._open and "held" in self._faults and self._open.cause in self._alarms:
            self._lifted = self._open
        self._hold, self._hold_cause = None, ""
        self._faults.discard("held")
        self._end_lossy(time)

    def _end_lossy(self, time: float) -> None:
        for name in [name for name in self._lossy if name not in self._alarms and name != self._hold_cause]:
            self._end(self._lossy.pop(name), time)
