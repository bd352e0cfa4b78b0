"""What was read from a host, and the map that is made of it. All text in here is printable."""

from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address
from typing import Literal

from msgspec import Struct

Oid = tuple[int, ...]
Value = int | bytes | Oid | None
Address = IPv4Address | IPv6Address
HostStatus = Literal["ok", "notAsked", "unreachable", "silent", "slow", "refused", "nonsense", "unsupported"]
LinkStatus = Literal["oamDown", "oneWay", "errors", "noOam", "ok"]


class HostError(Exception):
    """A host could not be read. The text goes on from its name."""

    def __init__(self, status: HostStatus, text: str) -> None:
        super().__init__(text)
        self.status = status


@dataclass(eq=False)
class Port:
    """A port of a host that was read. What its agent does not serve is None."""

    name: str
    lldp_id: str | None = None
    other_names: set[str] = field(default_factory=set)
    mac: str | None = None
    oam_status: str | None = None
    oam_peer: str | None = None
    rx_errors: int | None = None
    events_sent: int | None = None
    events_received: int | None = None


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


@dataclass(eq=False)
class System:
    """A host that was asked, or that is known only as a neighbour. `asked_as` has what was typed or followed."""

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

    @property
    def read(self) -> bool:
        return self.status == "ok"


@dataclass(frozen=True)
class End:
    system: System
    port: Port

    def __str__(self) -> str:
        return f"{self.system.name}:{self.port.name}"


@dataclass(eq=False)
class Link:
    ends: tuple[End, End]
    hearing: set[End] = field(default_factory=set)  # the ends that list the other as a neighbour
    learned_by: set[str] = field(default_factory=set)

    def __str__(self) -> str:
        return f"{self.ends[0]} -- {self.ends[1]}"

    @property
    def errors(self) -> int | None:
        """The bad frames that the ends have received, as far as they tell."""
        known = [end.port.rx_errors for end in self.ends if end.port.rx_errors is not None]
        return sum(known) if known else None

    @property
    def events(self) -> int | None:
        """The OAM event notifications of both ends. Each is counted once, though both ends may have counted it."""
        a, b = (end.port for end in self.ends)
        if {a.events_sent, a.events_received, b.events_sent, b.events_received} == {None}:
            return None
        return sum(max(near.events_sent or 0, far.events_received or 0) for near, far in ((a, b), (b, a)))

    @property
    def status(self) -> LinkStatus:
        running = [end.port.oam_status for end in self.ends if end.port.oam_status not in (None, "disabled")]
        peered = set(running) == {"operational"}
        unanswered = running in (["activeSendLocal"], ["passiveWait"])  # as towards any device without OAM
        if running and not peered and not unanswered:
            return "oamDown"
        if len(self.hearing) == 1 and all(end.system.read for end in self.ends):
            return "oneWay"
        if self.errors or self.events:
            return "errors"
        return "ok" if peered else "noOam"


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
