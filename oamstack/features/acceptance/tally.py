"""Counts the frames that come back, in memory that does not grow with their number."""

import array
import math
from collections import Counter
from collections.abc import Callable, Sequence

from oamstack.features.acceptance.frames import NUMBER_BITS, PATTERN, Frames
from oamstack.features.acceptance.load import Delay, Load

WINDOW = 1 << 20  # a frame that so many have overtaken stays lost
_PARTS = 100  # of a load, each with its least delay
_ENOUGH_FOR_GROWTH = 5  # samples in each of the two tenths
_CHANCE_GROWTH = 15  # the least of n delays varies by under so many times the jitter, divided by n
Fetch = Callable[[int], tuple[bytes, int, int]]  # a slot's frame, time of arrival and VLAN


class Delays:
    """The round trips of a load of `count` frames. They are given in nanoseconds."""

    def __init__(self, count: int) -> None:
        self._count, self._least, self._samples = count, math.inf, 0
        self._least_by_part, self._samples_by_part = [math.inf] * _PARTS, [0] * _PARTS
        self._total = self._greatest = self._changes = self._last = 0
        self._histogram: Counter[int] = Counter()  # in microseconds, to three figures

    def add(self, number: int, delay: int) -> None:
        if self._samples:
            self._changes += abs(delay - self._last)
        self._last = delay
        self._total += delay
        if delay < self._least:
            self._least = delay
        if delay > self._greatest:
            self._greatest = delay
        part = number * _PARTS // self._count
        self._samples_by_part[part] += 1
        if delay < self._least_by_part[part]:
            self._least_by_part[part] = delay
        micros = delay // 1000
        self._histogram[micros if micros < 1000 else round(micros, 3 - len(str(micros)))] += 1
        self._samples += 1

    @property
    def least(self) -> float:
        """In seconds; 0 before the first."""
        return self._least / 1e9 if self._samples else 0

    def _growth(self, jitter: float) -> float:
        """Between the first and the last tenth of the parts that have come back, since a load may be cut short."""
        parts = [part for part in zip(self._least_by_part, self._samples_by_part, strict=True) if part[1]]
        tenth = max(len(parts) // 10, 1)
        (early, early_samples), (late, late_samples) = (
            zip(*end, strict=True) for end in (parts[:tenth], parts[-tenth:])
        )
        samples, growth = min(sum(early_samples), sum(late_samples)), min(late) - min(early)
        certain = samples >= _ENOUGH_FOR_GROWTH and abs(growth) > _CHANCE_GROWTH * jitter / samples
        return growth if certain else 0

    def _quantile(self, percent: int) -> float:
        """By nearest rank."""
        rank = -(-self._samples * percent // 100)
        for micros in sorted(self._histogram):
            if (rank := rank - self._histogram[micros]) <= 0:
                break
        return min(max(micros * 1000, self._least), self._greatest) / 1e9

    def summary(self) -> Delay | None:
        if not self._samples:
            return None
        jitter = self._changes / max(self._samples - 1, 1)
        return Delay(
            least=self.least,
            mean=self._total / self._samples / 1e9,
            greatest=self._greatest / 1e9,
            median=self._quantile(50),
            p99=self._quantile(99),
            jitter=jitter / 1e9 if self._samples > 1 else None,
            growth=self._growth(jitter) / 1e9,
        )


class Tally:
    """Checks the number and the length of every frame, and the rest of one frame in `load.sample_every`.

    The caller keeps `sent` up to date. `octets` counts those of intact frames, as on the wire.
    """

    def __init__(self, frames: Frames, load: Load, fetch: Fetch) -> None:
        self._frames, self._fetch, self._every, self._sizes = frames, fetch, load.sample_every, load.sizes
        self.sent = self.received = self.corrupted = self.reordered = self.duplicated = self.octets = 0
        self.expected = 0  # the number after the highest that has come back
        self.delays = Delays(load.count)
        self._seen = bytearray(min(load.count, WINDOW))  # by number, round and round
        self._lengths = array.array("I", frames.lengths)

    @property
    def gaps(self) -> int:
        return max(self.expected - self.received - self.corrupted, 0)

    def receive(self, slot: int, serials: Sequence[int], copies: Sequence[int], lengths: Sequence[int]) -> None:
        """Takes the frames of successive slots. It is fastest with arrays, and if none of the frames is amiss."""
        count, first, cycle = len(serials), self.expected, len(self._frames.lengths)
        if len(self._lengths) < count + cycle:
            self._lengths *= count // cycle + 2
        start, at = self._frames.first_serial + first, first % cycle
        in_order = first + count <= self.sent and serials == copies == array.array("Q", range(start, start + count))
        if not in_order or lengths != self._lengths[at : at + count]:
            for position, fields in enumerate(zip(serials, copies, lengths, strict=True)):
                self._receive_one(slot + position, *fields)
            return
        self._advance(count, b"\1")
        self.received += count
        cycles, rest = divmod(count, len(self._sizes))
        self.octets += cycles * sum(self._sizes) + sum(map(self._size, range(first, first + rest)))
        for number in range(first + -first % self._every, first + count, self._every):
            if not self._inspect(slot + number - first, number):
                self.received -= 1
                self.octets -= self._size(number)

    def _receive_one(self, slot: int, serial: int, copy: int, length: int) -> None:
        number = serial - self._frames.first_serial
        if length < PATTERN or serial != copy:
            self.corrupted += 1
        elif number >> NUMBER_BITS or number < self.expected - len(self._seen):
            pass  # it belongs to another step, or is too late to tell from a duplicate
        elif number >= self.sent or not self._frames.has_length(number, length):
            self.corrupted += 1
        elif number < self.expected and self._seen[number % len(self._seen)]:
            self.duplicated += 1
        elif number % self._every or self._inspect(slot, number):
            if number < self.expected:
                self.reordered += 1
            else:
                self._advance(number - self.expected, b"\0")
                self.expected += 1
            self._seen[number % len(self._seen)] = 1
            self.received += 1
            self.octets += self._size(number)

    def _size(self, number: int) -> int:
        return self._sizes[number % len(self._sizes)]

    def _advance(self, count: int, seen: bytes) -> None:
        """Marks the next so many numbers."""
        while count:
            at = self.expected % len(self._seen)
            part = min(count, len(self._seen) - at)
            self._seen[at : at + part] = seen * part
            self.expected += part
            count -= part

    def _inspect(self, slot: int, number: int) -> bool:
        """Times the frame if it is intact, and says whether it is."""
        frame, arrived, vlan = self._fetch(slot)
        left = self._frames.time_sent(number, frame, vlan)
        if left is None:
            self.corrupted += 1
            return False
        self.delays.add(number, max(arrived - left, 0))
        return True
