"""Tracks a station's state from the frames that it sent.

A capture cannot show what a station received, but each frame states the inputs of its sender's discovery. They are fed
to the daemon's state machine, so a station is followed as well from one direction as from both.
"""

import math
from collections import deque
from dataclasses import replace
from functools import cache

from oamstack.base.text import label
from oamstack.capture.describe import name_of, names_in, tlv_fields, variable_names
from oamstack.capture.diagnose.report import Report, StationId
from oamstack.capture.heard import MISSED, Heard
from oamstack.link import discovery, loopback
from oamstack.link.discovery import DiscoveryState, OperStatus
from oamstack.link.loopback import LoopbackStatus
from oamstack.link.pacing import FRAME_LIMIT
from oamstack.wire import oampdu
from oamstack.wire.oampdu import Code, Flags, LoopbackCommand
from oamstack.wire.tlvs import EntityInfo, Mode, OrganizationTlv, ParserAction, ThresholdEvent

# Timestamps jitter, so a station that sends every 100 ms may show 11 frames in just under a second.
_RATE_WINDOW = 0.95
_DETAILS = {
    OperStatus.ACTIVE_SEND_LOCAL: "looks for a peer",
    OperStatus.PASSIVE_WAIT: "has no peer",
    OperStatus.SEND_LOCAL_AND_REMOTE: "hears a peer, and evaluates it",
    OperStatus.SEND_LOCAL_AND_REMOTE_OK: "accepts its peer, and waits to be accepted",
    OperStatus.OAM_PEERING_LOCALLY_REJECTED: "rejects its peer",
    OperStatus.OAM_PEERING_REMOTELY_REJECTED: "is rejected by its peer",
    OperStatus.OPERATIONAL: "both ends are stable",
    OperStatus.LINK_FAULT: "receives no signal",
}
_FAULTS = [(flag.value, label(flag)) for flag in (Flags.LINK_FAULT, Flags.DYING_GASP, Flags.CRITICAL_EVENT)]
_LABELS = {status: label(status) for status in OperStatus}


@cache
def _discover(
    state: DiscoveryState, flags: Flags, last: Flags, echo: Flags, link_ok: bool, active: bool, has_peer: bool
) -> tuple[DiscoveryState, OperStatus, Flags]:
    verdict = discovery.verdict(flags, last)
    inputs = discovery.Inputs(link_ok, active, has_peer, verdict is Flags.LOCAL_STABLE, Flags.LOCAL_STABLE in echo)
    state = [state, *discovery.steps(state, inputs)][-1]
    return state, discovery.oper_status(state, rejecting=not verdict, rejected=not echo), verdict


