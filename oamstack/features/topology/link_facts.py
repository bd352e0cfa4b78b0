"""What a neighbour's 802.1 and 802.3 TLVs say of its port, as `neighbors` and `decode` report it."""

from collections.abc import Iterator
from typing import TypedDict

from oamstack.base.text import printable
from oamstack.wire.lldp_link import LinkTlvs

# The usual values of dot3MauType (IANA-MAU-MIB).
_MAU_TYPES = {
    10: "10BASE-T half duplex", 11: "10BASE-T", 15: "100BASE-TX half duplex", 16: "100BASE-TX",
    17: "100BASE-FX half duplex", 18: "100BASE-FX", 21: "1000BASE-X half duplex", 22: "1000BASE-X",
    23: "1000BASE-LX half duplex", 24: "1000BASE-LX", 25: "1000BASE-SX half duplex", 26: "1000BASE-SX",
    29: "1000BASE-T half duplex", 30: "1000BASE-T", 31: "10GBASE-X", 32: "10GBASE-LX4", 33: "10GBASE-R",
    34: "10GBASE-ER", 35: "10GBASE-LR", 36: "10GBASE-SR", 41: "10GBASE-CX4", 54: "10GBASE-T", 55: "10GBASE-LRM",
    56: "1000BASE-KX", 57: "10GBASE-KX4", 58: "10GBASE-KR", 70: "40GBASE-KR4", 71: "40GBASE-CR4", 72: "40GBASE-SR4",
    74: "40GBASE-LR4", 75: "100GBASE-CR10", 76: "100GBASE-SR10", 77: "100GBASE-LR4", 78: "100GBASE-ER4",
    88: "25GBASE-CR", 92: "25GBASE-R", 93: "25GBASE-SR", 96: "40GBASE-R", 98: "100GBASE-CR4", 101: "100GBASE-R",
    102: "100GBASE-SR4", 103: "2.5GBASE-T", 104: "5GBASE-T",
}  # fmt: skip


class Vlan(TypedDict):
    id: int
    name: str


class Aggregation(TypedDict):
    capable: bool
    enabled: bool
    port: int


class MacPhy(TypedDict):
    autoneg_supported: bool
    autoneg_enabled: bool
    advertised: int
    mau_type: int
    mau: str | None


class LinkFacts(TypedDict):
    port_vlan: int | None
    management_vlan: int | None
    vlans: list[Vlan]
    aggregation: Aggregation | None
    max_frame_size: int | None
    mac_phy: MacPhy | None


def describe(tlvs: LinkTlvs) -> LinkFacts:
    facts = LinkFacts(
        port_vlan=tlvs.port_vlan,
        management_vlan=tlvs.management_vlan,
        vlans=[{"id": number, "name": printable(name.rstrip(b"\0"))} for number, name in tlvs.vlans],
        aggregation=None,
        max_frame_size=tlvs.max_frame_size,
        mac_phy=None,
    )
    if group := tlvs.aggregation:
        facts["aggregation"] = {"capable": group.capable, "enabled": group.enabled, "port": group.port}
    if phy := tlvs.mac_phy:
        facts["mac_phy"] = {
            "autoneg_supported": phy.autoneg_supported,
            "autoneg_enabled": phy.autoneg_enabled,
            "advertised": phy.advertised,
            "mau_type": phy.mau_type,
            "mau": _MAU_TYPES.get(phy.mau_type),
        }
    return facts


def phrases(facts: LinkFacts) -> Iterator[tuple[str, str]]:
    """The facts in words: a name and a value for each that was sent."""
    if facts["port_vlan"]:
        yield "port VLAN", str(facts["port_vlan"])
    if facts["management_vlan"]:
        yield "management VLAN", str(facts["management_vlan"])
    if facts["vlans"]:
        yield "VLANs", ", ".join(f"{vlan['id']} {vlan['name']}".rstrip() for vlan in facts["vlans"])
    if group := facts["aggregation"]:
        idle = "off" if group["capable"] else "not supported"
        yield "aggregation", f"on, in interface {group['port']}" if group["enabled"] else idle
    if facts["max_frame_size"]:
        yield "largest frame", str(facts["max_frame_size"])
    if phy := facts["mac_phy"]:
        kind = phy["mau"] or (f"MAU type {phy['mau_type']}" if phy["mau_type"] else "unknown type")
        idle = "off" if phy["autoneg_supported"] else "not supported"
        yield "MAC/PHY", f"{kind}, autonegotiation {'on' if phy['autoneg_enabled'] else idle}"
