"""A day's counts in quarters of an hour, and the seconds that are errored, severely errored and unavailable."""

from dataclasses import dataclass, field
from enum import IntEnum

from oamstack.link.tally import NOTHING, Tally

BIN_S, BIN_COUNT = 900, 96
_RUN = 10
_SEVERE_SHARE, _SEVERE_LEAST = 0.3, 10
_MOST = 2**63 - 1


class Count(IntEnum):
    ERRORED_FRAMES = 0
    SYMBOL_ERRORS = 1
    ERRORED_SECONDS = 2
    SEVERELY_ERRORED_SECONDS = 3
    UNAVAILABLE_SECONDS = 4
    FEC_CORRECTED_BLOCKS = 5
    FEC_UNCORRECTABLE_BLOCKS = 6
    PEER_ERRORED_FRAMES = 7
    PEER_SYMBOL_ERRORS = 8
    PEER_ERRORED_SECONDS = 9


PEERS = Count.PEER_ERRORED_FRAMES, Count.PEER_SYMBOL_ERRORS, Count.PEER_ERRORED_SECONDS
# By Unix time divided by BIN_S, a number for each Count. A quarter in which nothing happened has no entry.
Bins = dict[int, list[int]]


def series(bins: Bins, count: Count, wall: float, length: int = BIN_COUNT) -> list[int]:
    """The oldest first, up to the one that is being filled."""
    last = int(wall // BIN_S)
    return [bins[number][count] if number in bins else 0 for number in range(last - length + 1, last + 1)]


@dataclass(slots=True)
class Ledger:
    """Ten severely errored seconds in a row begin unavailable time, and ten that are not end it; those ten belong to
    the new state. Unavailable seconds are not errored ones too. This is the rule of ITU-T G.826.

    Seconds are judged when `advance` passes them, so a link that stays down needs no timer. They are on the monotonic
    clock, and `offset` turns that into Unix time. `totals` run from the start.
    """

    second: int
    bins: Bins = field(default_factory=dict)
    totals: list[int] = field(default_factory=lambda: [0] * len(Count))
    offset: float = 0
    tally: Tally = NOTHING  # of `second`, which is yet to be judged
    defect: bool = False
    struck: bool = False  # by a defect, at some time in that second
    unavailable: bool = False
    run: list[tuple[int, bool]] = field(default_factory=list)  # seconds that speak for the other state; if errored

    def add(self, count: Count, amount: int, now: float) -> None:
        if amount:
            if (number := int((now + self.offset) // BIN_S)) not in self.bins:
                kept = sorted(other for other in self.bins if other > number - BIN_COUNT)[: BIN_COUNT - 1]
                self.bins = {other: self.bins[other] for other in kept} | {number: [0] * len(Count)}
            for counts in self.bins[number], self.totals:
                counts[count] = max(min(counts[count] + amount, _MOST), 0)

    def add_errors(self, tally: Tally, now: float) -> None:
        self.advance(now)
        self.tally = self.tally.plus(tally)
        self.add(Count.ERRORED_FRAMES, tally.errored_frames, now)
        self.add(Count.SYMBOL_ERRORS, tally.symbol_errors, now)

    def set_defect(self, defect: bool, now: float) -> None:
        """While there is one, every second is severely errored."""
        self.advance(now)
        self.defect = defect
        self.struck |= defect

    def advance(self, now: float) -> None:
        end = int(now)
        while self.second < end:
            if self.run or self.tally.errored or not self.unavailable == self.struck == self.defect:
                bad, _, good = self.tally
                severe = self.struck or bad >= max(_SEVERE_LEAST, _SEVERE_SHARE * (bad + good))
                self._judge(severe or self.tally.errored, severe)
                self.second, self.tally, self.struck = self.second + 1, NOTHING, self.defect
            elif self.unavailable:
                seconds = min(end - self.second, int(-(self.second + self.offset) % BIN_S) or 1)
                self.add(Count.UNAVAILABLE_SECONDS, seconds, self.second)
                self.second += seconds
            else:
                self.second = end

    def _judge(self, errored: bool, severe: bool) -> None:
        self._book(self.second, errored, severe, 1)
        self.run = [*self.run, (self.second, errored)] if severe != self.unavailable else []
        if len(self.run) == _RUN:
            for sign, unavailable in (-1, not severe), (1, severe):
                self.unavailable = unavailable
                for second, was_errored in self.run:
                    self._book(second, was_errored, severe, sign)
            self.run = []

    def _book(self, second: int, errored: bool, severe: bool, sign: int) -> None:
        if self.unavailable:
            self.add(Count.UNAVAILABLE_SECONDS, sign, second)
        else:
            self.add(Count.ERRORED_SECONDS, sign * errored, second)
            self.add(Count.SEVERELY_ERRORED_SECONDS, sign * severe, second)

    def settled_total(self, count: Count) -> int:
        """Without the seconds that may yet be judged otherwise, so that it never falls."""
        if self.unavailable:
            return self.totals[count] - len(self.run) * (count is Count.UNAVAILABLE_SECONDS)
        return self.totals[count] - len(self.run) * (count in (Count.ERRORED_SECONDS, Count.SEVERELY_ERRORED_SECONDS))
