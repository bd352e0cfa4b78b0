"""Feeds the node its frames and its time, and keeps one port's flood from costing the others."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Sequence
from typing import Protocol

import structlog

from oamstack.link.peer_interval import STANDARD_LOSS_TIME
from oamstack.linux.bpf import MUTE_LIMIT, Traffic
from oamstack.node.fastpath import Frames
from oamstack.node.node import Node

log = structlog.get_logger()
_QUIET = 20  # up to here a port's frames are not told apart
# Seconds in one turn of the loop. Other work gets 5 ms a turn, so an overload slows that first.
_READING, _CATCHING_UP, _TIMERS = 0.005, 0.08, 0.02
_FRESH = 0.02
_SHORT_ABSENCE, _LONG_ABSENCE = 0.05, 1.0
_MANY_PORTS, _GATHER = 64, 0.01


class Sockets(Protocol):
    """As linux.sockets.PacketSockets."""

    @property
    def flood_limit(self) -> float: ...

    @property
    def drops(self) -> int: ...

    def fileno(self) -> int: ...

    def send(self, ifindex: int, frame: bytes, /) -> bool: ...

    def send_batch(self, frames: Frames, /) -> list[int]: ...

    def receive(self) -> tuple[Frames, bool]: ...

    def mute(self, muted: Sequence[tuple[int, Traffic]]) -> None: ...

    def set_promiscuous(self, ifindex: int, on: bool) -> None: ...


class FloodGuard:
    """Counts each port's frames. Traffic past the limit is dropped in the kernel until `next_second` is called."""

    def __init__(self, node: Node, sockets: Sockets) -> None:
        self._node, self._sockets = node, sockets
        self.frames: Counter[int] = Counter()
        self._by_kind: Counter[tuple[int, Traffic]] = Counter()
        self._muted: list[tuple[int, Traffic]] = []
        self._flooded: dict[tuple[int, Traffic], str] = {}

    def admitted(self, batch: Frames) -> Frames:
        counts, ports = self.frames, [ifindex for ifindex, _ in batch]
        counts.update(ports)
        if max(map(counts.__getitem__, ports), default=0) <= _QUIET:
            return batch
        return [
            (ifindex, frame) for ifindex, frame in batch if counts[ifindex] <= _QUIET or self._admits(ifindex, frame)
        ]

    def _admits(self, ifindex: int, frame: bytes) -> bool:
        oam = frame[14:15] == b"\x03"
        key = ifindex, Traffic.LLDP if frame[13] != 0x09 else Traffic.OAM if oam else Traffic.SLOW_PROTOCOLS
        count = self._by_kind[key] = self._by_kind[key] + 1
        if count == self._sockets.flood_limit:
            self._mute(*key)
        return count < self._sockets.flood_limit

    def _mute(self, ifindex: int, traffic: Traffic) -> None:
        if (ifindex, traffic) not in self._flooded and (port := self._node.ports.get(ifindex)):
            self._flooded[ifindex, traffic] = port.name
            log.warning("flood", port=port.name, traffic=traffic.name.lower(), limit_per_s=self._sockets.flood_limit)
            port.floods += 1
        if len(self._muted) < MUTE_LIMIT:
            self._muted.append((ifindex, traffic))
            self._sockets.mute(self._muted)

    def next_second(self) -> None:
        for key in [key for key in self._flooded if self._by_kind[key] < self._sockets.flood_limit]:
            log.info("flood_ended", port=self._flooded.pop(key), traffic=key[1].name.lower())
        self.frames.clear()
        self._by_kind.clear()
        if self._muted:
            self._muted.clear()
            self._sockets.mute(())


