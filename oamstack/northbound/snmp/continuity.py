"""What a manager needs to trust an interface's counters from one poll to the next."""

from dataclasses import dataclass

from oamstack.base.interface import increase
from oamstack.node.port import Port
from oamstack.northbound.snmp.counters import PortRow
from oamstack.northbound.snmp.syntax import NEVER


@dataclass(slots=True)
class Continuity:
    """Linux counts no unicast frames, so they are all frames less the multicast ones. Many drivers update those two
    at different moments, and the `difference` then falls for a while; `unicast` waits for it to catch up.
    `broken_at` is when the driver was last seen to have started its counts again."""

    port: Port
    counts: tuple[int, int, int]
    difference: int
    unicast: int
    broken_at: float = NEVER

    def follow(self, counts: tuple[int, int, int], now: float) -> None:
        received, multicast, sent = (increase(old, new) for old, new in zip(self.counts, counts, strict=True))
        if received == counts[0] < self.counts[0] or sent == counts[2] < self.counts[2]:  # a fall that is no wrap
            self.broken_at = now
        self.counts = counts
        self.difference += received - multicast
        self.unicast = max(self.unicast, self.difference)


def continuity(link: PortRow) -> Continuity | None:
    """None until the port's counters have been read. It is kept only for the ports that a manager asks about."""
    if not (counters := link.counters()):
        return None
    port, ports = link.port, link.context.node.ports
    counts = counters.get("rx_packets", 0), counters.get("multicast", 0), counters.get("tx_packets", 0)
    kept: dict[int, Continuity] = link.context.agent.setdefault("continuity", {})
    if (found := kept.get(port.ifindex)) and found.port is port:
        if counts != found.counts:
            found.follow(counts, link.context.now)
        return found
    if len(kept) >= 2 * len(ports):
        for gone in kept.keys() - ports.keys():
            del kept[gone]
    unicast = max(counts[0] - counts[1], 0)
    found = kept[port.ifindex] = Continuity(port, counts, unicast, unicast)
    return found
