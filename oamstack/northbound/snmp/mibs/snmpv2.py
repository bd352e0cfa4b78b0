"""SNMPv2-MIB (RFC 3418): the system and snmp groups."""

from typing import Any

from oamstack.node.change import Change
from oamstack.northbound.snmp import mibs
from oamstack.northbound.snmp.counters import agent_counter
from oamstack.northbound.snmp.objects import Column, Context, Module, Notification, Scalar, Table
from oamstack.northbound.snmp.rows import MappedRows
from oamstack.northbound.snmp.syntax import (
    DISPLAY_STRING,
    INTEGER32,
    NEVER,
    OBJECT_IDENTIFIER,
    TIME_STAMP,
    UPTIME,
    ZERO_DOT_ZERO,
    Oid,
    SetError,
    Status,
    enumerated,
    oid,
)

_SYSTEM, _SNMP, _OBJECTS = oid("1.3.6.1.2.1.1"), oid("1.3.6.1.2.1.11"), oid("1.3.6.1.6.3.1.1")
_TEST_AND_INCR = INTEGER32.within((0, 2**31 - 1)).convention(
    "SNMPv2-TC", "TestAndIncr", "A lock: only its present value can be written, and that adds one to it."
)


def _object_id(context: Context) -> Oid:
    enterprise = context.node.settings.host.system.enterprise
    return (*oid("1.3.6.1.4.1"), enterprise) if enterprise else ZERO_DOT_ZERO


def _text(number: int, name: str, key: str, description: str) -> Scalar:
    def read(context: Context) -> Any:
        return context.node.system_name if key == "name" else getattr(context.node.settings.host.system, key)

    def write(change: Change, _context: Context, value: str) -> None:
        change.set_host(f"system.{key}", value)

    return Scalar((*_SYSTEM, number), name, DISPLAY_STRING, description, read, write)


def _take_serial(change: Change, context: Context, value: int) -> None:
    if value != context.agent.get("snmpSetSerialNo"):
        raise SetError(Status.INCONSISTENT_VALUE)
    change.then(lambda _now: context.agent.update(snmpSetSerialNo=(value + 1) % 2**31))


_MODULES: Table[Module] = Table(
    (*_SYSTEM, 9),
    "sysORTable",
    "The MIB modules that the agent serves.",
    ["sysORIndex"],
    lambda _: MappedRows({(number,): module for number, module in enumerate(mibs.modules(), 1)}),
    [
        Column(1, "sysORIndex", INTEGER32.within((1, 2**31 - 1)), "Numbers the rows."),
        Column(2, "sysORID", OBJECT_IDENTIFIER, "The module's OID.", lambda module: module.oid),
        Column(3, "sysORDescr", DISPLAY_STRING, "The module's name.", lambda module: module.name),
        Column(4, "sysORUpTime", TIME_STAMP, "Zero: every module is there from the start.", lambda _: NEVER),
    ],
)
COLD_START = Notification((*_OBJECTS, 5, 1), "coldStart", "The daemon has started.")
AUTHENTICATION_FAILURE = Notification(
    (*_OBJECTS, 5, 5), "authenticationFailure", "A request came with a wrong community, user or key."
)

MODULE = Module(
    "SNMPv2-MIB",
    "snmpMIB",
    _OBJECTS[:-1],
    "What the host is, and what its agent has received.",
    [
        Scalar(
            (*_SYSTEM, 1), "sysDescr", DISPLAY_STRING, "The kernel and the daemon.", lambda c: c.node.host.description
        ),
        Scalar((*_SYSTEM, 2), "sysObjectID", OBJECT_IDENTIFIER, "The configured enterprise, or 0.0.", _object_id),
        Scalar((*_SYSTEM, 3), "sysUpTime", UPTIME, "How long the daemon has run.", lambda c: c.now),
        _text(4, "sysContact", "contact", "Who looks after the host."),
        _text(5, "sysName", "name", "The host's name."),
        _text(6, "sysLocation", "location", "Where the host stands."),
        Scalar(
            (*_SYSTEM, 7),
            "sysServices",
            INTEGER32.within((0, 127)),
            "A bit for each layer served: 2, 4 and 7, and 3 while the host routes.",
            lambda c: 0b1001010 | c.node.host.routes << 2,
        ),
        Scalar((*_SYSTEM, 8), "sysORLastChange", TIME_STAMP, "Zero: sysORTable never changes.", lambda _: NEVER),
        _MODULES,
        agent_counter((*_SNMP, 1), "snmpInPkts", "Datagrams received."),
        agent_counter((*_SNMP, 3), "snmpInBadVersions", "Messages of a version that is not served."),
        agent_counter((*_SNMP, 4), "snmpInBadCommunityNames", "Messages with a community unknown for their source."),
        agent_counter((*_SNMP, 5), "snmpInBadCommunityUses", "SETs with a community that may only read."),
        agent_counter((*_SNMP, 6), "snmpInASNParseErrs", "Datagrams that were malformed or too long."),
        Scalar(
            (*_SNMP, 30),
            "snmpEnableAuthenTraps",
            enumerated({1: "enabled", 2: "disabled"}),
            "Whether authenticationFailure is sent.",
            lambda c: 1 if c.node.settings.host.system.authentication_traps else 2,
            lambda change, _, value: change.set_host("system.authentication_traps", value == 1),
        ),
        agent_counter((*_SNMP, 31), "snmpSilentDrops", "Requests for which no answer would fit."),
        agent_counter((*_SNMP, 32), "snmpProxyDrops", "Zero: the agent is no proxy."),
        Scalar(
            (*_OBJECTS, 6, 1),
            "snmpSetSerialNo",
            _TEST_AND_INCR,
            "Lets managers take turns at writing.",
            lambda c: c.agent.get("snmpSetSerialNo"),
            _take_serial,
        ),
    ],
    [COLD_START, AUTHENTICATION_FAILURE],
    {
        "system": _SYSTEM,
        "snmp": _SNMP,
        "snmpMIBObjects": _OBJECTS,
        "snmpTrap": (*_OBJECTS, 4),
        "snmpTrapOID": (*_OBJECTS, 4, 1),
        "snmpTraps": (*_OBJECTS, 5),
        "snmpSet": (*_OBJECTS, 6),
    },
    in_master=True,
)
