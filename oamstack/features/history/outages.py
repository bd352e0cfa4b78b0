"""Finds the outages in the history's entries.

An outage lasts while its port has at least one *fault*: no link, a broken peering, a loopback, or an alarm with which
the link carries nothing in some direction. The first fault gives the cause. Each loss of the link is an outage of its
own, even if the peering did not return in between.

A hold that answers an outage does not lengthen it, or the quiet time would join many flaps into one. A hold for any
other reason, such as errors, is an outage itself.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

from oamstack.base.faults import DEAD
from oamstack.base.text import label
from oamstack.features.history import causes

Entry = Mapping[str, Any]
LINK_CAUSES = "carrierLost", "adminDown", "heldDown", "protoDown"
_DEAD = {label(condition) for condition in DEAD}
_SAME_EVENT_S = 2.0  # news of one event comes by several ways, in any order
_STARTING_S = 10.0  # what a daemon notes this soon after its start may have happened while none ran


@dataclass(eq=False)
class HoldPeriod:
    action: str
    start: float
    end: float | None = None


@dataclass(eq=False)
class Outage:
    """`alternative` is a second cause that the evidence allows. `latest` is the cause that took over from the first.

    `start_seen` and `end_seen` are False if it began or ended while the port was not watched. `facts` are further keys
    of its entries, and `alarms` those that were active at some time during it.
    """

    port: str
    start: float
    cause: str
    alternative: str | None = None
    latest: str | None = None
    end: float | None = None
    link_back: float | None = None
    start_seen: bool = True
    end_seen: bool = True
    silenced: bool = False
    hold: HoldPeriod | None = None
    hold_failed: bool = False
    alarms: set[str] = field(default_factory=set)
    facts: dict[str, Any] = field(default_factory=dict)


class _Port:
    """Follows one port's entries, and adds its outages to `found`."""

    def __init__(self, name: str, found: list[Outage]) -> None:
        self._name, self._found = name, found
        self._open: Outage | None = None
        self._last: Outage | None = None
        self._faults: set[str] = set()
        self._alarms: set[str] = set()
        self._hold: HoldPeriod | None = None
        self._had_link, self._loss_directions = False, set[str | None]()
        self._peer_mode: str | None = None
        self._started = self._status_at = self._watched_from = -inf

    def take(self, entry: Entry, started: float) -> None:
        """`started` is when the daemon that wrote the entry did."""
        self._started, time = started, entry["time"]
        match entry["event"]:
            case "status":
                self._status(entry, time)
            case "loopback" if entry.get("loopback_status") == "noLoopback":
                self._faults.discard("loopback")
            case "loopback":
                self._fault("loopback", "loopback", time).facts.setdefault("loopback", entry)
            case "held":
                self._held(entry, time)
            case "released":
                self._released(time)
            case "lossFound":
                self._loss_directions.add(entry.get("direction"))
            case "holdFailed" if self._open:
                self._open.hold_failed = True
            case "linkDownChanged" if self._open:
                self._open.latest = entry.get("link_down")
            case "portRemoved" if self._had_link:
                self._removed(time)
            case "portAdded" if "absent" in self._faults:
                self._faults.remove("absent")
            case name if entry.get("state") == "raised":
                self._raised(name, entry, time)
            case name if entry.get("state") == "cleared":
                self._cleared(name, time)
        if self._open and not self._faults:
            self._close(time)

    def rename(self, name: str) -> None:
        self._name = name

    def _just_started(self, time: float) -> bool:
        """Whether a daemon has just started, and has not noted the port's status yet."""
        return self._status_at < self._started and 0 <= time - self._started < _STARTING_S

    def _watched_anew(self, entry: Entry, time: float) -> None:
        """A daemon that starts afresh notes no clear and no release. It raises again what is still wrong."""
        self._watched_from = time
        self._released(time)
        self._faults &= {"link", "peering", "peerLost"}
        self._alarms.clear()
        if entry.get("status") == "linkFault" and self._had_link and "link" not in self._faults:
            self._link_lost(entry, time).start_seen = False

    def _fault(self, fault: str, cause: str, time: float) -> Outage:
        if not self._open:
            self._open = Outage(self._name, time, cause, hold=self._hold, alarms=set(self._alarms))
            self._open.facts["peer_mode"] = self._peer_mode
            self._found.append(self._open)
        self._faults.add(fault)
        return self._open

    def _close(self, time: float, *, seen: bool = True) -> None:
        if outage := self._open:
            outage.end = max(time, outage.start)  # the clock may have been set back
            outage.end_seen = seen and not (
                outage.start < self._watched_from and time - self._watched_from < _STARTING_S
            )
            self._open, self._last = None, outage

    def _status(self, entry: Entry, time: float) -> None:
        status, reason = entry.get("status"), entry.get("reason")
        # An earlier release left no `previous`.
        first = self._just_started(time) and not reason
        if entry.get("previous", "disabled" if first else "") == "disabled":
            self._watched_anew(entry, time)
        self._status_at = time
        if status == "disabled":
            self._faults.clear()
            self._close(time, seen=False)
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
            outage.facts["reason"] = reason
            if silence := re.search(r"silent for (\d+) ms", reason):
                outage.facts["silence_s"] = int(silence[1]) / 1000
            if "restarted" in reason and outage.start == time:
                outage.alternative = "peerRestarted"
        elif outage.cause not in LINK_CAUSES and cause != "carrierLost":
            outage.latest = cause

    def _link_lost(self, entry: Entry, time: float) -> Outage:
        """A release that did not tell the causes apart left no `link_down`."""
        if (before := self._open) and "link" not in self._faults:
            explains = before.cause == "peerPowerLost" or "held" in self._faults
            if before.link_back is not None:
                self._close(before.link_back)
            elif not explains and time - before.start > _SAME_EVENT_S:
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
        if outage_now := self._open:
            self._add_evidence(outage_now, name, entry, time)

    @staticmethod
    def _add_evidence(outage: Outage, name: str, entry: Entry, time: float) -> None:
        outage.alarms.add(name)
        outage.silenced |= bool(entry.get("inhibited"))
        for key in "down_reason", "rx_power_dbm", "rx_fall_db":
            if key in entry:
                outage.facts.setdefault(key, entry[key])
        if name == "dyingGasp" and outage.cause == "carrierLost" and time - outage.start <= _SAME_EVENT_S:
            outage.cause, outage.alternative = "peerPowerLost", None

    def _cleared(self, name: str, time: float) -> None:
        self._alarms.discard(name)
        self._faults.discard(name)
        if name == "silentLoss":
            self._loss_directions.clear()
        if name == "linkDown" and "link" in self._faults:
            self._link_returned(time)

    def _held(self, entry: Entry, time: float) -> None:
        self._hold, cause = HoldPeriod(entry.get("action", "hold"), time), entry.get("cause", "held")
        outage = self._open
        if not outage:
            # The kernel may follow a brief outage only when it is over.
            last = self._last
            if last and cause in last.alarms and cause not in self._alarms:
                outage = last
            else:
                outage = self._fault("held", cause, time)
                if cause == "silentLoss" and (found := self._loss_directions - {None}):
                    outage.facts["direction"] = "both" if len(found) > 1 else found.pop()
        elif self._hold.action == "down" and outage.cause in LINK_CAUSES and time - outage.start <= _SAME_EVENT_S:
            outage.cause, outage.alternative = cause, None  # the daemon itself took the link down
            self._faults.add("held")
        if not outage.hold or outage.hold.end is not None:
            outage.hold = self._hold
        self._hold = outage.hold

    def _removed(self, time: float) -> None:
        self._released(time)
        self._faults.clear()
        outage = self._fault("absent", "portRemoved", time)
        if outage.cause in LINK_CAUSES and time - outage.start <= _SAME_EVENT_S:  # the kernel sets it down first
            outage.cause, outage.alternative = "portRemoved", None
        outage.latest = "portRemoved"

    def _released(self, time: float) -> None:
        if self._hold:
            self._hold.end = time
        self._hold = None
        self._faults.discard("held")


def find(entries: Iterable[Entry]) -> list[Outage]:
    """The outages of all ports, oldest first. Give it the host's entries too, in the order of their ids."""
    found: list[Outage] = []
    ports: dict[str, _Port] = {}
    started = -inf
    for entry in entries:
        if not (name := entry["port"]):
            started = entry["time"] if entry["event"] == "started" else started
            continue
        if entry["event"] == "portRenamed" and entry.get("was") in ports:
            ports[name] = ports.pop(entry["was"])
            ports[name].rename(name)
        if name not in ports:
            ports[name] = _Port(name, found)
        ports[name].take(entry, started)
    return found
