"""What an operator can ask of a port. Each raises OamstackError, with the remedy, if the port cannot do it now."""

from collections.abc import Mapping

from oamstack.base import chips
from oamstack.base.errors import OamstackError
from oamstack.base.faults import Condition
from oamstack.base.meanings import explained
from oamstack.base.text import label
from oamstack.link import advertise
from oamstack.link.entity import Entity
from oamstack.link.loopback import Cause, Phase
from oamstack.wire import oampdu
from oamstack.wire.oampdu import Body, Flags
from oamstack.wire.tlvs import Functions, OrganizationTlv


def signal(entity: Entity, flag: Flags, raised: bool, now: float) -> None:
    """Raise or clear the dying gasp or the critical event flag."""
    entity.signalled = entity.signalled | flag if raised else entity.signalled & ~flag
    entity.settle(now)


def last_words(entity: Entity) -> bytes | None:
    """The current Information OAMPDU with the dying gasp flag, made in the least possible time.
    Send it, then `signal` the flag. None if the port is silent, or its last frame had the flag."""
    return entity.transmitter.with_flag(Flags.DYING_GASP) if entity.settings.dying_gasp else None


def set_organization_tlvs(entity: Entity, tlvs: tuple[OrganizationTlv, ...], now: float) -> None:
    """Add these to every Information OAMPDU, as far as the negotiated size allows."""
    advertise.check_size(advertise.information(entity.info, entity.info, tlvs), entity.max_pdu_size)
    entity.organization_tlvs = tlvs
    entity.settle(now)


def send(entity: Entity, body: Body) -> None:
    """Queue an OAMPDU other than Information or Loopback Control."""
    if isinstance(body, oampdu.Information | oampdu.LoopbackControl):
        raise OamstackError("The port sends Information and Loopback Control itself; send another OAMPDU.")
    _require_peering(entity, Functions.VARIABLE_SUPPORT if isinstance(body, oampdu.VariableRequest) else None)
    advertise.check_size(body, entity.max_pdu_size)
    if isinstance(body, oampdu.EventNotification):  # numbered in the port's own sequence
        queued = entity.transmitter.notify(list(body.tlvs), entity.settings.event_repeats)
    else:
        queued = entity.transmitter.enqueue(body)
    if not queued:
        raise OamstackError(f"The queue of {entity.interface.name} is full; send at most 9 OAMPDUs a second.")


def check_loopback(entity: Entity) -> None:
    """Returns if the peer can be asked to loop."""
    if limit := chips.limits(entity.interface).get("loopback"):
        raise OamstackError(f"{entity.interface.name} cannot do loopback, since {limit.reason}.")
    if not entity.can_loop:
        raise OamstackError("This host cannot do loopback; `oamstack doctor` says why.")
    _require_peering(entity, Functions.LOOPBACK_SUPPORT)
    if entity.loopback.phase in (Phase.RELEASING, Phase.STRANDED):
        raise OamstackError(f"The peer on {entity.interface.name} is still in an earlier loop; stop that first.")


def start_loopback(entity: Entity, now: float) -> None:
    check_loopback(entity)
    if entity.peer and entity.loopback.phase is Phase.IDLE:
        entity.loopback.began = entity.peer.mac
    entity.loopback.handle(Cause.START, now)
    entity.settle(now)


def stop_loopback(entity: Entity, now: float) -> None:
    entity.loopback.handle(Cause.STOP, now)
    entity.settle(now)


def set_can_loop(entity: Entity, can_loop: bool, now: float) -> None:
    """A port that can no longer loop ends its loop, and stops advertising loopback."""
    entity.can_loop = can_loop
    if not can_loop:
        entity.loopback.handle(Cause.FORBIDDEN, now)
    entity.settle(now)


def refuse_loopback(entity: Entity, now: float) -> None:
    """Ends a loop, or its start, because the port is needed to make up min_links."""
    entity.loopback.handle(Cause.LAST_MEMBER, now)
    entity.settle(now)


def recall_loopback(entity: Entity, peer: bytes, now: float) -> None:
    """Tells the entity that an earlier daemon asked that peer to loop."""
    entity.loopback.recall(peer, now)
    entity.settle(now)


def presume_faults(entity: Entity, faults: Mapping[Condition, float], now: float, *, had_peer: bool = False) -> None:
    """Raises faults that an earlier daemon had found, each until its time in `ConditionTracker.presumed`.
    A port that `had_peer` takes it as lost if it does not come back."""
    entity.tracker.presumed = {**entity.tracker.presumed, **faults}
    entity.tracker.has_peered |= had_peer
    entity.settle(now)


def forget_loopback(entity: Entity, now: float) -> None:
    """Stops treating the peer that this end asked to loop as one that may still do so."""
    entity.loopback.began = None
    entity.settle(now)


def _require_peering(entity: Entity, function: Functions | None) -> None:
    name = entity.interface.name
    if not entity.peer or not entity.peered:
        raise OamstackError(f"{name} is {explained(label(entity.oper_status))}; wait until it is operational.")
    if function and entity.settings.mode == "passive":
        raise OamstackError(f"{name} is passive, and starts nothing; run `oamstack set {name} mode=active`.")
    if function and not entity.peer.info.functions & function:
        raise OamstackError(f"The peer on {name} does not advertise {label(function)}; turn it on there.")
