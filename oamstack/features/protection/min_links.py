"""Chooses the members that may leave a bond or a group: all that should, except those that make up its `min_links`."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple, TypeVar

K = TypeVar("K")


class HoldReason(IntEnum):
    """Why a port should leave service. Where some must stay, those with the lowest reason stay."""

    NONE = 0
    RECOVERING = 1  # in its quiet time, or latched
    LOOPING = 2  # sound, once its loop is ended
    DEGRADED = 3
    DEAD = 4
    UPLINKS_LOST = 5  # it never stays: its neighbour is to fail over to another device


class Member(NamedTuple):
    """`usable` is the kernel's view, and `out` says that we have taken the member out. `key` is the same at both ends
    of the cable, so that they choose alike."""

    reason: HoldReason
    up: bool
    usable: bool
    out: bool
    dead: bool = False
    key: bytes = b""


def choose(members: Mapping[K, Member], min_links: int) -> tuple[set[K], list[K]]:
    """Gives the members that leave, and those that can take their traffic, the best first.

    One that has just returned counts only once the kernel uses it, so no member leaves before another has come back.
    """

    def rank(name: K) -> tuple[HoldReason, bool, bytes]:
        return members[name].reason, members[name].out, members[name].key

    def works(member: Member) -> bool:
        return member.up and member.usable and not member.out

    working = [name for name, member in members.items() if not member.reason and not member.dead and works(member)]
    leaving = set()
    for name in sorted((name for name, member in members.items() if member.reason), key=rank):
        if len(working) >= min_links or not members[name].up or members[name].reason is HoldReason.UPLINKS_LOST:
            leaving.add(name)
        elif works(members[name]):
            working.append(name)
    return leaving, working
