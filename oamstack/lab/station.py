"""The daemon's entity, with the departures from the standard that a test can ask for. It has no socket or clock."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal

from msgspec import structs

from oamstack.base.errors import UsageError
from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.base.text import nearest
from oamstack.link import speakers, variables
from oamstack.link.discovery import OperStatus
from oamstack.link.entity import Entity
from oamstack.link.loopback import Cause, Loopback, Phase
from oamstack.link.peering import Peering
from oamstack.wire.oampdu import VariableRequest, VariableResponse
from oamstack.wire.tlvs import Mode, ParserAction
from oamstack.wire.variables import Branch, Container, Descriptor, Indication

OnLoopback = Literal["obey", "refuse", "pretend", "hang"]
Answers = Mapping[str | Descriptor, int | bytes | Indication]
_FIRST_INTERVAL_MS = 200  # so that a device which starts later is found soon
_BY_NAME = {attribute.name: attribute for attribute in variables.ATTRIBUTES}


class _Peering(Peering):
    rejects = False

    def advance(self, interface: Interface, settings: PortSettings, peer: speakers.Peer | None) -> Iterator[OperStatus]:
        if self.rejects and peer:
            settings = structs.replace(settings, require_mode="passive" if peer.info.mode is Mode.ACTIVE else "active")
        return super().advance(interface, settings, peer)


class _Loopback(Loopback):
    how: OnLoopback = "obey"

    def handle(self, cause: Cause, now: float) -> None:
        if self.how == "hang" and self.phase is Phase.REFLECTING:
            self.deadline = math.inf
        elif self.how != "refuse" or cause not in (Cause.ENABLE, Cause.TIE_LOST):
            super().handle(cause, now)


def _container(variable: str | Descriptor, value: int | bytes | Indication) -> Container:
    if isinstance(variable, str):
        if variable not in _BY_NAME:
            other = nearest(variable, _BY_NAME)
            raise UsageError(f'There is no attribute "{variable[:40]}"; give {other or "a Descriptor"}.')
        variable = Descriptor(Branch.ATTRIBUTE, _BY_NAME[variable].leaf)
    if isinstance(value, Indication):
        return Container(variable.branch, variable.leaf, indication=value)
    if isinstance(value, int):
        width = known.width if (known := variables.BY_LEAF.get(variable.leaf)) else 8
        value = (value % 256**width).to_bytes(width)
    if not (isinstance(value, bytes) and 1 <= len(value) <= 128):
        raise UsageError(f"A variable cannot be {value!r:.40}; give a number, an Indication, or 1 to 128 bytes.")
    return Container(variable.branch, variable.leaf, value)


class Station(Entity):
    """Call `run` after each change, and at `next_deadline`. `link` is the port as the kernel has it, and `counters` are
    its own under the kernel's names. With `link_fault` it acts as if it received no signal."""

    peering: _Peering
    loopback: _Loopback

    def __init__(self, link: Interface, settings: PortSettings, now: float) -> None:
        self.link, self.chosen, self.link_fault = link, settings, False
        self.counters = Counter(rx_packets=0, tx_packets=0)
        self._answers: dict[Descriptor, Container] | None = {}
        self._has_met = False
        super().__init__(link, settings, now, can_loop=True, counters=lambda: self.counters)
        self.peering, self.loopback, self.defer_answer = _Peering(), _Loopback(), self._drop_unanswered
        self.configure(settings, now)

    @property
    def reflects(self) -> bool:
        return self.loopback.applied[0] is ParserAction.LOOPBACK and self.loopback.how != "pretend"

    def answer_with(self, values: Answers | None) -> None:
        containers = [_container(*each) for each in (values or {}).items()]
        self._answers = None if values is None else {Descriptor(each.branch, each.leaf): each for each in containers}

    def _drop_unanswered(self, _now: float) -> bool:
        if self._answers is None:
            self.transmitter.answers.clear()
        return False

    def _answer(self, request: VariableRequest) -> VariableResponse:
        chosen, usual = self._answers or {}, super()._answer(request).containers
        return VariableResponse(tuple(chosen.get(Descriptor(each.branch, each.leaf), each) for each in usual))

    def run(self, now: float) -> list[bytes]:
        """The frames that are due."""
        self._has_met |= bool(self.peer)
        interval = min(self.chosen.pdu_interval_ms, 1000 if self._has_met else _FIRST_INTERVAL_MS)
        unidirectional = self.chosen.unidirectional or self.link_fault
        settings = structs.replace(self.chosen, pdu_interval_ms=interval, unidirectional=unidirectional)
        if settings != self.settings:
            self.configure(settings, now)
        if (link := replace(self.link, carrier=self.link.carrier and not self.link_fault)) != self.interface:
            self.update_interface(link, now)
        self.handle_timer(now)
        self.settle(now)
        while self.loopback.applied != self.loopback.wanted:
            self.data_path_applied(self.loopback.wanted, now)
        while self.next_event():
            pass
        return self.frames_to_send(now)
