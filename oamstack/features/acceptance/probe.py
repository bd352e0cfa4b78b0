"""Finds what a circuit carries: its largest frame, its VLANs, and the priorities that it keeps.

A frame that comes back proves that its kind passes. One that does not may only be lost. So each round mixes the frames
in question, in random order, with control frames of a kind that is known to pass. The loss of those tells how often a
frame must fail before chance is ruled out. What is still open when the time is up is undecided, and never guessed.
"""

import math
import random
from collections.abc import Callable, Collection, Iterable

from oamstack.base.errors import OamstackError
from oamstack.features.acceptance.frames import PROBE_BPS, TAG_SIZE, ProbeFrame, Returned
from oamstack.features.acceptance.loop import Loop

LARGEST_PROBED = 16_384
SECONDS = 27
_DOUBT = 1e-7  # the chance, for each answer, that random loss has made it wrong
_LEAST_LOSS = 0.2  # is assumed even if no control frame is lost, since loss may come in bursts
_CONTROLS, _FIRST_FRAMES, _ROUND_FRAMES = 30, 40, 15_000
_SIZES_A_ROUND, _COPIES_A_SIZE = 8, 3
_LONGEST_WAIT_S, _LEAST_WAIT_S, _LONGEST_OUTAGE_S = 1.0, 0.3, 8
_CHEAP_OCTETS, _CHEAP_COPIES = 50_000, 100  # a few small frames are repeated more often than the controls call for
_UNTAGGED, _PRIORITIES = ProbeFrame(64), range(8)


class _OutOfTime(Exception):
    """Or the test was interrupted."""


def _tagged(vlan: int, priority: int = 0) -> ProbeFrame:
    return ProbeFrame(64 + TAG_SIZE, priority << 13 | vlan)


def _keeps_vlan(back: Returned) -> bool:
    return (back.tag or 0) & 0xFFF == (back.frame.tag or 0) & 0xFFF


def _loss_at_most(lost: int, sent: int) -> float:
    """An upper bound on the loss that so few frames suggest."""
    share = lost / sent
    return min(max(share + 2 * math.sqrt(share * (1 - share) / sent) + 2 / sent, _LEAST_LOSS), 1)


