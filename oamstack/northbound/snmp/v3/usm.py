"""SNMPv3 where this engine is the authoritative one: requests, their answers and Reports, and traps."""

import secrets
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

from oamstack.config.model import User
from oamstack.northbound.snmp import ber, message
from oamstack.northbound.snmp.message import MAX_SIZE, Kind, Outgoing, Received
from oamstack.northbound.snmp.syntax import Tag, oid
from oamstack.northbound.snmp.v3 import messages
from oamstack.northbound.snmp.v3.identity import Identity
from oamstack.northbound.snmp.v3.keys import Keys
from oamstack.northbound.snmp.v3.messages import Authority, Level, Message, Refusal, Scoped

Send = Callable[[bytes], object]
WINDOW = 150
REPORTS = {
    "snmpUnknownPDUHandlers": oid("1.3.6.1.6.3.11.2.1.3.0"),
    "snmpUnknownContexts": oid("1.3.6.1.6.3.12.1.5.0"),
    "usmStatsUnsupportedSecLevels": oid("1.3.6.1.6.3.15.1.1.1.0"),
    "usmStatsNotInTimeWindows": oid("1.3.6.1.6.3.15.1.1.2.0"),
    "usmStatsUnknownUserNames": oid("1.3.6.1.6.3.15.1.1.3.0"),
    "usmStatsUnknownEngineIDs": oid("1.3.6.1.6.3.15.1.1.4.0"),
    "usmStatsWrongDigests": oid("1.3.6.1.6.3.15.1.1.5.0"),
    "usmStatsDecryptionErrors": oid("1.3.6.1.6.3.15.1.1.6.0"),
}
_GROWTH = 24  # of an answer without bindings: eight lengths by two octets, and its error fields and clock


@dataclass(frozen=True, slots=True)
class Request:
    """An authentic request, and the way to answer it. `room` is how many octets the answer's bindings may take."""

    pdu: Received
    user: User
    room: int
    answer: Callable[[Outgoing], object]


class Engine:
    """Checks SNMPv3 requests, and secures answers, Reports and traps. Build it in a thread, for its keys."""

    def __init__(self, identity: Identity, users: Iterable[User], now: Callable[[], float], counts: Counter[str]):
        self.id, self.now, self._identity, self._counts = identity.engine_id, now, identity, counts
        self.keys = {keys.name: keys for keys in map(Keys, users)}

    def _authority(self) -> Authority:
        return Authority(self.id, self._identity.boots, int(self.now() - self._identity.started_at))

    def trap(self, user: str, pdu: Outgoing) -> bytes:
        keys = self.keys[user.encode()]
        return keys.seal(secrets.randbits(31), keys.level, self._authority(), Scoped.of(self.id, pdu))

    def receive(self, datagram: bytes, send: Send) -> Request | str | None:
        """Check a datagram, and send the Report if one is due.

        Gives a request, the counter that its refusal has raised, or None for a stray Response or Report. Raises
        ValueError if it is malformed.
        """
        got = None
        try:
            got = messages.decode(datagram)
            keys, scoped = self._verify(got)
        except Refusal as refusal:
            self._counts[refusal.counter] += 1
            if got and (request_id := _to_report(got)) is not None:
                level = Level.AUTH if refusal.counter == "usmStatsNotInTimeWindows" else Level.NONE
                send(self._report(got, level, refusal.counter, request_id))
            return refusal.counter
        pdu = message.decode_pdu(scoped.pdu)
        if pdu.kind in (Kind.RESPONSE, Kind.REPORT):  # RFC 3412, 7.2, step 10: nothing was asked from this socket
            return None
        if pdu.kind not in message.REQUESTS or scoped.context:  # RFC 3412, 4.2.2.1 and RFC 3413, 3.2
            counter = "snmpUnknownContexts" if pdu.kind in message.REQUESTS else "snmpUnknownPDUHandlers"
            self._counts[counter] += 1
            if scoped.confirmed:
                send(self._report(got, got.level, counter, pdu.request_id))
            return counter

        def sealed(answer: Outgoing) -> bytes:
            return keys.seal(got.id, got.level, self._authority(), Scoped.of(scoped.engine_id, answer))

        empty = sealed(Outgoing(Kind.RESPONSE, pdu.request_id, b""))
        room = min(got.max_size, MAX_SIZE) - len(empty) - _GROWTH
        return Request(pdu, keys.user, room, lambda answer: send(sealed(answer)))

    def _verify(self, got: Message) -> tuple[Keys, Scoped]:
        """Check the engine ID, user, digest and clock, and decrypt (RFC 3414, 3.2, steps 3 to 8). Raises Refusal."""
        ours = self._authority()
        if got.authority.engine_id != self.id:
            raise Refusal("usmStatsUnknownEngineIDs")
        keys = self.authenticate(got)
        if got.authority.boots != ours.boots or abs(got.authority.time - ours.time) > WINDOW:
            raise Refusal("usmStatsNotInTimeWindows")
        return keys, keys.open(got)

    def authenticate(self, got: Message, least: Level | None = None) -> Keys:
        """Check the user, level and digest, and give the user's keys (RFC 3414, 3.2, steps 4 to 6).

        A user has one level, unless `least` allows a lower. Raises Refusal.
        """
        if not (keys := self.keys.get(got.user)):
            raise Refusal("usmStatsUnknownUserNames")
        if not (least or keys.level) <= got.level <= keys.level:
            raise Refusal("usmStatsUnsupportedSecLevels")
        keys.authenticate(got)
        return keys

    def _report(self, got: Message, level: Level, counter: str, request_id: int) -> bytes:
        """Build the Report that tells the sender which counter its message raised (RFC 3412, 7.1, step 3)."""
        binding = ber.binding((REPORTS[counter], (Tag.COUNTER32, self._counts[counter] & 0xFFFFFFFF)))
        scoped = Scoped.of(self.id, Outgoing(Kind.REPORT, request_id, binding))
        if level is Level.NONE:
            # As in discovery, no user is named: pysnmp would look for one under the new ID, and drop the Report.
            user = b"" if counter == "usmStatsUnknownEngineIDs" else got.user
            return messages.unsigned(got.id, self._authority(), user, scoped)
        return self.keys[got.user].seal(got.id, level, self._authority(), scoped)


def _to_report(got: Message) -> int | None:
    """The request ID for a refused message's Report, or None if it gets none. Some engines mark their own Reports as
    reportable, so a PDU that can be read must be a confirmed one too (RFC 3412, 6.4)."""
    if not got.reportable:
        return None
    with suppress(ValueError):
        scoped = Scoped.decode(got.data)
        return scoped.request_id() if scoped.confirmed else None
    return 0
