"""An outage, as the history's entries show it."""

from dataclasses import dataclass, field
from typing import Any

LINK_CAUSES = "carrierLost", "adminDown", "heldDown", "protoDown"


@dataclass(eq=False, slots=True)
class HoldPeriod:
    """A time for which the port was out of service without a break."""

    action: str
    start: float
    end: float | None = None


@dataclass(eq=False, slots=True)
class Outage:
    """One outage of one port.

    `alternative` is a second cause that the evidence allows. `latest` is the cause that took over from the first.
    `start_seen` and `end_seen` are False if it began or ended while the port was not watched. `facts` are further keys
    of its entries, and `alarms` those that were active at some time during it.

    `brief_losses` are losses of carrier that only the kernel's count showed. Their times are not known, so they have no
    outage each, and `count` is the number of outages that this one stands for.
    """

    port: str
    start: float
    cause: str
    alternative: str | None = None
    latest: str | None = None
    end: float | None = None
    link_back: float | None = None
    start_seen: bool = True
    end_seen: bool = True
    silenced: bool = False
    holds: tuple[HoldPeriod, ...] = ()
    hold_failed: bool = False
    count: int = 1
    brief_losses: int = 0
    alarms: tuple[str, ...] = ()
    facts: dict[str, Any] = field(default_factory=dict)
