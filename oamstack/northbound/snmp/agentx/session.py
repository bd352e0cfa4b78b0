"""A subagent's session with its master: opened, kept and opened again for as long as it takes."""

import asyncio
import itertools
import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import structlog

from oamstack.linux import listening
from oamstack.node.change import Change
from oamstack.northbound.runtime import Runtime
from oamstack.northbound.snmp import eager, mibs
from oamstack.northbound.snmp.agentx import codec
from oamstack.northbound.snmp.agentx.codec import Header, Pdu, Type
from oamstack.northbound.snmp.agentx.connection import Connection
from oamstack.northbound.snmp.message import BINDING_LIMIT
from oamstack.northbound.snmp.objects import Module
from oamstack.northbound.snmp.service import Service, names_of
from oamstack.northbound.snmp.syntax import Oid, SetError, Status, VarBind
from oamstack.northbound.snmp.targets import PACE, Outbox

RETRY = 1
_TIMEOUT, _PING = 10, 15
_PRIORITY = 200  # behind the default of 127: a subtree that snmpd or lldpd serves stays theirs
_SHUTDOWN = bytes((5, 0, 0, 0))
_UNSUPPORTED_CONTEXT, _PARSE_ERROR, _PROCESSING_ERROR = 262, 266, 268
_log = structlog.get_logger()


def _subtrees(module: Module) -> Iterator[Oid]:
    yield module.oid
    yield from (found.oid for found in module.objects if found.oid[: len(module.oid)] != module.oid)


