"""What `show` tells of a port's past."""

from dataclasses import dataclass

from oamstack.base.faults import Condition
from oamstack.link.discovery import OperStatus
from oamstack.link.entity import Entity


@dataclass(slots=True)
class Record:
    """Times are Unix times. `flaps` only rises; `zero` has the counts that `show` subtracts, as of `cleared_at`.

    `failures` counts each loss of the peering or of carrier, unless the port was set down or OAM was disabled.
    `down_cause` is why the port had no link at its last flap, if it had none.
    """

    status_since: float
    status: OperStatus = OperStatus.DISABLED
    flaps: int = 0
    down_at: float | None = None
    down_reason: str = ""
    cleared_at: float | None = None
    zero: dict[str, int] | None = None
    failures: int = 0
    down_cause: str | None = None

    def enter(self, status: OperStatus, entity: Entity, time: float) -> bool:
        """Whether that was a flap."""
        flapped = self.status is OperStatus.OPERATIONAL
        lost_link = status is OperStatus.LINK_FAULT and self.status not in (status, OperStatus.DISABLED)
        if (flapped or lost_link) and entity.interface.admin_up and status is not OperStatus.DISABLED:
            self.failures += 1
        self.status, self.status_since = status, time
        if flapped:
            self.flaps += 1
            self.down_at, self.down_reason = time, _why_down(entity)
            self.down_cause = entity.interface.down_cause
        return flapped

    def clear(self, counts: dict[str, int], time: float) -> None:
        self.cleared_at, self.zero = time, {name: count for name, count in counts.items() if count}

    def shown(self, name: str, count: int) -> int:
        return count - self.zero.get(name, 0) if self.zero else count


def _why_down(entity: Entity) -> str:
    status, conditions = entity.oper_status, entity.conditions
    reasons = (
        (status is OperStatus.DISABLED, "OAM was disabled"),
        (Condition.DYING_GASP in conditions, "the peer sent a dying gasp"),
        (not entity.interface.up, "the link went down"),
        (status is OperStatus.NON_OPER_HALF_DUPLEX, "the link became half duplex"),
        (entity.objection, f"this end rejected the peer: {entity.objection}"),
        (status is OperStatus.OAM_PEERING_REMOTELY_REJECTED, "the peer rejected this end"),
        (Condition.LINK_FAULT in conditions, "the peer reported that it receives nothing"),
        (not entity.peer, f"the peer was silent for {entity.settings.lost_link_ms} ms"),
    )
    return next((words for holds, words in reasons if holds), "the peer restarted, or stopped hearing this end")
