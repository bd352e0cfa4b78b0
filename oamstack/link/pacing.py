"""When a port may send: at most 10 frames in any second (57.3.2.2), and never too long a silence."""

import math

from msgspec import Struct
from msgspec.structs import replace

FRAME_LIMIT = 10
# A little over a second, so that frames which leave late still keep the limit on the wire.
_WINDOW = 1.01


class Pacer(Struct, frozen=True, gc=False):
    """When a port has sent, and so when it may send next. It is a value, so ports that send together can share one.

    `sent` has the times of the last frames, oldest first. `information_at` is when the last Information OAMPDU was due,
    and `keepalive_at` when the next is wanted.
    """

    interval: float
    sent: tuple[float, ...] = (-math.inf,) * FRAME_LIMIT
    information_at: float = -math.inf
    keepalive_at: float = -math.inf

    def earliest(self) -> float:
        """When the next frame may leave.

        A plain sliding window lets a burst spend the second's frames at once, and the silence after it would cost a
        peering that runs at 100 ms. So a frame may leave only if the rest of the budget still covers the window at one
        frame every 1.5 intervals."""
        sent, gap = self.sent, min(1.0, 1.5 * self.interval)
        start = sent[0]
        for later in range(1, math.ceil(_WINDOW / gap)):
            if (bound := sent[later] - later * gap) > start:
                start = bound
        return start + _WINDOW

    def next_keepalive(self) -> float:
        return max(self.keepalive_at, self.earliest())

    def sent_between(self, start: float, end: float) -> bool:
        return any(start < time < end for time in self.sent)

    def after(self, *times: float) -> "Pacer":
        """The pacer once frames have left at those times."""
        return replace(self, sent=(self.sent + times)[-FRAME_LIMIT:])

    def after_information(self, now: float, left: float, step: float = 0) -> "Pacer":
        """The pacer once an Information OAMPDU, due at `now`, has left at `left`.

        Keep-alives fall on a grid, so that many ports share each wake-up. `step` asks for a coarser one, as a part of
        the interval. A port joins a grid by sending one keep-alive early."""
        grid = max(0.1 if round(self.interval * 1000) % 100 == 0 else 0.01, step * self.interval)
        return Pacer(self.interval, (*self.sent[1:], left), now, (now + self.interval + 1e-6) // grid * grid)

    def restamped(self, count: int, left: float) -> "Pacer":
        """The pacer if the last frames had left only by then. A process can be held up between the clock and the
        socket."""
        return replace(self, sent=self.sent[:-count] + (left,) * min(count, FRAME_LIMIT))
