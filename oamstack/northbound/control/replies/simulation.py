"""The faults of a simulated switch."""

from typing import Annotated, TypedDict

from msgspec import Meta

from oamstack.base.simulation import Direction, Fault, FaultName
from oamstack.northbound.control.command import Arguments, Reply


class Faults(TypedDict):
    port: str
    faults: list[Fault]


class MendArguments(Arguments, kw_only=True):
    port: str


class FaultArguments(MendArguments, kw_only=True):
    fault: FaultName
    direction: Direction = "inbound"
    percent: Annotated[float, Meta(gt=0, le=100)] = 1


FAULT = Reply[Faults]().to("simulate-fault", FaultArguments)
MEND = Reply[Faults]().to("simulate-mend", MendArguments)
