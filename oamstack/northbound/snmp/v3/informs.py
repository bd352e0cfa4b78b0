"""SNMPv3 informs to one receiver, which is the authoritative engine: its ID and clock have to be learnt."""

import secrets
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from oamstack.northbound.snmp import message
from oamstack.northbound.snmp.message import Kind, Outgoing, Received
from oamstack.northbound.snmp.v3 import messages
from oamstack.northbound.snmp.v3.messages import Authority, Level, Message, Refusal, Scoped
from oamstack.northbound.snmp.v3.usm import REPORTS, WINDOW, Engine, Send

MESSAGES_PER_ATTEMPT = 3  # to learn the engine ID, to learn the clock, and to be heard
_COUNTERS = {name: counter for counter, name in REPORTS.items()}


@dataclass(slots=True)
class _Receiver:
    """Tracks the engine ID and clock of the receiver of informs.

    `heard` is what it last told us, at the time `at`. Until a message is authentic, the clock is only a guess.
    """

    heard: Authority
    at: float
    authentic: bool = False

    def clock(self, now: float) -> Authority:
        return self.heard._replace(time=min(self.heard.time + int(now - self.at), messages.LARGEST))

    def timely(self, told: Authority, now: float) -> bool:
        """Learn an authentic message's clock, and say whether it is in the time window (RFC 3414, 3.2, step 7b)."""
        if not self.authentic or told > self.heard:
            self.heard, self.at, self.authentic = told, now, True
        return told.boots == self.heard.boots != messages.LARGEST and told.time >= self.clock(now).time - WINDOW


class _Sent(NamedTuple):
    """A message that waits for its answer.

    Without a receiver it was a discovery. `left` is how many more messages its attempt may send.
    """

    pdu: Outgoing
    receiver: _Receiver | None
    left: int


class Informer:
    """Sends informs to one receiver, and recognises their acknowledgements.

    It answers nothing. A Report lets the attempt whose message it names send one more, up to its limit.

    `complaint` is the counter in the latest Report that could not be acted on.
    """

    def __init__(self, engine: Engine, user: str, send: Send, counts: Counter[str]) -> None:
        self.engine, self._user, self._send, self._counts = engine, user.encode(), send, counts
        self.complaint = ""
        self._receiver: _Receiver | None = None
        self._sent: dict[int, _Sent] = {}

    def attempt(self, pdu: Outgoing, again: bool) -> None:
        if again:  # a receiver that has come back as another engine may say nothing
            self._receiver = None
        else:
            self.complaint = ""
        self._transmit(pdu, MESSAGES_PER_ATTEMPT)

    def forget(self, pdu: Outgoing) -> None:
        self._sent = {msg_id: sent for msg_id, sent in self._sent.items() if sent.pdu is not pdu}

    def _transmit(self, pdu: Outgoing, left: int) -> None:
        msg_id, keys = secrets.randbits(31), self.engine.keys[self._user]
        self._sent[msg_id] = _Sent(pdu, self._receiver, left - 1)
        if self._receiver:
            clock = self._receiver.clock(self.engine.now())
            self._send(keys.seal(msg_id, keys.level, clock, Scoped.of(self.engine.id, pdu)))
        else:  # RFC 3414, 4
            self._send(
                messages.unsigned(msg_id, Authority(), b"", Scoped.of(b"", Outgoing(Kind.GET, pdu.request_id, b"")))
            )

    def receive(self, datagram: bytes) -> int | None:
        """The request ID of the inform that this acknowledges. Raises ValueError if it is malformed."""
        try:
            got = messages.decode(datagram)
            sent = self._sent.get(got.id)
            return self._take(got, sent) if sent else None
        except Refusal as refusal:
            self._counts[refusal.counter] += 1
            return None

    def _take(self, got: Message, sent: _Sent) -> int | None:
        """Act on the answer to a message that we sent (RFC 3412, 7.2, steps 10 to 12)."""
        receiver, now = sent.receiver, self.engine.now()
        if got.level is Level.NONE:
            pdu = message.decode_pdu(Scoped.decode(got.data).pdu)
            if pdu.kind is Kind.REPORT:
                known = receiver and receiver.heard.engine_id == got.authority.engine_id
                if news := not known and 5 <= len(got.authority.engine_id) <= 32:
                    self._receiver = _Receiver(got.authority, now)
                self._reported(got, pdu, news)
            return None
        if not receiver or receiver.heard.engine_id != got.authority.engine_id:
            raise Refusal("usmStatsUnknownEngineIDs")
        keys = self.engine.authenticate(got, Level.AUTH)
        if not receiver.timely(got.authority, now):  # it has restarted and lost its boot count: discover it anew
            self._receiver = None
            self._follow_up(got)
            return None
        scoped = keys.open(got)
        pdu = message.decode_pdu(scoped.pdu)
        if pdu.kind is Kind.REPORT:
            self._reported(got, pdu, _counter(pdu) == "usmStatsNotInTimeWindows")
        elif (pdu.kind, pdu.request_id) == (Kind.RESPONSE, sent.pdu.request_id):
            as_sent = got.user == self._user and got.level is keys.level and scoped[:2] == (self.engine.id, b"")
            return pdu.request_id if as_sent else None
        return None

    def _reported(self, got: Message, report: Received, mended: bool) -> None:
        if not (mended and self._follow_up(got)):
            self.complaint = _counter(report)

    def _follow_up(self, got: Message) -> bool:
        sent = self._sent.pop(got.id)
        if sent.left:
            self._transmit(sent.pdu, sent.left)
        return bool(sent.left)


def _counter(report: Received) -> str:
    return _COUNTERS.get(report.bindings[0][0] if report.bindings else (), "an unknown error")
