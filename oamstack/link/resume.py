"""What an entity needs to carry on in another process of the same boot, where monotonic times still hold.

Another release reads this, and the types that it names. Add fields with defaults, and rename none.
"""

import dataclasses
from collections.abc import Callable

from msgspec import Struct

from oamstack.base.faults import Condition
from oamstack.link.conditions import ConditionTracker
from oamstack.link.discovery import DiscoveryState, OperStatus
from oamstack.link.entity import Entity
from oamstack.link.eventlog import Location, LogEntry, LogType
from oamstack.link.peer_interval import PeerInterval
from oamstack.link.speakers import Peer, Speaker
from oamstack.link.stats import Stats
from oamstack.wire.oampdu import Flags
from oamstack.wire.tlvs import EntityInfo, EventType, OrganizationTlv, ThresholdEvent

_NO_FLAGS = Flags(0)


class Log(Struct, array_like=True):
    entries: list[LogEntry]
    last_index: int
    overwritten: int
    totals: list[tuple[LogType, Location, int]]
    last_events: dict[EventType, ThresholdEvent]


class Session(Struct, omit_defaults=True):
    """One entity's state, without its loopback. `stats` are in the order of their fields; `sent` is as the pacer has
    it. `watch` and `cadence` are the stored names of the condition tracker and the peer's interval."""

    state: DiscoveryState
    status: OperStatus
    info: EntityInfo
    watch: ConditionTracker
    cadence: PeerInterval
    stats: tuple[int, ...]
    sent: tuple[float, ...]
    sequence: int = 0
    peer: Peer | None = None
    others: list[Speaker] = []
    looped: bool = False
    several: bool = False
    conditions: frozenset[Condition] = frozenset()
    signalled: Flags = _NO_FLAGS
    critical: bool = False
    organization_tlvs: tuple[OrganizationTlv, ...] = ()
    totals: dict[EventType, tuple[int, int]] = {}
    log: Log | None = None


_COUNTERS = [field.name for field in dataclasses.fields(Stats)]


def remember(entity: Entity) -> Session:
    log, speakers, peer = entity.log, entity.speakers, entity.peer
    totals = [(*key, count) for key, count in log.totals.items()]
    return Session(
        entity.peering.state, entity.oper_status, entity.info, entity.tracker, entity.peer_interval,
        tuple(getattr(entity.stats, name) for name in _COUNTERS),
        entity.transmitter.pacer.sent, entity.transmitter.sequence,
        peer, [speaker for speaker in speakers if not peer or speaker is not peer.speaker],
        speakers.looped_at is not None, speakers.several_at is not None,
        entity.conditions, entity.signalled, entity.critical, entity.organization_tlvs,
        {kind: found for kind in EventType if any(found := entity.monitor.totals(kind))},
        Log([*log.entries.values()], log.last_index, log.overwritten, totals, entity.last_events) if totals else None,
    )  # fmt: skip


def resume(entity: Entity, session: Session, now: float) -> None:
    """Gives that state to an entity that has just been made. It then tells only of what differs from before."""
    entity.peering.state, entity.oper_status, entity.info = session.state, session.status, session.info
    entity.tracker, entity.peer_interval, entity.conditions = session.watch, session.cadence, session.conditions
    entity.signalled, entity.critical = session.signalled, session.critical
    entity.organization_tlvs = session.organization_tlvs
    for name, count in zip(_COUNTERS, session.stats, strict=False):
        setattr(entity.stats, name, count)
    entity.transmitter.pacer = entity.transmitter.pacer.after(*session.sent)
    entity.transmitter.sequence = session.sequence
    entity.speakers.resume(session.peer, session.others, session.looped, session.several, now)
    entity.monitor.resume(session.totals)
    if log := session.log:
        entity.log.entries = {entry.index: entry for entry in log.entries}
        entity.log.last_index, entity.log.overwritten, entity.last_events = (
            log.last_index,
            log.overwritten,
            log.last_events,
        )
        entity.log.totals.update({(kind, location): count for kind, location, count in log.totals})
    entity.event_queue.resume(entity.tracker, session.peer.mac if session.peer else None, entity.raised_flags)
    entity.configure(entity.settings, now)


def send_keepalives(entity: Entity, send: Callable[[bytes], bool], clock: Callable[[], float]) -> int:
    """For a stand-in: sends the Information OAMPDUs that are due, and nothing that is queued. Gives how many left."""
    entity.transmitter.drop_queue()
    frames = entity.frames_to_send(clock())
    sent = sum(map(send, frames))
    if frames:
        entity.frames_left(len(frames), clock())
    return sent


def take_back(entity: Entity, count: int, sent: tuple[float, ...], now: float) -> None:
    """Takes the port back from a stand-in, which sent `count` frames for it, the last ones at the times `sent`."""
    entity.stats.information_tx += count
    entity.transmitter.pacer = entity.transmitter.pacer.after(*sent)
    entity.transmitter.replan()
    entity.speakers.renew(now)
