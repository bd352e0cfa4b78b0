"""An outage as the history's entries show it, and the outages of a period."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

Entry = Mapping[str, Any]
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


class Period:
    """The outages that overlap the time from `start` to `end`.

    `other_alarms` counts, by port and name, the alarms of that time that were part of no outage.
    """

    def __init__(self, start: float = -inf, end: float = inf) -> None:
        self._start, self._end = start, end
        self._found: dict[Outage, None] = {}
        self.other_alarms: Counter[tuple[str, str]] = Counter()

    @property
    def outages(self) -> list[Outage]:
        """Oldest first."""
        return sorted(self._found, key=lambda outage: outage.start)

    def overlaps(self, start: float, end: float | None) -> bool:
        return start <= self._end and (end is None or end >= self._start)

    def update(self, outage: Outage) -> None:
        """Takes an outage whose start or end has just been set."""
        if outage.count and self.overlaps(outage.start, outage.end):
            self._found[outage] = None
        else:
            self._found.pop(outage, None)

    def add_other_alarm(self, port: str, name: str, start: float, end: float) -> None:
        if self.overlaps(start, end):
            self.other_alarms[port, name] += 1
