"""The EtherType and the addresses of the frames that test a loop."""

import hashlib

from oamstack.link.entity import Entity

ETHERTYPE = 0x88B5  # IEEE 802 local experimental 1


def _local_address(purpose: bytes, entity: Entity) -> bytes:
    return b"\x02" + hashlib.sha256(purpose + entity.mac).digest()[:5]


def source_address(entity: Entity) -> bytes:
    """A locally administered address, made from the port's.

    Intel X710 and E810 drop a received frame that has the port's own source address, as a looped one would. But where
    `source_mac` is set, the link may allow no other address.
    """
    if entity.settings.source_mac != "auto":
        return entity.mac
    return _local_address(b"loopback test", entity)


def nobodys_address(entity: Entity) -> bytes:
    """The destination for a loop that returns frames unchanged. No station has it, so switches flood it both ways."""
    return _local_address(b"external loop", entity)
