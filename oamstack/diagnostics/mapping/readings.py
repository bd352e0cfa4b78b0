"""What one reading of a watched network takes from the one before: hosts to ask, last neighbours and counters."""

from dataclasses import replace

from oamstack.base.interface import increase
from oamstack.diagnostics.mapping.crawl import Target
from oamstack.diagnostics.mapping.model import COUNTERS, Neighbor, Port, System

_PortKey = tuple[str, str]  # how a host was asked, and a port's name


class Readings:
    """`targets` grows by the hosts that were followed, since a fault may cut the only link that led to one."""

    def __init__(self, targets: list[Target], port: int) -> None:
        self._targets, self._port = {target.spelled: target for target in targets}, port
        self._identities: dict[str, tuple[str, str | None]] = {}
        self._neighbors: dict[_PortKey, Neighbor] = {}
        self._totals: dict[_PortKey, tuple[float, list[float | None]]] = {}

    @property
    def targets(self) -> list[Target]:
        return list(self._targets.values())

    def add(self, asked: list[System]) -> None:
        """Completes a reading before it is joined. Its counters become rates, which the first reading lacks."""
        totals, self._totals = self._totals, {}
        neighbors, self._neighbors = self._neighbors, {}
        for system in asked:
            host = system.asked_as[0]
            if system.mibs:
                self._identities[host] = system.name, system.chassis_id
                self._targets.setdefault(host, Target(host, [system.address or host], self._port, named=False))
            elif host in self._identities:
                system.name, system.chassis_id = self._identities[host]
            heard = {neighbor.heard_on: neighbor for neighbor in reversed(system.neighbors)}
            for port in system.ports:
                key = host, port.name
                self._totals[key] = system.read_at, [getattr(port, name) for name in COUNTERS]
                _set_rates(port, system.read_at, *totals.get(key, (0, [None] * len(COUNTERS))))
                if last := heard.get(port) or neighbors.get(key):
                    self._neighbors[key] = last = _detached(last)
                    port.last_neighbor = port.last_neighbor or last


def _detached(neighbor: Neighbor) -> Neighbor:
    """A copy that keeps no earlier reading alive."""
    return replace(neighbor, heard_on=Port(neighbor.heard_on.name))


def _set_rates(port: Port, now: float, then: float, before: list[float | None]) -> None:
    for name, old in zip(COUNTERS, before, strict=True):
        new = getattr(port, name)
        setattr(port, name, None if old is None or new is None else increase(int(old), new) / (now - then))
