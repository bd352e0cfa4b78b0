"""Takes the port of a switch chip out of its bridge, and puts it back with the settings that it had.

The chip forwards nothing for a standalone port and still passes OAM, whatever STP and the carrier do. A dormant port
that stays in its bridge is disabled instead, and then the chip passes no OAM. So the port is made dormant only once it
has left. It is still dormant when it returns, so that it forwards nothing before it has its VLANs and flags again.

The mark `bridge` has the bridge's ifindex and a phase. The settings are in the mark `bridge.0`. Version 0.2.0 went on
in `bridge.1` and so on.
"""

import errno
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from oamstack.features.protection.kernel import BridgePort, Kernel, KernelLink, Marks
from oamstack.features.protection.requests import HoldDecision, HoldRequest
from oamstack.features.protection.step import Step, mark

MARK = "bridge"
_LEAVING, _OUT, _RETURNING = "leaving", "out", "returning"


class Saved(NamedTuple):
    port: BridgePort
    phase: str


def marked_bridge(marks: Marks) -> int:
    """The ifindex of the bridge that the port is kept out of, or 0."""
    bridge = marks.get(MARK, "").partition(",")[0]
    return int(bridge) if bridge.isdecimal() else 0


def saved_in(marks: Marks) -> Saved | None:
    if not (bridge := marked_bridge(marks)):
        return None
    text = "".join(itertools.takewhile(bool, (marks.get(f"{MARK}.{number}", "") for number in itertools.count())))
    return Saved(BridgePort(bridge, frozenset(filter(None, text.split(",")))), marks[MARK].partition(",")[2])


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


def may_leave(request: HoldRequest) -> bool:
    """Whether the port's settings in its bridge may have to be saved. A port that is only set down stays in it."""
    return bool(request.reason) and not (request.hold and request.hold.down)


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


def _leave(link: KernelLink, present: BridgePort, saved: Saved | None) -> Iterator[Step]:
    """A port that is put back during its hold leaves again, and keeps the settings that it had at first."""
    if not saved or (saved.phase == _LEAVING and saved.port != present):
        if present.obstacle:  # it is so new that the action has not been refused yet
            yield _refusal(f"{present.obstacle}, which could not be put back")
            return
        yield from _forget(link)
        link = link._replace(marks={})
        yield from mark(link, f"{MARK}.0", ",".join(sorted(present.settings)))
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
