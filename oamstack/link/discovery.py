"""Discovery (IEEE 802.3, Figure 57-5).

A failed link or a silent peer leads to FAULT from every state, and the peer is forgotten. Otherwise the first
rule of the current state whose test holds is taken, until none holds.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from oamstack.base.settings import Function, PortSettings
from oamstack.wire.oampdu import Flags
from oamstack.wire.tlvs import OAM_VERSION, EntityInfo, Functions, Mode, ParserAction

LOCAL_BITS = Flags.LOCAL_EVALUATING | Flags.LOCAL_STABLE
FUNCTIONS: dict[Function, Functions] = {
    "unidirectional": Functions.UNIDIRECTIONAL_SUPPORT,
    "loopback": Functions.LOOPBACK_SUPPORT,
    "events": Functions.EVENT_SUPPORT,
    "variables": Functions.VARIABLE_SUPPORT,
}


class DiscoveryState(Enum):
    """Numbered as aOAMDiscoveryState."""

    FAULT = auto()
    ACTIVE_SEND_LOCAL = auto()
    PASSIVE_WAIT = auto()
    SEND_LOCAL_REMOTE = auto()
    SEND_LOCAL_REMOTE_OK = auto()
    SEND_ANY = auto()


class OperStatus(IntEnum):
    """dot3OamOperStatus."""

    DISABLED = 1
    LINK_FAULT = 2
    PASSIVE_WAIT = 3
    ACTIVE_SEND_LOCAL = 4
    SEND_LOCAL_AND_REMOTE = 5
    SEND_LOCAL_AND_REMOTE_OK = 6
    OAM_PEERING_LOCALLY_REJECTED = 7
    OAM_PEERING_REMOTELY_REJECTED = 8
    OPERATIONAL = 9
    NON_OPER_HALF_DUPLEX = 10


class Inputs(NamedTuple):
    """The variables of 57.3.1.2."""

    link_ok: bool
    active: bool
    remote_state_valid: bool
    local_satisfied: bool
    remote_stable: bool


_RULES: dict[DiscoveryState, list[tuple[Callable[[Inputs], bool], DiscoveryState]]] = {
    DiscoveryState.FAULT: [
        (lambda i: i.link_ok and i.active, DiscoveryState.ACTIVE_SEND_LOCAL),
        (lambda i: i.link_ok, DiscoveryState.PASSIVE_WAIT),
    ],
    DiscoveryState.ACTIVE_SEND_LOCAL: [
        (lambda i: i.remote_state_valid, DiscoveryState.SEND_LOCAL_REMOTE),
        (lambda i: not i.active, DiscoveryState.PASSIVE_WAIT),
    ],
    DiscoveryState.PASSIVE_WAIT: [
        (lambda i: i.remote_state_valid, DiscoveryState.SEND_LOCAL_REMOTE),
        (lambda i: i.active, DiscoveryState.ACTIVE_SEND_LOCAL),
    ],
    DiscoveryState.SEND_LOCAL_REMOTE: [
        (lambda i: i.local_satisfied, DiscoveryState.SEND_LOCAL_REMOTE_OK),
    ],
    DiscoveryState.SEND_LOCAL_REMOTE_OK: [
        (lambda i: not i.local_satisfied, DiscoveryState.SEND_LOCAL_REMOTE),
        (lambda i: i.remote_stable, DiscoveryState.SEND_ANY),
    ],
    DiscoveryState.SEND_ANY: [
        (lambda i: not i.local_satisfied, DiscoveryState.SEND_LOCAL_REMOTE),
        (lambda i: not i.remote_stable, DiscoveryState.SEND_LOCAL_REMOTE_OK),
    ],
}
_WITH_PEER = DiscoveryState.SEND_LOCAL_REMOTE, DiscoveryState.SEND_LOCAL_REMOTE_OK, DiscoveryState.SEND_ANY
_STATUS = {
    DiscoveryState.FAULT: OperStatus.LINK_FAULT,
    DiscoveryState.ACTIVE_SEND_LOCAL: OperStatus.ACTIVE_SEND_LOCAL,
    DiscoveryState.PASSIVE_WAIT: OperStatus.PASSIVE_WAIT,
    DiscoveryState.SEND_LOCAL_REMOTE: OperStatus.SEND_LOCAL_AND_REMOTE,
    DiscoveryState.SEND_LOCAL_REMOTE_OK: OperStatus.SEND_LOCAL_AND_REMOTE_OK,
    DiscoveryState.SEND_ANY: OperStatus.OPERATIONAL,
}


@functools.cache
def steps(state: DiscoveryState, inputs: Inputs) -> tuple[DiscoveryState, ...]:
    """The states passed through, in order, on the way to the one that these inputs leave at rest."""
    passed = []
    if not inputs.link_ok or (state in _WITH_PEER and not inputs.remote_state_valid):
        passed.append(state := DiscoveryState.FAULT)
    while following := next((to for test, to in _RULES[state] if test(inputs)), None):
        passed.append(state := following)
    return tuple(passed)


def oper_status(state: DiscoveryState, *, rejecting: bool = False, rejected: bool = False) -> OperStatus:
    if state is DiscoveryState.SEND_LOCAL_REMOTE and rejecting:
        return OperStatus.OAM_PEERING_LOCALLY_REJECTED
    if state is DiscoveryState.SEND_LOCAL_REMOTE_OK and rejected:
        return OperStatus.OAM_PEERING_REMOTELY_REJECTED
    return _STATUS[state]


@functools.cache
def local_flags(status: OperStatus) -> Flags:
    """Table 57-3: neither bit means that the peer was rejected."""
    if status is OperStatus.OAM_PEERING_LOCALLY_REJECTED:
        return Flags(0)
    satisfied = OperStatus.SEND_LOCAL_AND_REMOTE_OK <= status <= OperStatus.OPERATIONAL
    return Flags.LOCAL_STABLE if satisfied else Flags.LOCAL_EVALUATING


@functools.cache
def verdict(flags: Flags, last: Flags) -> Flags:
    """What a frame's sender thinks of its peer, as local bits. `last` is what it thought before."""
    bits = flags & LOCAL_BITS
    if bits == LOCAL_BITS:  # reserved
        return last
    if not bits and flags & Flags.LINK_FAULT:  # it hears nobody, so it rejects nobody
        return Flags.LOCAL_EVALUATING
    return bits


def standing(info: EntityInfo, last: EntityInfo | None) -> EntityInfo:
    """What an Information TLV means after `last`: the reserved parser action changes nothing (Table 57-7)."""
    if info.parser is not ParserAction.RESERVED:
        return info
    return replace(info, parser=last.parser if last else ParserAction.FORWARD)


def objection(settings: PortSettings, peer: EntityInfo) -> str | None:
    """Why a port with these settings rejects that peer."""
    if peer.version != OAM_VERSION:
        return f"the peer speaks OAM version {peer.version}"
    if settings.require_mode != "any" and peer.mode is not Mode[settings.require_mode.upper()]:
        return f"the peer is not {settings.require_mode}"
    missing = [name for name in settings.require_functions if not peer.functions & FUNCTIONS[name]]
    return f"the peer does not support {', '.join(missing)}" if missing else None
