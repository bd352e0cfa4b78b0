"""What the node tells its subscribers, besides the events of each port's entity."""

from dataclasses import dataclass

from oamstack.base.interface import Interface, Snapshot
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
    snapshot: Snapshot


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
class Failed:
    """A bug: handling something raised this, and the node carried on."""

    error: Exception
