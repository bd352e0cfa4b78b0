"""An alarm in words, from the state of its port."""

from oamstack.base import meanings
from oamstack.base.faults import Condition
from oamstack.base.text import label
from oamstack.link.entity import Entity
from oamstack.node.describing import Description


def active(kind: Condition, entity: Entity, link_down: str | None) -> Description:
    """`link_down` is why the port has no link."""
    found, peer = Description(kind, kind.fault.text, meanings.advice_on(label(kind))), entity.peer
    if kind is Condition.LINK_DOWN and link_down:
        found.text, found.advice = meanings.LINK_DOWN[link_down]
        found.fields["link_down"] = link_down
    elif kind is Condition.PEER_LOST:
        found.fields["peer_heard"] = bool(peer)
        if peer:
            found.text, found.advice = meanings.NOT_HEARD
    elif kind is Condition.PEER_REJECTED:
        ours = entity.objection
        found.text = f"this port rejects the peer: {ours}" if ours else "the peer rejects this port"
    elif kind is Condition.UNEXPECTED_PEER and peer:
        found.miscabled(entity.settings.expected_peer, peer.mac.hex(":"))
    return found


def cleared(kind: Condition, entity: Entity, *, vanished: bool) -> str:
    """An alarm also clears when the port is no longer watched, and then nothing says that the fault is gone."""
    if vanished:
        return "the interface vanished"
    if not entity.settings.enabled and not kind.fault.without_oam:
        return "OAM was disabled"
    return meanings.when_cleared(label(kind), kind.fault.text)
