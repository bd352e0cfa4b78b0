"""What a port cannot do because of its switch chip, or of the device that it belongs to.

A switch chip forwards without the CPU, so nftables sees none of that traffic. What is known of each driver here was
read from its source, and only rocker's was measured. docs/switches.md has the table.
"""

from typing import Literal, NamedTuple

from oamstack.base.interface import Interface

# These are the starts of drivers' names.
# NICs that have a switch ID, though their embedded switch forwards for no bridge unless it is in switchdev mode.
NICS = "bnxt_en", "i40e", "iavf", "ice", "idpf", "ixgbe", "liquidio", "LiquidIO", "mlx5", "nfp", "rvu_", "sfc"
# Chips that route. They also keep a standalone port's frames from the CPU, but for control protocols.
_ROUTING = "mlxsw", "prestera", "rocker"
_WITH_FLOWER = "mlxsw", "prestera"
# Chips whose rx_packets counts only the CPU's frames, while their errors are those of the whole port.
_CPU_FRAMES_ONLY = "mv88e6", "rzn1_a5psw"
# Chips that count no errored frames, unless a later kernel gives them the IEEE statistics.
WITHOUT_ERROR_COUNTERS = (
    "b53", "bcm53xx", "brcm-sf2", "gswip", "hellcreek", "LAN9303", "mt7530", "mv88e6", "qca8k", "realtek-", "rocker",
    "rtl8366rb", "sja1105", "vsc73xx",
)  # fmt: skip

Action = Literal["hold", "block", "loopback"]


class Limit(NamedTuple):
    """An action that is `refused` is not taken at all. Otherwise it is weakened. `reason` is a clause."""

    action: Action
    refused: bool
    reason: str
    remedy: str

    @property
    def effect(self) -> str:
        return "refused" if self.refused else "weakened"


def limits(port: Interface) -> dict[Action, Limit]:
    found: list[Limit] = []
    if obstacle := _obstacle(port):
        found += [Limit(action, True, *obstacle) for action in ("hold", "block", "loopback")]
    elif is_offloaded_member(port):
        reason = "the chip may forward what the far end still sends to a member that LACP has withdrawn"
        found.append(Limit("block", False, reason, "use hold"))
        reason = "the chip does not hand the frames of a bond's member to the CPU"
        found.append(Limit("loopback", True, reason, "take the port out of its bond first"))
    elif port.chip and port.chip.driver.startswith(_ROUTING):
        driver = port.chip.driver
        reason = f"{driver} does not hand the frames of a loop to the CPU"
        found.append(Limit("loopback", True, reason, "test the link from ports that are not on this chip"))
        if _is_routed(port) and not driver.startswith(_WITH_FLOWER):
            reason = f"{driver} takes no tc rule, so the port is only held, and the chip routes what arrives on it"
            found.append(Limit("block", False, reason, "use hold, and let the far end act too"))
    if not obstacle and port.master_kind in ("openvswitch", "team"):
        user = "a team" if port.master_kind == "team" else "outside its bonds, Open vSwitch"
        found.append(Limit("hold", False, f"{user} goes on using a dormant port", "use block"))
    return {limit.action: limit for limit in found}


def needs_flower(port: Interface) -> bool:
    """Whether only tc rules in the chip can block the port."""
    return bool(port.chip and port.chip.driver.startswith(_WITH_FLOWER) and _is_routed(port))


def is_offloaded_member(port: Interface) -> bool:
    """Whether a chip may send on the port for an 802.3ad bond."""
    return bool(port.chip and port.lacp)


def counts_all_frames(port: Interface) -> bool:
    """Whether rx_packets is a true total of the good frames."""
    return not (port.chip and port.chip.driver.startswith(_CPU_FRAMES_ONLY))


def _is_routed(port: Interface) -> bool:
    return port.master_kind != "bridge" and not port.left_bridge


def _obstacle(port: Interface) -> tuple[str, str] | None:
    """Why the port cannot leave service at all, and the remedy."""
    remedy = "use critical-event, so that the far end acts"
    if port.chip and ((port.hashed and not port.lacp) or port.master_kind == "team"):
        reason = f"the switch chip shares out the traffic of its {port.master_kind}, and cannot skip a member"
        return reason, f"use an 802.3ad bond; or {remedy}"
    if port.chip and (what := port.bridge_obstacle):
        return f"the port would have to leave its bridge, and {what}, which could not be put back", remedy
    if port.chip and port.user_stp:
        return "the port would have to leave its bridge, and the STP daemon would forget its settings", remedy
    return None
