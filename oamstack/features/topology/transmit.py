"""When a port sends LLDPDUs: the transmit and transmit timer machines of IEEE 802.1AB, clause 9, with its defaults.

A port sends at once when it starts and when its LLDPDU changes. A fast start sends four, a second apart. Five may
leave back to back, and then one a second. A port that stops, or changes its identifiers, first withdraws the old
ones with a TTL of 0.
"""

import math

from oamstack.wire import lldpdu
from oamstack.wire.ethernet import HEADER_SIZE
from oamstack.wire.lldpdu import Lldpdu

MSG_TX_HOLD = 4
MSG_FAST_TX = 1.0
TX_FAST_INIT = 4
TX_CREDIT_MAX = 5
REINIT_DELAY = 2.0


class Transmitter:
    __slots__ = ("_due", "_fast", "_frame", "_repaid_at", "_shutdown", "_spoken")

    def __init__(self) -> None:
        self._frame = self._shutdown = b""
        self._spoken = False
        self._fast = 0
        self._due = math.inf
        self._repaid_at = -math.inf  # txCredit is full again at this time

    @property
    def deadline(self) -> float:
        return max(self._due, self._repaid_at - (TX_CREDIT_MAX - 1))

    def advertise(self, pdu: Lldpdu, now: float) -> bytes | None:
        """Send this from now on. Returns the shutdown LLDPDU to send first, if the identifiers differ."""
        frame = lldpdu.encode(pdu)
        if frame == self._frame:
            return None
        shutdown = lldpdu.encode(Lldpdu(pdu.source, pdu.chassis, pdu.port, 0))
        withdrawal = None
        if shutdown[HEADER_SIZE:] != self._shutdown[HEADER_SIZE:]:
            withdrawal = self._shutdown if self._spoken else None
            self._spoken, self._fast = False, TX_FAST_INIT
        self._frame, self._shutdown, self._due = frame, shutdown, now
        return withdrawal

    def start_fast(self, now: float) -> None:
        if self._frame:
            self._fast, self._due = self._fast or TX_FAST_INIT, now

    def link_down(self) -> None:
        self._frame = self._shutdown = b""
        self._spoken, self._due = False, math.inf

    def shut_down(self, now: float) -> bytes | None:
        """Stop sending. Returns the shutdown LLDPDU, if a neighbour may know of us."""
        withdrawal = self._shutdown if self._spoken else None
        self.link_down()
        if withdrawal:
            self._repaid_at = max(self._repaid_at, now + REINIT_DELAY + TX_CREDIT_MAX - 1)
        return withdrawal

    def frame_to_send(self, interval: float, now: float) -> bytes | None:
        if now < self.deadline:
            return None
        if self._fast:
            self._fast -= 1
        self._due = now + (MSG_FAST_TX if self._fast else interval)
        self._repaid_at = max(self._repaid_at, now) + 1
        self._spoken = True
        return self._frame
