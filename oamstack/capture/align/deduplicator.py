"""Reads a capture in batches, and leaves out the frames that it saved twice, before they are diagnosed."""

from collections import deque
from collections.abc import Container, Iterable, Iterator
from itertools import chain, islice, pairwise

from oamstack.capture.align.beats import Seen, seen
from oamstack.capture.align.duplicates import Copies, recognise
from oamstack.capture.read.frames import CaptureInterface, Frame
from oamstack.wire.oampdu import is_oampdu

_BATCH = 1024
_MADE_UP_STEP = 1.001e-6  # text2pcap gives frames without a time one microsecond each


class Deduplicator:
    """Yields a capture's frames in batches, without the duplicates that the first batch reveals.

    `copies` has the links whose repeated frames are left out. `timed` is false if the times are made up. `whole` has
    all the frames of a short capture.
    """

    def __init__(self, frames: Iterable[Frame]) -> None:
        self._frames = iter(frames)
        head = self._batch()
        self._near = deque([head], maxlen=3)
        self.whole = head if len(head) < _BATCH else []
        steps = ((after[0] - before[0], after[1] - before[1]) for before, after in pairwise(head))
        self.timed = len(head) < 5 or any(abs(lapse) > count * _MADE_UP_STEP for count, lapse in steps)
        self.copies = self._recognise(head, None) if self.timed else {}

    def _batch(self) -> list[Frame]:
        return list(islice(self._frames, _BATCH))

    def __iter__(self) -> Iterator[list[Frame]]:
        while batch := self._near[-1]:
            self._near.append(self._batch())
            yield [frame for frame in batch if not self._is_copy(frame)] if self.copies else batch

    def _is_copy(self, frame: Frame) -> bool:
        _, time, link, data, _ = frame
        copies = self.copies.get(link)
        return bool(copies and is_oampdu(data) and copies.original_of(seen(time, data)) is not None)

    def look_again(self, names: Container[str]) -> dict[CaptureInterface, Copies]:
        """Looks for duplicates on the named links, around the present batch.

        They may begin, or show their delay, only here.
        """
        return self._recognise(chain(*self._near), names) if self.timed else {}

    def _recognise(self, frames: Iterable[Frame], names: Container[str] | None) -> dict[CaptureInterface, Copies]:
        by_link: dict[CaptureInterface, list[Seen]] = {}
        for _, time, link, data, _ in frames:
            if (names is None or link.name in names) and link.timed and not link.mixed and is_oampdu(data):
                by_link.setdefault(link, []).append(seen(time, data))
        return {link: copies for link, frames in by_link.items() if (copies := recognise(frames))}
