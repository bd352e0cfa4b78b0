"""SNMPv3 messages and user-based security, by pysnmp's engine on our sockets and our clock.

This is the one file that reaches into pysnmp. Its engine keeps something of most messages that it refuses, so
each message is given caches of its own.
"""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pyasn1.type import univ
from pysnmp.entity import config
from pysnmp.entity.engine import SnmpEngine
from pysnmp.error import PySnmpError
from pysnmp.proto import rfc1902, rfc1905
from pysnmp.proto.mpmod.cache import Cache as MessageCache
from pysnmp.proto.secmod.cache import Cache as SecurityCache

from oamstack.config.model import User
from oamstack.snmp import ber, message
from oamstack.snmp.identity import Identity
from oamstack.snmp.message import MAX_SIZE, V3, Kind, Outgoing, Received
from oamstack.snmp.syntax import oid

Send = Callable[[bytes], bool]
_USM, _UDP, _PDU_VERSION = 3, (1, 3, 6, 1, 6, 1, 1), 1
_AUTH = {
    "sha1": config.USM_AUTH_HMAC96_SHA,
    "sha224": config.USM_AUTH_HMAC128_SHA224,
    "sha256": config.USM_AUTH_HMAC192_SHA256,
    "sha384": config.USM_AUTH_HMAC256_SHA384,
    "sha512": config.USM_AUTH_HMAC384_SHA512,
}
_PRIV = {  # longer keys are extended as net-snmp's AES-192 and AES-256 do it
    "none": config.USM_PRIV_NONE,
    "aes128": config.USM_PRIV_CFB128_AES,
    "aes192": config.USM_PRIV_CFB192_AES_BLUMENTHAL,
    "aes256": config.USM_PRIV_CFB256_AES_BLUMENTHAL,
}
_PDUS = {Kind.RESPONSE: rfc1905.ResponsePDU, Kind.INFORM: rfc1905.InformRequestPDU, Kind.TRAP: rfc1905.SNMPv2TrapPDU}
_REQUESTS = rfc1905.GetRequestPDU, rfc1905.GetNextRequestPDU, rfc1905.GetBulkRequestPDU, rfc1905.SetRequestPDU
_COUNTERS = {
    "__SNMPv2-MIB": ("snmpInASNParseErrs",),
    "__SNMP-MPD-MIB": ("snmpUnknownSecurityModels", "snmpInvalidMsgs", "snmpUnknownPDUHandlers"),
    "__SNMP-USER-BASED-SM-MIB": (
        "usmStatsUnsupportedSecLevels", "usmStatsNotInTimeWindows", "usmStatsUnknownUserNames",
        "usmStatsUnknownEngineIDs", "usmStatsWrongDigests", "usmStatsDecryptionErrors",
    ),
}  # fmt: skip
_UNKNOWN_CONTEXTS = oid("1.3.6.1.6.3.12.1.5.0")
_ZERO = rfc1902.Counter32(0)


def _level(user: User) -> int:
    return 2 if user.priv == "none" else 3


def _to_pysnmp(pdu: Outgoing) -> Any:
    made = _PDUS[pdu.kind]()
    made[0], made[1], made[2] = pdu.request_id, int(pdu.status), pdu.index
    bindings = univ.Any(ber.element(ber.SEQUENCE, pdu.bindings))
    return made.setComponentByPosition(3, bindings, verifyConstraints=False, matchTags=False, matchConstraints=False)


class _Transport:
    """Stands in for pysnmp's transport dispatcher. An address is the function that sends there."""

    def send_message(self, data: bytes, _domain: object, send: Send) -> None:
        send(data)

    def get_timer_resolution(self) -> int:
        return 1

    def get_timer_ticks(self) -> int:
        return 0


class _Engine:
    """Building one takes 0.15 s, and 25 ms more for each user: do that in a thread."""

    def __init__(self, identity: Identity, users: Iterable[User], now: Callable[[], float]) -> None:
        self._identity, self._now = identity, now
        self._users = {user.name.encode(): user for user in users}
        # Given the ID, the constructor would keep a boot count of its own in the temporary folder.
        engine = self._engine = SnmpEngine(maxMessageSize=MAX_SIZE)
        engine.transport_dispatcher = _Transport()
        self._symbols = engine.get_mib_builder().import_symbols
        names = "snmpEngineID", "snmpEngineBoots", "snmpEngineTime"
        engine_id, boots, self._time = self._symbols("__SNMP-FRAMEWORK-MIB", *names)
        engine.snmpEngineID = engine_id.syntax = engine_id.syntax.clone(identity.engine_id)
        boots.syntax = boots.syntax.clone(identity.boots)
        (self._packets,) = self._symbols("__SNMPv2-MIB", "snmpInPkts")
        self._dispatcher = engine.message_dispatcher
        self._messages, self._security = engine.message_processing_subsystems[V3], engine.security_models[_USM]
        self._peer_ids = self._messages._SnmpV3MessageProcessingModel__engineIdCache
        self._peer_clocks = self._security._SnmpUSMSecurityModel__timeline
        for name, user in self._users.items():
            keys = _AUTH[user.auth], user.auth_key.encode(), _PRIV[user.priv], user.priv_key.encode() or None
            config.add_v3_user(engine, name, *keys)

    def _tell_time(self) -> None:
        self._time.syntax = rfc1902.Integer32(int(self._now() - self._identity.started_at))

    def _feed(self, data: bytes, send: Send) -> bool:
        """False if pysnmp choked on it."""
        self._tell_time()
        self._packets.syntax = _ZERO  # its counters raise instead of wrapping
        self._security._cache = SecurityCache()
        try:
            self._dispatcher.receive_message(self._engine, _UDP, send, data)
        except Exception:
            return False
        finally:
            self._messages._SnmpV3MessageProcessingModel__engineIdCacheExpQueue.clear()
            self._security._SnmpUSMSecurityModel__timelineExpQueue.clear()
        return True


