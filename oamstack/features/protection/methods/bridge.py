"""Takes the port of a switch chip out of its bridge, and puts it back with the settings that it had.

The chip forwards nothing for a standalone port and still passes OAM, whatever STP and the carrier do. A dormant port
that stays in its bridge is disabled instead, and then the chip passes no OAM. So the port is made dormant only once it
has left. It is still dormant when it returns, so that it forwards nothing before it has its VLANs and flags again.

The mark `bridge` has the bridge's ifindex and a phase. The settings are in the marks `bridge.0`, `bridge.1` and so on.
"""

import errno
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from oamstack.base.chips import BRIDGE_MARK
from oamstack.features.protection.kernel import BridgePort, Kernel, KernelLink, Marks
from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.step import Step, mark

MARK = BRIDGE_MARK
_LEAVING, _OUT, _RETURNING = "leaving", "out", "returning"
_MARK_SIZE, _MOST_MARKS = 80, 200  # an altname has up to 127 characters, and a link's must fit in one message


class Saved(NamedTuple):
    port: BridgePort
    phase: str


def saved_in(marks: Marks) -> Saved | None:
    bridge, _, phase = marks.get(MARK, "").partition(",")
    if not bridge.isdecimal():
        return None
    text = "".join(itertools.takewhile(bool, (marks.get(f"{MARK}.{number}", "") for number in itertools.count())))
    return Saved(BridgePort(int(bridge), frozenset(filter(None, text.split(",")))), phase)


def steps(decision: HoldDecision, _now: float) -> Iterator[Step]:
    link = decision.link
    saved, present = saved_in(link.marks), link.chip.bridge_port if link.chip else None
    if saved and (not link.chip or link.chip.bridge_gone or link.chip.master not in (0, saved.port.bridge)):
        saved = None  # another program has given the port a new use
    only_down = decision.hold and decision.hold.down and not saved  # a port that is down forwards nothing
    if decision.out and present and not only_down:
        yield from _leave(link, present, saved)
    elif decision.out and saved:
        yield from _phase(link, saved.port, _OUT)
    elif saved and (not present or saved.phase == _RETURNING):
        yield from _return(link, present, saved.port)
    else:  # it never left, or was put back while no daemon ran
        yield from _forget(link)


def is_bridged(link: KernelLink) -> bool:
    """Whether a switch chip forwards for the port as part of a bridge."""
    return bool(link.chip and link.chip.bridge_port)


def has_left(link: KernelLink) -> bool:
    return MARK in link.marks and bool(link.chip and not link.chip.master)


def must_stay_dormant(decision: HoldDecision, now: float) -> bool:
    """Whether the port is on its way back, and still lacks some of its settings."""
    saved = saved_in(decision.link.marks)
    if not saved or (decision.out and saved.phase != _RETURNING):
        return False
    return any(step.essential for step in steps(decision, now))


def obstacle_of(port: BridgePort) -> str:
    """What keeps the port from leaving its bridge, as a clause. Empty if nothing does."""
    return port.obstacle or ("it has too many VLANs and static entries" if len(_parts(port)) > _MOST_MARKS else "")


def _parts(port: BridgePort) -> list[str]:
    text = ",".join(sorted(port.settings))
    return [text[at : at + _MARK_SIZE] for at in range(0, len(text), _MARK_SIZE)]


def _leave(link: KernelLink, present: BridgePort, saved: Saved | None) -> Iterator[Step]:
    """A port that is put back during its hold leaves again, and keeps the settings that it had at first."""
    if not saved or (saved.phase == _LEAVING and saved.port != present):
        if obstacle := obstacle_of(present):  # it is so new that the action has not been refused yet
            yield _refusal(f"{obstacle}, which could not be put back")
            return
        yield from _forget(link)
        link = link._replace(marks={})
        for number, part in enumerate(_parts(present)):
            yield from mark(link, f"{MARK}.{number}", part)
        yield from _phase(link, present, _LEAVING)
    yield Step("take the port out of its bridge", lambda kernel: kernel.leave_bridge(link.ifindex))


def _refusal(reason: str) -> Step:
    def refuse(_kernel: Kernel) -> None:
        raise OSError(errno.EOPNOTSUPP, reason)

    return Step("take the port out of its bridge", refuse)


def _return(link: KernelLink, present: BridgePort | None, saved: BridgePort) -> Iterator[Step]:
    yield from _phase(link, saved, _RETURNING)
    if not present:
        yield Step("put the port back in its bridge", lambda kernel: kernel.join_bridge(link.ifindex, saved.bridge))
    elif not saved.settings <= present.settings:
        purpose = "restore the port's VLANs, flags and static entries"
        yield Step(purpose, lambda kernel: kernel.set_bridge_port(link.ifindex, present, saved))
    else:
        yield from _forget(link)


def _phase(link: KernelLink, port: BridgePort, phase: str) -> list[Step]:
    return mark(link, MARK, f"{port.bridge},{phase}")


def _forget(link: KernelLink) -> Iterator[Step]:
    """The mark `bridge` goes first, since the others mean nothing without it."""
    for name in sorted(name for name in link.marks if name.partition(".")[0] == MARK):
        yield from mark(link, name, None)
