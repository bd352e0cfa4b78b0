"""Checks one station's view of its peer against what that peer sent.

Frames that a capture lacks prove nothing. So each rule here rests on a frame that is present: a silence counts when the
other end says that it lost its peer, and a wrong copy when the peer's frames before and after it agree.
"""

import math
from collections import deque

from oamstack.capture.describe import names_in
from oamstack.capture.diagnose import causes
from oamstack.capture.diagnose.report import Report, StationId
from oamstack.capture.diagnose.requests import Requests
from oamstack.capture.diagnose.station import Station
from oamstack.capture.heard import MISSED, MISSED_AFTER_UNSCHEDULED, Heard
from oamstack.capture.read.frames import CaptureInterface
from oamstack.link.discovery import OperStatus
from oamstack.wire.oampdu import EventNotification, Flags
from oamstack.wire.tlvs import EntityInfo

# A station that acts only at its next keep-alive shows what it received within this time.
_REACTION = 1.5
_SHORTEST_LOSS_TIME = 0.15
_SHORTEST_BEAT = 0.09
_ALONE = 1.9
_EARLY = 0.9  # a frame that follows sooner is not on the standard's beat of a second


class End(Station):
    """A station as one end of a link. `peer` is None while the capture does not show the other end."""

    def __init__(
        self,
        station_id: StationId,
        report: Report,
        frame: int,
        outgoing: bool,
        loss_time: float,
        link: CaptureInterface,
    ) -> None:
        self.loss_time, self._timed = loss_time, link.timed
        self.sure = not link.mixed  # where two stations may be on different links
        self.gaps = 0
        self.skips = False  # whether keep-alives are missing from a beat that is too fast to leave gaps
        self.ever_had_company = self._copy_wrong = False
        self._rejected_at: tuple[int, float] | None = None
        self._unaccepted: tuple[int, float, int, str] | None = None
        super().__init__(station_id, report, frame, outgoing)

    def restart(self) -> None:
        super().restart()
        self.peer: End | None = None
        self.requests = Requests(self)
        # The frame that it last sent, if hearing that again can change nothing.
        self.steady: bytes | None = None
        self.first_heard = self._beat = math.inf
        self._information = b""  # the last such frame
        self._unscheduled_at = math.inf  # when it last sent a frame that was no keep-alive on its beat
        self._earlier: deque[EntityInfo] = deque(maxlen=8)
        self._said: tuple[EntityInfo | None, Flags | None] = None, None
        self._said_since = math.inf
        self._suspect: tuple[Heard, int, float] | None = None
        self._unheard: tuple[int, float] | None = None
        self._dropped: tuple[int, float, str] | None = None
        self._reported_silent = False

    def receive(self, heard: Heard, data: bytes, frame: int, time: float) -> None:
        """Take a frame that this station sent."""
        self.check_frame(heard, frame, time)
        if heard.flags is None:
            return
        heard = self.standing(heard)
        peer, pause, had_peer, was = self.peer, time - self.heard, self.has_peer, self.status
        excused = self.heard == self._unscheduled_at and self._beat > _EARLY
        gap = pause > (MISSED_AFTER_UNSCHEDULED if excused else MISSED)
        if gap:
            self.running_since = time
            self.first_heard = min(self.first_heard, time)
        elif heard is self.last and heard.information and pause <= MISSED:
            self._time_keepalive(pause, time)
        if was is not None and data != self._information:
            self._unscheduled_at = time
        if heard.information:
            self._information = data
        if had_peer and heard.has_peer is False:
            self._lose_peer(heard, frame, time, pause)
        if heard is not self.last or not heard.information:
            self.follow(heard, frame, time)
            # A link event changes nothing that the peer's keep-alives are checked against.
            if peer and not (isinstance(heard.body, EventNotification) and self.status is was):
                peer.steady = None
        if gap and was is not None:
            self._resume(frame, time, pause, kept=was is self.status is OperStatus.OPERATIONAL)
        self.requests.follow(heard, peer.requests if peer else None, frame, time)

        if heard.local:
            self._advertise(heard.local, peer, frame, time)
        if self._dropped and self.has_peer:
            self._report_drop()
        agrees = True
        if heard.information and self.status is not OperStatus.OPERATIONAL:
            self._check_discovery(heard, peer, frame, time)
        if peer and heard.remote:
            agrees = self._check_copy(heard, peer, frame, time)
        self.heard, self.frame, self.last, self._reported_silent = time, frame, heard, False

        calm = agrees and heard.local and not heard.flaws and self.status is OperStatus.OPERATIONAL
        waiting = self.requests.open or (peer and (peer.requests.open or peer._suspect or not peer.has_peer))
        self.steady = data if calm and not waiting and len(data) <= 60 else None

    def repeat(self, frame: int, time: float) -> bool:
        """Take the steady frame once more. False if it is late or out of order, and so needs `receive`."""
        pause = time - self.heard
        if not 0 <= pause <= MISSED:
            return False
        if time - self._sent[0] >= 1 and not self.faults:  # spares most frames a call
            self._sent.append(time)
        elif not self.faults:
            self.check_rate(frame, time)
        self.heard = self.told = time
        if not -0.001 < pause - self._beat < 0.001 or self.interval != self._beat:  # else it is on the beat
            self._time_keepalive(pause, time)
        self.frame = frame
        self.count += 1
        return True

    def _time_keepalive(self, pause: float, time: float) -> None:
        if pause < _EARLY:
            self._unscheduled_at = time
        if pause > MISSED * self._beat:
            self.skips = True
        elif pause > _SHORTEST_BEAT and abs(pause - self.interval) < 0.1 * pause:
            self._beat = pause
        self.interval = pause

    def _resume(self, frame: int, time: float, pause: float, *, kept: bool) -> None:
        self._unheard = None
        if not kept or self._reported_silent:
            self.status_since, self.status_frame = time, frame
            return
        self.gaps += 1
        if pause > self.loss_time:
            detail = f"no frame for {pause:.1f} s, yet the peering held: the capture likely lacks frames"
            self.say(frame, time, "gap", detail, routine=True)

    def _lose_peer(self, heard: Heard, frame: int, time: float, pause: float) -> None:
        peer = self.peer
        if self._reported_silent:  # it was away itself, which is reported already
            return
        # A station may use a shorter loss time than we were told.
        missed = peer and time - peer.heard > min(
            self.loss_time - 0.1, max(_SHORTEST_LOSS_TIME, MISSED * peer.interval)
        )
        if peer and missed and pause > MISSED and self.faults & Flags.DYING_GASP:  # and the link went down with it
            peer._report_silence(self, frame, time, time - peer.heard)
            peer._reported_silent = True
        elif peer and pause > self.loss_time and peer.heard - self.heard > MISSED:  # it was the first to stop
            if peer.passive and missed:
                peer._lose_by_the_clock(self)
            fact = f"The capture has nothing from it for {pause:.1f} s, and then it starts discovery again. "
            fact += causes.silence(self, None)
            self.report.find(self.id, "silence", (self.frame, frame), time, fact, certain=False)
        elif peer and missed:
            self.say(frame, time, "peerLost", f"last frame from {peer.id.mac} was {time - peer.heard:.1f} s ago")
            if heard.link_ok:
                self._report_silence(peer, frame, time, pause)
        else:
            self.say(frame, time, "peerLost", "reports no peer any more")
            self._dropped = (frame, time, causes.drop(self, peer, timed=self._timed)) if heard.link_ok else None

    def _report_silence(self, peer: "End", frame: int, time: float, pause: float) -> None:
        quiet, witnessed = time - peer.heard, pause <= MISSED
        fact = (
            f"Nothing came from it for {quiet:.1f} s, and {self.id.mac} dropped it. {causes.silence(peer, self)}"
            if witnessed
            else f"The capture has nothing from it for {quiet:.1f} s, nor from {self.id.mac} for {pause:.1f} s, and "
            f"then discovery starts again. {causes.outage(peer, self)}"
        )
        self.report.find(peer.id, "silence", (peer.frame, frame), time, fact, certain=self.sure and witnessed)
        peer._reported_silent = True

    def _lose_by_the_clock(self, peer: "End") -> None:
        detail = f"likely, by the clock: frame {peer.frame} was the last from {peer.id.mac}"
        self.report.event(self.id, self.frame, peer.heard + self.loss_time, "peerLost", detail, {"certain": False})

    def _report_drop(self) -> None:
        if not self._dropped:
            return
        (frame, time, fact), self._dropped, peer = self._dropped, None, self.peer
        if peer and peer.first_frame > frame and peer.first_heard - self.first_heard > MISSED:
            fact = f"It was already silent when the capture began, and {self.id.mac} dropped it. "
            fact += causes.silence(peer, None)
            self.report.find(peer.id, "silence", (self.first_frame, frame), time, fact, certain=False)
        else:
            self.report.find(self.id, "peeringDropped", (frame,), time, fact)

    def _advertise(self, local: EntityInfo, peer: "End | None", frame: int, time: float) -> None:
        """Note what the peer should copy, and judge the copy that it sent since our last frame."""
        said = local, self.verdict
        unchanged = said == self._said and time - self.told <= MISSED
        if not unchanged:
            if self._said[0] and self._said[0] is not local:
                self._earlier.append(self._said[0])
            self._said, self._said_since = said, time
        self.told = time
        if not peer:
            return
        if peer._suspect and unchanged:
            peer._report_copy(*peer._suspect, self, local)
        peer._suspect = None
        if not peer.has_peer and not peer._unheard and time - peer.heard <= MISSED:
            peer._unheard = frame, time

    def _check_copy(self, heard: Heard, peer: "End", frame: int, time: float) -> bool:
        self._unheard = None
        self._copy_wrong = (heard.remote, heard.echo) != peer._said
        if not self._copy_wrong:
            return True
        if time - peer._said_since > _REACTION:
            self._suspect, peer.steady = (heard, frame, time), None
        return False

    def _report_copy(self, heard: Heard, frame: int, time: float, peer: "End", original: EntityInfo) -> None:
        copy = heard.remote
        if copy and copy != original:
            older = copy.oui == original.oui and 0 < (original.revision - copy.revision) % 0x10000 < 0x100
            kind = "staleRemoteTlv" if older or copy in peer._earlier else "wrongRemoteTlv"
            self.report.find(self.id, kind, (frame,), time, causes.differences(copy, original), certain=self.sure)
        elif not self.report.again(self.id, "wrongRemoteFlags", frame):
            ours, theirs = (" ".join(names_in(bits)) or "neither flag" for bits in (heard.echo, peer.verdict))
            fact = f"{ours} for a peer that sends {theirs}"
            self.report.find(self.id, "wrongRemoteFlags", (frame,), time, fact, certain=self.sure)

    def _check_discovery(self, heard: Heard, peer: "End | None", frame: int, time: float) -> None:
        report, station_id, status = self.report, self.id, self.status
        if status is OperStatus.LINK_FAULT:
            report.find(station_id, "linkFault", (frame,), time)
        elif status is OperStatus.OAM_PEERING_LOCALLY_REJECTED:
            fact = f"It refuses its peer. {causes.objection(self.local, self.remote)}"
            report.find(station_id, "rejected", (frame,), time, fact)
        elif status is OperStatus.OAM_PEERING_REMOTELY_REJECTED:
            self._rejected_at = self._rejected_at or (frame, time)
        elif status is OperStatus.SEND_LOCAL_AND_REMOTE and time - self.status_since > self.loss_time:
            fact = causes.objection(self.local, self.remote)
            report.find(station_id, "discoveryStalled", (self.status_frame, frame), time, fact)
        elif status is OperStatus.SEND_LOCAL_AND_REMOTE_OK and not self.ever_had_company:
            self._wait_for_acceptance(frame, time)
        elif status is OperStatus.PASSIVE_WAIT and heard.local and not heard.faults:
            report.find(station_id, "forbiddenByMode", (frame,), time, "Information before it heard a peer")
        if heard.has_peer is False and heard.link_ok and peer and self._unheard:
            first, since = self._unheard
            if time - peer.told > MISSED:
                self._unheard = None
            elif time - since > _REACTION and peer.told > since:
                self._dropped = None
                if not report.again(station_id, "notHearing", frame):
                    report.find(
                        station_id, "notHearing", (first, frame), time, causes.deafness(self, peer), certain=self.sure
                    )

    def _wait_for_acceptance(self, frame: int, time: float) -> None:
        """Remembers that the station has waited too long for a peer that is not in the capture to accept it.

        With the peer's own frames in the capture, the peer gets the finding.
        """
        lasted = time - self.status_since
        first = not self._unaccepted or self._unaccepted[0] == self.status_frame
        if first and lasted > (_ALONE if self.ever_accepted else self.loss_time):
            what = "has stopped accepting it" if self.ever_accepted else "does not accept it"
            fact = f"Its peer {what}: for {lasted:.1f} s its remote flags say that the peer is evaluating."
            self._unaccepted = self.status_frame, self.status_since, frame, fact

    def finish(self, thinned: bool) -> None:
        """Judge what was still open when the capture ended. `thinned` is whether it plainly lacks frames."""
        self._report_drop()
        report, station_id, peer = self.report, self.id, self.peer
        if not self._copy_wrong:  # it caught up, as it would if its frames had been saved by a clock that is ahead
            report.doubt(station_id, ("staleRemoteTlv", "wrongRemoteTlv", "wrongRemoteFlags"))
        if thinned or self.skips or (peer and peer.skips):
            for kind in "variableUnanswered", "loopbackUnanswered":
                if frames := report.withdraw(station_id, kind):
                    report.note(f"The capture lacks keep-alives, so it may also lack the answer to frame {frames[0]}.")
        if not self.ever_had_company:
            self._finish_alone()
        elif peer and self.has_peer and not peer._reported_silent:
            quiet = self.heard - peer.heard
            # A passive station tells of its loss only by falling silent as well.
            if quiet <= max(MISSED, self.loss_time - 1.1 * self.interval if self.passive else self.loss_time):
                return
            if thinned or self.running_since > peer.heard + MISSED:
                report.note(f"{peer.id.mac} is absent for the last {quiet:.1f} s, but other frames are missing too.")
                return
            self._lose_by_the_clock(peer)
            fact = (
                f"The capture has nothing from it in the last {quiet:.1f} s, but {station_id.mac} does not say that it "
                f"lost it, so the capture may only lack those frames. If not: {causes.silence(peer, self)}"
            )
            report.find(peer.id, "silence", (peer.frame, self.frame), peer.heard, fact, certain=False)

    def _finish_alone(self) -> None:
        report, station_id = self.report, self.id
        if self.ever_had_peer:
            report.note(
                f"{station_id.mac} has a peer whose frames are not in the capture, so only one direction is judged."
            )
        elif self.status in (OperStatus.ACTIVE_SEND_LOCAL, OperStatus.PASSIVE_WAIT):
            if (lasted := self.heard - self.first_heard) > _ALONE:
                report.find(
                    station_id, "oneSideSpeaks", (self.first_frame, self.frame), self.first_heard, f"{lasted:.1f} s"
                )
            else:
                report.note(f"{station_id.mac} has no answer yet, but the capture is too short to say that none comes.")
        if self._unaccepted:
            first, since, last, fact = self._unaccepted
            report.find(station_id, "notAccepted", (first, last), since, fact)
        if self._rejected_at:
            frame, time = self._rejected_at
            fact = "Its remote flags say that the peer refuses it. See what the peer's settings require of it."
            report.find(station_id, "rejected", (frame,), time, fact, certain=False)
