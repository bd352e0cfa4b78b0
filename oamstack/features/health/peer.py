"""The errors at the far end, from the events that the peer sends."""

from oamstack.features.health.bins import Count
from oamstack.link.eventlog import LogEntry, LogType

_FRAMES = LogType.ERRORED_FRAME_EVENT, LogType.ERRORED_FRAME_PERIOD_EVENT
_COUNTS = {
    **dict.fromkeys(_FRAMES, Count.PEER_ERRORED_FRAMES),
    LogType.ERRORED_SYMBOL_EVENT: Count.PEER_SYMBOL_ERRORS,
    LogType.ERRORED_FRAME_SECONDS_EVENT: Count.PEER_ERRORED_SECONDS,
}


class PeerErrors:
    """Running totals also bring the errors of events that were lost, or that stayed under the peer's threshold."""

    __slots__ = ("_counted", "_totals", "mac")

    def __init__(self, mac: bytes | None) -> None:
        self.mac = mac
        self._totals: dict[LogType, int] = {}
        self._counted = dict.fromkeys(_COUNTS, 0)

    def take(self, entry: LogEntry) -> tuple[Count, int]:
        """What is new in a threshold event. Two kinds of event tell of the same frames, and the higher count holds."""
        kind, total = entry.type, entry.running_total
        alike = _FRAMES if kind in _FRAMES else (kind,)
        before, last = max(self._counted[other] for other in alike), self._totals.get(kind, total)
        self._counted[kind] += total - last if total > last else entry.value or 0
        self._totals[kind] = total
        return _COUNTS[kind], max(self._counted[kind] - before, 0)
