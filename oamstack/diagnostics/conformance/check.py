"""What a check is."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, Flag, auto

from oamstack.diagnostics.conformance.tester import Tester
from oamstack.wire.tlvs import Functions, Mode


class Level(Enum):
    """What a miss counts as. A check that only reports can miss in one way: the device does not peer again."""

    FAIL = "fail"
    WARN = "warn"
    INFO = "info"


class Cost(Flag):
    SESSION = auto()
    ALARMS = auto()
    TRAFFIC = auto()

    @property
    def words(self) -> list[str]:
        return [str(member.name).lower() for member in self]


FAIL, WARN, INFO = Level
HARMLESS, SESSION, ALARMS, TRAFFIC = Cost(0), Cost.SESSION, Cost.ALARMS, Cost.TRAFFIC
BASES = {"R": "RFC 4878", "E": "RFC 3635", "W": "Wireshark", "V": "vendors", "N": "notes", "M": "memory"}
Judge = Callable[[Tester], str | None]


@dataclass(frozen=True)
class Check:
    """`judge` returns what it has to tell, if anything, or raises an Outcome. A check that has no `sent` is judged
    first, on discovery and the idle peering after it. One that is `echoed` learns from the device's Remote TLV what the
    device took. One that sends `malformed` frames may hang a device."""

    judge: Judge
    id: str
    level: Level
    cost: Cost
    basis: str
    title: str
    sent: str | None
    expected: str
    needs: Functions | Mode | None
    echoed: bool
    malformed: bool

    @property
    def rests_on(self) -> list[str]:
        return [BASES[letter] for letter in self.basis]


def check(
    id: str,
    level: Level,
    cost: Cost,
    basis: str,
    title: str,
    *,
    sent: str | None = None,
    expected: str,
    needs: Functions | Mode | None = None,
    echoed: bool = False,
    malformed: bool = False,
) -> Callable[[Judge], Check]:
    return lambda judge: Check(judge, id, level, cost, basis, title, sent, expected, needs, echoed, malformed)
