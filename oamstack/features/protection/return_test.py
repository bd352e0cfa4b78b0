"""The loopback test that a held port must pass with `hold_recovery = "tested"`: when it runs, and what it proves.

A port returns untested only if its link cannot be tested at all. A peer that has looped before can be, so if it no
longer answers, the link has lost the requests, and that fails the test. The state file remembers such peers.
"""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import partial
from typing import Literal

from oamstack.base.faults import Condition
from oamstack.base.history_events import HistoryEvent
from oamstack.base.text import label
from oamstack.config.store import Readers, rows_of
from oamstack.features.acceptance import verdict
from oamstack.features.acceptance.load import EMIX, Figures, Load
from oamstack.features.acceptance.loop import largest_frame
from oamstack.features.protection.hold import Trigger
from oamstack.link.entity import Entity
from oamstack.link.events import LoopbackChanged
from oamstack.link.loopback import Cause, LoopbackStatus, Phase
from oamstack.node.events import Line, Noted
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.wire.tlvs import Functions

_SECTION = "has_looped"  # by port name: the address of the last peer that looped when it was asked
READERS: Readers = {_SECTION: rows_of(str)}
_SECONDS, _PEERING_TIMEOUT_S = 3, 10

ReturnVerdict = Literal["passed", "failed", "inconclusive", "untested"]
_OF_LOAD: dict[verdict.Verdict, ReturnVerdict] = {"pass": "passed", "fail": "failed", "inconclusive": "inconclusive"}
_MEANINGS = {
    "passed": (Trigger.TEST_PASSED, "the link passed its test"),
    "failed": (Trigger.TEST_FAILED, "the link failed its test, and stays held"),
    "inconclusive": (Trigger.TEST_INCONCLUSIVE, "the test proves nothing, and the port stays held"),
    "untested": (Trigger.NO_TEST, "the link cannot be tested, and returns all the same"),
}


class Obstacle(Enum):
    """Why a link cannot be tested. Each value is a sentence, in which PORT stands for the port's name."""

    CANNOT_LOOP = "PORT cannot do loopback; `oamstack show PORT` or `oamstack doctor` says why."
    PASSIVE = "PORT is passive, and starts nothing; run `oamstack set PORT mode=active`."
    NOT_ADVERTISED = "The peer on PORT does not advertise loopbackSupport; turn it on there."
    NO_ANSWER = "The peer did not answer the last request to loop; allow loopback there."

    def on(self, port: Port) -> str:
        return self.value.replace("PORT", port.name)


@dataclass(frozen=True, slots=True)
class ReturnTestWanted:
    """The port is ready for its test. Send `ReturnTests.load_for` through a loop and call `finish`, or else `retry`."""


@dataclass(frozen=True, slots=True)
class ReturnTestResult:
    """`code` and `reason` say why it did not pass. `counts` has the frames that were sent, received, lost and
    corrupted, if the peer looped."""

    verdict: ReturnVerdict
    code: Enum | None = None
    reason: str = ""
    counts: Mapping[str, int] = field(default_factory=dict)

    @property
    def trigger(self) -> Trigger:
        return _MEANINGS[self.verdict][0]

    def _fields(self) -> dict[str, object]:
        why = {"reason": self.reason, "reason_code": label(self.code)} if self.code else {}
        return {"verdict": self.verdict, **self.counts, **why}

    def log(self) -> Line:
        return "info" if self.verdict == "passed" else "warning", "return_test", self._fields()

    def noted(self) -> Noted:
        told_by_counts = self.code is verdict.Reason.FRAMES_LOST
        parts = [self.reason] if self.reason and not told_by_counts else []
        if self.counts:
            parts.insert(0, "{lost:,} of {sent:,} frames lost, {corrupted:,} corrupted".format_map(self.counts))
        return Noted(HistoryEvent.RETURN_TEST, f"{_MEANINGS[self.verdict][1]}: {'; '.join(parts)}", self._fields())


@dataclass(slots=True)
class _Waiting:
    """A port whose test is due. `pauses` differs at the two ends, so that they do not keep beginning at once."""

    timer: Timer
    alone_since: float
    pauses: random.Random


def _refusal(entity: Entity) -> Obstacle | None:
    """What keeps the port from asking its peer to loop."""
    if not entity.can_loop:
        return Obstacle.CANNOT_LOOP
    if entity.settings.mode == "passive":
        return Obstacle.PASSIVE
    if entity.peer and Functions.LOOPBACK_SUPPORT not in entity.peer.info.functions:
        return Obstacle.NOT_ADVERTISED
    return None


def _is_ready(entity: Entity) -> bool:
    """A port that its bond or group needs cannot be spared for a test."""
    idle = entity.loopback.phase is Phase.IDLE and not entity.loopback.stops_traffic
    return entity.peered and idle and Condition.LAST_MEMBER not in entity.conditions


