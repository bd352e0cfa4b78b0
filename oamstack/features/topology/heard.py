"""What one LLDPDU shows besides its fields, and how much of it is kept."""

from dataclasses import replace

from oamstack.features.topology.connection import Reach
from oamstack.features.topology.entry import preference
from oamstack.wire import lldpdu
from oamstack.wire.lldpdu import Lldpdu

ADDRESS_LIMIT = 8  # management addresses of one neighbour
_KEPT_FRAME = 1514
_RESERVED_TLVS = range(9, 127)


def trimmed(pdu: Lldpdu) -> Lldpdu:
    """Without what is not kept, and with its addresses distinct."""
    if not pdu.others and len(pdu.addresses) < 2:
        return pdu
    distinct = {(found.family, found.address): found for found in pdu.addresses}
    addresses = list(distinct.values())
    kept = sorted(addresses, key=preference)[:ADDRESS_LIMIT]
    return replace(pdu, others=(), addresses=tuple(found for found in addresses if found in kept))


def kept_frame(pdu: Lldpdu, frame: bytes) -> bytes:
    """Of a jumbo frame, only the TLVs that `pdu` has no field for: the shortest first, while they fit."""
    if len(frame) <= _KEPT_FRAME:
        return frame
    bare = Lldpdu(pdu.source, pdu.chassis, pdu.port, pdu.ttl)
    room, kept = _KEPT_FRAME - len(lldpdu.encode(bare)), []
    for tlv in sorted(pdu.others, key=lambda tlv: len(tlv.value)):
        if (room := room - 2 - len(tlv.value)) >= 0 and tlv.type > _RESERVED_TLVS[-1]:
            kept.append(tlv)
    return lldpdu.encode(replace(bare, others=tuple(kept)))


def odd_tlvs(pdu: Lldpdu) -> tuple[int, int]:
    """How many are damaged or repeated, and how many are of a reserved type."""
    if not pdu.others:
        return 0, 0
    reserved = sum(tlv.type in _RESERVED_TLVS for tlv in pdu.others)
    sound = sum(tlv.type > _RESERVED_TLVS[-1] and len(tlv.value) >= 4 for tlv in pdu.others)
    return len(pdu.others) - reserved - sound, reserved


def reach(frame: bytes, tagged: bool) -> Reach:
    if not frame.startswith(lldpdu.NEAREST_BRIDGE_ADDRESS):
        return Reach.DISTANT
    return Reach.TAGGED if tagged else Reach.DIRECT
