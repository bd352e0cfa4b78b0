"""What protection tells the node's subscribers, and how each is logged."""

import errno
from dataclasses import dataclass
from typing import Self

from oamstack.base.history_events import HistoryEvent
from oamstack.base.text import label
from oamstack.features.protection.apply import Failure
from oamstack.features.protection.hold import Hold
from oamstack.link.loopback import Cause
from oamstack.node.events import Line, Noted

_REMEDIES = {
    errno.EPERM: "grant the daemon CAP_NET_ADMIN",
    errno.EMFILE: "raise the daemon's limit of open files",
    errno.ENFILE: "raise the host's limit of open files",
}


@dataclass(frozen=True, slots=True)
class ActionsChanged:
    """The port's hold has begun, ended or changed, and the kernel is still to follow."""


@dataclass(frozen=True, slots=True)
class Held:
    """The kernel has the port out of service. `quiet_time_s` is None for a hold that only an operator ends."""

    hold: Hold
    quiet_time_s: int | None

    def log(self) -> Line:
        fields = {"cause": label(self.hold.cause), "action": self.hold.action, "quiet_time_s": self.quiet_time_s}
        return "warning", "port_held", dict(fields)


def held_entry(hold: Hold, *, found: bool = False) -> Noted:
    """The history's entry for a hold. One that is `found` was left by an earlier daemon."""
    fields: dict[str, object] = {"cause": label(hold.cause), "action": hold.action}
    detail = f"out of service: {hold.action} for {label(hold.cause)}"
    if found:
        return Noted(HistoryEvent.HELD, f"still {detail}", fields | {"found": True})
    return Noted(HistoryEvent.HELD, detail, fields)


@dataclass(frozen=True, slots=True)
class Released:
    def log(self) -> Line:
        return "info", "port_released", {}


@dataclass(frozen=True, slots=True)
class HeldAgain:
    def log(self) -> Line:
        return "warning", "port_held_again", {"reason": "another program had set the port up during its hold"}


@dataclass(frozen=True, slots=True)
class LeftOut:
    """The daemon stops, and the port's peer may still send every frame back."""

    def log(self) -> Line:
        remedy = "end the loop at the far end, and start the daemon again"
        return "warning", "port_left_out", {"reason": "its peer may still be looping", "remedy": remedy}


@dataclass(frozen=True, slots=True)
class HoldRefused:
    def log(self) -> Line:
        return "warning", "hold_refused", {"reason": Cause.LAST_MEMBER.value}


@dataclass(frozen=True, slots=True)
class HoldIgnored:
    master: str

    def log(self) -> Line:
        return "warning", "hold_ignored", {"reason": f"{self.master} may go on using a dormant port", "remedy": "block"}


@dataclass(frozen=True, slots=True)
class HoldFailed:
    """A step of a hold or of its release was not taken. `errno_name` is the kernel's error, if it gave one."""

    port: str
    reason: str
    remedy: str
    errno_name: str | None = None

    @classmethod
    def of(cls, port: str, failure: Failure) -> Self:
        error = failure.error
        cause = error.strerror if error else "the kernel does not keep that change"
        number = (error and error.errno) or 0
        remedy = _REMEDIES.get(number, failure.remedy)
        remedy = remedy or "look in the kernel's log for the reason"
        return cls(port, f"cannot {failure.purpose} ({cause})", remedy, errno.errorcode.get(number))

    def log(self) -> Line:
        return "error", "hold_failed", {"ports": [self.port], "reason": self.reason, "remedy": self.remedy}
