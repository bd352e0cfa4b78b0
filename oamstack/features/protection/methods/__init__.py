"""The methods of taking a port out of service, one file each.

A method is a pure function from the decision on a port to the steps that are still needed, so it gives none once the
kernel is as it should be. It marks the port before it changes anything that outlives the process, and removes that
mark last. If one of its steps fails, its later steps for that port wait.

| method | moves traffic off the port | outlives the process |
| --- | --- | --- |
| reason | no; it tells the next daemon why the port is out | yes |
| bridge | for a bridged port of a switch chip | yes |
| dormant | for bridges, Open vSwitch bonds and routing daemons | yes |
| bond_options | in a bond with one active member | yes |
| filters | in all other bonds, and for `block` | no |
| flower | for `block` on a routed port of a switch chip; it also serves offloaded_bond | yes |
| offloaded_bond | in an 802.3ad bond of a switch chip | no |
| detours | for the host's static routes, also when the port has no carrier | yes |
| down | at the neighbour, which loses carrier; OAM and LLDP stop too | yes |
"""

from collections.abc import Callable, Iterable

from oamstack.features.protection.methods import (
    bond_options,
    bridge,
    detours,
    dormant,
    down,
    filters,
    flower,
    offloaded_bond,
    reason,
)
from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.step import Step, Wait

Method = Callable[[HoldDecision, float], Iterable[Step | Wait]]

# In the order in which a port leaves service. It returns in the opposite order.
METHODS: tuple[Method, ...] = (
    reason.steps,
    bridge.steps,
    dormant.steps,
    bond_options.steps,
    filters.steps,
    flower.steps,
    offloaded_bond.steps,
    detours.steps,
    down.steps,
)
