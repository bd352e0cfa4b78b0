"""The kernel's means of taking a port out of service, while OAM and LLDP still pass.

| means | moves traffic off the port | outlives the process |
| --- | --- | --- |
| dormant (RFC 2863) | for bridges, Open vSwitch bonds and routing daemons | yes |
| the lowest `prio`, and not `primary` | in a bond with one active member | yes |
| a `Filter` | for all other bonds, and for `block` | no |
"""

import errno
from contextlib import closing
from typing import NamedTuple

from oamstack.link.looptest import ETHERTYPE
from oamstack.linux.datapath import PASS_LOOPED, PASS_OAMPDUS
from oamstack.linux.netlink import links
from oamstack.linux.netlink import nftables as nft
from oamstack.linux.netlink.constants import (
    IF_LINK_MODE_DEFAULT,
    IF_LINK_MODE_DORMANT,
    IF_OPER_DORMANT,
    IF_OPER_UP,
    IFLA_LINKMODE,
    IFLA_OPERSTATE,
    LACP_STATE_COLLECTING,
    LACP_STATE_DISTRIBUTING,
    LACP_STATE_SYNCHRONIZATION,
    NETLINK_ROUTE,
    NF_NETDEV_EGRESS,
    NF_NETDEV_INGRESS,
    RTM_NEWLINK,
)
from oamstack.linux.netlink.nftables import Chain, Tables
from oamstack.linux.netlink.socket import Netlink, attribute

_ACTOR_STATE = 32  # its offset in an LACPDU's frame
_NOT_IN_SYNC = 0xFF & ~(LACP_STATE_SYNCHRONIZATION | LACP_STATE_COLLECTING | LACP_STATE_DISTRIBUTING)
_PASS_LLDP = nft.has_octets(12, b"\x88\xcc") + nft.ACCEPT
_PASS_SLOW = nft.has_octets(12, b"\x88\x09") + nft.ACCEPT
_PASS_TEST = nft.has_octets(12, ETHERTYPE.to_bytes(2)) + nft.ACCEPT


class Filter(NamedTuple):
    """The nftables rules that keep traffic off a held port.

    What the host sends goes out on the member `relief`, or nowhere with 0. `blocks` drops what arrives too.
    With `lacp` LACPDUs pass, and while `withdrawn` they tell the partner not to use the link."""

    device: str
    relief: int = 0
    blocks: bool = False
    lacp: bool = False
    withdrawn: bool = False

    def chains(self) -> list[Chain]:
        control = [_PASS_SLOW if self.lacp else PASS_OAMPDUS, _PASS_LLDP]
        withdraw = [nft.has_octets(12, b"\x88\x09\x01") + nft.mask_octet(_ACTOR_STATE, _NOT_IN_SYNC)] * self.withdrawn
        rest = nft.forward_to(self.relief) if self.relief else nft.DROP
        out = Chain("out", NF_NETDEV_EGRESS, nft.FIRST, [PASS_LOOPED, _PASS_TEST, *withdraw, *control, rest])
        return [out, *[Chain("in", NF_NETDEV_INGRESS, nft.FIRST + 1, [*control, nft.DROP])] * self.blocks]


def _table(ifindex: int) -> str:
    return f"oamstack-hold-{ifindex}"


def has_filter(tables: Tables, ifindex: int) -> bool:
    return _table(ifindex) in tables.installed


def set_filter(tables: Tables, ifindex: int, wanted: Filter | None) -> None:
    """Installs or replaces a port's filter, or removes it with None. Raises OSError."""
    tables.replace(_table(ifindex), wanted.device if wanted else "", wanted.chains() if wanted else [])


def set_dormant(ports: dict[int, bool]) -> None:
    """Makes each port dormant (True) or lets it be up again (False), by ifindex. Raises OSError."""
    with closing(Netlink(NETLINK_ROUTE)) as route:
        for ifindex, held in ports.items():
            # The link mode keeps the port dormant when carrier returns.
            mode = attribute(IFLA_LINKMODE, bytes([IF_LINK_MODE_DORMANT if held else IF_LINK_MODE_DEFAULT]))
            state = attribute(IFLA_OPERSTATE, bytes([IF_OPER_DORMANT if held else IF_OPER_UP]))
            try:
                route.request(RTM_NEWLINK, links.LINK.pack(0, 0, ifindex, 0, 0) + mode + state)
            except OSError as error:
                if error.errno != errno.ENODEV:
                    raise
