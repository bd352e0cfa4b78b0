"""The embedded command responder (RFC 3413, 3.2): who may ask, and what they are told."""

import asyncio
import bisect
import hmac
import ipaddress
import itertools
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import structlog

from oamstack.config.model import Community
from oamstack.northbound.snmp import ber, eager, message
from oamstack.northbound.snmp.message import BINDING_LIMIT, MAX_SIZE, V1, V2C, V3, Kind, Outgoing, Received
from oamstack.northbound.snmp.service import Service, names_of
from oamstack.northbound.snmp.syntax import Search, SetError, Status, Tag, VarBind
from oamstack.northbound.snmp.udp import Datagram

if TYPE_CHECKING:
    from oamstack.northbound.snmp.v3.usm import Engine

SET_QUEUE_LIMIT = 32
_COSTLY = 0.005
_NO_SUCH_NAME, _BAD_VALUE = 2, 3
_V1_STATUS: dict[int, int] = {  # RFC 3584, 4.4
    **dict.fromkeys((Status.WRONG_VALUE, Status.WRONG_TYPE, Status.WRONG_LENGTH), _BAD_VALUE),
    Status.INCONSISTENT_VALUE: _BAD_VALUE,
    **dict.fromkeys((Status.NO_ACCESS, Status.NOT_WRITABLE, Status.NO_CREATION), _NO_SUCH_NAME),
    Status.INCONSISTENT_NAME: _NO_SUCH_NAME,
    **dict.fromkeys((Status.RESOURCE_UNAVAILABLE, Status.COMMIT_FAILED, Status.UNDO_FAILED), Status.GEN_ERR),
}
_USM_FAILURES = (
    "usmStatsUnknownUserNames", "usmStatsWrongDigests", "usmStatsUnsupportedSecLevels", "usmStatsDecryptionErrors"
)  # fmt: skip
_log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class _Request:
    """`room` is how many octets of bindings the answer can hold."""

    version: int
    pdu: Received
    access: str
    room: int
    answer: Callable[[Outgoing], object]
    user: str = ""


