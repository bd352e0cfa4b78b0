"""What a plan says, in its own names."""

import re
from dataclasses import dataclass, field

from oamstack.diagnostics.mapping.model import Cable, Plug

BREAKOUT_HOSTS, BREAKOUT_PORTS = 16, 1024  # at one end
Listed = tuple[int, Cable]  # with its line in the file
_ITEM = re.compile(r"(?:[^,(]++|\([^()]*+\)|\()+")


@dataclass
class Plan:
    cables: list[Cable]  # an end of a breakout has several names in its plug
    open_ends: list[Plug] = field(default_factory=list)  # cabled to a circuit or a patch panel, so may hear anything


def members(plug: Plug) -> tuple[list[str], list[str]]:
    """The hosts and the ports at one end of a cable. A breakout has several, in no order, with commas between."""
    hosts, ports = _items(plug.host), _items(plug.port)
    return hosts if len(hosts) <= len(ports) else [plug.host], ports


def _items(cell: str) -> list[str]:
    """A comma within brackets is part of a tag or a label."""
    return ("," in cell and [name for item in _ITEM.findall(cell) if (name := item.strip())]) or [cell]
