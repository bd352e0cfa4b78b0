"""What `show` tells of a port's past."""

from dataclasses import dataclass, field
from enum import Enum

from oamstack.base.faults import Condition
from oamstack.base.flapping import FailureMatcher
from oamstack.base.text import label
from oamstack.link.discovery import OperStatus
from oamstack.link.entity import Entity


class DownReason(Enum):
    """Why a port left operational. The history stores the name, as `label` spells it. Each value is for people."""

    OAM_DISABLED = "OAM was disabled"
    DYING_GASP = "the peer sent a dying gasp"
    LINK_DOWN = "the link went down"
    HALF_DUPLEX = "the link became half duplex"
    LOCALLY_REJECTED = "this end rejected the peer: {objection}"
    REMOTELY_REJECTED = "the peer rejected this end"
    LINK_FAULT = "the peer reported that it receives nothing"
    PEER_SILENT = "the peer was silent for {silence_ms} ms"
    NO_LONGER_HEARD = "the peer restarted, or stopped hearing this end"


_BY_FAR_END = DownReason.NO_LONGER_HEARD, DownReason.LINK_FAULT  # how a far end that lost carrier shows here


@dataclass(slots=True)
class Record:
    """One port's past. The resume file stores its fields, and its times are Unix times.

    `flaps` only rises; `zero` has the counts that `show` subtracts, as of `cleared_at`. `down_code` and `down_reason`
    tell of the last flap, and `down_cause` is why the port had no link then, if it had none. `failures` are those that
    version 0.2.0 had counted; the port's condition tracker counts all later ones.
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
    down_code: str | None = None
    matcher: FailureMatcher = field(default_factory=FailureMatcher)

    def enter(self, status: OperStatus, entity: Entity, time: float) -> dict[str, object]:
        """Takes a new status. If that was a flap, it gives the reason, with its code and values."""
        flapped = self.status is OperStatus.OPERATIONAL
        self.status, self.status_since = status, time
        lost_carrier = status is OperStatus.LINK_FAULT and entity.interface.admin_up
        if not flapped:
            self.flaps += self.matcher.fall(False, True, time) if lost_carrier and _has_peer(entity) else 0
            return {}
        reason, values = _why_down(entity)
        self.flaps += self.matcher.fall(True, False, time) if reason in _BY_FAR_END else 1
        self.down_at, self.down_cause = time, entity.interface.down_cause
        self.down_code, self.down_reason = label(reason), reason.value.format_map(values)
        return {"reason": self.down_reason, "reason_code": self.down_code, **values}

    def add_brief_losses(self, count: int, entity: Entity, time: float) -> None:
        """Each would have ended the peering, had the kernel reported it. So each is a flap."""
        if _has_peer(entity):
            self.flaps += self.matcher.brief_losses(count, time)

    def clear(self, counts: dict[str, int], time: float) -> None:
        self.cleared_at, self.zero = time, {name: count for name, count in counts.items() if count}

    def shown(self, name: str, count: int) -> int:
        return count - self.zero.get(name, 0) if self.zero else count


def _has_peer(entity: Entity) -> bool:
    """Whether the peering is up, or about to come back."""
    return entity.tracker.has_peered and not entity.tracker.lost


def _why_down(entity: Entity) -> tuple[DownReason, dict[str, object]]:
    status, conditions = entity.oper_status, entity.conditions
    reasons: tuple[tuple[object, DownReason, dict[str, object]], ...] = (
        (status is OperStatus.DISABLED, DownReason.OAM_DISABLED, {}),
        (Condition.DYING_GASP in conditions, DownReason.DYING_GASP, {}),
        (not entity.interface.up, DownReason.LINK_DOWN, {}),
        (status is OperStatus.NON_OPER_HALF_DUPLEX, DownReason.HALF_DUPLEX, {}),
        (entity.objection, DownReason.LOCALLY_REJECTED, {"objection": entity.objection}),
        (status is OperStatus.OAM_PEERING_REMOTELY_REJECTED, DownReason.REMOTELY_REJECTED, {}),
        (Condition.LINK_FAULT in conditions, DownReason.LINK_FAULT, {}),
        (not entity.peer, DownReason.PEER_SILENT, {"silence_ms": entity.settings.lost_link_ms}),
    )
    return next(((reason, values) for holds, reason, values in reasons if holds), (DownReason.NO_LONGER_HEARD, {}))
