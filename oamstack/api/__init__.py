"""The public Python API: the OAMPDU codec, one port's state machine, and the daemon's control client.

docs/python.md describes it. All other modules are internal, except the test kit, oamstack.lab, and the scapy layers in
oamstack.capture.layers.
"""

from oamstack.api.entity import Entity
from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.faults import Condition
from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.config import schema
from oamstack.link.discovery import OperStatus
from oamstack.link.eventlog import Location, LogEntry, LogType
from oamstack.link.events import (
    ConditionChanged,
    DataPathWanted,
    Event,
    EventLogged,
    HoldChanged,
    LoopbackChanged,
    MalformedFrame,
    OrganizationReceived,
    PeerChanged,
    PeerTooSlow,
    StatusChanged,
    VariablesReceived,
)
from oamstack.link.loopback import LoopbackStatus
from oamstack.northbound.control.typed_client import Client
from oamstack.wire.ethernet import DecodeError, EncodeError
from oamstack.wire.oampdu import (
    Body,
    EventNotification,
    Flags,
    Information,
    LoopbackCommand,
    LoopbackControl,
    Oampdu,
    OrganizationSpecific,
    UnknownCode,
    VariableRequest,
    VariableResponse,
    decode,
    encode,
    is_oampdu,
)
from oamstack.wire.tlvs import (
    EntityInfo,
    EventType,
    Functions,
    LocalInfo,
    Mode,
    MuxAction,
    OrganizationTlv,
    ParserAction,
    RemoteInfo,
    ThresholdEvent,
    UnknownTlv,
)
from oamstack.wire.variables import Branch, Container, Descriptor, Indication

__all__ = [  # noqa: RUF022 (grouped by topic)
    # The codec.
    "decode", "encode", "is_oampdu", "Oampdu", "Flags", "Body",
    "Information", "LocalInfo", "RemoteInfo", "EntityInfo", "Mode", "Functions", "ParserAction", "MuxAction",
    "EventNotification", "ThresholdEvent", "EventType", "OrganizationTlv", "UnknownTlv",
    "VariableRequest", "VariableResponse", "Descriptor", "Container", "Branch", "Indication",
    "LoopbackControl", "LoopbackCommand", "OrganizationSpecific", "UnknownCode",
    # The state machine.
    "Entity", "Interface", "PortSettings", "port_settings", "OperStatus", "LoopbackStatus", "Condition",
    "LogEntry", "LogType", "Location",
    "Event", "StatusChanged", "PeerChanged", "ConditionChanged", "EventLogged", "LoopbackChanged", "DataPathWanted",
    "HoldChanged", "VariablesReceived", "OrganizationReceived", "MalformedFrame", "PeerTooSlow",
    # The daemon.
    "Client",
    # Errors.
    "OamstackError", "UsageError", "DecodeError", "EncodeError",
]  # fmt: skip


def port_settings(**keys: object) -> PortSettings:
    """Settings from [[port]] keys, checked as in the configuration file. Raises UsageError."""
    return PortSettings(**schema.check_keys(PortSettings, keys))
