"""The MIBs of devices with other vendors' habits. The OIDs are written out here, apart from the mapper's."""

import asyncio
import bisect
from dataclasses import dataclass, field
from ipaddress import ip_address

from oamstack.diagnostics.mapping.survey import survey
from oamstack.diagnostics.mapping.walk import Walker
from oamstack.northbound.snmp.syntax import oid
from tests.diagnostics.mapping.agents import IF_ENTRY, IF_NAME, LLDP, PTOPO

V2, NOKIA, SYS_NAME = "1.3.111.2.802.1.1.13.1", "1.3.6.1.4.1.6527.3.1.2.59", "1.3.6.1.2.1.1.5.0"
# For each kind of neighbour table: its MIB, its first column, and a row's index.
TABLES = {
    "standard": (LLDP, 4, "117.{port}.{row}"),
    "port.number": (LLDP, 4, "{port}.{row}"),
    "time.port": (LLDP, 4, "0.{port}"),
    "number": (LLDP, 4, "{row}"),
    "port 0": (LLDP, 4, "0.0.{row}"),
    "v2": (V2, 5, "0.{ifindex}.1.{row}"),
    "nokia": (NOKIA, 4, "44052.{ifindex}.1.{row}"),
}


@dataclass(eq=False)
class Device:
    """Port n is Ethernet1/n, with LLDP number n and ifIndex 500 + n. `cables` maps n to (device, its n)."""

    name: str
    number: int
    table: str = "standard"
    port_id: str = "name"  # or short, ifindex, mac
    chassis: str = "own"  # or port: each port's address; hidden: like that, but IF-MIB lacks it; unserved
    sends: tuple = ("name", "address")
    ptopo: bool = False
    cdp: bool = False
    cables: dict = field(default_factory=dict)

    @property
    def address(self):
        return f"192.0.2.{self.number}"

    def mac(self, port=0):
        return bytes([2, 0, 0, 0, self.number, port])

    def cable(self, port, far, far_port):
        self.cables[port], far.cables[far_port] = (far, far_port), (self, port)

    def _id(self, port):
        forms = {"name": (5, b"Ethernet1/%d" % port), "short": (7, b"Eth1/%d" % port), "mac": (3, self.mac(port))}
        return forms.get(self.port_id, (7, b"%d" % (500 + port)))

    def _chassis(self, port):
        return self.mac({"port": port, "hidden": 128 + port}.get(self.chassis, 0))

    def mib(self):
        root, first, form = TABLES[self.table]
        local = V2 if root == V2 else LLDP
        mib = {SYS_NAME: self.name.encode(), f"{local}.3.3.0": self.name.encode()}
        mib[f"1.3.6.1.2.1.4.20.1.2.{self.address}"] = 1
        if self.chassis != "unserved":
            mib |= {f"{local}.3.1.0": 4, f"{local}.3.2.0": self.mac()}
        for row, (port, (far, far_port)) in enumerate(sorted(self.cables.items()), 1):
            name, ifindex = b"Ethernet1/%d" % port, 500 + port
            mib |= {
                f"{IF_NAME}.{ifindex}": name,
                f"{IF_ENTRY}.6.{ifindex}": self.mac(port),
                f"{IF_ENTRY}.8.{ifindex}": 1,
            }
            if root == LLDP:
                subtype, value = (5, name) if self.port_id == "short" else self._id(port)
                mib |= {f"{LLDP}.3.7.1.{column}.{port}": v for column, v in enumerate((subtype, value, name), 2)}
            index, far_name = form.format(port=port, ifindex=ifindex, row=row), far.name.encode()
            said = 4, far._chassis(far_port), *far._id(far_port), b"Ethernet1/%d" % far_port
            said += (far_name if "name" in far.sends else b"",)
            mib |= {f"{root}.4.1.1.{column}.{index}": value for column, value in enumerate(said, first)}
            if "address" in far.sends:
                mib[f"{root}.4.2.1.3.{index}.1.4.{far.address}"] = 2
            if self.cdp and self.table == "standard" and "name" in far.sends:
                by_cdp = 7, far_name + b".example.com", 7, b"Ethernet1/%d" % far_port, b"", b""
                mib |= {f"{LLDP}.4.1.1.{column}.117.{port}.99": v for column, v in enumerate(by_cdp, 4)}
            if self.ptopo:
                columns = {5: 4, 6: said[1], 7: 3 if far.port_id == "mac" else 1, 8: said[3]}
                columns |= {9: oid("1.3.6.1.2.1.79.3.1.1"), 10: 1, 11: ip_address(far.address).packed, 14: 2}
                mib |= {f"{PTOPO}.{column}.117.1.{ifindex}.1": value for column, value in columns.items()}
        return mib


def without(mib, *subtrees):
    return {name: value for name, value in mib.items() if not name.startswith(tuple(f"{s}." for s in subtrees))}


def surveyed(mib, asked_as="asked"):
    """The host as the mapper reads it from such a MIB, without a socket."""
    pairs = sorted((oid(name), value) for name, value in mib.items())

    async def bulk(after, count):
        at = bisect.bisect_right(pairs, after, key=lambda pair: pair[0])
        return pairs[at : at + count]

    system = asyncio.run(survey(Walker(bulk)))
    system.name, system.asked_as = system.name or asked_as, [asked_as]
    return system
