"""A neighbour's VLANs, aggregation, frame size and MAC/PHY, in words."""

from collections.abc import Iterator

from oamstack.features.topology.link_facts import LinkFacts


def phrases(facts: LinkFacts) -> Iterator[tuple[str, str]]:
    """A name and a value for each that was sent."""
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