@dataclass(frozen=True, slots=True)
class Request:
    """`user` is None unless a known one has sent it at their full security level. `room` is for the bindings."""

    pdu: Received
    user: User | None
    room: int
    answer: Callable[[Outgoing], None]


class Receiver(_Engine):
    def __init__(self, identity: Identity, users: Iterable[User], now: Callable[[], float], counts: Counter[str]):
        super().__init__(identity, users, now)
        self._counts = counts
        self._counters = {name: self._symbols(mib, name)[0] for mib, names in _COUNTERS.items() for name in names}
        self._before = {name: counter.syntax for name, counter in self._counters.items()}
        self._accepted: list[tuple[Any, ...]] = []
        kinds = [kind.tagSet for kind in _REQUESTS]
        self._dispatcher.register_context_engine_id(b"", kinds, lambda *parts: self._accepted.append(parts))

    def receive(self, data: bytes, send: Send) -> Request | None:
        """None if it was dropped, or answered with a report. Raises ValueError if it is malformed."""
        self._messages._cache = MessageCache()
        sound = self._feed(data, send)
        self._peer_ids.clear()
        self._peer_clocks.clear()
        if self._accepted:
            return self._request(self._accepted.pop())
        for name, counter in self._counters.items():
            if counter.syntax is not self._before[name]:
                self._counts[name] += 1
                self._before[name] = counter.syntax = rfc1902.Counter32(self._counts[name] % 0xFFFFFFFF)
        if not sound:
            raise ValueError("not an SNMPv3 message")
        return None

    def _request(self, parts: tuple[Any, ...]) -> Request | None:
        *head, pdu, room, reference = parts
        _, _, _, name, level, _, context, _ = head
        caches = self._messages._cache, self._security._cache

        def respond(response: Any, report: dict[str, Any]) -> None:
            self._tell_time()
            self._messages._cache, self._security._cache = caches
            try:
                self._dispatcher.return_response_pdu(*head, response, room, reference, report)
            except PySnmpError:
                self._counts["snmpSilentDrops"] += 1

        user = self._users.get(bytes(name))
        if user and context:
            self._counts["snmpUnknownContexts"] += 1
            count = rfc1902.Counter32(self._counts["snmpUnknownContexts"] & 0xFFFFFFFF)
            respond(pdu, {"oid": _UNKNOWN_CONTEXTS, "val": count, "securityLevel": level})
            return None
        # pysnmp's figure allows for neither our own limit nor the scoped PDU's header.
        fits = min(room - 80, MAX_SIZE - 300)
        allowed = user if user and level >= _level(user) else None
        return Request(message.from_pysnmp(pdu), allowed, fits, lambda answer: respond(_to_pysnmp(answer), {}))


class Sender(_Engine):
    """Apart from the Receiver, since an inform's keys are localised to another engine."""

    def _send(self, user: str, pdu: Outgoing, send: Send, *waiting: Any) -> Any:
        self._tell_time()
        name = rfc1902.OctetString(user.encode())
        security = V3, _USM, name, _level(self._users[user.encode()]), self._engine.snmpEngineID, b""
        return self._dispatcher.send_pdu(self._engine, _UDP, send, *security, _PDU_VERSION, _to_pysnmp(pdu), *waiting)

    def trap(self, user: str, pdu: Outgoing, send: Send) -> None:
        self._send(user, pdu, send, False)

    async def inform(self, user: str, pdu: Outgoing, send: Send, timeout: float) -> bool:
        """One attempt, which may first have to learn the receiver's engine ID, and then its clock."""
        replies: asyncio.Queue[bool] = asyncio.Queue()
        for _ in range(3):
            # The callback's last three arguments are any report or error, the handle and a context.
            handle = self._send(user, pdu, send, True, 0, lambda *parts: replies.put_nowait(parts[-3] is None))
            try:
                async with asyncio.timeout(timeout):
                    if await replies.get():
                        return True
            except TimeoutError:
                break
            finally:
                self._dispatcher.release_state_information(self._engine, handle, V3)
        self._peer_ids.pop((_UDP, send), None)  # it may come back as another engine
        return False

    def receive(self, data: bytes, send: Send) -> None:
        if len(self._peer_clocks) > 256:
            self._peer_clocks.clear()
        self._feed(data, send)
