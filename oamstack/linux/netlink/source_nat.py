"""Finds the nftables rules that give packets a fixed source address: `snat to`, and the target SNAT of iptables-nft."""

from collections.abc import Iterator
from contextlib import closing

from oamstack.linux.netlink import constants as c
from oamstack.linux.netlink.socket import Netlink, attributes

_HEADER = bytes([c.NFPROTO_UNSPEC, c.NFNETLINK_V0, 0, 0])  # struct nfgenmsg
_VALUES = {b"cmp\0": c.NFTA_CMP_DATA, b"immediate\0": c.NFTA_IMMEDIATE_DATA}


def rules() -> Iterator[set[bytes]]:
    """For each such rule, the values in it: its address, and what it compares, such as an interface's name.
    Raises OSError, as it does without CAP_NET_ADMIN."""
    with closing(Netlink(c.NETLINK_NETFILTER)) as netlink:
        for answer in netlink.stream(c.NFNL_SUBSYS_NFTABLES << 8 | c.NFT_MSG_GETRULE, _HEADER, c.NLM_F_DUMP):
            expressions = list(_expressions(answer))
            if any(_is_snat(name, data) for name, data in expressions):
                yield {value for name, data in expressions for value in _values(name, data)}


def _expressions(rule: bytes) -> Iterator[tuple[bytes, dict[int, bytes]]]:
    for _, expression in attributes(dict(attributes(rule, len(_HEADER))).get(c.NFTA_RULE_EXPRESSIONS, b"")):
        parts = dict(attributes(expression))
        yield parts[c.NFTA_EXPR_NAME], dict(attributes(parts.get(c.NFTA_EXPR_DATA, b"")))


def _is_snat(name: bytes, data: dict[int, bytes]) -> bool:
    if name == b"nat\0":
        return int.from_bytes(data[c.NFTA_NAT_TYPE]) == c.NFT_NAT_SNAT
    return name == b"target\0" and data[c.NFTA_TARGET_NAME] == b"SNAT\0"


def _values(name: bytes, data: dict[int, bytes]) -> Iterator[bytes]:
    if name in _VALUES:
        yield dict(attributes(data[_VALUES[name]])).get(c.NFTA_DATA_VALUE, b"")
    elif name == b"target\0":  # struct nf_nat_range has its flags, and then an address of either family
        yield from (data[c.NFTA_TARGET_INFO][4:8], data[c.NFTA_TARGET_INFO][4:20])
