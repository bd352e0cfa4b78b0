"""A day's counts in quarters of an hour, and the seconds that are errored, severely errored and unavailable."""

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


class Ledger:
    """Ten severely errored seconds in a row begin unavailable time, and ten that are not end it; those ten belong to
    the new state. Unavailable seconds are not errored ones too. This is the rule of ITU-T G.826.

    Seconds are judged when `advance` passes them, so a link that stays down needs no timer. They are on the monotonic
    clock, and `offset` turns that into Unix time. `totals` run from the start.
    """

    __slots__ = ("_defect", "_open", "_run", "_second", "_struck", "_unavailable", "bins", "offset", "totals")

    def __init__(self, now: float) -> None:
        self.bins: Bins = {}
        self.totals = [0] * len(Count)
        self.offset = 0.0
        self._second, self._open = int(now), NOTHING
        self._defect = self._struck = self._unavailable = False  # struck: by a defect, at some time in the second
        self._run: list[tuple[int, bool]] = []  # seconds that speak for the other state, and whether each is errored

    def add(self, count: Count, amount: int, now: float) -> None:
        if amount:
            if (number := int((now + self.offset) // BIN_S)) not in self.bins:
                kept = sorted(other for other in self.bins if other > number - BIN_COUNT)[: BIN_COUNT - 1]
                self.bins = {other: self.bins[other] for other in kept} | {number: [0] * len(Count)}
            for counts in self.bins[number], self.totals:
                counts[count] = max(min(counts[count] + amount, _MOST), 0)

    def add_errors(self, tally: Tally, now: float) -> None:
        self.advance(now)
        self._open = self._open.plus(tally)
        self.add(Count.ERRORED_FRAMES, tally.errored_frames, now)
        self.add(Count.SYMBOL_ERRORS, tally.symbol_errors, now)

    def set_defect(self, defect: bool, now: float) -> None:
        """While there is one, every second is severely errored."""
        self.advance(now)
        self._defect = defect
        self._struck |= defect

    def advance(self, now: float) -> None:
        end = int(now)
        while self._second < end:
            if self._run or self._open.errored or not self._unavailable == self._struck == self._defect:
                bad, _, good = self._open
                severe = self._struck or bad >= max(_SEVERE_LEAST, _SEVERE_SHARE * (bad + good))
                self._judge(severe or self._open.errored, severe)
                self._second, self._open, self._struck = self._second + 1, NOTHING, self._defect
            elif self._unavailable:
                seconds = min(end - self._second, int(-(self._second + self.offset) % BIN_S) or 1)
                self.add(Count.UNAVAILABLE_SECONDS, seconds, self._second)
                self._second += seconds
            else:
                self._second = end

    def _judge(self, errored: bool, severe: bool) -> None:
        self._book(self._second, errored, severe, 1)
        self._run = [*self._run, (self._second, errored)] if severe != self._unavailable else []
        if len(self._run) == _RUN:
            for sign, unavailable in (-1, not severe), (1, severe):
                self._unavailable = unavailable
                for second, was_errored in self._run:
                    self._book(second, was_errored, severe, sign)
            self._run = []

    def _book(self, second: int, errored: bool, severe: bool, sign: int) -> None:
        if self._unavailable:
            self.add(Count.UNAVAILABLE_SECONDS, sign, second)
        else:
            self.add(Count.ERRORED_SECONDS, sign * errored, second)
            self.add(Count.SEVERELY_ERRORED_SECONDS, sign * severe, second)

    def settled_total(self, count: Count) -> int:
        """Without the seconds that may yet be judged otherwise, so that it never falls."""
        if self._unavailable:
            return self.totals[count] - len(self._run) * (count is Count.UNAVAILABLE_SECONDS)
        return self.totals[count] - len(self._run) * (count in (Count.ERRORED_SECONDS, Count.SEVERELY_ERRORED_SECONDS))
