"""What an entity tells its owner."""

from dataclasses import dataclass

from oamstack.base.faults import Condition
from oamstack.link.discovery import OperStatus
from oamstack.link.eventlog import LogEntry
from oamstack.link.loopback import LoopbackStatus
from oamstack.wire.tlvs import MuxAction, ParserAction
from oamstack.wire.variables import Container


@dataclass(frozen=True, slots=True)
class StatusChanged:
    status: OperStatus


@dataclass(frozen=True, slots=True)
class PeerChanged:
    mac: bytes | None


@dataclass(frozen=True, slots=True)
class ConditionChanged:
    condition: Condition
    active: bool


@dataclass(frozen=True, slots=True)
class EventLogged:
    entry: LogEntry


@dataclass(frozen=True, slots=True)
class LoopbackChanged:
    status: LoopbackStatus
    reason: str


@dataclass(frozen=True, slots=True)
class DataPathWanted:
    """Make the port's parser and multiplexer act so, then call `Entity.data_path_applied`."""

    parser: ParserAction
    mux: MuxAction


@dataclass(frozen=True, slots=True)
class HoldChanged:
    """Take the port out of service, or put it back."""

    held: bool


@dataclass(frozen=True, slots=True)
class VariablesReceived:
    containers: tuple[Container, ...]


@dataclass(frozen=True, slots=True)
class OrganizationReceived:
    """`carrier` is "pdu", or "information" or "event" for a TLV in such an OAMPDU."""

    oui: bytes
    data: bytes
    carrier: str


@dataclass(frozen=True, slots=True)
class MalformedFrame:
    reason: str


@dataclass(frozen=True, slots=True)
class PeerTooSlow:
    advice: str


Event = (
    StatusChanged
    | PeerChanged
    | ConditionChanged
    | EventLogged
    | LoopbackChanged
    | DataPathWanted
    | HoldChanged
    | VariablesReceived
    | OrganizationReceived
    | MalformedFrame
    | PeerTooSlow
)
