"""The loopback commands and variable requests of one station that wait for an answer."""

from collections import deque
from dataclasses import dataclass

from oamstack.capture.diagnose.report import FRAMES_KEPT
from oamstack.capture.diagnose.station import Station
from oamstack.capture.heard import MISSED, Heard
from oamstack.link.discovery import DiscoveryState
from oamstack.link.loopback import ANSWER_TIME
from oamstack.wire.oampdu import LoopbackCommand, LoopbackControl, VariableRequest, VariableResponse
from oamstack.wire.tlvs import EntityInfo, Functions, ParserAction
from oamstack.wire.variables import Descriptor

_LATE = ANSWER_TIME * 1.25  # an answer that rides on the next keep-alive is in time
_OPEN_LIMIT = 32


@dataclass(slots=True)
class _Command:
    """`before` is the peer's TLV when the command was first sent."""

    enable: bool
    time: float
    frames: list[int]
    before: EntityInfo | None


class Requests:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._command: _Command | None = None
        self._queries: deque[tuple[int, float, tuple[Descriptor, ...]]] = deque(maxlen=_OPEN_LIMIT)
        self.open = False

    def follow(self, heard: Heard, theirs: "Requests | None", frame: int, time: float) -> None:
        """Take a frame that the station sent: it may ask, answer, or show that an answer is overdue."""
        station, body = self._station, heard.body
        if theirs and theirs.open:
            theirs._hear_peer(heard, station, time)
        if heard.information and not self.open:
            return
        if station.state is not DiscoveryState.SEND_ANY or station.passive:  # nobody owes it an answer
            self._command = None
            self._queries.clear()
        elif isinstance(body, LoopbackControl) and body.command in tuple(LoopbackCommand):
            self._ask(body.command == LoopbackCommand.ENABLE, theirs, frame, time)
        elif isinstance(body, VariableRequest) and theirs:
            self._queries.append((frame, time, body.descriptors[:1]))
        elif heard.local and heard.local.parser is ParserAction.LOOPBACK:  # both asked at once, and it obeyed
            self._command = None
        elif heard.remote:
            self._see(heard.remote, time, station.running_since)
        self.open = bool(self._command or self._queries)

    def _ask(self, enable: bool, theirs: "Requests | None", frame: int, time: float) -> None:
        if not self._command or self._command.enable != enable:
            before = (theirs._station.local if theirs else None) or self._station.remote
            self._command = _Command(enable, time, [], before)
        if len(self._command.frames) < FRAMES_KEPT:
            self._command.frames.append(frame)

    def _hear_peer(self, heard: Heard, peer: Station, time: float) -> None:
        queries = self._queries
        if heard.local:
            self._see(heard.local, time, peer.running_since)
        if isinstance(heard.body, VariableResponse) and queries:
            answered = tuple(Descriptor(item.branch, item.leaf) for item in heard.body.containers[:1])
            queries.remove(next((query for query in queries if query[2] == answered), queries[0]))
        while queries and time - queries[0][1] > _LATE:
            frame, asked, _ = queries.popleft()
            unable = bool(peer.local and Functions.VARIABLE_SUPPORT not in peer.local.functions)
            fact = (
                "The peer does not advertise variable retrieval, so it should not have been asked."
                if unable
                else "The peer advertises variable retrieval and kept sending, but the capture has no response. It "
                "ignores the request, or the response was lost or left out."
            )
            self._station.report.find(self._station.id, "variableUnanswered", (frame,), asked, fact, certain=unable)
        self.open = bool(self._command or queries)

    def _see(self, peer: EntityInfo, time: float, unbroken_since: float) -> None:
        """Take the peer's TLV, from the peer itself or from the station's copy."""
        if not (command := self._command):
            return
        if (peer.parser is ParserAction.LOOPBACK) == command.enable:
            self._command = None
        elif time - command.time <= _LATE:
            command.before = command.before or peer
        else:
            self._command = None
            if peer != command.before:  # it changed, maybe there and back in frames that the capture lacks
                return
            if not command.enable:
                fact = "The peer stays in loopback after the disable command, so the link carries no traffic."
            elif Functions.LOOPBACK_SUPPORT in peer.functions:
                fact = "The peer supports loopback but did not start it. It is likely set to ignore the command."
            else:
                fact = "The peer does not advertise loopback, so it should not have been asked."
            certain = unbroken_since <= command.time + MISSED and time - command.time <= _LATE + MISSED
            station = self._station
            station.report.find(station.id, "loopbackUnanswered", command.frames, command.time, fact, certain=certain)
