"""What protection tells the node's subscribers, and how each is logged."""

from dataclasses import dataclass

from oamstack.base.text import label
from oamstack.node.events import Line
from oamstack.protection.actions import Hold


@dataclass(frozen=True, slots=True)
class WishChanged:
    """The port's hold has begun, ended or changed, and the kernel is still to follow."""


@dataclass(frozen=True, slots=True)
class Held:
    """`quiet_time_s` is None for a hold that only an operator ends."""

    hold: Hold
    quiet_time_s: int | None

    def log(self) -> Line:
        fields = {"cause": label(self.hold.cause), "action": self.hold.action, "quiet_time_s": self.quiet_time_s}
        return "warning", "port_held", dict(fields)


@dataclass(frozen=True, slots=True)
class Released:
    def log(self) -> Line:
        return "info", "port_released", {}


@dataclass(frozen=True, slots=True)
class HoldRefused:
    def log(self) -> Line:
        return "warning", "hold_refused", {"reason": "its bond would have under min_links working members"}


@dataclass(frozen=True, slots=True)
class HoldIgnored:
    master: str

    def log(self) -> Line:
        return "warning", "hold_ignored", {"reason": f"{self.master} may go on using a dormant port", "remedy": "block"}
