"""How a port tells its peer of the loss that it has found: an Organization Specific Information TLV.

The project has no OUI. This one has the local bit set, so it is no vendor's, and other peers skip the TLV (57.5.2.3).
Its data is "L" and one octet: bit 0 for loss away from the sender, and bit 1 for loss towards it.
"""

from collections.abc import Collection, Iterable

from oamstack.wire.tlvs import OrganizationTlv

OUI = bytes.fromhex("026f61")
OUTBOUND, INBOUND = "outbound", "inbound"
_TYPE = b"L"


def is_notice(tlv: OrganizationTlv) -> bool:
    return tlv.oui == OUI and len(tlv.data) == 2 and tlv.data.startswith(_TYPE)


def encode(directions: Collection[str]) -> tuple[OrganizationTlv, ...]:
    bits = (OUTBOUND in directions) | (INBOUND in directions) << 1
    return (OrganizationTlv(OUI, _TYPE + bytes([bits])),) if bits else ()


def decode(tlvs: Iterable[OrganizationTlv]) -> set[str]:
    """The directions with loss, as the receiver of these TLVs names them."""
    bits = next((tlv.data[1] for tlv in tlvs if is_notice(tlv)), 0)
    return {direction for direction, bit in ((INBOUND, 1), (OUTBOUND, 2)) if bits & bit}
