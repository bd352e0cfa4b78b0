"""Keeps a copy of the ports' marks in the state file, and reads the rows of version 0.1.0's holds.

The copy counts when a port's own file (linux/marks.py) is missing: /run was full, or an older systemd unit had the
folder deleted after a crash.
"""

from collections.abc import Mapping

import msgspec

from oamstack.config.store import Readers, rows_of
from oamstack.daemon.storage import resume_file
from oamstack.features.protection.kernel import Marks
from oamstack.features.protection.methods import bond_options, dormant, filters, reason
from oamstack.node.node import Node


class _Row(msgspec.Struct, frozen=True):
    """A port's marks, which hold only within one boot."""

    boot: str
    ifindex: int
    marks: dict[str, str]


class _LeftBond(msgspec.Struct, frozen=True):
    ifindex: int
    prio: int | None = None
    primary: bool = False


# All by port name. "held" has the port's ifindex.
READERS: Readers = {"marks": rows_of(_Row), "held": rows_of(int), "left_bond": rows_of(_LeftBond)}


class SavedMarks:
    def __init__(self, node: Node, boot: str) -> None:
        self._node, self._boot = node, boot

    def read(self) -> dict[int, Marks]:
        """By ifindex. Version 0.2.0 named the boot as the resume file does."""
        boots = self._boot, *(name.hex() for name in resume_file.boot_names())
        return {row.ifindex: row.marks for row in self._node.saved.get("marks", {}).values() if row.boot in boots}

    def of_version_0_1(self) -> dict[int, Marks]:
        """By ifindex. Call it once the ports are known. Those rows do not say from which boot they are, so a hold
        counts only if the kernel shows it."""
        ports, saved = self._node.ports, self._node.saved
        found: dict[int, Marks] = {}
        for name, ifindex in saved.get("held", {}).items():
            if (port := ports.by_name.get(name) or ports.get(ifindex)) and port.interface.kept_dormant:
                found[port.ifindex] = {reason.HELD: "unknown", dormant.MARK: "default"}
        for name, row in saved.get("left_bond", {}).items():
            if port := ports.by_name.get(name) or ports.get(row.ifindex):
                options = str(bond_options.SavedBondOptions(row.prio or 0, row.primary))
                found[port.ifindex] = {
                    **found.get(port.ifindex, {}),
                    bond_options.MARK: options,
                    filters.MARK: "withdrawn",
                }
        return found

    def write(self, marks: Mapping[int, Marks], now: float) -> None:
        """Saves these in place of all others, without waiting for the disk."""
        ports, saved = self._node.ports, self._node.saved
        rows = {ports[i].name: _Row(self._boot, i, dict(found)) for i, found in marks.items() if found and i in ports}
        for section in READERS:
            wanted = rows if section == "marks" else {}
            for name in {*saved.get(section, ()), *wanted}:
                saved.put_soon(section, name, wanted.get(name), now)
