"""Keeps each port to what its switch chip or its master allows, and says so before any fault comes."""

from dataclasses import dataclass

from oamstack.base import chips
from oamstack.base.chips import Limit
from oamstack.base.faults import ACTION_KEYS
from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.features.protection.hold import Hold
from oamstack.link import commands
from oamstack.node import events
from oamstack.node.events import Line
from oamstack.node.node import Node
from oamstack.node.port import Port

POLICER_RATE = 128  # Slow Protocols frames a second that mlxsw passes to the CPU by default, for the whole switch
_LACP_POLICER = 3


@dataclass(frozen=True, slots=True)
class Limited:
    limit: Limit

    def log(self) -> Line:
        limit = self.limit
        fields = {"action": limit.action, "effect": limit.effect, "reason": limit.reason, "remedy": limit.remedy}
        return "warning", "action_limited", dict(fields)


@dataclass(frozen=True, slots=True)
class Policed:
    """The peers of a Spectrum switch send more OAMPDUs and LACPDUs than its policer passes by default."""

    bus: str
    rate: float

    @property
    def reason(self) -> str:
        return (
            f"OAM and LACP bring {self.rate:.0f} frames a second, and by default mlxsw passes {POLICER_RATE} for the "
            "whole switch, so peers and bonds may be lost"
        )

    @property
    def remedy(self) -> str:
        size = 1 << int(2 * self.rate).bit_length()  # the burst must be a power of two
        command = f"devlink trap policer set pci/{self.bus} policer {_LACP_POLICER} rate {size} burst {size}"
        return f"unless you have raised that limit, run `{command}`"

    def log(self) -> Line:
        return "warning", "slow_protocols_policed", {"reason": self.reason, "remedy": self.remedy}


def is_policed(port: Interface) -> bool:
    return bool(port.chip and port.chip.driver.startswith("mlxsw"))


def policed(intervals_ms: list[tuple[Interface, int]]) -> list[Policed]:
    """Takes each port with the interval of its OAMPDUs, or 0 for none. A bond's member adds a LACPDU a second."""
    rates: dict[str, float] = {}
    for port, interval in intervals_ms:
        if port.chip and is_policed(port):
            rates[port.chip.bus] = rates.get(port.chip.bus, 0) + (1000 / interval if interval else 0) + port.hashed
    return [Policed(bus, rate) for bus, rate in rates.items() if rate > POLICER_RATE]


def in_effect(port: Interface, settings: PortSettings) -> list[Limit]:
    """The limits on what these settings ask for."""
    if not settings.enabled or not (found := chips.limits(port)):
        return []
    asked = _asked(settings)
    return [limit for limit in found.values() if limit.action in asked]


def may_leave_bridge(port: Interface, settings: PortSettings) -> bool:
    """Whether these settings ask for an action that takes the port out of its bridge."""
    bridged = port.chip and port.master_kind == "bridge"
    return bool(bridged and settings.enabled and _asked(settings) & {"hold", "block", "loopback"})


def _asked(settings: PortSettings) -> set[str]:
    return {*(getattr(settings, key) for key in ACTION_KEYS.values()), *["loopback"] * settings.allow_loopback}


def possible(hold: Hold | None, port: Interface) -> Hold | None:
    """What is left of a hold on that port. Any port can be set down."""
    if not hold or hold.down or not (limit := chips.limits(port).get("block" if hold.blocks else "hold")):
        return hold
    return None if limit.refused else Hold(hold.cause)


class LimitWatcher:
    """Logs each limit when it begins to matter, and stops a port that cannot loop from advertising loopback."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._told: dict[Port, list[Limit]] = {}
        self._policed: set[Port] = set()
        self._over: set[str] = set()
        node.bus.on_port(events.PortAdded, self._changed)
        node.bus.on_port(events.PortChanged, self._changed)
        node.bus.on_port(events.PortRemoved, self._removed)
        node.bus.on_host(events.Sampled, self._check_rates)

    def _changed(self, port: Port, _event: object, now: float) -> None:
        node, interface = self._node, port.interface
        can_loop = node.can_loop and not (interface.chip and "loopback" in chips.limits(interface))
        if can_loop != port.entity.can_loop:
            commands.set_can_loop(port.entity, can_loop, now)
        told = self._told.pop(port, [])
        if found := in_effect(interface, port.settings):
            self._told[port] = found
        for limit in found:
            if limit not in told:
                node.bus.emit(port, Limited(limit), now)
        if is_policed(interface):
            self._policed.add(port)

    def _removed(self, port: Port, _event: events.PortRemoved, _now: float) -> None:
        self._told.pop(port, None)
        self._policed.discard(port)

    def _over_the_rate(self) -> list[Policed]:
        """A peer whose interval is not measured yet is taken to have ours."""

        def interval(port: Port) -> int:
            measured = port.entity.peer_interval.interval
            return (round(measured * 1000) if measured else port.settings.pdu_interval_ms) * port.settings.enabled

        return policed([(port.interface, interval(port)) for port in self._policed])

    def _check_rates(self, _event: events.Sampled, now: float) -> None:
        for found in self._over_the_rate() if self._policed else ():
            if found.bus not in self._over:
                self._over.add(found.bus)
                self._node.bus.emit(None, found, now)
