"""`oamstack replay` against tshark, on a long capture of one link."""

import itertools
import json
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from oamstack.wire import oampdu
from oamstack.wire.oampdu import Body, Flags, Information, Oampdu
from oamstack.wire.tlvs import EntityInfo, EventType, Functions, LocalInfo, RemoteInfo, ThresholdEvent
from oamstack.wire.variables import Container, Descriptor
from tools.benchmarks.common import Row, alternate

A, B = bytes.fromhex("00005e005301"), bytes.fromhex("00005e005302")
STABLE = Flags.LOCAL_STABLE | Flags.REMOTE_STABLE


def _traffic() -> Iterator[tuple[float, bytes, Body]]:
    """Keep-alives every second, a link event every 10 s, and a query and a new revision every minute. So about
    one frame in 8 differs from its sender's last, and one in 14 from every frame before it."""
    ours = theirs = EntityInfo(functions=Functions(0x1C))
    for second in itertools.count():
        if second % 60 == 30:
            ours = replace(ours, revision=(ours.revision + 1) & 0xFFFF)
        yield second, A, Information((LocalInfo(ours), RemoteInfo(theirs)))
        if second % 60 == 59:
            yield second + 0.1, A, oampdu.VariableRequest((Descriptor(7, 2),))
            yield second + 0.2, B, oampdu.VariableResponse((Container(7, 2, second.to_bytes(8)),))
        yield second + 0.5, B, Information((LocalInfo(theirs), RemoteInfo(ours)))
        if second % 10 == 9:
            count = second // 10
            event = ThresholdEvent(EventType.ERRORED_FRAME_EVENT, second * 10, 10, 1, 1, count, count)
            yield second + 0.7, B, oampdu.EventNotification(count & 0xFFFF, (event,))


def write_capture(path: Path, count: int) -> None:
    last: dict[bytes, tuple[Body, bytes]] = {}
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for seconds, source, body in itertools.islice(_traffic(), count):
            if source not in last or last[source][0] != body:
                last[source] = body, oampdu.encode(Oampdu(source, STABLE, body))
            frame = last[source][1]
            file.write(struct.pack("<IIII", *divmod(round(seconds * 1e6), 10**6), len(frame), len(frame)) + frame)


def _timed(*command: str | Path) -> tuple[float, bytes]:
    start = time.perf_counter()
    output = subprocess.run(command, capture_output=True, check=True).stdout
    return time.perf_counter() - start, output


def _replay(path: Path, count: int) -> float:
    seconds, output = _timed(sys.executable, "-m", "oamstack", "replay", "--json", path)
    result = json.loads(output)
    if result["findings"] or sum(station["oampdus"] for station in result["stations"]) != count:
        raise RuntimeError("the healthy capture was misread")
    return seconds


def _tshark(path: Path, count: int) -> float:
    seconds, output = _timed("tshark", "-r", path, "-T", "fields", "-e", "oampdu.flags")
    if len(output.split()) != count:
        raise RuntimeError("tshark did not read every frame")
    return seconds


def measure(quick: bool) -> Iterator[Row]:
    """Both times include the program's start."""
    count = 200_000 if quick else 1_000_000
    with tempfile.TemporaryDirectory(prefix="oamstack-") as folder:
        write_capture(path := Path(folder, "long.pcap"), count)
        ratio = alternate(lambda: _tshark(path, count), lambda: _replay(path, count))
    figure = f"{ratio.theirs:.1f} s; tshark {ratio.ours:.1f} s; {ratio} times as fast"
    yield f"`replay` of {count:,} frames", figure, "at least 2.4", ratio.median >= 2.4
