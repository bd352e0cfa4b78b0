"""Who is heard on a port, and which of them is the peer.

The peer is the first station whose Local Information TLV arrives. Another takes its place once it has missed a
keep-alive, or at once if it is plainly the same entity under a new address. Stations that take turns are several
speakers: the port reports them and stays with its peer.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from oamstack.link.discovery import LOCAL_BITS, standing, verdict
from oamstack.link.transmit import FAULT_BITS, FAULT_FLAGS
from oamstack.wire.oampdu import Flags, Information, Oampdu
from oamstack.wire.tlvs import EntityInfo, EventType, OrganizationTlv, ThresholdEvent

SPEAKER_LIMIT = 8
_MISSED_KEEPALIVE = 1.5
_REORDER_TIME = 1.0  # how long after a frame an older one may still arrive


@dataclass(slots=True)
class Speaker:
    mac: bytes
    heard: float
    flags: Flags = Flags(0)  # noqa: RUF009 (immutable)


@dataclass(slots=True)
class Peer:
    """`verdict` is its local evaluating and stable bits; `sequence` is that of its last Event Notification."""

    speaker: Speaker
    info: EntityInfo
    verdict: Flags = Flags.LOCAL_EVALUATING
    sequence: int | None = None
    organization_tlvs: tuple[OrganizationTlv, ...] = ()
    last_events: dict[EventType, ThresholdEvent] = field(default_factory=dict)

    @property
    def mac(self) -> bytes:
        return self.speaker.mac


class Speakers:
    __slots__ = ("_all", "_parted", "_revised_at", "looped_at", "peer", "several_at")

    def __init__(self) -> None:
        self._all: dict[bytes, Speaker] = {}
        self._parted: Speaker | None = None  # the last station heard before or during a link fault
        self._revised_at = -math.inf  # when the peer's revision last changed
        self.peer: Peer | None = None
        self.looped_at: float | None = None
        self.several_at: float | None = None

    def __len__(self) -> int:
        return len(self._all)

    def __iter__(self) -> Iterator[Speaker]:
        return iter(self._all.values())

    def resume(self, peer: Peer | None, others: list[Speaker], looped: bool, several: bool, now: float) -> None:
        self.peer, self._all = peer, {speaker.mac: speaker for speaker in [*others, *([peer.speaker] if peer else [])]}
        self.looped_at, self.several_at = now if looped else None, now if several else None
        self.renew(now)

    def renew(self, now: float) -> None:
        """Nobody has listened until now, so the silence so far says nothing."""
        for speaker in self:
            speaker.heard = now

    @property
    def sole(self) -> Speaker | None:
        """The peer, if nothing else is heard."""
        alone = len(self._all) == 1 and self.looped_at is None and self.several_at is None
        return self.peer.speaker if self.peer and alone else None

    @property
    def addresses(self) -> list[bytes]:
        return list(self._all)

    @property
    def fault_flags(self) -> Flags:
        bits = 0
        for speaker in self._all.values():
            bits |= int(speaker.flags)
        return Flags(bits & FAULT_BITS)

    def hear(self, pdu: Oampdu, now: float) -> tuple[Peer | None, Flags]:
        """The peer, if it sent this frame, and the fault flags that the frame raises."""
        speaker = self._speaker(pdu.source, now)
        risen = Flags(int(pdu.flags) & FAULT_BITS & ~int(speaker.flags))
        speaker.heard, speaker.flags = now, pdu.flags
        info = pdu.body.local if isinstance(pdu.body, Information) else None
        peer = self.peer
        if info and peer and peer.speaker is not speaker:
            if now - peer.speaker.heard > _MISSED_KEEPALIVE:
                del self._all[peer.mac]
                peer = None
            elif self.several_at is None and (info, pdu.flags) == (peer.info, peer.speaker.flags):
                peer.speaker = speaker
        if info and not peer:
            peer = self.peer = Peer(speaker, standing(info, None))
        if not peer or peer.speaker is not speaker:
            return None, risen
        if info and not self._overtaken(info.revision, peer.info.revision, pdu.flags, now):
            if info.revision != peer.info.revision:
                self._revised_at = now
            peer.info = standing(info, peer.info)
        # A dying gasp in an Organization Specific OAMPDU need not carry the discovery flags.
        if isinstance(pdu.body, Information) or pdu.flags & LOCAL_BITS or not pdu.flags & FAULT_FLAGS:
            peer.verdict = verdict(pdu.flags, peer.verdict)
        return peer, risen

    def _overtaken(self, revision: int, latest: int, flags: Flags, now: float) -> bool:
        """Whether a Local Information TLV was sent before the latest one, on a circuit that reorders frames.

        A peer that restarts also lowers its revision, but it does not begin by saying that it is stable."""
        older = 0 < (latest - revision) & 0xFFFF < 0x8000
        return older and Flags.LOCAL_STABLE in flags and now - self._revised_at < _REORDER_TIME

    def overhear(self, mac: bytes, flags: Flags, now: float) -> Flags:
        """The fault flags that a frame raises while the link is thought to be down."""
        risen = flags & FAULT_FLAGS & ~self._recent_flags(mac, now)
        self._parted = Speaker(mac, now, flags)
        return risen

    def _recent_flags(self, mac: bytes, now: float) -> Flags:
        parted = self._parted
        return parted.flags if parted and parted.mac == mac and now - parted.heard <= _MISSED_KEEPALIVE else Flags(0)

    def _speaker(self, mac: bytes, now: float) -> Speaker:
        latest = next(reversed(self._all), None)  # the dict is ordered by last frame
        speaker = self._all.pop(mac, None)
        if speaker and latest != mac:
            self.several_at = now
        if len(self._all) >= SPEAKER_LIMIT:
            del self._all[next(other for other in self._all if not self.peer or other != self.peer.mac)]
        self._all[mac] = speaker = speaker or Speaker(mac, now, self._recent_flags(mac, now))
        return speaker

    def oldest(self) -> float:
        """The earliest of the times that `forget` looks at."""
        times = [self.looped_at, self.several_at, *(speaker.heard for speaker in self._all.values())]
        return min((time for time in times if time is not None), default=math.inf)

    def forget(self, until: float) -> bool:
        """Drop all that was last heard up to that time. True if the peer is among it."""
        if until == math.inf and self._all:
            self._parted = next(reversed(self._all.values()))
        self._all = {mac: speaker for mac, speaker in self._all.items() if speaker.heard > until}
        if self.looped_at is not None and self.looped_at <= until:
            self.looped_at = None
        if self.several_at is not None and self.several_at <= until:
            self.several_at = None
        if self.peer and self.peer.speaker.heard <= until:
            self.peer = None
            return True
        return False
