"""The SNMP engine's ID and boot count, which SNMPv3 needs to outlive the process (RFC 3414, 2.2)."""

import secrets
from dataclasses import dataclass
from typing import Annotated

import msgspec
import structlog

from oamstack.base.errors import OamstackError
from oamstack.northbound.runtime import Runtime

_LAST_BOOT = 2**31 - 1  # at which an engine accepts nothing


class _Saved(msgspec.Struct, frozen=True):
    id: Annotated[str, msgspec.Meta(pattern=r"\A([0-9a-f]{2}){5,32}\Z")]
    boots: Annotated[int, msgspec.Meta(ge=1, le=_LAST_BOOT)]


@dataclass(frozen=True, slots=True)
class Identity:
    """This engine's ID and boot count. `started_at` is the monotonic time of this boot."""

    engine_id: bytes
    boots: int
    started_at: float


async def boot(runtime: Runtime) -> Identity:
    """Count this start. A count that cannot be saved would repeat, and let old messages be replayed; the engine
    then takes an ID that it never had."""
    node = runtime.stack.node
    # RFC 3411, SnmpEngineID: the enterprise, then format 5 for octets of our choice.
    fresh = _Saved(f"{1 << 31 | node.settings.host.system.enterprise:08x}05{secrets.token_hex(12)}", 1)
    try:
        row = node.saved.get("snmp", {}).get("engine")
        last = None if row is None else msgspec.convert(row, _Saved)
        engine = _Saved(last.id, last.boots + 1) if last and last.boots + 1 < _LAST_BOOT else fresh
        await runtime.commit(lambda change: change.save("snmp", "engine", msgspec.to_builtins(engine)))
    except (OamstackError, msgspec.ValidationError) as error:
        damaged = f'The saved SNMP engine is damaged ({error}); remove the section "snmp" from state.json.'
        reason = str(error) if isinstance(error, OamstackError) else damaged
        structlog.get_logger().warning("snmp_engine_id_temporary", reason=reason)
        engine = fresh
    return Identity(bytes.fromhex(engine.id), engine.boots, runtime.now())
