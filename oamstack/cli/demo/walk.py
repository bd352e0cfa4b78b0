"""An SNMP walk with pysnmp, since a fresh host may not have net-snmp."""

import asyncio
from typing import Any

from pysnmp.hlapi.v1arch.asyncio import CommunityData, SnmpDispatcher, UdpTransportTarget, walk_cmd

from oamstack.base.errors import OamstackError
from oamstack.lab import Host
from oamstack.northbound.snmp import mibs
from oamstack.northbound.snmp.objects import Column, Table


def walk(host: Host, port: int, community: str, name: str) -> str:
    """The lines that snmpwalk would print for that table."""
    declared = (found for module in mibs.modules() for found in module.objects)
    table = next(found for found in declared if isinstance(found, Table) and found.name == name)
    with host.namespace.entered():
        return "\n".join(asyncio.run(_walk(table, port, community)))


async def _walk(table: Table[Any], port: int, community: str) -> list[str]:
    columns = {column.oid: column for column in table.columns}
    size, lines = len(table.oid) + 2, []
    target = await UdpTransportTarget.create(("127.0.0.1", port), timeout=5)
    dispatcher = SnmpDispatcher()
    try:
        steps = walk_cmd(dispatcher, CommunityData(community), target, (table.oid, None), lookupMib=False)
        async for problem, status, _, bindings in steps:
            if problem or status:
                raise OamstackError(f"The SNMP walk failed: {problem or status.prettyPrint()}.")
            oid, value = tuple(bindings[0][0]), bindings[0][1]
            if not (column := columns.get(oid[:size])):
                break
            lines.append(f"{column.name}.{'.'.join(map(str, oid[size:]))} = {_spelled(column, value)}")
    finally:
        dispatcher.transport_dispatcher.close_dispatcher()
    return lines


def _spelled(column: Column[Any], value: Any) -> str:
    syntax = column.syntax
    if syntax.name == "BITS":
        return " ".join(syntax.labels[bit] for bit in sorted(syntax.from_wire(bytes(value))))
    return f"{syntax.labels[int(value)]}({value})" if syntax.labels else str(value.prettyPrint())