class Pump:
    """Reads the sockets and fires the node's timers. `lag` is the most that a timer was late, until reset.

    A keep-alive that waits in a socket is not a lost peer. So while the pump is behind with the frames, the ports go
    on sending, and each gives its peer the standard's loss time more. Else each false loss would add to the load.
    `extended_s` is for how long loss times have been extended in all, and `extended_at` when they last were.
    """

    def __init__(self, node: Node, sockets: Sockets) -> None:
        self._node, self._sockets = node, sockets
        self.guard = FloodGuard(node, sockets)
        self.lag = 0.0
        self.extended_s, self.extended_at, self._behind = 0.0, -math.inf, False
        self._fresh_at, self._drops, self._wary_until = time.monotonic(), 0, -math.inf
        self._due_at, self._worked = math.inf, time.process_time()  # when the timers were due, and the CPU time used
        self._loop = asyncio.get_running_loop()
        self._alarm: asyncio.TimerHandle | None = None
        self._resuming: asyncio.TimerHandle | None = None

    def start(self) -> None:
        self._node.timers.on_earlier = self._node.fastpath.on_earlier = self._arm
        self._listen()
        self._arm()

    def _listen(self) -> None:
        self._loop.add_reader(self._sockets, self._readable)

    def _readable(self) -> None:
        # Waking up costs more than a keep-alive does, so a busy host lets frames gather between reads.
        if self._read(_READING) > -math.inf and len(self.guard.frames) > _MANY_PORTS:
            self._loop.remove_reader(self._sockets)
            self._resuming = self._loop.call_later(_GATHER, self._resume)

    def _resume(self) -> None:
        self._listen()
        self._read(_READING)  # now, or those frames would begin another rest

    def _read(self, seconds: float) -> float:
        """Reads frames for about that long at most. Gives the time up to which all are read, if it has caught up."""
        node, end = self._node, time.monotonic() + seconds
        while True:
            asked, (batch, emptied) = time.monotonic(), self._sockets.receive()
            node.receive_all(self.guard.admitted(batch), now := time.monotonic())
            if emptied or now > end:
                return asked if emptied else -math.inf
            node.keep_alive()

    def _arm(self) -> None:
        if self._alarm:
            self._alarm.cancel()
        deadline = max(self._node.deadline, time.monotonic())
        self._due_at = min(self._due_at, deadline)
        self._alarm = None if deadline == math.inf else self._loop.call_at(deadline, self._ring)

    def _ring(self) -> None:
        due_at, began = self._due_at, time.monotonic()
        self.lag = max(self.lag, began - due_at)
        read_until = self._read(_CATCHING_UP)
        now = self._allow_for_absence(due_at)
        behind = now - read_until > _FRESH or self._may_have_missed(now)
        self._note_extension(behind, now)
        self._node.handle_timer(now, until=now + _TIMERS, grace=STANDARD_LOSS_TIME if behind else 0)
        self._allow_for_absence(now)
        self._due_at = math.inf
        self._arm()

    def _allow_for_absence(self, since: float) -> float:
        """Tells the node if the process has stood still since then, and gives the time. A short delay does not count
        if the process was at work meanwhile, or a busy daemon would find every loss late."""
        now, worked = time.monotonic(), time.process_time() - self._worked
        self._worked += worked
        absent = (away := now - since) > _LONG_ABSENCE or away > max(_SHORT_ABSENCE, 2 * worked)
        if absent and self._node.allow_for_absence(away, now):
            self.extended_s, self.extended_at = self.extended_s + away, now
        return now

    def _note_extension(self, behind: bool, now: float) -> None:
        if self._behind:
            self.extended_s += now - self.extended_at
        if behind or self._behind:
            self.extended_at = now
        self._behind = behind

    def _may_have_missed(self, now: float) -> bool:
        """Whether a keep-alive may have been dropped by a socket that overflowed. The peers then get as long again
        to be heard. Call it when all frames are read."""
        away, self._fresh_at = now - self._fresh_at, now
        if away > _CATCHING_UP and (drops := self._sockets.drops) != self._drops:
            self._drops, self._wary_until = drops, max(self._wary_until, now + min(away, STANDARD_LOSS_TIME))
        return now < self._wary_until

    def close(self) -> None:
        self._node.timers.on_earlier = self._node.fastpath.on_earlier = lambda: None
        self._loop.remove_reader(self._sockets)
        for handle in self._alarm, self._resuming:
            if handle:
                handle.cancel()
