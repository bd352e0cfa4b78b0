"""What one reading of a watched network takes from the one before: hosts to ask, last neighbours and counters."""

from dataclasses import replace
from typing import NamedTuple

from oamstack.base.interface import increase
from oamstack.diagnostics.mapping.crawl import Target
from oamstack.diagnostics.mapping.model import COUNTERS, Neighbor, Port, System


class _PortBefore(NamedTuple):
    """`neighbor` is the last that the port heard, and `oam_peer` was its peer then."""

    totals: tuple[float | None, ...] = (None,) * len(COUNTERS)
    neighbor: Neighbor | None = None
    oam_peer: str | None = None


class _HostBefore(NamedTuple):
    """A host as it was last read. Its ports are by ifIndex and name."""

    name: str
    chassis_id: str | None
    read_at: float
    ports: dict[tuple[int | None, str], _PortBefore]


class Readings:
    """`targets` grows by the hosts that were followed, since a fault may cut the only link that led to one."""

    def __init__(self, targets: list[Target], port: int) -> None:
        self._targets, self._port = {target.spelled: target for target in targets}, port
        self._hosts: dict[str, _HostBefore] = {}

    @property
    def targets(self) -> list[Target]:
        return list(self._targets.values())

    def add(self, asked: list[System]) -> None:
        """Completes a reading before it is joined. Its counters become rates, which the first reading lacks."""
        for system in asked:
            host = system.asked_as[0]
            if system.mibs:
                self._targets.setdefault(host, Target(host, [system.address or host], self._port, named=False))
                self._hosts[host] = _complete(system, self._hosts.get(host, _HostBefore("", None, 0, {})))
            elif before := self._hosts.get(host):
                system.name, system.chassis_id = before.name, before.chassis_id


def _complete(system: System, before: _HostBefore) -> _HostBefore:
    """Returns what the next reading needs of this one."""
    ports = {}
    first_heard = {neighbor.heard_on: number for number, neighbor in reversed(list(enumerate(system.neighbors)))}
    for port in system.ports:
        old_totals, last, peer = before.ports.get(key := (port.ifindex, port.name), _PortBefore())
        totals = tuple(getattr(port, name) for name in COUNTERS)
        for name, old, new in zip(COUNTERS, old_totals, totals, strict=True):
            known = old is not None and new is not None
            setattr(port, name, increase(int(old or 0), new) / (system.read_at - before.read_at) if known else None)
        if (number := first_heard.get(port)) is not None:
            if last and system.neighbors[number].learned_by == "oam" and port.oam_peer == peer:  # OAM outlasts LLDP
                system.neighbors[number] = replace(last, heard_on=port, learned_by="oam")
            else:  # a copy, which keeps no earlier reading alive
                last, peer = replace(system.neighbors[number], heard_on=Port(port.name)), port.oam_peer
        port.last_neighbor = last or port.last_neighbor
        ports[key] = _PortBefore(totals, last, peer)
    return _HostBefore(system.name, system.chassis_id, system.read_at, ports)
