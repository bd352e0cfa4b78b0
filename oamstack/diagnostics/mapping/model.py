"""What was read from a host, and the map that is made of it. All text in here is printable."""

import re
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address
from typing import Literal

from msgspec import Struct

from oamstack.base.faults import Condition
from oamstack.base.text import label

Oid = tuple[int, ...]
Value = int | bytes | Oid | None
Address = IPv4Address | IPv6Address
HostStatus = Literal["ok", "notAsked", "unreachable", "silent", "slow", "refused", "nonsense", "unsupported"]
LinkStatus = Literal["down", "oamDown", "oneWay", "alarm", "errors", "noOam", "ok"]
MAC = re.compile(r"(?:[0-9a-f]{2}:){5}[0-9a-f]{2}")
COUNTERS = "rx_errors", "events_sent", "events_received"  # of a Port
_ERROR_ALARMS = {*map(label, (Condition.ERROR_THRESHOLD, Condition.HIGH_ERRORS, Condition.PEER_HIGH_ERRORS))}
_HEARS_NO_PEER = "activeSendLocal", "passiveWait"


class HostError(Exception):
    """A host could not be read. The text goes on from its name."""

    def __init__(self, status: HostStatus, text: str) -> None:
        super().__init__(text)
        self.status = status


class Alarm(Struct):
    """An active alarm of a port. `direction` is inbound, outbound or both, if the alarm tells."""

    alarm: str
    detail: str
    silenced: bool = False
    direction: str | None = None


@dataclass(eq=False)
class Port:
    """A port of a host. What its agent does not serve is None.

    A port is not `known` if the agent does not tell which one hears a neighbour. It is `from_neighbor` if only a
    neighbour's report names it. One that is `down` has `lost_link` if it has had a link, and nobody set it down. The
    counters are totals, or rates while a map is watched.
    """

    name: str
    lldp_id: str | None = None
    other_names: set[str] = field(default_factory=set)
    mac: str | None = None
    oam_status: str | None = None
    oam_peer: str | None = None
    rx_errors: float | None = None
    events_sent: float | None = None
    events_received: float | None = None
    ifindex: int | None = None
    known: bool = True
    from_neighbor: bool = False
    down: bool = False
    lost_link: bool = False
    held: bool | None = None
    alarms: list[Alarm] = field(default_factory=list)
    last_neighbor: "Neighbor | None" = field(default=None, repr=False)

    @property
    def runs_oam(self) -> bool:
        return self.oam_status not in (None, "disabled")

    @property
    def in_trouble(self) -> bool:
        """Whether the port belongs on the map even if it hears no neighbour."""
        return self.lost_link if self.down else bool(self.alarms or (self.held and self.runs_oam))


@dataclass
class Neighbor:
    """What a port hears."""

    heard_on: Port
    learned_by: Literal["lldp", "ptopo", "oam"]
    chassis_id: str
    port_id: str
    port_name: str
    name: str = ""
    addresses: list[Address] = field(default_factory=list)
    port_description: str = ""


@dataclass(eq=False)
class System:
    """A host that was asked, or that is known only as a neighbour. `asked_as` has what was typed or followed.

    `addresses` are the IP addresses that it says it has. `read_at` is monotonic. A host with `only_oam` shows its
    OAM peers, and no other neighbours.
    """

    name: str
    status: HostStatus = "ok"
    problem: str | None = None
    chassis_id: str | None = None
    address: str | None = None
    asked_as: list[str] = field(default_factory=list)
    named: bool = False
    mibs: list[str] = field(default_factory=list)
    ports: list[Port] = field(default_factory=list)
    neighbors: list[Neighbor] = field(default_factory=list)
    addresses: list[Address] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    read_at: float = 0
    only_oam: bool = False

    @property
    def read(self) -> bool:
        """Whether its neighbours were read."""
        return self.status == "ok"


@dataclass(frozen=True)
class End:
    system: System
    port: Port

    def __str__(self) -> str:
        if self is UNKNOWN:
            return "?"
        if self.system.name == self.port.name and MAC.fullmatch(self.port.name):
            return self.port.name
        return f"{self.system.name}:{self.port.name}"

    @property
    def plug(self) -> "Plug":
        return Plug(self.system.name, self.port.name)

    @property
    def was_read(self) -> bool:
        """Whether the map would know if this port heard a neighbour."""
        return self.system.read and (not self.system.only_oam or bool(self.port.oam_peer))


UNKNOWN = End(System("", "notAsked"), Port("", known=False))  # the far end of a port that hears nothing


@dataclass(eq=False)
class Link:
    """A cable. If no end is `hearing`, the far end is the last neighbour, or UNKNOWN."""

    ends: tuple[End, End]
    hearing: set[End] = field(default_factory=set)  # the ends that list the other as a neighbour
    learned_by: set[str] = field(default_factory=set)

    def __str__(self) -> str:
        return f"{self.ends[0]} -- {self.ends[1]}"

    @property
    def errors(self) -> float | None:
        """The bad frames that the ends have received, as far as they tell."""
        known = [end.port.rx_errors for end in self.ends if end.port.rx_errors is not None]
        return sum(known) if known else None

    @property
    def events(self) -> float | None:
        """The OAM event notifications of both ends. Each is counted once, though both ends may have counted it."""
        a, b = (end.port for end in self.ends)
        if {a.events_sent, a.events_received, b.events_sent, b.events_received} == {None}:
            return None
        return sum(max(near.events_sent or 0, far.events_received or 0) for near, far in ((a, b), (b, a)))

    @property
    def alarms(self) -> list[Alarm]:
        return [alarm for end in self.ends for alarm in end.port.alarms]

    @property
    def direction(self) -> tuple[End, End] | None:
        """The sender and the receiver, if a fault is known in that direction and none in the other."""
        a, b = self.ends
        failing = [(near, far) for near, far in ((a, b), (b, a)) if _fails(near.port, far.port)]
        return failing[0] if len(failing) == 1 else None

    @property
    def status(self) -> LinkStatus:
        ports = [end.port for end in self.ends]
        running = [port.oam_status for port in ports if port.runs_oam]
        peered = set(running) == {"operational"}
        unanswered = len(running) == 1 and running[0] in _HEARS_NO_PEER  # as towards any device without OAM
        if any(port.down for port in ports):
            return "down"
        if running and not peered and not unanswered:
            return "oamDown"
        if len(self.hearing) == 1 and all(end.was_read for end in self.ends):
            return "oneWay"
        if (self.errors or self.events) and self.alarms and all(each.alarm in _ERROR_ALARMS for each in self.alarms):
            return "errors"
        if self.alarms or any(port.held for port in ports):
            return "alarm"
        if self.errors or self.events:
            return "errors"
        return "ok" if peered else "noOam"


def _fails(sender: Port, receiver: Port) -> bool:
    """Whether an end tells of a fault in this direction."""
    unheard = sender.oam_status == "sendLocalAndRemoteOk" and receiver.oam_status in (None, *_HEARS_NO_PEER)
    outbound = any(alarm.direction in ("outbound", "both") for alarm in sender.alarms)
    return unheard or outbound or any(alarm.direction in ("inbound", "both") for alarm in receiver.alarms)


class Plug(Struct, frozen=True):
    """One end of a cable, by name."""

    host: str
    port: str

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


Cable = tuple[Plug, Plug]


class Finding(Struct):
    kind: Literal["swapped", "missing", "unexpected", "unchecked"]
    detail: str
    planned: list[Cable]
    found: list[Cable]


@dataclass
class Map:
    systems: list[System]
    links: list[Link]
