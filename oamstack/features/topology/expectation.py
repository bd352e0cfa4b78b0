"""Which neighbours show what a port's cable ends in, and so can prove it miscabled."""

import math

from oamstack.features.topology.connection import Connection, Reach
from oamstack.features.topology.table import ConnectionTable


def witnesses(table: ConnectionTable, patience: float, now: float) -> tuple[list[Connection], float]:
    """Those neighbours, and when the answer will change if nothing else does.

    No bridge passes on what is sent to the nearest bridge, but a provider may tunnel it, and it then comes tagged.
    So a tagged neighbour counts only if it is the port's one such, and no direct one has spoken since the link came
    up, though it has had `patience` seconds to. The OAM peer is at the cable's end however it sends.
    """
    nearest = table.nearest()
    if not nearest or nearest[0].reach is Reach.DIRECT:
        return nearest, math.inf
    if peers := [found for found in table.connections if found.pdu and found.peer]:
        return peers, math.inf
    if len(nearest) > 1 or nearest[0].reach is Reach.DISTANT or table.heard_direct:
        return [], math.inf
    trusted_at = nearest[0].learned_at + patience
    return (nearest, math.inf) if now >= trusted_at else ([], trusted_at)
