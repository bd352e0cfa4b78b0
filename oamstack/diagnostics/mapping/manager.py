"""GETBULK by pysnmp's engine, over one connected socket for each host.

pysnmp's own transport is one socket for all hosts, which takes datagrams from anyone and answers some of them. A
connected socket can reach only the host that was asked, and tells whose datagram could not be decoded.
"""

import asyncio
import socket
from contextlib import suppress
from typing import Any

from pyasn1.type import univ
from pysnmp.carrier.asyncio.dgram import udp
from pysnmp.entity import config
from pysnmp.entity.engine import SnmpEngine
from pysnmp.proto import errind
from pysnmp.proto.api import v2c

from oamstack.diagnostics.mapping.credentials import Community, User
from oamstack.diagnostics.mapping.model import HostError, Oid, Value

TRIES = 3
_DISCOVERY_STEPS = 4  # RFC 3414, 4 takes two: the engine ID, and its clock
_TOO_BIG, _AUTHORIZATION_ERROR = 1, 16
_TEXT_LIMIT, _OID_LIMIT = 255, 128  # LLDP's longest text, and SNMP's longest OID
_NAME = "map"  # the security name of a community
_REFUSALS = (
    (errind.UnknownUserName | errind.UnknownSecurityName, "does not know this user; check --user"),
    (errind.WrongDigest | errind.AuthenticationFailure, "rejects the authentication; check --auth and its key"),
    (errind.DecryptionError, "cannot decrypt the request; check --priv and its key"),
    (errind.UnsupportedSecurityLevel, "wants another security level for this user; check --priv"),
)


class TooBigError(HostError):
    def __init__(self) -> None:
        super().__init__("nonsense", "says that even one value is too big to send")


class Manager:
    """The engine and the credentials. An engine is slow to make, so all sessions share one."""

    def __init__(self, credentials: Community | User, timeout: float) -> None:
        self.engine, self.timeout = SnmpEngine(), timeout
        self.security: tuple[int, int, object, int]  # message processing model, security model, name, level
        if isinstance(credentials, Community):
            config.add_v1_system(self.engine, _NAME, credentials.name)
            self.security, self.suspect = (1, 2, v2c.OctetString(_NAME), 1), "the community"
        else:
            user, name = credentials, v2c.OctetString(credentials.name)
            config.add_v3_user(self.engine, name, user.auth, user.auth_key, user.priv, user.priv_key)
            self.security, self.suspect = (3, 3, name, 3 if user.priv_key else 2), "the protocols and keys"


