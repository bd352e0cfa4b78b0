"""The tags that a switch chip puts in the frames on its CPU port, to say which of its ports they cross."""

from oamstack.capture.read.link_types import BROADCOM_PREPENDED, DSA, EDSA

EDSA_TYPE = b"\xda\xda"  # the EtherType that Linux gives the tag, by which it is known in a capture of plain Ethernet
_MARVELL_FORWARD = 3
_BROADCOM_FROM_CPU = 1
_VLAN = b"\x81\x00"


def untag(link_type: int, data: bytes) -> tuple[str, bytes, bytes] | None:
    """The port's name, the two addresses, and the rest of the frame as it is on that port's link."""
    start, end = (0, 4) if link_type == BROADCOM_PREPENDED else (16, 20) if link_type == EDSA else (12, 16)
    if len(data) < max(end, 16):
        return None
    tag = data[start:end]
    if link_type in (DSA, EDSA):
        return _marvell_port(tag), data[:12], _marvell_vlan(tag) + data[end:]
    return _broadcom_port(tag), data[4:16] if link_type == BROADCOM_PREPENDED else data[:12], data[16:]


def _marvell_port(tag: bytes) -> str:
    switch, number = tag[0] & 0x1F, tag[1] >> 3
    if tag[0] >> 6 == _MARVELL_FORWARD and tag[1] & 0x04:
        return f"trunk {number}"
    return f"switch {switch} port {number}" if switch else f"port {number}"


def _marvell_vlan(tag: bytes) -> bytes:
    """The 802.1Q tag whose place the switch's tag has taken, if the frame had one."""
    if not tag[0] & 0x20:
        return b""
    return _VLAN + bytes([tag[2] & 0xEF | (tag[1] & 1) << 4, tag[3]])


def _broadcom_port(tag: bytes) -> str:
    """A frame from the CPU has a map of ports, and one to the CPU has a number."""
    if tag[0] >> 5 != _BROADCOM_FROM_CPU:
        return f"port {tag[3] & 0x1F}"
    ports = [str(port) for port in range(9) if int.from_bytes(tag[2:]) >> port & 1]
    return f"port {','.join(ports) or 'none'}"
