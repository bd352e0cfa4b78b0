"""What a port has to tell its owner, and what of that goes into its event log."""

from oamstack.base.faults import Condition
from oamstack.link import events
from oamstack.link.conditions import ERROR_HOLD, ConditionTracker
from oamstack.link.eventlog import EventLog, Location
from oamstack.link.loopback import FORWARDING, DataPath
from oamstack.wire.oampdu import Flags
from oamstack.wire.tlvs import OrganizationTlv, ThresholdEvent


class EventQueue:
    __slots__ = ("_data_path", "_log", "_peer", "_raised", "_tracker", "pending")

    def __init__(self, log: EventLog, tracker: ConditionTracker) -> None:
        self._log, self._tracker = log, tracker
        self.pending: list[events.Event] = []
        self._peer: bytes | None = None
        self._data_path, self._raised = FORWARDING, Flags(0)

    def resume(self, tracker: ConditionTracker, peer: bytes | None, raised: Flags) -> None:
        """Starts from the state of an earlier daemon, of which the owner knows already."""
        self._tracker, self._peer, self._raised = tracker, peer, raised
        self.pending.clear()

    def tell(self, event: events.Event) -> None:
        self.pending.append(event)

    def take(self) -> events.Event | None:
        return self.pending.pop(0) if self.pending else None

    def tell_changes(self, peer: bytes | None, data_path: DataPath) -> None:
        if peer != self._peer:
            self.tell(events.PeerChanged(peer))
        if data_path != self._data_path:
            self.tell(events.DataPathWanted(*data_path))
        self._peer, self._data_path = peer, data_path

    def record(self, event: ThresholdEvent | OrganizationTlv | Flags, location: Location, now: float) -> None:
        self.tell(events.EventLogged(self._log.add(event, location, now)))
        if isinstance(event, OrganizationTlv):
            self.tell(events.OrganizationReceived(event.oui, event.data, "event"))
        elif isinstance(event, ThresholdEvent) and event.errors:
            self._tracker.pulse(Condition.ERROR_THRESHOLD, now + ERROR_HOLD)

    def record_own_flags(self, raised: Flags, now: float) -> None:
        if raised != self._raised:
            self.record_flags(raised & ~self._raised, Location.LOCAL, now)
            self._raised = raised

    def record_flags(self, risen: Flags, location: Location, now: float) -> None:
        for flag in risen or ():  # an empty Flags is slow to iterate
            self.record(flag, location, now)
