"""One Ethernet interface of the host."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct

from oamstack.base.bind import bind
from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.base.text import printable
from oamstack.link import resume
from oamstack.link.entity import Entity
from oamstack.node.timers import Timer


class Remembered(Struct, array_like=True):
    session: resume.Session
    added_at: float
    changed_at: float | None
    send_errors: int
    floods: int


class Reflector(NamedTuple):
    """The kernel returns the test frames that are sent to `address`, until that time."""

    address: bytes
    until: float


class Port:
    """`name` is printable; the interface has the kernel's own. `added_at` is when its counters began; `changed_at`
    is when it last went up or down, None if never."""

    __slots__ = (
        "added_at", "changed_at", "entity", "excused_at", "floods", "held", "name", "reflector", "send_errors", "timer"
    )  # fmt: skip

    def __init__(self, entity: Entity, wake: Callable[["Port", float], None], now: float) -> None:
        self.entity = entity
        self.name = printable(entity.interface.name)
        self.timer = Timer(bind(wake, self))
        self.added_at = now
        self.changed_at: float | None = None
        self.send_errors = 0
        self.floods = 0
        self.excused_at = -1  # the count of Information OAMPDUs heard when a silence was last excused
        self.held = False  # in the kernel; the entity only wishes it
        self.reflector: Reflector | None = None

    def remember(self) -> Remembered:
        return Remembered(resume.remember(self.entity), self.added_at, self.changed_at, self.send_errors, self.floods)

    def resume(self, past: Remembered, exact: bool, now: float) -> None:
        resume.resume(self.entity, past.session, now)
        self.send_errors, self.floods = past.send_errors, past.floods
        if exact:
            self.added_at, self.changed_at = past.added_at, past.changed_at

    @property
    def interface(self) -> Interface:
        return self.entity.interface

    @property
    def ifindex(self) -> int:
        return self.entity.interface.ifindex

    @property
    def settings(self) -> PortSettings:
        return self.entity.settings

    @property
    def in_use(self) -> bool:
        """Whether OAM or LLDP runs on it."""
        return self.settings.enabled or self.settings.lldp != "off"

    @property
    def managed(self) -> bool:
        """Whether the daemon keeps state for it: it is in use, or it follows uplinks."""
        return self.in_use or bool(self.settings.uplinks)