class Station:
    def __init__(self, station_id: StationId, report: Report, frame: int, outgoing: bool) -> None:
        self.id, self.report, self.outgoing = station_id, report, outgoing
        self.first_frame = self.frame = frame
        self.count = 0
        self.local: EntityInfo | None = None
        self.ever_had_peer = self.ever_accepted = False
        self.fastest = math.inf  # the shortest time in which it exceeded the frame limit
        self.floods = False  # whether it exceeded twice the limit
        self.tagged: list[int] = []  # its first and its last frame with a VLAN tag
        self.restart()

    def restart(self) -> None:
        """Forget all that depends on time."""
        self.state, self.verdict = DiscoveryState.FAULT, Flags.LOCAL_EVALUATING
        self.status: OperStatus | None = None
        self.loopback_status = LoopbackStatus.NO_LOOPBACK
        self.remote: EntityInfo | None = None
        self.last: Heard | None = None
        self.last_information: Heard | None = None
        self.has_peer = self.looping = False
        self.faults = 0
        self.interval = 1.0
        # When it was last heard, last sent its TLV, began its present unbroken run of frames, and took its status.
        self.heard = self.told = self.running_since = self.status_since = -math.inf
        self.status_frame = 0
        self.errors_at = -math.inf
        self._sequence: int | None = None
        self.forget_rate()

    def forget_rate(self) -> None:
        self._sent: deque[float] = deque([-math.inf] * FRAME_LIMIT, FRAME_LIMIT)
        self._excess = deque([-math.inf] * 2 * FRAME_LIMIT, 2 * FRAME_LIMIT)

    def say(self, frame: int, time: float, event: str, detail: str, *, routine: bool = False) -> None:
        self.report.event(self.id, frame, time, event, detail, routine=routine)

    def standing(self, heard: Heard) -> Heard:
        """The frame with the station's last values in the place of reserved ones."""
        local = heard.local and discovery.standing(heard.local, self.local)
        remote = heard.remote and discovery.standing(heard.remote, self.remote)
        echo = self.last.echo if self.last and heard.echo is discovery.LOCAL_BITS else heard.echo
        if local is heard.local and remote is heard.remote and echo is heard.echo:
            return heard
        return replace(heard, local=local, remote=remote, echo=echo)

    def check_frame(self, heard: Heard, frame: int, time: float) -> None:
        """Checks the rules that hold for every frame, even one that cannot be followed."""
        report, station_id = self.report, self.id
        for kind, fact in heard.flaws:
            report.find(station_id, kind, (frame,), time, fact)
            if kind == "tagged":
                self.tagged = [self.tagged[0] if self.tagged else frame, frame]
        if not heard.faults:
            self.check_rate(frame, time)
        if heard.size > oampdu.MIN_SIZE:
            known = heard.local or self.local, heard.remote or self.remote
            limit = max(oampdu.MIN_SIZE, min([oampdu.MAX_SIZE, *(info.max_pdu_size for info in known if info)]))
            if heard.size > limit:
                report.find(station_id, "oversize", (frame,), time, f"{heard.size} octets where {limit} are allowed")

    def check_rate(self, frame: int, time: float) -> None:
        span = time - self._sent[0]
        self._sent.append(time)
        if span < _RATE_WINDOW:
            self.fastest = min(self.fastest, span)
            self.floods |= time - self._excess[0] < _RATE_WINDOW
            self._excess.append(time)
            if not self.report.again(self.id, "tooFast", frame):
                self.report.find(self.id, "tooFast", (frame,), time, f"{max(span, 0):.3f} s")

    def follow(self, heard: Heard, frame: int, time: float) -> None:
        assert heard.flags is not None
        if heard.faults != self.faults:
            self._follow_faults(heard.faults, frame, time)
        if heard.local:
            if self.local is not heard.local and self.local:
                self._follow_settings(self.local, heard.local, frame, time)
            self.local, self.remote = heard.local, heard.remote
        # Cisco's dying gasp is an Organization Specific OAMPDU, whose other flags need not mean anything.
        if heard.information or not heard.faults:
            self._follow_discovery(heard, heard.flags, frame, time)
        if heard.local or not self.has_peer:
            self._follow_loopback(frame, time)
        if not heard.information and heard.body:
            self._follow_body(heard, frame, time)

    def _follow_faults(self, faults: int, frame: int, time: float) -> None:
        for bit, name in _FAULTS:
            if faults & bit and not self.faults & bit:
                self.say(frame, time, name, "raises the flag")
            elif self.faults & bit and not faults & bit:
                self.say(frame, time, f"{name}Cleared", "clears the flag")
        self.faults = faults

    def _follow_settings(self, old: EntityInfo, new: EntityInfo, frame: int, time: float) -> None:
        if (old.mode, old.functions, old.max_pdu_size) != (new.mode, new.functions, new.max_pdu_size):
            functions = ", ".join(names_in(new.functions)) or "no functions"
            self.say(frame, time, "reconfigured", f"is now {label(new.mode)}, {functions}, {new.max_pdu_size} octets")

    def _follow_discovery(self, heard: Heard, flags: Flags, frame: int, time: float) -> None:
        has_peer = self.has_peer if heard.has_peer is None else heard.has_peer
        active = not self.local or self.local.mode is Mode.ACTIVE
        state, status, verdict = _discover(self.state, flags, self.verdict, heard.echo, heard.link_ok, active, has_peer)
        if not heard.information:
            if state is not DiscoveryState.SEND_ANY and heard.body:
                code = name_of(Code, heard.body.code)
                self.report.find(self.id, "forbiddenByState", (frame,), time, f"{code} while {_LABELS[status]}")
                return
            if heard.has_peer is None:
                return
        self.state, self.verdict, self.has_peer = state, verdict, has_peer
        self.ever_had_peer |= has_peer
        if not has_peer:
            self.remote = None
        if status is not self.status:
            operational = status is OperStatus.OPERATIONAL
            detail = "was up before this frame" if operational and self.status is None else _DETAILS[status]
            event = "operational" if operational else "discovery"
            self.report.event(self.id, frame, time, event, detail, {"oper_status": _LABELS[status]})
            self.ever_accepted |= operational
            self.status, self.status_since, self.status_frame = status, time, frame
            self._sequence = None

    def _follow_loopback(self, frame: int, time: float) -> None:
        local, remote = self.local, self.remote
        if not local:
            return
        theirs = (remote.parser, remote.mux) if remote else loopback.FORWARDING
        self.loopback_status = loopback.status_of((local.parser, local.mux), theirs)
        reflects = local.parser is ParserAction.LOOPBACK
        looping = self.has_peer and (reflects or theirs[0] is ParserAction.LOOPBACK)
        if looping and not self.looping:
            self.say(frame, time, "loopbackStarted", "sends all frames back" if reflects else "sees its peer looping")
        elif self.looping and not looping:
            self.say(frame, time, "loopbackEnded", "the loop is open" if self.has_peer else "the peering ended")
        self.looping = looping

    def _follow_body(self, heard: Heard, frame: int, time: float) -> None:
        match body := heard.body:
            case oampdu.EventNotification() if body.sequence != self._sequence:
                self._sequence = body.sequence
                for tlv in body.tlvs:
                    if isinstance(tlv, ThresholdEvent):
                        fields = tlv_fields(tlv)
                        if tlv.errors:
                            self.errors_at = time
                        detail = f"errors {tlv.errors}, threshold {tlv.threshold}, window {tlv.window}"
                        self.report.event(self.id, frame, time, fields.pop("type"), detail, fields, routine=True)
                    elif isinstance(tlv, OrganizationTlv):
                        self.say(frame, time, "organizationEvent", f"OUI {tlv.oui.hex(':')}", routine=True)
            case oampdu.LoopbackControl():
                self.say(frame, time, "loopbackCommand", name_of(LoopbackCommand, body.command))
                if not (self.looping and body.command == LoopbackCommand.DISABLE):  # it may end what it began
                    self._check_mode("Loopback Control", frame, time)
            case oampdu.VariableRequest(items) | oampdu.VariableResponse(items):
                names = ", ".join(variable_names(items[:3])) + (f" and {len(items) - 3} more" if items[3:] else "")
                self.say(frame, time, name_of(Code, body.code), names, routine=True)
                if isinstance(body, oampdu.VariableRequest):
                    self._check_mode("a Variable Request", frame, time)
            case oampdu.OrganizationSpecific():
                self.say(frame, time, "organizationSpecific", f"OUI {body.oui.hex(':')}", routine=True)

    @property
    def passive(self) -> bool:
        return bool(self.local and self.local.mode is Mode.PASSIVE)

    def _check_mode(self, what: str, frame: int, time: float) -> None:
        if self.passive:  # unless it turned active in a frame that the capture lacks
            self.report.find(self.id, "forbiddenByMode", (frame,), time, what, certain=time - self.told < MISSED)
