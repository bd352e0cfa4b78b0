"""What a lab keeps to show why a test failed: the frames on a cable, and the output of a host's programs."""

import math
import os
import re
import threading
import tty
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

from oamstack.capture import lines, pcapng
from oamstack.capture.read.frames import CaptureInterface, Oddities
from oamstack.lab.raw_port import RawPort
from oamstack.lab.worker import Worker
from oamstack.linux.tap import Captured
from oamstack.wire.lldpdu import is_lldpdu
from oamstack.wire.oampdu import is_oampdu

FRAMES_KEPT, OUTPUT_KEPT = 100_000, 1 << 20
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_SHOWN = 10  # in each direction


def last_lines(frames: Iterable[Captured], sender: str, other: str) -> list[str]:
    """The last OAMPDUs and LLDPDUs in each direction, as `oamstack decode` prints them. `sender` has sent those that
    are not `outgoing`."""
    frames = sorted(frames, key=lambda frame: frame.time_ns)
    known = [(number, each) for number, each in enumerate(frames, 1) if is_oampdu(each.data) or is_lldpdu(each.data)]
    last, width = [], max(len(sender), len(other))
    for outgoing in False, True:
        last += [(number, each) for number, each in known if each.outgoing == outgoing][-_SHOWN:]
    found = []
    for number, each in sorted(last):
        link = CaptureInterface((other if each.outgoing else sender).ljust(width))
        found.append(
            lines.line((number, (each.time_ns - frames[0].time_ns) / 1e9, link, each.data, Oddities(each.tag)))
        )
    if all(each.outgoing for _, each in known):
        found.append(f"No OAMPDU or LLDPDU came from {sender}.")
    return found


class Recording:
    """The last frames that the host `sender` has sent on a cable, or was sent. `port` is at the cable's other end."""

    def __init__(self, port: RawPort, name: str, sender: str, other: str) -> None:
        self.name, self._names = name, (sender, other)
        self._port, self._lock = port, threading.Lock()
        self._frames: deque[Captured] = deque(maxlen=FRAMES_KEPT)
        self._worker = Worker(self._read, port.socket.fileno())

    def _read(self) -> float:
        with self._lock:
            self._frames.extend(self._port.waiting())
        return math.inf

    def _so_far(self) -> list[Captured]:
        self._read()
        with self._lock:
            return list(self._frames)

    def last_lines(self) -> list[str]:
        return [*last_lines(self._so_far(), *self._names), *self._port.warnings()]

    def pcapng(self) -> bytes:
        """As if it had been captured on the sender's own port."""
        frames = (each._replace(port=self.name, outgoing=not each.outgoing) for each in self._so_far())
        return pcapng.encode([self.name], frames)

    def close(self) -> None:
        self._worker.close()
        self._port.close()


class Output:
    """A terminal that keeps the last of what is written to it. On a file or a pipe, a program would buffer its lines,
    and lose them when it is killed."""

    def __init__(self) -> None:
        self._master, self.terminal = os.openpty()
        tty.setraw(self.terminal)
        os.set_blocking(self._master, False)
        self._kept, self._lock = bytearray(), threading.Lock()
        self._worker = Worker(self._read, self._master)

    def _read(self) -> float:
        with self._lock, suppress(BlockingIOError):
            for _ in range(64):
                self._kept += os.read(self._master, 1 << 16)
                del self._kept[:-OUTPUT_KEPT]
        return math.inf

    def text(self) -> str:
        """Without colours."""
        self._read()
        with self._lock:
            return _COLOURS.sub("", self._kept.decode(errors="replace"))

    def close(self) -> None:
        self._worker.close()
        os.close(self._master)
        os.close(self.terminal)
