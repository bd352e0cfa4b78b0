"""What a sample of the counters says of the line: which errors count, and when they happened."""

from typing import NamedTuple

from oamstack.base.interface import FRAME_ERRORS, FRAMES_RECEIVED, FRAMES_SENT, SYMBOL_ERRORS, Counters

_LONGEST = 3000  # tenths of a second
_GAPS = 4
KEYS = (
    "rx_packets", "tx_packets", "rx_errors", FRAMES_SENT, FRAMES_RECEIVED, SYMBOL_ERRORS, *FRAME_ERRORS,
    *(name for names in FRAME_ERRORS.values() for name in names),
)  # fmt: skip


class Tally(NamedTuple):
    errored_frames: int = 0
    symbol_errors: int = 0
    good_frames: int = 0

    @classmethod
    def of(cls, risen: Counters) -> "Tally":
        """Each count is taken from the IEEE counters if the driver has them, else from the kernel's."""
        kinds = [
            sum([risen[name] for name in ieee if name in risen] or [risen.get(kernel, 0)])
            for kernel, ieee in FRAME_ERRORS.items()
        ]
        errors, bad = sum(kinds), risen.get("rx_errors", 0)
        if max(kinds) <= bad < errors and errors == sum(risen.get(kernel, 0) for kernel in FRAME_ERRORS):
            errors = bad  # some drivers count one frame under two kinds, but only once in rx_errors
        return cls(errors, risen.get(SYMBOL_ERRORS, 0), risen.get(FRAMES_RECEIVED, risen.get("rx_packets", 0)))

    @property
    def errored(self) -> bool:
        return bool(self.errored_frames or self.symbol_errors)

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))


NOTHING = Tally()


class Spreader:
    """For counters that are refreshed now and then. A refresh brings the errors of its whole period, and they are
    passed on evenly over the time that follows. Times are in tenths of a second.

    `missed` counts the samples since the last refresh that lacked a frame which we had sent. A period that is known
    outlasts one refresh that does not show the lag, since a frame or a sample may have been late.
    """

    __slots__ = ("_age", "_gaps", "_late", "_left", "missed", "waiting")

    def __init__(self) -> None:
        self.missed = self._age = self._left = 0
        self._gaps: tuple[int, ...] = ()
        self._late = False  # whether the last refresh showed the lag
        self.waiting = NOTHING

    @property
    def period(self) -> int:
        """0 unless the counters stood still twice in a row."""
        return round(sum(self._gaps) / len(self._gaps)) if len(self._gaps) > 1 else 0

    @property
    def idle(self) -> bool:
        return not (self.missed or self._gaps or self.waiting.errored)

    def spread(self, found: Tally, risen: Counters, elapsed: int, configured: int) -> Tally:
        """The share of this sample. `configured` is a period that is known beforehand, or 0."""
        self._age += elapsed
        if sent := risen.get(FRAMES_SENT, risen.get("tx_packets", 0)):
            late = 0 < self.missed <= sent  # else the frames never left, and the counters were right
            if late:
                self._gaps = (*self._gaps, self._age)[-_GAPS:]
            elif not (self._late and self.period):
                self._gaps = ()
            self._late = late
            if found.errored:  # they queue behind those that wait; a tenth less each time lets a backlog melt away
                self._left = max(self._left + self._age * 9 // 10 if self._left else 0, self._age if late else 0)
            self.missed = self._age = 0
        if found.errored:
            self._left = max(self._left, configured or self.period)
        left, waiting = min(self._left, _LONGEST), self.waiting.plus(found)
        if left <= elapsed or not waiting.errored:
            self._left, self.waiting = 0, NOTHING
            return waiting
        share = Tally(*(-(-count * elapsed // left) for count in waiting))
        self._left, self.waiting = left - elapsed, waiting.plus(Tally(*(-count for count in share)))
        return share
