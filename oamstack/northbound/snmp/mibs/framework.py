"""SNMP-FRAMEWORK-MIB (RFC 3411): the SNMP engine."""

from collections.abc import Callable
from typing import Any

from oamstack.northbound.snmp.message import MAX_SIZE
from oamstack.northbound.snmp.objects import Context, Module, Scalar
from oamstack.northbound.snmp.syntax import INTEGER32, OCTET_STRING, Syntax, oid
from oamstack.northbound.snmp.v3.identity import Identity

_ROOT = oid("1.3.6.1.6.3.10")
_ENGINE_ID = OCTET_STRING.within((5, 32)).convention("SNMP-FRAMEWORK-MIB", "SnmpEngineID", "Names an SNMP engine.")


def _engine(number: int, name: str, syntax: Syntax, description: str, read: Callable[[Identity, float], Any]) -> Scalar:
    def get(context: Context) -> Any:
        return read(context.agent["identity"], context.now) if "identity" in context.agent else None

    return Scalar((*_ROOT, 2, 1, number), name, syntax, description, get)


def _from(lowest: int) -> Syntax:
    return INTEGER32.within((lowest, 2**31 - 1))


MODULE = Module(
    "SNMP-FRAMEWORK-MIB",
    "snmpFrameworkMIB",
    _ROOT,
    "The identity and the clock of the SNMP engine.",
    [
        _engine(1, "snmpEngineID", _ENGINE_ID, "Drawn at random, once.", lambda engine, _: engine.engine_id),
        _engine(2, "snmpEngineBoots", _from(1), "Starts under this ID.", lambda engine, _: engine.boots),
        _engine(3, "snmpEngineTime", _from(0), "Seconds since the last.", lambda engine, now: now - engine.started_at),
        _engine(4, "snmpEngineMaxMessageSize", _from(484), "The longest message, in octets.", lambda *_: MAX_SIZE),
    ],
    nodes={"snmpFrameworkMIBObjects": (*_ROOT, 2), "snmpEngine": (*_ROOT, 2, 1)},
    in_master=True,
)
