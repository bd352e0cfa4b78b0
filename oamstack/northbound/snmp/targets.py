"""Sends notifications to one [[snmp.target]]. Each has its own queue, so a dead one delays no other."""

import asyncio
import secrets
import socket
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

import structlog

from oamstack.config.model import Target
from oamstack.linux import listening
from oamstack.linux.listening import Place
from oamstack.northbound.snmp import ber, message, source, udp
from oamstack.northbound.snmp.message import V2C, Kind, Outgoing
from oamstack.northbound.snmp.mibs.interfaces import LINK_DOWN, LINK_UP
from oamstack.northbound.snmp.service import Event

if TYPE_CHECKING:
    from oamstack.northbound.snmp.v3.informs import Informer
    from oamstack.northbound.snmp.v3.usm import Engine

QUEUE_LIMIT = 8192
PACE = 0.001  # a burst would overrun the receiver's socket
INFORM_TIMEOUTS = 1, 2, 4, 8
_INFORMS_IN_FLIGHT = 16
_RESOLVE_AGAIN = 300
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
    """Notifications stay in `outbox` while the target cannot be reached, and `waiting` says why. `served` gives the
    places where the agent can be reached."""

    def __init__(self, target: Target, origin: float, counts: Counter[str], served: Callable[[], list[Place]]) -> None:
        self.target, self._origin, self._counts, self._served = target, origin, counts, served
        self._source = ""
        self.outbox = Outbox(counts)
        self.waiting = ""
        self._name = listening.Name(target.address, target.device or "")
        self._usm: Engine | None = None
        self._informer: Informer | None = None
        self._endpoint: udp.Endpoint | None = None
        self._place = Place(socket.AF_UNSPEC, ())
        self._reachable, self._looked_up = asyncio.Event(), asyncio.Event()
        self._awaited: dict[int, asyncio.Event] = {}
        self._turns: WeakValueDictionary[object, asyncio.Lock] = WeakValueDictionary()
        self._taken = 0
        self._sent = self._healthy = True
        workers = [self._work() for _ in range(_INFORMS_IN_FLIGHT if target.inform else 1)]
        self._tasks = [asyncio.create_task(job) for job in (self._watch(), *workers)]

    def secure(self, usm: "Engine") -> None:
        """Give a target that has a user the keys, before the loop turns and whenever they change."""
        from oamstack.northbound.snmp.v3.informs import Informer

        self._usm = usm
        self._informer = self._informer or Informer(usm, self.target.user, self._send, self._counts)
        self._informer.engine = usm

    async def _watch(self) -> None:
        while True:
            await self._name.refresh(_RESOLVE_AGAIN if self._reachable.is_set() else listening.LOOK_UP_AGAIN)
            self._check()
            self._looked_up.set()
            await asyncio.sleep(listening.CHECK_EVERY)

    def _check(self) -> None:
        try:
            waiting = self._aim()
        except OSError as error:
            waiting = listening.explain(error)
        if waiting or self.waiting:
            self._report(not waiting, waiting)
        self.waiting = waiting
        if waiting:
            self._reachable.clear()
        else:
            self._reachable.set()

    def _aim(self) -> str:
        """Returns any problem with the name. Raises OSError."""
        if not self._name.places:
            return self._name.problem
        place, self._source = source.choose(self._name.places, self.target.source, self._served())
        former = self._endpoint
        if not former or place.family != self._place.family or listening.stale(former.socket, place):
            anywhere = place._replace(address=("", 0))
            self._endpoint = udp.Endpoint(listening.bind(anywhere, socket.SOCK_DGRAM), self._receive)
            if former:
                former.close()
        self._place = place
        return ""

    def _report(self, healthy: bool, reason: str) -> None:
        if healthy and not self._healthy:
            _log.info("snmp_target_recovered", target=self.target.address)
        elif self._healthy and not healthy:
            _log.warning("snmp_target_failed", target=self.target.address, reason=reason)
        self._healthy = healthy

    async def _work(self) -> None:
        await self._looked_up.wait()
        while True:
            event = await self.outbox.queue.get()
            self._taken += 1
            try:
                bindings = b"".join(map(ber.binding, event.bindings(self._origin)))
                pdu = Outgoing(Kind.INFORM if self.target.inform else Kind.TRAP, secrets.randbits(31), bindings)
                async with self._turn(event):
                    self._check()
                    await self._reachable.wait()
                    done = await self._inform(pdu) if self.target.inform else self._transmit(pdu)
            except Exception:
                _log.exception("snmp_failed")
                done = False
            self._counts["notifications_sent" if done else "notifications_failed"] += 1
            self._report(done, self._failure())
            self._taken -= 1
            self.outbox.queue.task_done()
            await asyncio.sleep(PACE * (len(self._tasks) - 1))

    def _failure(self) -> str:
        if self._informer and self._informer.complaint:
            return f"the receiver reports {self._informer.complaint}"
        return "no acknowledgement" if self._sent else "the host cannot send there"

    def _turn(self, event: Event) -> asyncio.Lock:
        """An alarm's raises and clears begin with the same values, and a link's ups and downs with the same ifIndex.
        They go one at a time, or a raise that was repeated after its clear would stand at the manager for good."""
        is_link = event.notification in (LINK_DOWN, LINK_UP)
        subject = tuple(value for _, value in event.values[: 1 if is_link else len(event.notification.objects)])
        return self._turns.setdefault(subject, asyncio.Lock()) if subject else asyncio.Lock()

    def _send(self, data: bytes) -> bool:
        self._sent = bool(
            self._endpoint and self._endpoint.send(data, self._place.address, udp.sent_from(self._source))
        )
        return self._sent

    def _transmit(self, pdu: Outgoing) -> bool:
        if self._usm:
            return self._send(self._usm.trap(self.target.user, pdu))
        return self._send(message.encode(V2C, self.target.community.encode(), pdu))

    async def _inform(self, pdu: Outgoing) -> bool:
        acknowledged = self._awaited[pdu.request_id] = asyncio.Event()
        try:
            for attempt, timeout in enumerate(INFORM_TIMEOUTS):
                if self._informer:
                    self._informer.attempt(pdu, again=attempt > 0)
                else:
                    self._transmit(pdu)
                with suppress(TimeoutError):
                    async with asyncio.timeout(timeout):
                        return await acknowledged.wait()
            return False
        finally:
            self._awaited.pop(pdu.request_id, None)
            if self._informer:
                self._informer.forget(pdu)

    async def _receive(self, datagram: udp.Datagram) -> None:
        if not self._awaited or len(datagram.data) > 2048:  # no notification is so long
            return
        with suppress(ValueError):
            if (request_id := self._acknowledged(datagram.data)) in self._awaited:
                self._awaited[request_id].set()

    def _acknowledged(self, data: bytes) -> int | None:
        if self._informer:
            return self._informer.receive(data)
        if message.peek(data) != (V2C, self.target.community.encode()):
            return None
        pdu = message.decode(data)
        return pdu.request_id if pdu.kind is Kind.RESPONSE else None

    def close(self) -> None:
        self._counts["notifications_dropped"] += self.outbox.queue.qsize() + self._taken
        for task in self._tasks:
            task.cancel()
        if self._endpoint:
            self._endpoint.close()
