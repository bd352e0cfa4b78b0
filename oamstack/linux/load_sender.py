"""Sends one load, in one stream or several, and reads what the port says of it."""

import asyncio
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

from oamstack.features.acceptance.load import Figures, Load, combined
from oamstack.linux.load_stream import Signals, Stream
from oamstack.linux.netlink import drops, physical
from oamstack.linux.netlink.ethtool import Ethtool

_RATE_A_THREAD = 100_000  # frames a second that are worth another thread


class LoadSender:
    """Another thread may read `progress`, and call `stop`. The frames are to come back with the addresses `returning`.

    Nearly all the work for a frame is the kernel's, during the call that sends it. So more threads do use more cores.
    """

    def __init__(self, ifindex: int, addresses: bytes, returning: bytes, load: Load) -> None:
        self._ifindex, self._addresses, self._returning, self._load = ifindex, addresses, returning, load
        self._signals = Signals()
        self._streams: list[Stream] = []

    @property
    def progress(self) -> Figures | None:
        found = [stream.progress for stream in self._streams if stream.progress]
        return combined(self._load, found) if found else None

    def stop(self, reason: str, *, at_once: bool = False) -> None:
        """Sends no more. Frames that are on their way are still counted, unless `at_once`."""
        self._signals.stop(reason, at_once=at_once)

    async def send(self) -> Figures:
        """Does `run` in a thread of its own. The event loop's threads are few, and this may take a day."""
        thread = ThreadPoolExecutor(1, "loopback test")
        try:
            return await asyncio.get_running_loop().run_in_executor(thread, self.run)
        finally:
            thread.shutdown(wait=False)

    def run(self) -> Figures:
        """Raises OSError or OamstackError if it cannot begin."""
        load, ifindex = self._load, self._ifindex
        threads = min(load.threads, len(os.sched_getaffinity(0)), int(load.rate // _RATE_A_THREAD) + 1)
        with ExitStack() as stack:
            for number, part in enumerate(load.split(threads)):
                stream = stack.enter_context(closing(Stream(part, number, self._signals)))
                stream.open(ifindex, self._addresses, self._returning)
                self._streams.append(stream)
            ethtool = stack.enter_context(closing(Ethtool()))
            dropped, pauses = drops.read(ifindex), physical.pause_frames(ethtool, ifindex)
            with ThreadPoolExecutor(threads, "loopback test") as pool:
                figures = combined(load, list(pool.map(Stream.run, self._streams)))
            if pauses is not None and (after := physical.pause_frames(ethtool, ifindex)) is not None:
                figures = replace(figures, pauses=max(after - pauses, 0))
            return self._with_port_counts(figures, dropped)

    def _with_port_counts(self, figures: Figures, before: drops.Counts) -> Figures:
        """The port's counters take in other frames too, so they explain at most those that are missing."""
        after = before
        with suppress(OSError):  # the port has gone
            after = drops.read(self._ifindex)
        counted = sum(max(new - old, 0) for old, new in zip(before.drops, after.drops, strict=True))
        counted = max(counted - figures.refused, 0)  # those were sent again
        host_dropped = min(figures.host_dropped + counted, figures.refused + figures.lost)
        return replace(figures, host_dropped=host_dropped, shaped=after.overlimits > before.overlimits)
