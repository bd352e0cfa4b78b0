"""Likely causes that take some reasoning, in plain words."""

from functools import lru_cache

from oamstack.base.settings import PortSettings
from oamstack.capture.describe import info_fields, names_in
from oamstack.capture.diagnose.station import Station
from oamstack.link import discovery
from oamstack.wire.oampdu import Flags
from oamstack.wire.tlvs import EntityInfo, Mode

_RECENT = 10.0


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


def deafness(deaf: Station, peer: Station) -> str:
    flaws = [kind for kind, _ in peer.last.flaws] if peer.last else []
    if "tagged" in flaws and (deaf.tagged or peer.ever_accepted):  # a mirror's tag
        flaws.remove("tagged")
    if flaws:
        return f"{peer.id.mac} speaks. Those frames are {' and '.join(flaws)}, so it likely discards them"
    return (
        f"{peer.id.mac} speaks. The direction towards it is broken beyond the capture point, or a filter drops "
        "Slow Protocols frames on their way in"
    )


def _told(station: Station, subject: str = "It") -> str | None:
    """What the station's last frames told of trouble, if they did."""
    if station.faults & Flags.DYING_GASP:
        return f"{subject} had sent a dying gasp, so it lost power or was shut down."
    if station.faults & Flags.LINK_FAULT:
        return f"{subject} had reported a link fault, so the direction towards it failed first."
    if station.faults & Flags.CRITICAL_EVENT:
        return f"{subject} had reported a critical event, so its own log likely has the reason."
    if station.heard - station.errors_at < _RECENT:
        return f"{subject} had just reported errors in what it received, so the link likely degraded until it failed."
    return None


def _warning(station: Station, peer: Station | None) -> str | None:
    """Of either end. A flag says more than errors do."""
    theirs = _told(peer, f"Its peer {peer.id.mac}") if peer else None
    return theirs if peer and peer.faults and not station.faults else _told(station) or theirs


def silence(silent: Station, peer: Station | None) -> str:
    if told := _warning(silent, peer):
        return told
    if silent.passive:
        return (
            "It was switched off, its OAM was disabled, or the link broke either way: it is passive, so only answers."
        )
    return "It was switched off, OAM was disabled on it, or the direction from it broke before the capture point."


def outage(silent: Station, peer: Station) -> str:
    return _warning(silent, peer) or "The link was likely down."


def drop(station: Station, peer: Station | None, *, timed: bool) -> str:
    if told := _warning(station, peer):
        return f"It went back to discovery. {told}"
    if not peer:
        return "It went back to discovery. Its peer fell silent, or it was restarted; the capture does not show which."
    if not timed:
        return "It went back to discovery. It was restarted, its link flapped, or the peer's frames did not reach it."
    return (
        "It went back to discovery although its peer was still sending. It was restarted or reconfigured, its link "
        "flapped, or for a while the peer's frames did not reach it."
    )