class Probe:
    """Its attributes can be read meanwhile. `largest` is the largest untagged frame that the port can send.

    `max_frame` is the largest that passes, once that is decided. Priorities and `max_tagged_frame` are tried in
    `first_vlan`. If untagged frames do not pass, `max_frame` is the tagged one less its tag.
    """

    def __init__(self, largest: int, vlans: Iterable[int], clock: Callable[[], float]) -> None:
        self.largest, self.vlans, self._clock = min(largest, LARGEST_PROBED), sorted(set(vlans)), clock
        self._end, self._dice, self._wait_s = clock() + SECONDS, random.Random(), _LONGEST_WAIT_S
        self._back: dict[ProbeFrame, int | None] = {}  # with the tag that each came back with
        self._failed: set[ProbeFrame] = set()
        self._loss, self._slowest_s, self._heard_at = _LEAST_LOSS, 0.0, clock()
        self.max_frame: int | None = None
        self.max_tagged_frame: int | None = None
        self.first_vlan, self.complete = 0, False

    # The answers.

    @property
    def untagged(self) -> bool | None:
        return self._passes(_UNTAGGED)

    def vlans_that(self, passes: bool | None) -> list[int]:
        """None gives those that are undecided."""
        return [vlan for vlan in self.vlans if self._passes(_tagged(vlan)) is passes]

    def priorities_back(self) -> dict[int, int | None]:
        """What each priority that came back has become; None if its tag was removed."""
        tags = {each: self._back[frame] for each in _PRIORITIES if (frame := self._of_priority(each)) in self._back}
        return {priority: None if tag is None else tag >> 13 for priority, tag in tags.items()}

    def priorities_that(self, passes: bool | None) -> list[int]:
        return [priority for priority in _PRIORITIES if self._passes(self._of_priority(priority)) is passes]

    def _of_priority(self, priority: int) -> ProbeFrame:
        return _tagged(self.first_vlan, priority)

    def _passes(self, frame: ProbeFrame) -> bool | None:
        return True if frame in self._back else False if frame in self._failed else None

    # The questions.

    async def carry_out(self, loop: Loop) -> None:
        """Raises OamstackError if nothing at all comes back."""
        self._loop, kinds = loop, [_UNTAGGED, *map(_tagged, self.vlans)]
        try:
            control = await self._find_any(kinds)
            await self._decide([_UNTAGGED], control)
            if self.untagged:
                self.max_frame = await self._find_size(_UNTAGGED, self.largest)
            await self._decide(kinds[1:], control)
            self.first_vlan = next(iter(self.vlans_that(True)), 0)
            await self._decide(list(map(self._of_priority, _PRIORITIES)), control)
            if self.first_vlan:
                tagged = _tagged(self.first_vlan)
                self.max_tagged_frame = await self._find_size(tagged, (self.max_frame or self.largest) + TAG_SIZE)
                self.max_frame = self.max_frame or self.max_tagged_frame - TAG_SIZE
            self.complete = True
        except _OutOfTime:
            pass

    async def _find_any(self, kinds: list[ProbeFrame]) -> ProbeFrame:
        copies = max(_FIRST_FRAMES // len(kinds), 2)
        for _ in range(2):
            await self._round(kinds * copies)
            if found := next((kind for kind in kinds if kind in self._back), None):
                return found
            if copies == _FIRST_FRAMES:
                break
        raise OamstackError(self._loop.why_nothing_returns(kinds[-1].tag))

    async def _find_size(self, small: ProbeFrame, likely: int) -> int:
        """The largest frame with the tag of that one. Quick rounds narrow the range, up to the `likely` size at first.
        Only the frame one octet past the best must then be shown to fail."""
        largest = self.largest + small.size - _UNTAGGED.size

        def of_size(size: int) -> ProbeFrame:
            return small._replace(size=size)

        best, failing = small.size, likely + 1
        while best < largest:
            if failing > best + 1:
                steps = range(1, _SIZES_A_ROUND + 1)
                sizes = {best + math.ceil((failing - 1 - best) * step / _SIZES_A_ROUND) for step in steps}
                await self._round([*map(of_size, sizes)] * round(_COPIES_A_SIZE / (1 - min(self._loss, 0.7))))
                best = max((size for size in sizes if of_size(size) in self._back), default=best)
                failing = min((size for size in sizes if size > best), default=failing)
                continue
            await self._decide([of_size(failing)], of_size(best))
            if of_size(failing) in self._failed:
                break
            best, failing = failing, largest + 1
        return best

    async def _decide(self, frames: Collection[ProbeFrame], control: ProbeFrame) -> None:
        """Sends each until it has come back, or has failed too often for chance. Once some of them have come back,
        those are the controls, since a circuit may lose more of one kind of frame than of another."""
        doubt, alike = 1.0, False
        while waiting := [frame for frame in frames if self._passes(frame) is None]:
            passed = [frame for frame in frames if frame in self._back]
            if passed and not alike:
                doubt, alike = 1.0, True
            if doubt <= _DOUBT:
                return self._failed.update(waiting)
            needed = math.ceil(math.log(_DOUBT / doubt) / math.log(min(self._loss, 0.7)) + 1e-9)
            cheap = min(_CHEAP_OCTETS // sum(frame.size for frame in waiting), _CHEAP_COPIES)
            copies = min(max(needed, cheap), _ROUND_FRAMES // len(waiting))
            controls = self._dice.choices(passed or [control], k=max(_CONTROLS, copies * len(waiting) // 30))
            back, kinds = await self._round(waiting * copies + controls), set(controls)
            self._loss = _loss_at_most(len(controls) - sum(each.frame in kinds for each in back), len(controls))
            doubt *= self._loss**copies
            if self._clock() - self._heard_at > _LONGEST_OUTAGE_S:
                self._loop.interrupt("the loop returns no more frames")

    async def _round(self, frames: list[ProbeFrame]) -> list[Returned]:
        seconds = sum(frame.size for frame in frames) * 8 / PROBE_BPS + self._wait_s
        if self._loop.interrupted or self._clock() + seconds > self._end:
            raise _OutOfTime
        self._dice.shuffle(frames)
        back = list(filter(_keeps_vlan, await self._loop.exchange(frames, self._wait_s)))
        self._back |= {each.frame: each.tag for each in back}
        if self._loop.interrupted:
            raise _OutOfTime
        if back:
            self._heard_at = self._clock()
            self._slowest_s = max(self._slowest_s, *(each.delay for each in back))
            self._wait_s = min(_LEAST_WAIT_S + 2 * self._slowest_s, 2 * _LONGEST_WAIT_S)
        return back
