"""Which members may leave a bond: all that should, but for those that make up its `min_links`."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple, TypeVar

from oamstack.link.conditions import Condition

K = TypeVar("K")
# With these a member most likely carries nothing in some direction, whatever its actions say.
DEAD = frozenset({Condition.PEER_LOST, Condition.LINK_FAULT, Condition.PEER_LOOPING, Condition.LOOPED})


class Wish(IntEnum):
    """Why a member should leave. Where some must stay, the first stay."""

    NONE = 0
    RECOVERING = 1  # in its quiet time, or latched
    LOOPING = 2  # sound, once its loop is ended
    DEGRADED = 3
    DEAD = 4


class Member(NamedTuple):
    """`usable` is the bond's own view. `key` is the same at both ends of the cable, so that they choose alike."""

    wish: Wish
    up: bool
    usable: bool
    out: bool
    dead: bool = False
    key: bytes = b""


def choose(members: Mapping[K, Member], min_links: int) -> tuple[set[K], list[K]]:
    """The members that leave, and those that can take their traffic, the best first.

    One that has just returned counts only once the bond uses it, so a member leaves after its relief has come.
    """

    def rank(name: K) -> tuple[Wish, bool, bytes]:
        return members[name].wish, members[name].out, members[name].key

    def works(member: Member) -> bool:
        return member.up and member.usable and not member.out

    carriers = [name for name, member in members.items() if not member.wish and not member.dead and works(member)]
    leaving = set()
    for name in sorted((name for name, member in members.items() if member.wish), key=rank):
        if len(carriers) >= min_links or not members[name].up:
            leaving.add(name)
        elif works(members[name]):
            carriers.append(name)
    return leaving, carriers
