"""Likely causes that take some reasoning, in plain words."""

from functools import lru_cache

from oamstack.base.settings import PortSettings
from oamstack.capture.describe import info_fields, names_in
from oamstack.capture.diagnose.station import Station
from oamstack.link import discovery
from oamstack.wire.oampdu import Flags
from oamstack.wire.tlvs import EntityInfo, Mode


@lru_cache(maxsize=256)
def objection(local: EntityInfo | None, remote: EntityInfo | None) -> str:
    """What a station that says `local` may dislike in `remote`. No frame carries the reason."""
    if not local or not remote:
        return "Compare what its configuration requires with the peer's mode and functions."
    reasons = [reason] if (reason := discovery.objection(PortSettings(), remote)) else []
    if remote.mode is Mode.PASSIVE:
        reasons.append("the peer is passive")
    if lacking := local.functions & ~remote.functions:
        reasons.append(f"the peer lacks {', '.join(names_in(lacking))}")
    if local.max_pdu_size != remote.max_pdu_size:
        reasons.append(f"the peer's maximum size is {remote.max_pdu_size}, not {local.max_pdu_size}")
    if not reasons:
        return (
            "The peer offers all that it does itself, so look for a required mode, function or vendor in its settings."
        )
    return f"Its settings likely require something else: {'; '.join(reasons)}."


@lru_cache(maxsize=256)
def differences(copy: EntityInfo, original: EntityInfo) -> str:
    ours, theirs = info_fields(copy), info_fields(original)

    def spell(value: object) -> str:
        return "+".join(value) or "none" if isinstance(value, list) else str(value)

    return ", ".join(f"{key} {spell(ours[key])} for {spell(theirs[key])}" for key in ours if ours[key] != theirs[key])


def deafness(peer: Station) -> str:
    flaws = [kind for kind, _ in peer.last.flaws] if peer.last else []
    if flaws:
        return f"{peer.who.mac} speaks. Those frames are {' and '.join(flaws)}, so it likely discards them"
    return (
        f"{peer.who.mac} speaks. The direction towards it is broken beyond the capture point, or a filter drops "
        "Slow Protocols frames on their way in"
    )


def silence(silent: Station) -> str:
    if silent.faults & Flags.DYING_GASP:
        return "It had sent a dying gasp, so it lost power or was shut down."
    if silent.passive:
        return (
            "It was switched off, its OAM was disabled, or the link broke either way: it is passive, so only answers."
        )
    return "It was switched off, OAM was disabled on it, or the direction from it broke before the capture point."


def drop(peer: Station | None) -> str:
    if not peer:
        return "It went back to discovery. Its peer fell silent, or it was restarted; the peer is not in the capture."
    return (
        "It went back to discovery although its peer was still sending. It was restarted or reconfigured, its link "
        "flapped, or for a while the peer's frames did not reach it."
    )
