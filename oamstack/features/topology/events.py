"""What the topology tells the node's subscribers, and how each is logged."""

from dataclasses import dataclass
from functools import cached_property

from oamstack.base.history_events import HistoryEvent
from oamstack.features.topology import names
from oamstack.features.topology.connection import Connection, News, Outcome
from oamstack.node.events import Noted

Log = tuple[str, str, dict[str, object]]
_EVENTS = {
    Outcome.ADDED: HistoryEvent.NEIGHBOR_ADDED,
    Outcome.CHANGED: HistoryEvent.NEIGHBOR_CHANGED,
    Outcome.REMOVED: HistoryEvent.NEIGHBOR_REMOVED,
}


def _far_end(connection: Connection) -> dict[str, object]:
    return {"neighbor": names.system_of(connection), "neighbor_port": names.port_of(connection)}


@dataclass(frozen=True)
class ConnectionChanged:
    news: News

    def log(self) -> Log:
        return self._line

    @cached_property
    def _line(self) -> Log:
        connection, reason = self.news.connection, self.news.reason
        fields = _far_end(connection) | {"learned_by": connection.entry.origin.value}
        return "info", f"neighbor_{self.news.outcome.value}", fields | ({"reason": reason} if reason else {})

    def noted(self) -> Noted:
        fields, reason = self.log()[2], self.news.reason
        detail = "{neighbor} port {neighbor_port}, learned by {learned_by}".format_map(fields)
        return Noted(_EVENTS[self.news.outcome], f"{detail}: {reason}" if reason else detail, fields)


@dataclass(frozen=True, slots=True)
class TopologyReported:
    """A change that ptopoConfigTrapInterval lets through."""


@dataclass(frozen=True, slots=True)
class UnexpectedNeighbor:
    connection: Connection
    expected_neighbor: str
    expected_neighbor_port: str

    def log(self) -> Log:
        expected = {"expected_neighbor": self.expected_neighbor, "expected_neighbor_port": self.expected_neighbor_port}
        return "warning", "unexpected_neighbor", _far_end(self.connection) | expected


@dataclass(frozen=True, slots=True)
class TooManyNeighbors:
    """Told once, until the port has had room again."""

    kept: int

    def log(self) -> Log:
        return "warning", "too_many_neighbors", {"kept": self.kept}


@dataclass(frozen=True, slots=True)
class MalformedLldpdu:
    reason: str

    def log(self) -> Log:
        return "warning", "malformed_lldpdu", {"reason": self.reason}