class ReturnTests:
    """Tests each port while `is_due` says so, and gives the results to `on_result`."""

    def __init__(
        self, node: Node, is_due: Callable[[Port], bool], on_result: Callable[[Port, ReturnTestResult, float], None]
    ) -> None:
        self._node, self._is_due, self._on_result = node, is_due, on_result
        self._waiting: dict[Port, _Waiting] = {}
        node.bus.on_port(LoopbackChanged, self._loopback_changed)
        node.saved.follow_ports(_SECTION)

    # Peers that have looped.

    def has_looped(self, port: Port) -> bool:
        """Whether the port's peer has been seen to loop. Without a peer, that is asked of the last one."""
        known, peer = self._node.saved.get(_SECTION, {}).get(port.name), port.entity.peer
        return bool(known) and (not peer or known == peer.mac.hex(":"))

    def released(self, port: Port, now: float) -> None:
        """An operator has released the port. If the peer did not answer, it may no longer allow loopback."""
        if port.entity.loopback.ignored or not port.entity.peer:
            self._node.saved.put_soon(_SECTION, port.name, None, now)

    def _loopback_changed(self, port: Port, event: LoopbackChanged, now: float) -> None:
        if event.status is LoopbackStatus.REMOTE_LOOPBACK and (peer := port.entity.peer):
            self._node.saved.put_soon(_SECTION, port.name, peer.mac.hex(":"), now)

    def obstacle(self, port: Port) -> Obstacle | None:
        """Why the port would return without a test, as far as that is known before one is tried."""
        entity = port.entity
        if not _is_ready(entity):
            return None
        unanswered = entity.loopback.ignored and not self.has_looped(port)
        return _refusal(entity) or (Obstacle.NO_ANSWER if unanswered else None)

    # Waiting for the moment.

    def begin(self, port: Port, now: float) -> None:
        if port not in self._waiting:
            waiting = _Waiting(Timer(partial(self._poll, port)), now, random.Random(port.entity.mac))
            self._waiting[port] = waiting
            self._node.timers.schedule(waiting.timer, now)

    def retry(self, port: Port, now: float) -> None:
        waiting = self._waiting[port]
        self._node.timers.schedule(waiting.timer, now + waiting.pauses.uniform(0.2, 0.6))

    def _poll(self, port: Port, now: float) -> None:
        entity, waiting = port.entity, self._waiting[port]
        if not self._is_due(port):
            del self._waiting[port]
            return
        if entity.peered or not port.interface.up or not self._node.running:
            waiting.alone_since = now
        if self.load_for(port):
            self._node.bus.emit(port, ReturnTestWanted(), now)
        elif _is_ready(entity) and (refusal := _refusal(entity)):
            self._conclude(port, ReturnTestResult("untested", refusal, refusal.on(port)), now)
        elif now - waiting.alone_since > _PEERING_TIMEOUT_S:
            testable = port.settings.enabled and self.has_looped(port) and not _refusal(entity)
            result = ReturnTestResult("failed" if testable else "untested", Cause.NO_PEERING, "there is no peering")
            self._conclude(port, result, now)
        else:
            self.retry(port, now)

    # The test.

    def load_for(self, port: Port) -> Load | None:
        """What to send. None if the port is not to be tested at this moment."""
        if not self._is_due(port) or not _is_ready(port.entity) or _refusal(port.entity):
            return None
        largest = largest_frame(port)
        sizes = (*(size for size in EMIX if size < largest), largest)
        return Load.lasting(_SECONDS, sizes, port.settings.return_test_kbps * 1000)

    def finish(self, port: Port, figures: Figures | None, now: float) -> None:
        """Takes the figures of the load, or None if the loop did not start."""
        self._waiting[port].alone_since = now
        if result := _of_figures(figures) if figures else self._not_looped(port):
            self._conclude(port, result, now)
        else:
            self.retry(port, now)

    def _not_looped(self, port: Port) -> ReturnTestResult | None:
        """None if it must be tried again, as when the peer began its own test at the same moment."""
        cause = port.entity.loopback.cause
        if cause is Cause.NO_ANSWER and self.has_looped(port):
            return ReturnTestResult("failed", cause, f"{cause.value}, though it has looped before")
        if cause is Cause.NO_PEERING:
            return ReturnTestResult("failed", cause, cause.value)
        if cause is Cause.NO_ANSWER or cause is Cause.DATA_PATH_FAILED:
            return ReturnTestResult("inconclusive" if self.has_looped(port) else "untested", cause, cause.value)
        return None

    def _conclude(self, port: Port, result: ReturnTestResult, now: float) -> None:
        self._waiting[port].alone_since = now
        self.retry(port, now)  # which ends the waiting, unless another test is due by then
        if self._node.ports.has(port):
            self._on_result(port, result, now)


def _of_figures(figures: Figures) -> ReturnTestResult:
    found, reasons = verdict.judge(figures, verdict.RETURN_TEST)
    counts = {name: getattr(figures, name) for name in ("sent", "received", "lost", "corrupted")}
    if not reasons:
        return ReturnTestResult("passed", counts=counts)
    reason = verdict.describe(reasons[-1], figures, verdict.RETURN_TEST)
    return ReturnTestResult(_OF_LOAD[found], reasons[-1], reason, counts)
