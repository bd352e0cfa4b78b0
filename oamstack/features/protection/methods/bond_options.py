"""Puts a member last in a bond that has one active member: the lowest `prio`, not `primary`, and not active."""

from collections.abc import Iterator
from typing import NamedTuple, Self

from oamstack.features.protection.kernel import Bond
from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.step import Step, mark

MARK = "bond"
LAST = -(2**31)  # the prio of a member that is out


class SavedBondOptions(NamedTuple):
    """The `prio` and `primary` to restore. A change made during the hold wins."""

    prio: int = 0
    primary: bool = False

    def __str__(self) -> str:
        return f"{self.prio},primary" if self.primary else str(self.prio)

    @classmethod
    def parse(cls, text: str) -> Self:
        prio, _, primary = text.partition(",")
        return cls(int(prio) if prio.removeprefix("-").isdecimal() else 0, bool(primary))


def steps(decision: HoldDecision, _now: float) -> Iterator[Step]:
    link = decision.link
    bond = decision.bond if decision.bond and decision.bond.mode.has_active_member else None
    saved = SavedBondOptions.parse(link.marks.get(MARK, ""))
    if bond and decision.out:
        yield from _leave(decision, bond, saved)
        return
    if bond and MARK in link.marks:
        yield from _restore(link.ifindex, bond, saved)
    yield from mark(link, MARK, None)


def _leave(decision: HoldDecision, bond: Bond, saved: SavedBondOptions) -> Iterator[Step]:
    """Also during the hold: a bond goes back to a member by itself when a sibling flaps, or `primary` is set."""
    ifindex = decision.link.ifindex
    prio, is_primary = bond.members[ifindex].prio, bond.primary == ifindex
    to_restore = SavedBondOptions(
        saved.prio if prio is None or prio == LAST else prio, is_primary or (saved.primary and not bond.primary)
    )
    yield from mark(decision.link, MARK, str(to_restore))
    if prio not in (None, LAST):
        yield Step("lower the member's prio", lambda kernel: kernel.set_bond_prio(ifindex, LAST))
    if is_primary:
        yield Step("clear the bond's primary", lambda kernel: kernel.set_bond_primary(bond.ifindex, 0))
    if bond.active == ifindex and decision.fallback_member:
        yield Step("fail the bond over", lambda kernel: kernel.set_bond_active(bond.ifindex, decision.fallback_member))


def _restore(ifindex: int, bond: Bond, saved: SavedBondOptions) -> Iterator[Step]:
    prio = bond.members[ifindex].prio
    if prio not in (None, LAST):  # the bond was made or set anew
        return
    if saved.primary and not bond.primary:
        yield Step("restore the bond's primary", lambda kernel: kernel.set_bond_primary(bond.ifindex, ifindex))
    if prio == LAST and saved.prio != LAST:
        yield Step("restore the member's prio", lambda kernel: kernel.set_bond_prio(ifindex, saved.prio))
