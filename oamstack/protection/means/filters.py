"""Filters a port's frames with nftables: for `block`, and to move traffic in a bond that balances it."""

from collections.abc import Iterator

from oamstack.protection.kernel import BondMode, Filter
from oamstack.protection.means import bridge
from oamstack.protection.step import Step, Wait, mark
from oamstack.protection.wants import Role

MARK = "lacp"  # the partner was told not to use the link, and must be told otherwise even after a crash
PARTNER_TIME = 0.3  # for an LACP partner to act on a LACPDU


def steps(role: Role, now: float) -> Iterator[Step | Wait]:
    link, bond = role.link, role.bond
    wanted = _while_out(role) if role.out else _while_returning(role, now)
    withdrawing = bool(wanted and wanted.withdrawn)
    was_withdrawn = bool(link.filter and link.filter.withdrawn) if withdrawing else MARK in link.marks
    if withdrawing:
        yield from mark(link, MARK, "withdrawn")
    if wanted != link.filter:
        # A port that is only to be blocked is held without its filter.
        essential = not role.out or bool(bond and bond.mode is not BondMode.ACTIVE_BACKUP)
        purpose = f"{'install' if wanted else 'remove'} the port's nftables table"
        yield Step(purpose, lambda kernel: kernel.set_filter(link.ifindex, wanted), essential)
    elif wanted and not role.out:
        yield Wait(link.filter_since + PARTNER_TIME)
    # At the slow rate the partner would wait 30 s for the bond's own next LACPDU.
    if bond and bond.mode is BondMode.LACP and withdrawing != was_withdrawn:
        yield Step("send a LACPDU", lambda kernel: kernel.send_lacpdu(bond.name, link, role.want.source))
    if not withdrawing:
        yield from mark(link, MARK, None)


def _while_out(role: Role) -> Filter | None:
    blocks, mode = bool(role.hold and role.hold.blocks), role.bond.mode if role.bond else None
    # Outside its bridge, a port would give the host itself whatever arrives, from any VLAN.
    blocks |= bool(role.hold) and bridge.has_left(role.link)
    if not blocks and mode in (None, BondMode.ACTIVE_BACKUP):
        return None
    fallback, lacp = 0 if mode is BondMode.BROADCAST else role.fallback_member, mode is BondMode.LACP
    return Filter(role.link.name, fallback, blocks, lacp, withdrawn=lacp, both_ways=role.leaves_chip)


def _while_returning(role: Role, now: float) -> Filter | None:
    """Keeps the traffic on another member a moment longer. An LACP partner drops what arrives before it has taken
    the link back."""
    link, present = role.link, role.link.filter
    if not present or not present.lacp or not role.fallback_member:
        return None
    if present.withdrawn or now < link.filter_since + PARTNER_TIME:
        return Filter(link.name, role.fallback_member, lacp=True)
    return None
