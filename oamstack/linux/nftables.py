"""nftables netdev tables, each on one port.

They have the owner flag: they belong to our netlink socket, and the kernel removes them when we die.
"""

import os
import socket
import struct
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from pyroute2.netlink.nfnetlink import nftsocket as nft
from pyroute2.nftables.expressions import genex, verdict

from oamstack.linux import netlink

_NETDEV, _OWNER, _SUBSYSTEM = 5, 2, 10
_BATCH_BEGIN, _BATCH_END = 16, 17
_CREATE, _APPEND = 0x400, 0x800
_META_MARK = 3
INGRESS, EGRESS = 0, 1
FIRST = -(2**31) + 1
Rule = list[dict[str, Any]]  # each function below gives a piece of one

# pyroute2 0.9 names a type here that it does not have, and then cannot encode `fwd` at all.
_fwd = nft.nft_contains_expr.nft_expr.nft_fwd
_fwd.nla_map = tuple((name, "be32" if kind == "u32" else kind) for name, kind in _fwd.nla_map)

DROP: Rule = verdict(0)
ACCEPT: Rule = verdict(1)
COUNT: Rule = [genex("counter", {})]


class Chain(NamedTuple):
    name: str
    hook: int
    priority: int
    rules: list[Rule]


def _data(value: bytes) -> dict[str, Any]:
    return {"attrs": [("NFTA_DATA_VALUE", value)]}


def _equals(value: bytes) -> Rule:
    return [genex("cmp", {"sreg": 1, "op": 0, "data": _data(value)})]


def _load(number: int) -> Rule:
    return [genex("immediate", {"dreg": 1, "data": _data(struct.pack("=I", number))})]


def _payload(register: str, offset: int, length: int) -> Rule:
    return [genex("payload", {register: 1, "base": 0, "offset": offset, "len": length})]


def has_octets(offset: int, value: bytes) -> Rule:
    return _payload("dreg", offset, len(value)) + _equals(value)


def mask_octet(offset: int, mask: int) -> Rule:
    bitwise = genex("bitwise", {"sreg": 1, "dreg": 1, "len": 1, "mask": _data(bytes([mask])), "xor": _data(b"\0")})
    return [*_payload("dreg", offset, 1), bitwise, *_payload("sreg", offset, 1)]


def has_mark(mark: int) -> Rule:
    return [genex("meta", {"key": _META_MARK, "dreg": 1}), *_equals(struct.pack("=I", mark))]


def set_mark(mark: int) -> Rule:
    return [*_load(mark), genex("meta", {"key": _META_MARK, "sreg": 1})]


def forward_to(ifindex: int) -> Rule:
    return [*_load(ifindex), genex("fwd", {"sreg_dev": 1})]


def _message(kind: Any, command: int, flags: int, /, **values: object) -> bytes:
    message = kind()
    message["attrs"] = [(kind.name2nla(name), value) for name, value in values.items()]
    message["nfgen_family"] = _NETDEV
    message["header"].update(type=_SUBSYSTEM << 8 | command, flags=netlink.REQUEST | flags)
    message.encode()
    return bytes(message.data)


def _install(table: str, device: str, chains: Sequence[Chain]) -> Iterator[bytes]:
    new = netlink.ACK | _CREATE
    yield _message(nft.nft_table_msg, nft.NFT_MSG_NEWTABLE, new, name=table, flags=_OWNER)
    for chain, hook, priority, rules in chains:
        where = [("NFTA_HOOK_HOOKNUM", hook), ("NFTA_HOOK_PRIORITY", priority), ("NFTA_HOOK_DEV", os.fsencode(device))]
        yield _message(
            nft.nft_chain_msg, nft.NFT_MSG_NEWCHAIN, new, table=table, name=chain, hook={"attrs": where}, type="filter"
        )
        for rule in rules:
            yield _message(
                nft.nft_rule_msg, nft.NFT_MSG_NEWRULE, new | _APPEND, table=table, chain=chain, expressions=rule
            )


class Tables:
    """Several threads may use it. Each method raises OSError."""

    def __init__(self, descriptor: int | None = None, installed: Iterable[str] = ()) -> None:
        """With the socket and the tables that an earlier daemon handed over, if any."""
        self._netlink = None if descriptor is None else netlink.Netlink(netlink.NETFILTER, descriptor=descriptor)
        self.installed = set(installed)
        self._turn = threading.Lock()

    def try_out(self, chains: Sequence[Chain]) -> None:
        """The trial is never committed."""
        with self._turn:
            self._transact(list(_install("oamstack-trial", "lo", chains)), commit=False)

    def replace(self, table: str, device: str, chains: Sequence[Chain]) -> None:
        """In one transaction, so no frame meets half the rules. Without chains, the table goes."""
        batch = list(_install(table, device, chains)) if chains else []
        with self._turn:
            if table in self.installed:
                batch.insert(0, _message(nft.nft_table_msg, nft.NFT_MSG_DELTABLE, netlink.ACK, name=table))
            if batch:
                self._transact(batch)
            (self.installed.add if chains else self.installed.discard)(table)

    def count(self, table: str, chain: str) -> int:
        """The frames that the chain's first counter has seen."""
        request = _message(nft.nft_rule_msg, nft.NFT_MSG_GETRULE, 0, table=table, chain=chain)
        with self._turn:
            kind = _SUBSYSTEM << 8 | nft.NFT_MSG_GETRULE
            answers = self._open().request(kind, request[netlink.HEADER.size :], netlink.DUMP)
        for answer in answers:
            for _, expression in netlink.attributes(dict(netlink.attributes(answer, 4))[4]):  # NFTA_RULE_EXPRESSIONS
                parts = dict(netlink.attributes(expression))
                if parts[1] == b"counter\0":
                    return int.from_bytes(dict(netlink.attributes(parts[2]))[2])  # NFTA_COUNTER_PACKETS
        return 0

    def _open(self) -> netlink.Netlink:
        self._netlink = self._netlink or netlink.Netlink(netlink.NETFILTER)
        return self._netlink

    def _transact(self, batch: list[bytes], *, commit: bool = True) -> None:
        begin, end = (
            netlink.HEADER.pack(20, kind, netlink.REQUEST, 0, 0) + struct.pack("!2xH", _SUBSYSTEM)
            for kind in (_BATCH_BEGIN, _BATCH_END)
        )
        self._open().socket.send(begin + b"".join(batch) + end * commit)
        answers: list[tuple[int, int, bytes]] = []
        with suppress(BlockingIOError):  # the kernel has answered by the time that send returns
            while True:
                answers += netlink.messages(self._open().receive(socket.MSG_DONTWAIT))
        for _, _, payload in answers:
            netlink.raise_if_error(payload)

    def hand_over(self) -> int | None:
        """A descriptor that keeps the tables for as long as it is open."""
        return os.dup(self._netlink.socket.fileno()) if self._netlink else None

    def close(self) -> None:
        if self._netlink:
            self._netlink.close()
