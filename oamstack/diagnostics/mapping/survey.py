"""Reads one host: its ports, what they hear, and what is wrong with them."""

import time

from oamstack.diagnostics.mapping.mibs import alarm, ip, lldp, oam, ptopo
from oamstack.diagnostics.mapping.mibs.interfaces import MIB_2, Interfaces
from oamstack.diagnostics.mapping.model import System
from oamstack.diagnostics.mapping.walk import Walker
from oamstack.features.topology import names

_SYS_NAME = *MIB_2, 1, 5


async def survey(walker: Walker) -> System:
    """Raises HostError or OSError. A host whose neighbours cannot be read is `unsupported`, and keeps its ports."""
    system = System("", warnings=walker.warnings)
    interfaces = Interfaces(walker, system)
    await interfaces.read()
    system.read_at = time.monotonic()
    lldp_table = await lldp.read(walker, system, interfaces)
    system.name = system.name or names.text(await walker.scalar(_SYS_NAME, bytes)).strip()
    system.addresses += await ip.own_addresses(walker)
    await ptopo.read(walker, system, interfaces)
    has_table = lldp_table == "read" or bool(system.neighbors)
    await oam.read(walker, system, interfaces)
    await interfaces.read_states(await alarm.read(walker, system, interfaces))
    if not system.mibs:
        text = "serves no LLDP-MIB, PTOPO-MIB or DOT3-OAM-MIB; check its views, and that lldpd runs with -x"
        system.status, system.problem = "unsupported", text
    elif not has_table and (lldp_table == "hidden" or not system.neighbors):
        system.status, system.problem = "unsupported", "shows no table of its neighbors; check its views and its LLDP"
    system.only_oam = not has_table
    return system
