"""What is changed in the kernel for a port that is out of service, and the steps from one such state to another."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import msgspec

from oamstack.linux import hold
from oamstack.linux.hold import Filter
from oamstack.linux.netlink import bond
from oamstack.linux.netlink.bond import Bond
from oamstack.linux.netlink.nftables import Tables

_LAST = -(2**31)  # the prio of a member that is out


class Leave(msgspec.Struct, frozen=True):
    """A member is out of its bond. `prio` and `primary` are the operator's settings, to be put back."""

    ifindex: int
    prio: int | None = None
    primary: bool = False


class State(NamedTuple):
    dormant: bool = False
    leave: Leave | None = None
    filter: Filter | None = None


IN_SERVICE = State()


def leave_of(ifindex: int, group: Bond, earlier: Leave | None) -> Leave:
    """What the operator sets meanwhile is the latest word."""
    if not group.mode.has_active_member:
        return Leave(ifindex)
    prio = group.members[ifindex].prio
    if prio == _LAST:
        prio = earlier.prio if earlier else 0
    return Leave(ifindex, prio, group.primary == ifindex or bool(earlier and earlier.primary and not group.primary))


class Step(NamedTuple):
    """`group` is the bond as it stands, and `relief` the member that takes over."""

    ifindex: int
    device: str
    source: bytes
    before: State
    after: State
    group: Bond | None = None
    relief: int = 0

    @property
    def needed(self) -> bool:
        """A bond goes back to a member by itself when a sibling's link flaps, or an operator sets `primary`."""
        group = self.group
        if self.before != self.after or not (group and group.mode.has_active_member and self.after.leave):
            return self.before != self.after
        chosen = group.primary, group.active if self.relief else 0
        return self.ifindex in chosen or group.members[self.ifindex].prio not in (None, _LAST)

    def take(self, tables: Tables, send: Callable[[int, bytes], bool]) -> None:
        """All but dormancy. Blocks, and raises OSError."""
        before, after, group = self.before, self.after, self.group
        if group and group.mode.has_active_member:
            self._rank(group)
        if after.filter != before.filter:
            hold.set_filter(tables, self.ifindex, after.filter)
        # At the slow rate the partner would wait 30 s for the bond's own next LACPDU.
        if (
            group
            and _withdrawn(after) != _withdrawn(before)
            and (frame := bond.lacpdu(group.name, self.device, self.source))
        ):
            send(self.ifindex, frame)

    def _rank(self, group: Bond) -> None:
        prio = group.members[self.ifindex].prio
        if self.after.leave:
            if prio not in (None, _LAST):
                bond.set_prio(self.ifindex, _LAST)
            if group.primary == self.ifindex:
                bond.set_primary(group.ifindex, 0)
            if group.active == self.ifindex and self.relief:
                bond.set_active(group.ifindex, self.relief)
        elif (leave := self.before.leave) and prio in (None, _LAST):  # else the bond was made or set anew
            if leave.prio is not None:
                bond.set_prio(self.ifindex, leave.prio)
            if leave.primary and not group.primary:
                bond.set_primary(group.ifindex, self.ifindex)


def _withdrawn(state: State) -> bool:
    return bool(state.filter and state.filter.withdrawn)


def take_all(steps: list[Step], tables: Tables, send: Callable[[int, bytes], bool]) -> Mapping[int, OSError]:
    """Members return before others leave. Gives the errors, by ifindex; raises OSError if dormancy fails."""
    errors = {}
    hold.set_dormant({s.ifindex: s.after.dormant for s in steps if s.after.dormant != s.before.dormant})
    for step in sorted(steps, key=lambda step: bool(step.after.leave)):
        try:
            step.take(tables, send)
        except OSError as error:
            errors[step.ifindex] = error
    return errors
