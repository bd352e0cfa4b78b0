"""Declares the objects that read a count: one of a port's, or one that the agent keeps of itself."""

from typing import NamedTuple

from oamstack.base.interface import Counters
from oamstack.link.variables import ieee_counter
from oamstack.node.port import Port
from oamstack.northbound.snmp.objects import Column, Context, Scalar
from oamstack.northbound.snmp.rows import PortRows
from oamstack.northbound.snmp.syntax import COUNTER32, Oid, Syntax


class PortRow(NamedTuple):
    """A row of a table with one for every port."""

    port: Port
    context: Context

    def counters(self) -> Counters:
        if not self.port.settings.enabled:
            self.context.node.counters.ask(self.context.now)
        return self.context.node.counters.of(self.port.ifindex)


def links(context: Context) -> PortRows[PortRow]:
    return PortRows(context.node, lambda port: PortRow(port, context))


def link_counter(number: int, name: str, description: str, source: str, syntax: Syntax = COUNTER32) -> Column[PortRow]:
    """`source` is the kernel's or Clause 30's name of a counter."""
    return Column(number, name, syntax, description, lambda link: ieee_counter(link.counters(), source))


def agent_counter(where: Oid, name: str, description: str) -> Scalar:
    return Scalar(where, name, COUNTER32, description, lambda context: context.agent.get("counts", {}).get(name, 0))
