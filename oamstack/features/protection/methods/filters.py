"""Filters a port's frames with nftables: for `block`, and to move traffic in a bond that balances it."""

from collections.abc import Iterator

from oamstack.features.protection.kernel import BondMode, Filter
from oamstack.features.protection.methods import bridge
from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.step import Step, Wait, mark

MARK = "lacp"  # the partner was told not to use the link, and must be told otherwise even after a crash
PARTNER_TIME = 0.3  # for an LACP partner to act on a LACPDU


def steps(decision: HoldDecision, now: float) -> Iterator[Step | Wait]:
    link, bond = decision.link, decision.bond
    wanted = _while_out(decision) if decision.out else _while_returning(decision, now)
    withdrawing = bool(wanted and wanted.withdrawn)
    was_withdrawn = bool(link.filter and link.filter.withdrawn) if withdrawing else MARK in link.marks
    if withdrawing:
        yield from mark(link, MARK, "withdrawn")
    if wanted != link.filter:
        # A port that is only to be blocked is held without its filter.
        essential = not decision.out or bool(bond and bond.mode is not BondMode.ACTIVE_BACKUP)
        purpose = f"{'install' if wanted else 'remove'} the port's nftables table"
        yield Step(purpose, lambda kernel: kernel.set_filter(link.ifindex, wanted), essential)
    elif wanted and not decision.out:
        yield Wait(link.filter_since + PARTNER_TIME)
    # At the slow rate the partner would wait 30 s for the bond's own next LACPDU.
    if bond and bond.mode is BondMode.LACP and withdrawing != was_withdrawn:
        yield Step("send a LACPDU", lambda kernel: kernel.send_lacpdu(bond.name, link, decision.request.source))
    if not withdrawing:
        yield from mark(link, MARK, None)


def _while_out(decision: HoldDecision) -> Filter | None:
    blocks, mode = bool(decision.hold and decision.hold.blocks), decision.bond.mode if decision.bond else None
    # Outside its bridge, a port would give the host itself whatever arrives, from any VLAN.
    if decision.hold and not blocks and (chip := decision.link.chip) and bridge.has_left(decision.link):
        return Filter(decision.link.name, blocks=True, egress=False) if chip.can_filter else None
    if not blocks and mode in (None, BondMode.ACTIVE_BACKUP):
        return None
    fallback, lacp = 0 if mode is BondMode.BROADCAST else decision.fallback_member, mode is BondMode.LACP
    return Filter(decision.link.name, fallback, blocks, lacp, withdrawn=lacp, both_ways=decision.leaves_chip)


def _while_returning(decision: HoldDecision, now: float) -> Filter | None:
    """Keeps the traffic on another member a moment longer. An LACP partner drops what arrives before it has taken
    the link back."""
    link, present = decision.link, decision.link.filter
    if not present or not present.lacp or not decision.fallback_member:
        return None
    if present.withdrawn or now < link.filter_since + PARTNER_TIME:
        return Filter(link.name, decision.fallback_member, lacp=True)
    return None
