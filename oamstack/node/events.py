"""What the node tells its subscribers, besides the events of each port's entity."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from oamstack.base.faults import Condition
from oamstack.base.history_events import HistoryEvent
from oamstack.base.interface import CounterSnapshot, Interface
from oamstack.base.settings import PortSettings

Line = tuple[str, str, dict[str, object]]  # level, event and fields, from an event's `log` method


@dataclass(frozen=True, slots=True)
class PortAdded:
    pass


@dataclass(frozen=True, slots=True)
class PortChanged:
    """The interface or the settings differ from these former ones."""

    interface: Interface
    settings: PortSettings


@dataclass(frozen=True, slots=True)
class PortRemoved:
    pass


@dataclass(frozen=True, slots=True)
class LldpReceived:
    frame: bytes


@dataclass(frozen=True, slots=True)
class HostChanged:
    """The configuration, the host's settings or `Node.host` has changed."""


@dataclass(frozen=True, slots=True)
class Started:
    """Every interface that existed at the start has been added."""


@dataclass(frozen=True, slots=True)
class Sampled:
    snapshot: CounterSnapshot


@dataclass(frozen=True, slots=True)
class SampleWanted:
    """Someone waits for fresh counters."""


@dataclass(frozen=True, slots=True)
class SaveWanted:
    """`Node.saved` has changed by itself, and should be written soon."""


@dataclass(frozen=True, slots=True)
class Stopping:
    """The daemon stops. Frames can still be sent, and rows saved."""


@dataclass(frozen=True, slots=True)
class Applying:
    """What follows is the effect of a Change from `source`, until this comes again with an empty one."""

    source: str


@dataclass(frozen=True, slots=True)
class Noted:
    """Puts an entry in the history of the port that it is emitted for, else of the name `port`, else of the host.
    `detail` is for people. `fields` become JSON, and have a code or a value for all that a program needs of the entry.
    `loss` marks a lost link or peer."""

    event: HistoryEvent | Condition
    detail: str
    fields: Mapping[str, object] = field(default_factory=dict)
    port: str | None = None
    loss: bool = False


@dataclass(frozen=True, slots=True)
class LossNoted:
    """The entry of a lost link or peer is being made. A subscriber adds what it knows to `words` and `fields`."""

    words: list[str]
    fields: dict[str, object]


@dataclass(frozen=True, slots=True)
class Failed:
    """A bug: handling something raised this, and the node carried on."""

    error: Exception
