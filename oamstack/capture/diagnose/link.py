"""One link of a capture: the stations that send on it, and which two of them are peers."""

import math

from oamstack.capture.align.duplicates import CLOCK_STEP
from oamstack.capture.align.echoes import Echoes
from oamstack.capture.diagnose import artefacts
from oamstack.capture.diagnose.findings import BY_TIMING
from oamstack.capture.diagnose.peering import End
from oamstack.capture.diagnose.report import Report, StationId
from oamstack.capture.heard import MISSED, hear
from oamstack.capture.read.frames import CaptureInterface, Oddities
from oamstack.link.discovery import OperStatus
from oamstack.link.speakers import SPEAKER_LIMIT

STATION_LIMIT = 2 * SPEAKER_LIMIT
_MIXED_STATION_LIMIT = 1024


class CapturedLink:
    def __init__(self, link: CaptureInterface, serial: int, report: Report, loss_time: float) -> None:
        self.link, self._serial, self._report, self._loss_time = link, serial, report, loss_time
        self.ends: dict[bytes, End] = {}
        self.lldp: dict[bytes, tuple[bytes, int]] = {}  # by source: its last LLDPDU, and the octets missing from it
        self.clock = -math.inf
        self._limit = _MIXED_STATION_LIMIT if link.mixed else STATION_LIMIT
        self._pair: list[End] = []
        # A station that spoke while both places were taken, with that frame and its time.
        self._newcomer: tuple[End, int, float] | None = None
        # Until then the capture cannot tell which stations are peers, so each station is judged by itself.
        self._crowded_until: float | None = None
        self._was_crowded = False
        self._echoes = Echoes()
        self.watchful = False  # even a repeated keep-alive may tell something

    def hear_lldp(self, data: bytes, oddities: Oddities) -> None:
        source = data[6:12]
        if not oddities.bad_fcs and (source in self.lldp or source in self.ends or len(self.lldp) < self._limit):
            self.lldp[source] = data[:1514], oddities.missing

    def admit(self, source: bytes, frame: int, outgoing: bool) -> End | None:
        if len(self.ends) >= self._limit:
            return None
        station_id = StationId(source.hex(":"), self.link.name, self._serial)
        end = self.ends[source] = End(station_id, self._report, frame, outgoing, self._loss_time, self.link)
        return end

    def receive(self, end: End, data: bytes, oddities: Oddities, frame: int, time: float) -> None:
        if oddities.outgoing != end.outgoing:  # `any` saw it leave one interface and enter another
            return
        if time < self.clock - CLOCK_STEP:
            self._restart(frame)
        self.clock = time
        end.count += 1
        heard = hear(data, oddities)
        if time < end.heard:  # saved after a later frame, or the clock was set back a little
            end.forget_rate()
            end.check_frame(heard, frame, time)
            return
        if heard.local and heard is not end.last_information:
            end.last_information = heard
            self._echoes.hear(data[6:12], heard, time, end.told)
        if heard.flags is not None and (self.watchful or end not in self._pair):
            self._sort_out(end, frame, time)
        end.receive(heard, data, frame, time)

    def _restart(self, frame: int) -> None:
        if not any(note.startswith("The clock") for note in self._report.notes):
            self._report.note(f"The clock goes back at frame {frame}, so the link is followed afresh from there.")
        for end in self.ends.values():
            end.restart()
        self._echoes.restart()
        self._pair, self._newcomer, self._crowded_until, self.watchful = [], None, None, False

    def _sort_out(self, end: End, frame: int, time: float) -> None:
        """Decides whether the sender is one of the two peers, replaces one, or is a third speaker.

        A station is a third speaker if both others go on after it. If one has stopped, it takes that place.
        """
        pair = self._pair
        if self._crowded_until is not None and time > self._crowded_until:
            self._crowded_until = None
        if end in pair:
            other = pair[pair[0] is end]
            if self._newcomer and other.frame > self._newcomer[1]:
                self._crowd(*self._newcomer)
        elif len(pair) < 2:
            pair.append(end)
        elif time - (gone := min(pair, key=lambda seated: seated.heard)).heard > MISSED:
            pair.remove(gone)
            gone.peer = gone.steady = self._newcomer = None
            if self._crowded_until is None:
                pair[0].say(frame, time, "peerChanged", f"{end.id.mac} speaks in place of {gone.id.mac}")
            pair.append(end)
        elif self._crowded_until is not None:
            self._crowd(end, frame, time)
        else:
            self._newcomer = self._newcomer or (end, frame, time)
        self.watchful = self._newcomer is not None or self._crowded_until is not None
        if len(pair) == 2:
            end.ever_had_company = True
            for one, other in pair, pair[::-1]:
                one.peer = other if self._crowded_until is None else None
                one.ever_had_company, one.steady = True, None

    def _crowd(self, third: End, frame: int, time: float) -> None:
        others = " and ".join(end.id.mac for end in self._pair)
        self._report.find(third.id, "thirdSpeaker", (frame,), time, others, certain=not self.link.mixed)
        self._crowded_until, self._newcomer, self._was_crowded = time + self._loss_time, None, True

    def finish(self, *, copied: bool, disordered: bool) -> None:
        """Judges what was still open on the link when the capture ended.

        Frames may be `copied`, saved more than once, or `disordered`, bearing the times of two clocks.
        """
        ends = self.ends.values()
        gaps = sum(end.gaps for end in ends)
        for end in ends:
            end.finish(thinned=bool(gaps))
        if gaps:
            macs = " and ".join(end.id.mac for end in ends if end.gaps)
            self._report.note(
                f"Keep-alives of {macs} are missing in {gaps:,} {'place' if gaps == 1 else 'places'} while the peering "
                "held. The capture is likely filtered or thinned, so that is not held against anyone."
            )
        lead = 0 if self._was_crowded or disordered else self._echoes.lead
        artefacts.allow_for(self.link, list(ends), self._report, lead, copied=copied, disordered=disordered)
        if self._was_crowded and self.link.mixed:
            self._report.note("A Linux cooked v1 capture mixes all interfaces; use `-y LINUX_SLL2` to tell them apart.")
            if len(ends) % 2 == 0 and all(end.status is OperStatus.OPERATIONAL for end in ends):
                for end in ends:
                    self._report.withdraw(end.id, "thirdSpeaker")
        elif self._was_crowded and all(end.ever_accepted for end in ends):
            self._report.note("More than two stations each have a peer, so a mirror may have mixed several links.")
            for end in ends:
                self._report.doubt(end.id, BY_TIMING)
