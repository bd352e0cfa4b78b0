"""Sends notifications to one [[snmp.target]]. Each has its own queue, so a dead one delays no other."""

import asyncio
import secrets
import socket
import time
from collections import Counter
from contextlib import suppress
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

import structlog

from oamstack.config.model import Target
from oamstack.snmp import ber, message, udp
from oamstack.snmp.message import V2C, Kind, Outgoing
from oamstack.snmp.service import Event

if TYPE_CHECKING:
    from oamstack.snmp.usm import Sender

QUEUE_LIMIT = 8192
PACE = 0.001  # a burst would overrun the receiver's socket
INFORM_TIMEOUTS = 1, 2, 4, 8
_INFORMS_IN_FLIGHT = 16
_RESOLVE_AGAIN, _RESOLVE_RETRY = 300, 5
_log = structlog.get_logger()


class Outbox:
    """Notifications that wait their turn. When it is full the oldest goes."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self.queue: asyncio.Queue[Event] = asyncio.Queue(QUEUE_LIMIT)

    def put(self, event: Event) -> None:
        if self.queue.full():
            self.queue.get_nowait()
            self.queue.task_done()
            self._counts["notifications_dropped"] += 1
        self.queue.put_nowait(event)


class Channel:
    def __init__(self, target: Target, origin: float, counts: Counter[str], usm: "Sender | None") -> None:
        self.target, self.usm, self._origin, self._counts = target, usm, origin, counts
        self.outbox = Outbox(counts)
        self._endpoint: udp.Endpoint | None = None
        self._address: udp.Address = ()
        self._resolved = asyncio.Event()
        self._awaited: dict[int, asyncio.Event] = {}
        self._turns: WeakValueDictionary[object, asyncio.Lock] = WeakValueDictionary()
        self._taken = 0
        self._sent = self._healthy = True
        workers = [self._work() for _ in range(_INFORMS_IN_FLIGHT if target.inform else 1)]
        self._tasks = [asyncio.create_task(job) for job in (self._resolve(), *workers)]

    async def _resolve(self) -> None:
        while True:
            try:
                family, address = await udp.resolve(self.target.address)
                if not self._endpoint or self._endpoint.family != family:
                    anywhere = udp.Place(family, ("::" if family == socket.AF_INET6 else "0.0.0.0", 0))
                    former, self._endpoint = self._endpoint, udp.Endpoint(anywhere, self._receive)
                    if former:
                        former.close()
                self._address = address
                self._resolved.set()
            except OSError as error:
                self._report(False, error.strerror)
            await asyncio.sleep(_RESOLVE_AGAIN if self._resolved.is_set() else _RESOLVE_RETRY)

    def _report(self, healthy: bool, reason: str | None) -> None:
        if healthy and not self._healthy:
            _log.info("snmp_target_recovered", target=self.target.address)
        elif self._healthy and not healthy:
            _log.warning("snmp_target_failed", target=self.target.address, reason=reason)
        self._healthy = healthy

    async def _work(self) -> None:
        await self._resolved.wait()
        while True:
            event = await self.outbox.queue.get()
            self._taken += 1
            try:
                bindings = b"".join(map(ber.binding, event.bindings(self._origin)))
                pdu = Outgoing(Kind.INFORM if self.target.inform else Kind.TRAP, secrets.randbits(31), bindings)
                if self.target.inform:
                    async with self._turn(event):
                        done = await self._inform(pdu)
                else:
                    done = self._transmit(pdu)
            except Exception:
                _log.exception("snmp_failed")
                done = False
            self._counts["notifications_sent" if done else "notifications_failed"] += 1
            self._report(done, "no acknowledgement" if self._sent else "the host cannot send there")
            self._taken -= 1
            self.outbox.queue.task_done()
            await asyncio.sleep(PACE * (len(self._tasks) - 1))

    def _turn(self, event: Event) -> asyncio.Lock:
        """An alarm's raises and clears carry the same values. They go one at a time, since a raise that was repeated
        after its clear would stand at the manager for good."""
        subject = tuple(value for _, value in event.values)
        return self._turns.setdefault(subject, asyncio.Lock()) if subject else asyncio.Lock()

    def _send(self, data: bytes) -> bool:
        self._sent = bool(self._endpoint and self._endpoint.send(data, self._address))
        return self._sent

    def _transmit(self, pdu: Outgoing) -> bool:
        if self.usm:
            self.usm.trap(self.target.user, pdu, self._send)
        else:
            self._send(message.encode(V2C, self.target.community.encode(), pdu))
        return self._sent

    async def _inform(self, pdu: Outgoing) -> bool:
        acknowledged = self._awaited[pdu.request_id] = asyncio.Event()
        try:
            for timeout in INFORM_TIMEOUTS:
                until = time.monotonic() + timeout
                if not self.usm:
                    self._transmit(pdu)
                elif await self.usm.inform(self.target.user, pdu, self._send, timeout):
                    return True
                with suppress(TimeoutError):
                    async with asyncio.timeout(until - time.monotonic()):
                        return await acknowledged.wait()
            return False
        finally:
            self._awaited.pop(pdu.request_id, None)

    async def _receive(self, datagram: udp.Datagram) -> None:
        if not self._awaited or len(datagram.data) > 2048:  # no notification is so long, and decoding is dear
            return
        with suppress(ValueError):
            if self.usm:
                self.usm.receive(datagram.data, self._send)
            elif message.peek(datagram.data) == (V2C, self.target.community.encode()):
                pdu = message.decode(datagram.data)
                if pdu.kind is Kind.RESPONSE and pdu.request_id in self._awaited:
                    self._awaited[pdu.request_id].set()

    def close(self) -> None:
        self._counts["notifications_dropped"] += self.outbox.queue.qsize() + self._taken
        for task in self._tasks:
            task.cancel()
        if self._endpoint:
            self._endpoint.close()
