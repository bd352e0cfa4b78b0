"""One link of a capture: who speaks on it, and which two of them are peers."""

import math

from oamstack.capture.diagnose.heard import hear
from oamstack.capture.diagnose.peering import End
from oamstack.capture.diagnose.report import Report, Who
from oamstack.capture.diagnose.station import MISSED
from oamstack.capture.read.frames import Link, Oddities
from oamstack.link.discovery import OperStatus
from oamstack.link.speakers import SPEAKER_LIMIT

STATION_LIMIT = 2 * SPEAKER_LIMIT
_MIXED_STATION_LIMIT = 1024
_CLOCK_STEP = 0.5  # frames from two queues can be saved a little out of order


class Medium:
    def __init__(self, link: Link, serial: int, report: Report, loss_time: float) -> None:
        self.link, self._serial, self._report, self._loss_time = link, serial, report, loss_time
        self.ends: dict[bytes, End] = {}
        self.lldp: dict[bytes, tuple[bytes, int]] = {}  # by source: its last LLDPDU, and the octets missing from it
        self.clock = -math.inf
        self._limit = _MIXED_STATION_LIMIT if link.mixed else STATION_LIMIT
        self._pair: list[End] = []
        # A station that spoke while both places were taken, with that frame and its time.
        self._newcomer: tuple[End, int, float] | None = None
        # Until then the capture cannot tell whose peer is who, so each station is judged by itself.
        self._crowded_until: float | None = None
        self._was_crowded = False
        self.watchful = False  # even a repeated keep-alive may tell something

    def hear_lldp(self, data: bytes, oddities: Oddities) -> None:
        source = data[6:12]
        if not oddities.bad_fcs and (source in self.lldp or source in self.ends or len(self.lldp) < self._limit):
            self.lldp[source] = data[:1514], oddities.missing

    def admit(self, source: bytes, frame: int, outgoing: bool) -> End | None:
        if len(self.ends) >= self._limit:
            return None
        who = Who(source.hex(":"), self.link.name, self._serial)
        end = self.ends[source] = End(who, self._report, frame, outgoing, self._loss_time, not self.link.mixed)
        return end

    def receive(self, end: End, data: bytes, oddities: Oddities, frame: int, time: float) -> None:
        if oddities.outgoing != end.outgoing:  # `any` saw it leave one interface and enter another
            return
        if time < self.clock - _CLOCK_STEP:
            self._restart(frame)
        self.clock = time
        end.count += 1
        heard = hear(data, oddities)
        if heard.flags is not None and (self.watchful or end not in self._pair):
            self._sort_out(end, frame, time)
        end.receive(heard, data, frame, time)

    def _restart(self, frame: int) -> None:
        if not any(note.startswith("The clock") for note in self._report.notes):
            self._report.note(f"The clock goes back at frame {frame}, so the link is followed afresh from there.")
        for end in self.ends.values():
            end.restart()
        self._pair, self._newcomer, self._crowded_until, self.watchful = [], None, None, False

    def _sort_out(self, end: End, frame: int, time: float) -> None:
        """A station is a third speaker if both others go on after it. If one has stopped, it takes that place."""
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
                pair[0].say(frame, time, "peerChanged", f"{end.who.mac} speaks in place of {gone.who.mac}")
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
        others = " and ".join(end.who.mac for end in self._pair)
        self._report.find(third.who, "thirdSpeaker", (frame,), time, others, certain=not self.link.mixed)
        self._crowded_until, self._newcomer, self._was_crowded = time + self._loss_time, None, True

    def finish(self) -> None:
        ends = self.ends.values()
        gaps = sum(end.gaps for end in ends)
        for end in ends:
            end.finish(thinned=bool(gaps))
        if gaps:
            macs = " and ".join(end.who.mac for end in ends if end.gaps)
            self._report.note(
                f"Keep-alives of {macs} are missing in {gaps:,} {'place' if gaps == 1 else 'places'} while the peering "
                "held. The capture is likely filtered or thinned, so that is not held against anyone."
            )
        if self._was_crowded and self.link.mixed:
            self._report.note("A Linux cooked v1 capture mixes all interfaces; use `-y LINUX_SLL2` to tell them apart.")
            if len(ends) % 2 == 0 and all(end.status is OperStatus.OPERATIONAL for end in ends):
                for end in ends:
                    self._report.withdraw(end.who, "thirdSpeaker")