class Session:
    """The exchange with one agent. To the engine it is the transport dispatcher.

    It has its own message processing and security models, so no agent can answer for another, and cloned hosts that
    share an engine ID do not share a clock.
    """

    def __init__(self, manager: Manager, connected: socket.socket) -> None:
        self._manager, self._engine, self._socket = manager, manager.engine, connected
        self._peer = udp.UdpTransportAddress(connected.getpeername()[:2])
        processing, security, *_ = manager.security
        self._processing = {processing: type(self._engine.message_processing_subsystems[processing])()}
        self._security = {security: type(self._engine.security_models[security])()}
        self._outgoing: list[bytes] = []
        self._answered = self._garbled = False

    def get_timer_ticks(self) -> int:
        return 0

    def get_timer_resolution(self) -> float:
        return 1

    def send_message(self, message: bytes, *_: object) -> None:
        self._outgoing[:] = [message]

    def _dispatcher(self) -> Any:
        """The engine's dispatcher, set up for this agent until the next `await`."""
        engine = self._engine
        engine.transport_dispatcher = self
        engine.message_processing_subsystems, engine.security_models = self._processing, self._security
        return engine.message_dispatcher

    async def bulk(self, after: Oid, count: int) -> list[tuple[Oid, Value]]:
        """Up to so many bindings that follow an OID; fewer where the MIB ends. Raises HostError or OSError."""
        for _ in range(_DISCOVERY_STEPS):
            problem, answer = await self._exchange(after, count)
            if not isinstance(problem, errind.UnknownEngineID | errind.NotInTimeWindow):
                break
        if refusal := next((text for kinds, text in _REFUSALS if isinstance(problem, kinds)), None):
            raise HostError("refused", refusal)
        if problem is not None:
            raise HostError("nonsense", f"gives an answer that cannot be used ({problem})")
        self._answered = True
        return _bindings(answer)

    async def _exchange(self, after: Oid, count: int) -> tuple[object, Any]:
        """The engine's error indication, or else the response. A late answer to an earlier try counts."""
        answers: list[tuple[object, Any]] = []
        handles = []

        def take(*arguments: Any) -> None:
            *_, pdu, status, _handle, _context = arguments
            answers.append((status["errorIndication"] if status else None, pdu))

        try:
            for _ in range(TRIES):
                to, context = (udp.DOMAIN_NAME, self._peer), (None, v2c.OctetString(b""))
                request = 1, _request(after, count), True, 0, take
                handles.append(
                    self._dispatcher().send_pdu(self._engine, *to, *self._manager.security, *context, *request)
                )
                await asyncio.get_running_loop().sock_sendall(self._socket, self._outgoing.pop())
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._manager.timeout):
                        while not answers:
                            await self._receive()
                            self._garbled = not answers
                if answers:
                    return answers[0]
        finally:
            for handle in handles:
                self._dispatcher().release_state_information(self._engine, handle, self._manager.security[0])
        if self._garbled:
            raise HostError("nonsense", "sends datagrams that are no answer to the request")
        if self._answered:
            raise HostError("silent", "stopped answering; try a longer --timeout")
        raise HostError("silent", f"does not answer; check the address, any firewall, and {self._manager.suspect}")

    async def _receive(self) -> None:
        await asyncio.sleep(0)  # a socket that is never empty must not keep the other hosts waiting
        datagram = await asyncio.get_running_loop().sock_recv(self._socket, 65535)
        with suppress(Exception):  # pyasn1 and pysnmp raise all kinds on a malformed message
            self._dispatcher().receive_message(self._engine, udp.DOMAIN_NAME, self._peer, datagram)


def _request(after: Oid, count: int) -> Any:
    pdu = v2c.GetBulkRequestPDU()
    v2c.apiBulkPDU.set_defaults(pdu)
    v2c.apiBulkPDU.set_max_repetitions(pdu, count)
    v2c.apiBulkPDU.set_varbinds(pdu, [(after, v2c.null)])
    return pdu


def _bindings(answer: Any) -> list[tuple[Oid, Value]]:
    if not isinstance(answer, v2c.ResponsePDU):
        raise HostError("nonsense", "answers with a PDU that is no response")
    if (status := answer["error-status"]) == _TOO_BIG:
        raise TooBigError
    if status == _AUTHORIZATION_ERROR:
        raise HostError("refused", "denies access (authorizationError); check its views, and --priv")
    if status:
        raise HostError("refused", f"answers with the error {status.prettyPrint()}")
    if not (pairs := v2c.apiPDU.get_varbinds(answer)):
        raise TooBigError  # RFC 3416, 4.2.3 drops the bindings that do not fit
    if any(len(name) > _OID_LIMIT for name, _ in pairs):
        raise HostError("nonsense", f"gives an OID of more than {_OID_LIMIT} parts")
    return [(name.asTuple(), _plain(value)) for name, value in pairs if not isinstance(value, v2c.EndOfMibView)]


def _plain(value: Any) -> Value:
    """A value that is longer than any of these MIBs allows is cut."""
    if isinstance(value, univ.Integer):
        return int(value)
    if isinstance(value, univ.ObjectIdentifier):
        return tuple(value)[:_OID_LIMIT]
    if isinstance(value, univ.OctetString) and not isinstance(value, univ.Null):
        return bytes(value)[:_TEXT_LIMIT]
    return None
