"""Vendor names, from the copy of the IEEE registry that scapy carries."""

from functools import cache


@cache
def _registry() -> str:
    try:
        from scapy.libs.manuf import DATA  # 0.2 s, so only when an address needs it
    except ImportError:  # distributions strip it
        return ""
    return "\n" + str(DATA)


@cache
def _listed(prefix: str) -> str | None:
    registry = _registry()
    at = registry.find(f"\n{prefix}")
    return registry[at + 1 : registry.find("\n", at + 1)].split("\t")[-1].strip() if at >= 0 else None


def vendor(octets: bytes) -> str | None:
    """The owner of a MAC address or an OUI. A local address has none, nor has an OUI of zeros."""
    if octets[0] & 0x03 or not any(octets[:3]):
        return None
    oui = octets[:3].hex(":").upper()
    if len(octets) == 6 and _listed(oui + ":"):  # the block is divided among small vendors
        for bits in 36, 28:
            block = (int.from_bytes(octets) >> 48 - bits << 48 - bits).to_bytes(6)[: (bits + 7) // 8]
            if name := _listed(f"{block.hex(':').upper()}/{bits}"):
                return name
    return _listed(oui + " ")