class Responder:
    """`refused` is told the source of each message that was not authentic, and the counter that it raised."""

    def __init__(self, service: Service, counts: Counter[str], refused: Callable[[str, str], None]) -> None:
        self._service, self._counts, self._refused = service, counts, refused
        self._sets: dict[object, asyncio.Task[None]] = {}
        self.admit((), None)

    def admit(self, communities: Iterable[Community], usm: "Engine | None") -> None:
        self._usm = usm
        self._communities = [
            (block.name.encode(), [ipaddress.ip_network(network) for network in block.sources], block.access)
            for block in communities
        ]

    async def handle(self, datagram: Datagram) -> None:
        self._counts["snmpInPkts"] += 1
        started = time.thread_time()
        try:
            request = self._open(datagram)
        except ValueError:
            self._counts["snmpInASNParseErrs"] += 1
            request = None
        if (spent := time.thread_time() - started) > _COSTLY:
            await eager.pause()
            await asyncio.sleep(spent)  # such messages get half of the loop's time at most
        if not request:
            return
        self._counts["requests"] += 1
        pdu = request.pdu
        if request.access == "none":
            self._fail(request, Status.AUTHORIZATION_ERROR)
        elif pdu.kind is not Kind.GET_BULK and len(pdu.bindings) > BINDING_LIMIT:
            self._fail(request, Status.TOO_BIG)
        elif pdu.kind is Kind.SET:
            self._queue_set(request, datagram)
        else:
            await self._read(request)

    def _open(self, datagram: Datagram) -> _Request | None:
        version, community = message.peek(datagram.data)
        if version == V3 and self._usm:
            return self._open_v3(self._usm, datagram)
        if version not in (V1, V2C):
            self._counts["snmpInBadVersions"] += 1
            return None
        if not (access := self._access(community, datagram.source[0])):
            self._counts["snmpInBadCommunityNames"] += 1
            self._refused(datagram.source[0], "snmpInBadCommunityNames")
            return None
        pdu = message.decode(datagram.data)
        if version == V1 and pdu.kind > Kind.SET:
            raise ValueError("not an SNMPv1 PDU")
        if pdu.kind not in message.REQUESTS:
            self._counts["snmpUnknownPDUHandlers"] += 1
            return None
        room = MAX_SIZE - len(community) - 40
        return _Request(
            version, pdu, access, room, lambda out: datagram.answer(message.encode(version, community, out))
        )

    def _access(self, community: bytes, host: str) -> str | None:
        """The most that any block grants this name from there."""
        granted = [
            access
            for name, networks, access in self._communities
            if hmac.compare_digest(name, community)
            and (not networks or any(ipaddress.ip_address(host) in network for network in networks))
        ]
        return max(granted, key=("read", "write").index, default=None)

    def _open_v3(self, usm: "Engine", datagram: Datagram) -> _Request | None:
        found = usm.receive(datagram.data, datagram.answer)
        if found and not isinstance(found, str):
            return _Request(V3, found.pdu, found.user.access, found.room, found.answer, found.user.name)
        if found in _USM_FAILURES:
            self._refused(datagram.source[0], found)
        return None

    async def _read(self, request: _Request) -> None:
        pdu, v1 = request.pdu, request.version == V1
        searches = [Search(name) for name, _ in pdu.bindings]
        try:
            if pdu.kind is Kind.GET:
                found = await self._service.get(name for name, _ in pdu.bindings)
            elif pdu.kind is Kind.GET_NEXT:
                found = await self._service.get_next(searches, Tag.COUNTER64 if v1 else None)
            else:
                found = await self._service.get_bulk(searches, pdu.non_repeaters, pdu.max_repetitions)
        except Exception:
            self._fail(request, Status.GEN_ERR, 1)
            raise
        # SNMPv1 has neither Counter64 nor the exceptions, whose tags are higher still.
        if v1 and (unfit := [at for at, (_, (tag, _)) in enumerate(found, 1) if tag >= Tag.COUNTER64]):
            self._fail(request, _NO_SUCH_NAME, unfit[0])
        else:
            self._answer(request, found)

    def _queue_set(self, request: _Request, datagram: Datagram) -> None:
        key = datagram.source, request.pdu.request_id
        if request.access != "write":
            self._counts["snmpInBadCommunityUses"] += request.version != V3
            self._fail(request, Status.NO_ACCESS, min(1, len(request.pdu.bindings)))
        elif sum(len(ber.binding(pair)) for pair in request.pdu.bindings) > request.room:
            self._fail(request, Status.TOO_BIG)
        elif key in self._sets:
            pass  # a retry, while the disk is slow
        elif len(self._sets) >= SET_QUEUE_LIMIT:
            self._counts["sets_dropped"] += 1
            self._fail(request, Status.RESOURCE_UNAVAILABLE, 1)
        else:
            task = self._sets[key] = asyncio.create_task(self._set(request, datagram.source[0]))
            task.add_done_callback(lambda _: self._sets.pop(key))

    async def _set(self, request: _Request, host: str) -> None:
        bindings = request.pdu.bindings
        try:
            await self._service.set(bindings, f"user {request.user} at {host}" if request.user else f"from {host}")
        except SetError as error:
            self._fail(request, error.status, error.position)
        except Exception:
            _log.exception("snmp_failed")
            self._fail(request, Status.GEN_ERR, 1)
        else:
            self._counts["sets"] += 1
            _log.info("snmp_set", source=host, objects=names_of(bindings))
            self._answer(request, bindings)

    def _fail(self, request: _Request, status: int, index: int = 0) -> None:
        v1 = request.version == V1
        if status == Status.TOO_BIG and not v1:
            request.answer(Outgoing(Kind.RESPONSE, request.pdu.request_id, b"", status))
        else:
            self._answer(request, request.pdu.bindings, _V1_STATUS.get(status, status) if v1 else status, index)

    def _answer(self, request: _Request, bindings: Sequence[VarBind], status: int = 0, index: int = 0) -> None:
        encoded = list(map(ber.binding, bindings))
        fitting = bisect.bisect_right(list(itertools.accumulate(map(len, encoded))), request.room)
        if fitting == len(encoded) or request.pdu.kind is Kind.GET_BULK or status == Status.TOO_BIG:
            request.answer(Outgoing(Kind.RESPONSE, request.pdu.request_id, b"".join(encoded[:fitting]), status, index))
        else:
            self._fail(request, Status.TOO_BIG)

    async def finish(self) -> None:
        """Let the SETs that were taken be saved and answered."""
        if self._sets:
            await asyncio.wait(self._sets.values(), timeout=1)
