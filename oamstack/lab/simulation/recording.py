"""Reads the stations of a capture and their frames, to be played into simulated ports."""

from array import array
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from oamstack.base.errors import UsageError
from oamstack.base.simulation import PORT_LIMIT
from oamstack.base.text import listed, printable
from oamstack.capture.align.deduplicator import Deduplicator
from oamstack.capture.read.frames import Capture
from oamstack.capture.transmit import UNTIMED_PAUSE

FRAME_LIMIT, OCTET_LIMIT = 5_000_000, 128 << 20  # the octets are those of the frames that differ
_CUT = "choose one station with --station, or cut the file with editcap"


class Station(NamedTuple):
    """A source address on one link of the capture."""

    mac: bytes
    link: str

    def __str__(self) -> str:
        return self.mac.hex(":") + ("" if self.link == "0" else f" on {printable(self.link)}")


class Recording:
    """The OAMPDUs and LLDPDUs of a capture, or of `only` one address in it.

    `stations` has the number of each one's port, from 1. Frames that are damaged, cut short or saved twice are left
    out, and so are VLAN tags, which a mirror port often adds. Equal frames are kept once.
    """

    def __init__(self, capture: Capture, only: bytes | None = None) -> None:
        self.stations: dict[Station, int] = {}
        self._times, self._order = array("d"), array("I")
        places: dict[tuple[int, bytes], int] = {}
        octets = 0
        for time, number, frame in self._read(capture, only):
            if (number, frame) not in places:
                places[number, frame], octets = len(places), octets + len(frame)
            self._times.append(time)
            self._order.append(places[number, frame])
            if len(self._times) > FRAME_LIMIT or octets > OCTET_LIMIT:
                limits = f"{FRAME_LIMIT:,} frames, or {OCTET_LIMIT >> 20} MiB of frames that differ"
                raise UsageError(f"{capture.name} has more than {limits}; {_CUT}.")
        self._frames = list(places)

    def __len__(self) -> int:
        return len(self._times)

    def __getitem__(self, position: int) -> tuple[float, int, bytes]:
        """A frame, after the seconds since the first and the number of its port."""
        return self._times[position], *self._frames[self._order[position]]

    def _read(self, capture: Capture, only: bytes | None) -> Iterator[tuple[float, int, bytes]]:
        deduplicator, others = Deduplicator(capture), dict[str, None]()
        outgoing: dict[Station, bool] = {}
        last_heard: dict[Station, float] = {}
        time, before = 0.0, None
        for _, recorded, link, frame, oddities in chain.from_iterable(deduplicator):
            station = Station(frame[6:12], link.name)
            if oddities.bad_fcs or oddities.missing:
                continue
            if only not in (None, station.mac):
                if len(others) < PORT_LIMIT:
                    others[station.mac.hex(":")] = None
                continue
            if outgoing.setdefault(station, oddities.outgoing) != oddities.outgoing:
                continue  # `any` can show a frame as it leaves and again as it arrives
            if self.stations.setdefault(station, len(self.stations) + 1) > PORT_LIMIT:
                raise UsageError(f"{capture.name} has more than {PORT_LIMIT:,} stations; {_CUT}.")
            if not (deduplicator.timed and link.timed):
                time = max(time, last_heard.get(station, -UNTIMED_PAUSE) + UNTIMED_PAUSE)
            elif before is not None:
                time += max(recorded - before, 0)
            before, last_heard[station] = recorded, time
            yield time, self.stations[station], frame
        if only and others and not self.stations:
            raise UsageError(f"{capture.name} has no frame from {only.hex(':')}; choose among {listed(list(others))}.")
        if not self.stations:
            cut_short = f"{capture.name} has no whole OAMPDU or LLDPDU; capture again with `tcpdump -s 0`."
            raise UsageError(capture.lacks_oam() or cut_short)
