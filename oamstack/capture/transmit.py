"""Send one station's recorded frames on a real interface."""

import errno
import socket
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import printable
from oamstack.capture.read.frames import Frame
from oamstack.linux import packet
from oamstack.wire.oampdu import is_oampdu

_NAMED_LIMIT = 8
UNTIMED_PAUSE = 1.0  # between the frames of a station in a dump without times
_BUSY_TIME = 2.0  # how long a full transmit queue is waited for


class Sent(NamedTuple):
    """The totals of one transmission. `snapped` and `too_long` count frames that were left out."""

    sent: int
    snapped: int
    too_long: int
    seconds: float


def paced(frames: Iterable[Frame], station: bytes, speed: float, link: str | None) -> Iterator[bytes | None]:
    """Yields each of the station's OAMPDUs and LLDPDUs when it is due, the first at once. None stands for one that is
    not whole in the capture. `link` defaults to the first link of the capture that the station is on."""
    due = before = None
    for _, recorded, seen_on, data, oddities in _of_station(frames, station, link):
        if oddities.missing:
            yield None
            continue
        if due is None or before is None:
            due = time.monotonic()
        else:
            due += (max(0, recorded - before) if seen_on.timed else UNTIMED_PAUSE) / speed
        before = recorded
        while (wait := due - time.monotonic()) > 0:
            time.sleep(min(wait, 3600))
        yield data[:12] + oddities.tags + data[12:]


def send(frames: Iterable[Frame], port: str, station: bytes, speed: float = 1.0, link: str | None = None) -> Sent:
    """Sends the `paced` frames on that port."""
    sent = snapped = too_long = 0
    started, ifindex = None, _ifindex(port)
    with packet.open_socket() as sender:
        for frame in paced(frames, station, speed, link):
            if frame is None:
                snapped += 1
                continue
            started = started or time.monotonic()
            if send_one(sender, port, ifindex, frame):
                sent += 1
            else:
                too_long += 1
    return Sent(sent, snapped, too_long, 0 if started is None else time.monotonic() - started)


def _of_station(frames: Iterable[Frame], station: bytes, link: str | None) -> Iterator[Frame]:
    others: dict[bytes, None] = {}
    outgoing, where = None, f" on link {printable(link)}" if link else ""
    for frame in frames:
        _, _, seen_on, data, oddities = frame
        if link not in (None, seen_on.name) or oddities.bad_fcs:
            continue
        if data[6:12] != station:
            if is_oampdu(data) and len(others) < _NAMED_LIMIT:
                others[data[6:12]] = None
        elif outgoing in (None, oddities.outgoing):  # `any` can show a frame as it leaves and again as it arrives
            link, outgoing = seen_on.name, oddities.outgoing
            yield frame
    if outgoing is None:
        remedy = f"choose one of {', '.join(mac.hex(':') for mac in others)}" if others else "see `oamstack decode`"
        raise UsageError(f"The capture has no frame from {station.hex(':')}{where}; {remedy}.")


def _ifindex(port: str) -> int:
    try:
        return socket.if_nametoindex(port)
    except (OSError, ValueError):
        raise UsageError(f"There is no interface {printable(port)}; `ip link` lists them.") from None


def send_one(sender: socket.socket, port: str, ifindex: int, data: bytes) -> bool:
    """Sends one frame, and waits for room in the queue if need be. False if the frame exceeds the MTU."""
    give_up = time.monotonic() + _BUSY_TIME
    while True:
        try:
            packet.send(sender, ifindex, data)
        except OSError as error:
            if error.errno == errno.EMSGSIZE:
                return False
            if error.errno not in (errno.ENOBUFS, errno.EAGAIN) or time.monotonic() > give_up:
                raise OamstackError(f"Cannot send on {port} ({error.strerror}); check that its link is up.") from None
            time.sleep(0.001)
        else:
            return True