class Subagent:
    """Notifications wait in `outbox` while there is no session, and `waiting` says why there is none."""

    def __init__(self, master: str, runtime: Runtime, counts: Counter[str]) -> None:
        self.master, self._runtime, self._counts = master, runtime, counts
        self.connected, self.waiting = False, ""
        self.outbox = Outbox(counts)
        self._modules = [module for module in mibs.modules() if not module.in_master]
        self._service = Service(runtime, self._modules, {})
        self._connection: Connection | None = None
        self._session = 0
        self._packets = itertools.count(1)
        self._awaited: dict[int, asyncio.Future[Pdu]] = {}
        self._tested: tuple[int, tuple[VarBind, ...]] | None = None  # with its transaction
        self._applied: Change | None = None
        self._task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        while True:
            try:
                await self._serve()
            except* (OSError, EOFError, codec.DecodeError) as errors:
                reason = _explain(errors.exceptions[0])
                if reason != self.waiting:
                    _log.warning("agentx_disconnected", master=self.master, reason=reason)
                self.waiting = reason
            except* Exception:
                _log.exception("snmp_failed")
            self._hang_up()
            await asyncio.sleep(RETRY)

    async def _serve(self) -> None:
        loop, protocol = asyncio.get_running_loop(), lambda: Connection(self._receive)
        async with asyncio.timeout(_TIMEOUT):
            if self.master.startswith("tcp:"):
                place = (await listening.resolve(self.master[4:]))[0]
                with listening.opening(place, socket.SOCK_STREAM) as stream:
                    await loop.sock_connect(stream, place.address)
                _, self._connection = await loop.create_connection(protocol, sock=stream)
            else:
                _, self._connection = await loop.create_unix_connection(protocol, self.master)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._connection.watch())
            await self._open()
            tasks.create_task(self._notify())
            while True:
                await asyncio.sleep(_PING)
                if (await self._ask(Type.PING)).error:
                    raise ConnectionError("the master has forgotten the session")

    async def _open(self) -> None:
        self._session, self._tested, self._applied = 0, None, None
        opened = await self._ask(Type.OPEN, codec.opening(_TIMEOUT, "oamstack"))
        if opened.error:
            raise ConnectionError(f"the master refused the session with error {opened.error}")
        self._session = opened.header.session
        self._service.origin = self._runtime.now() - opened.uptime / 100
        for module in self._modules:
            for subtree in _subtrees(module):
                if error := (await self._ask(Type.REGISTER, codec.registration(subtree, _PRIORITY))).error:
                    _log.warning("agentx_not_registered", module=module.name, error=error)
        self.connected, self.waiting = True, ""
        _log.info("agentx_connected", master=self.master)

    async def _notify(self) -> None:
        while True:
            event = await self.outbox.queue.get()
            outcome = "notifications_failed"
            try:
                if not (await self._ask(Type.NOTIFY, codec.bindings(event.bindings(self._service.origin)))).error:
                    outcome = "notifications_sent"
            finally:
                self._counts[outcome] += 1
                self.outbox.queue.task_done()
            await asyncio.sleep(PACE)

    def _write(self, header: Header, payload: bytes) -> None:
        assert self._connection
        self._connection.write(header, payload)

    async def _ask(self, kind: Type, payload: bytes = b"") -> Pdu:
        packet = next(self._packets) & 0x7FFFFFFF
        answer = self._awaited[packet] = asyncio.Future[Pdu]()
        try:
            self._write(Header(kind, self._session, 0, packet), payload)
            async with asyncio.timeout(_TIMEOUT):
                return await answer
        finally:
            del self._awaited[packet]

    async def _receive(self, header: Header, data: bytes) -> None:
        if header.type == Type.CLOSE:
            raise EOFError
        if header.type == Type.RESPONSE:
            if (answer := self._awaited.get(header.packet)) and not answer.done():
                answer.set_result(codec.decode(data))
        elif header.type == Type.CLEANUP_SET:
            self._tested = self._applied = None
        else:
            self._write(Header(Type.RESPONSE, *header[1:]), await self._answer(data))

    async def _answer(self, data: bytes) -> bytes:
        try:
            return await self._carry_out(codec.decode(data))
        except codec.DecodeError:
            self._counts["snmpInASNParseErrs"] += 1
            return codec.response(_PARSE_ERROR)
        except SetError as error:
            return codec.response(error.status, error.position)
        except Exception:
            _log.exception("snmp_failed")
            return codec.response(Status.GEN_ERR, 1)

    async def _carry_out(self, pdu: Pdu) -> bytes:
        service, transaction = self._service, pdu.header.transaction
        if pdu.context:
            return codec.response(_UNSUPPORTED_CONTEXT)
        self._counts["requests"] += pdu.header.type <= Type.TEST_SET
        found: list[VarBind] = []
        match pdu.header.type:
            case Type.GET:
                found = await service.get(search.start for search in pdu.searches)
            case Type.GET_NEXT:
                found = await service.get_next(pdu.searches)
            case Type.GET_BULK:
                found = await service.get_bulk(pdu.searches, pdu.non_repeaters, pdu.max_repetitions)
            case Type.TEST_SET:
                # A master may spread one transaction over several TestSets.
                earlier = self._tested[1] if self._tested and self._tested[0] == transaction else ()
                self._tested = self._applied = None
                self._test(earlier, pdu.bindings)
                self._tested = transaction, earlier + pdu.bindings
            case Type.COMMIT_SET if self._tested and self._tested[0] == transaction:
                if not self._applied:
                    await self._commit(self._tested[1])
            case Type.UNDO_SET:
                if applied := self._applied:
                    self._applied = None
                    await eager.pause()
                    await service.undo(applied)
            case _:
                return codec.response(_PROCESSING_ERROR)
        return codec.response(pairs=found)

    def _test(self, earlier: tuple[VarBind, ...], bindings: tuple[VarBind, ...]) -> None:
        if len(earlier) + len(bindings) > BINDING_LIMIT:
            raise SetError(Status.RESOURCE_UNAVAILABLE, position=1)
        try:
            self._service.test(earlier + bindings)
        except SetError as error:
            raise SetError(error.status, position=max(error.position - len(earlier), 1)) from None

    async def _commit(self, bindings: tuple[VarBind, ...]) -> None:
        await eager.pause()
        try:
            self._applied = await self._service.set(bindings, "through AgentX")
        except SetError as error:  # 7.2.4.2 allows no other error
            raise SetError(Status.COMMIT_FAILED, position=error.position) from None
        self._counts["sets"] += 1
        _log.info("snmp_set", source="agentx", objects=names_of(bindings))

    def _hang_up(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection, self.connected = None, False

    def close(self) -> None:
        self._task.cancel()
        if self.connected:
            with suppress(ConnectionError):
                self._write(Header(Type.CLOSE, self._session), _SHUTDOWN)
        self._hang_up()


def _explain(error: BaseException) -> str:
    if isinstance(error, EOFError):
        return "the master closed the session"
    if isinstance(error, TimeoutError):
        return "the master does not answer"
    if isinstance(error, PermissionError):
        return "no permission; let this user in with agentXPerms in snmpd.conf, and chmod 755 the socket's folder"
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):
        return 'nothing listens there; start snmpd with "master agentx"'
    return listening.explain(error) if isinstance(error, OSError) else str(error)
