"""The OAM parser and multiplexer, as an nftables netdev table for each port in loopback.

The tables have the owner flag: they belong to our netlink socket, and the kernel removes them when we die.
"""

import os
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pyroute2.netlink.nfnetlink import nftsocket as nft
from pyroute2.nftables.expressions import genex, verdict

from oamstack.link.loopback import FORWARDING, REFLECTING, DataPath
from oamstack.linux import netlink
from oamstack.wire.oampdu import OAM_PREFIX, SLOW_PROTOCOLS_ADDRESS
from oamstack.wire.tlvs import MuxAction, ParserAction

_NETDEV, _OWNER, _SUBSYSTEM = 5, 2, 10
_BATCH_BEGIN, _BATCH_END = 16, 17
_CREATE, _APPEND = 0x400, 0x800
_DROP, _ACCEPT = 0, 1
_INGRESS, _EGRESS = 0, 1
_FIRST = -(2**31) + 1
_META_MARK = 3
_LOOPED_MARK = struct.pack("=I", 0x88090003)
Expression = dict[str, Any]

# pyroute2 0.9 names a type here that it does not have, and then cannot encode `fwd` at all.
_fwd = nft.nft_contains_expr.nft_expr.nft_fwd
_fwd.nla_map = tuple((name, "be32" if kind == "u32" else kind) for name, kind in _fwd.nla_map)


def _data(value: bytes) -> Expression:
    return {"attrs": [("NFTA_DATA_VALUE", value)]}


def _equals(value: bytes) -> Expression:
    return dict(genex("cmp", {"sreg": 1, "op": 0, "data": _data(value)}))


def _load(value: bytes) -> Expression:
    return dict(genex("immediate", {"dreg": 1, "data": _data(value)}))


def _octets(offset: int, value: bytes) -> list[Expression]:
    return [genex("payload", {"dreg": 1, "base": 0, "offset": offset, "len": len(value)}), _equals(value)]


def _chains(ifindex: int, actions: DataPath) -> Iterator[tuple[str, int, list[list[Expression]]]]:
    pass_oampdus = [*_octets(12, OAM_PREFIX), *_octets(0, SLOW_PROTOCOLS_ADDRESS), *verdict(_ACCEPT)]
    parser, mux = actions
    mark = [_load(_LOOPED_MARK), genex("meta", {"key": _META_MARK, "sreg": 1})]
    loop = [*mark, _load(struct.pack("=I", ifindex)), genex("fwd", {"sreg_dev": 1})]
    yield "parser", _INGRESS, [pass_oampdus, loop if parser is ParserAction.LOOPBACK else verdict(_DROP)]
    if mux is MuxAction.DISCARD:
        pass_looped = [genex("meta", {"key": _META_MARK, "dreg": 1}), _equals(_LOOPED_MARK), *verdict(_ACCEPT)]
        yield "mux", _EGRESS, [pass_oampdus, pass_looped, [genex("counter", {}), *verdict(_DROP)]]


def _message(kind: Any, command: int, flags: int, /, **values: object) -> bytes:
    message = kind()
    message["attrs"] = [(kind.name2nla(name), value) for name, value in values.items()]
    message["nfgen_family"] = _NETDEV
    message["header"].update(type=_SUBSYSTEM << 8 | command, flags=netlink.REQUEST | flags)
    message.encode()
    return bytes(message.data)


def _table(ifindex: int) -> str:
    return f"oamstack-{ifindex}"


def _install(ifindex: int, name: str, actions: DataPath) -> Iterator[bytes]:
    table, new = _table(ifindex), netlink.ACK | _CREATE
    yield _message(nft.nft_table_msg, nft.NFT_MSG_NEWTABLE, new, name=table, flags=_OWNER)
    for chain, hook, rules in _chains(ifindex, actions):
        where = [("NFTA_HOOK_HOOKNUM", hook), ("NFTA_HOOK_PRIORITY", _FIRST), ("NFTA_HOOK_DEV", os.fsencode(name))]
        yield _message(
            nft.nft_chain_msg, nft.NFT_MSG_NEWCHAIN, new, table=table, name=chain, hook={"attrs": where}, type="filter"
        )
        for rule in rules:
            yield _message(
                nft.nft_rule_msg, nft.NFT_MSG_NEWRULE, new | _APPEND, table=table, chain=chain, expressions=rule
            )


class KernelDataPath:
    def __init__(self) -> None:
        self._netlink: netlink.Netlink | None = None
        self._installed: dict[int, DataPath] = {}

    def probe(self) -> str | None:
        """Why loopback cannot work here, if so. The trial is never committed."""
        try:
            self._netlink = netlink.Netlink(netlink.NETFILTER)
            self._transact(list(_install(1, "lo", REFLECTING)), commit=False)
        except PermissionError:
            return "the daemon lacks CAP_NET_ADMIN"
        except OSError as error:
            return f"the kernel lacks nftables netdev egress hooks or fwd, which need Linux 5.16 ({error.strerror})"
        return None

    def actions(self, ifindex: int) -> DataPath:
        return self._installed.get(ifindex, FORWARDING)

    def apply(self, ifindex: int, name: str, actions: DataPath) -> None:
        """In one transaction, so no frame meets half the rules. The count of discards starts again."""
        batch = [] if actions == FORWARDING else list(_install(ifindex, name, actions))
        if ifindex in self._installed:
            batch.insert(0, _message(nft.nft_table_msg, nft.NFT_MSG_DELTABLE, netlink.ACK, name=_table(ifindex)))
        if batch:
            self._transact(batch)
        self._installed[ifindex] = actions
        if actions == FORWARDING:
            del self._installed[ifindex]

    def discards(self, ifindex: int) -> int:
        """Frames that the multiplexer has dropped since `apply`."""
        if not self._netlink or self.actions(ifindex)[1] is not MuxAction.DISCARD:
            return 0
        request = _message(nft.nft_rule_msg, nft.NFT_MSG_GETRULE, 0, table=_table(ifindex), chain="mux")
        kind = _SUBSYSTEM << 8 | nft.NFT_MSG_GETRULE
        for answer in self._netlink.request(kind, request[netlink.HEADER.size :], netlink.DUMP):
            for _, expression in netlink.attributes(dict(netlink.attributes(answer, 4))[4]):  # NFTA_RULE_EXPRESSIONS
                parts = dict(netlink.attributes(expression))
                if parts[1] == b"counter\0":
                    return int.from_bytes(dict(netlink.attributes(parts[2]))[2])  # NFTA_COUNTER_PACKETS
        return 0

    def _transact(self, batch: list[bytes], *, commit: bool = True) -> None:
        assert self._netlink
        begin, end = (
            netlink.HEADER.pack(20, kind, netlink.REQUEST, 0, 0) + struct.pack("!2xH", _SUBSYSTEM)
            for kind in (_BATCH_BEGIN, _BATCH_END)
        )
        self._netlink.socket.send(begin + b"".join(batch) + end * commit)
        answers: list[tuple[int, int, bytes]] = []
        with suppress(BlockingIOError):  # the kernel has answered by the time that send returns
            while True:
                answers += netlink.messages(self._netlink.receive(socket.MSG_DONTWAIT))
        for _, _, payload in answers:
            netlink.raise_if_error(payload)

    def close(self) -> None:
        if self._netlink:
            self._netlink.close()
