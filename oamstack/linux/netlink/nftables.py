"""nftables netdev tables, each on one port.

They have the owner flag: they belong to our netlink socket, and the kernel removes them when we die.
"""

import os
import socket
import struct
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from oamstack.linux.netlink.constants import (
    NETLINK_NETFILTER,
    NF_ACCEPT,
    NF_DROP,
    NFNETLINK_V0,
    NFNL_MSG_BATCH_BEGIN,
    NFNL_MSG_BATCH_END,
    NFNL_SUBSYS_NFTABLES,
    NFPROTO_NETDEV,
    NFT_CMP_EQ,
    NFT_META_MARK,
    NFT_META_PROTOCOL,
    NFT_MSG_DELTABLE,
    NFT_MSG_GETRULE,
    NFT_MSG_NEWCHAIN,
    NFT_MSG_NEWRULE,
    NFT_MSG_NEWTABLE,
    NFT_PAYLOAD_LL_HEADER,
    NFT_REG_1,
    NFT_REG_VERDICT,
    NFT_TABLE_F_OWNER,
    NFTA_BITWISE_DREG,
    NFTA_BITWISE_LEN,
    NFTA_BITWISE_MASK,
    NFTA_BITWISE_SREG,
    NFTA_BITWISE_XOR,
    NFTA_CHAIN_HOOK,
    NFTA_CHAIN_NAME,
    NFTA_CHAIN_TABLE,
    NFTA_CHAIN_TYPE,
    NFTA_CMP_DATA,
    NFTA_CMP_OP,
    NFTA_CMP_SREG,
    NFTA_COUNTER_PACKETS,
    NFTA_DATA_VALUE,
    NFTA_DATA_VERDICT,
    NFTA_EXPR_DATA,
    NFTA_EXPR_NAME,
    NFTA_FWD_SREG_DEV,
    NFTA_HOOK_DEV,
    NFTA_HOOK_HOOKNUM,
    NFTA_HOOK_PRIORITY,
    NFTA_IMMEDIATE_DATA,
    NFTA_IMMEDIATE_DREG,
    NFTA_LIST_ELEM,
    NFTA_META_DREG,
    NFTA_META_KEY,
    NFTA_META_SREG,
    NFTA_PAYLOAD_BASE,
    NFTA_PAYLOAD_DREG,
    NFTA_PAYLOAD_LEN,
    NFTA_PAYLOAD_OFFSET,
    NFTA_PAYLOAD_SREG,
    NFTA_RULE_CHAIN,
    NFTA_RULE_EXPRESSIONS,
    NFTA_RULE_TABLE,
    NFTA_TABLE_FLAGS,
    NFTA_TABLE_NAME,
    NFTA_VERDICT_CODE,
    NLA_F_NESTED,
    NLM_F_ACK,
    NLM_F_APPEND,
    NLM_F_CREATE,
    NLM_F_DUMP,
    NLM_F_REQUEST,
)
from oamstack.linux.netlink.socket import HEADER, Netlink, attribute, attributes, messages, raise_if_error

_NFGENMSG = struct.Struct("!BBH")  # family, version and resource
FIRST = -(2**31) + 1
Rule = bytes  # each function below gives a piece of one
Attributes = dict[int, "int | str | bytes | Attributes"]  # by their NFTA_ constants


class Chain(NamedTuple):
    name: str
    hook: int
    priority: int
    rules: list[Rule]


def _encode(values: Attributes) -> bytes:
    def one(kind: int, value: "int | str | bytes | Attributes") -> bytes:
        if isinstance(value, dict):
            return attribute(NLA_F_NESTED | kind, _encode(value))
        if isinstance(value, int):
            return attribute(kind, struct.pack("!i", value))
        return attribute(kind, os.fsencode(value) + b"\0" if isinstance(value, str) else value)

    return b"".join(one(*item) for item in values.items())


def _expression(name: str, values: Attributes) -> Rule:
    return _encode({NFTA_LIST_ELEM: {NFTA_EXPR_NAME: name, NFTA_EXPR_DATA: values}})


def _equals(value: bytes) -> Rule:
    return _expression(
        "cmp", {NFTA_CMP_SREG: NFT_REG_1, NFTA_CMP_OP: NFT_CMP_EQ, NFTA_CMP_DATA: {NFTA_DATA_VALUE: value}}
    )


def _load(value: bytes) -> Rule:
    return _expression("immediate", {NFTA_IMMEDIATE_DREG: NFT_REG_1, NFTA_IMMEDIATE_DATA: {NFTA_DATA_VALUE: value}})


def _octets(offset: int, length: int) -> Attributes:
    return {NFTA_PAYLOAD_BASE: NFT_PAYLOAD_LL_HEADER, NFTA_PAYLOAD_OFFSET: offset, NFTA_PAYLOAD_LEN: length}


def _read_octets(offset: int, length: int) -> Rule:
    return _expression("payload", {NFTA_PAYLOAD_DREG: NFT_REG_1, **_octets(offset, length)})


def _verdict(code: int) -> Rule:
    verdict: Attributes = {NFTA_DATA_VERDICT: {NFTA_VERDICT_CODE: code}}
    return _expression("immediate", {NFTA_IMMEDIATE_DREG: NFT_REG_VERDICT, NFTA_IMMEDIATE_DATA: verdict})


DROP, ACCEPT = _verdict(NF_DROP), _verdict(NF_ACCEPT)
COUNT = _expression("counter", {})


def has_octets(offset: int, value: bytes) -> Rule:
    return _read_octets(offset, len(value)) + _equals(value)


def _write_octets(offset: int, length: int) -> Rule:
    return _expression("payload", {NFTA_PAYLOAD_SREG: NFT_REG_1, **_octets(offset, length)})


def set_octets(offset: int, value: bytes) -> Rule:
    return _load(value) + _write_octets(offset, len(value))


def copy_octets(source: int, destination: int, length: int) -> Rule:
    return _read_octets(source, length) + _write_octets(destination, length)


def _masked(offset: int, mask: int, flip: int) -> Rule:
    return _read_octets(offset, 1) + _expression(
        "bitwise",
        {
            NFTA_BITWISE_SREG: NFT_REG_1,
            NFTA_BITWISE_DREG: NFT_REG_1,
            NFTA_BITWISE_LEN: 1,
            NFTA_BITWISE_MASK: {NFTA_DATA_VALUE: bytes([mask])},
            NFTA_BITWISE_XOR: {NFTA_DATA_VALUE: bytes([flip])},
        },
    )


def mask_octet(offset: int, mask: int, flip: int = 0) -> Rule:
    """Keeps the bits of `mask`, and then inverts those of `flip`."""
    return _masked(offset, mask, flip) + _write_octets(offset, 1)


def has_bit(offset: int, bit: int) -> Rule:
    return _masked(offset, bit, 0) + _equals(bytes([bit]))


def _has_meta(key: int, value: bytes) -> Rule:
    return _expression("meta", {NFTA_META_DREG: NFT_REG_1, NFTA_META_KEY: key}) + _equals(value)


def has_protocol(ethertype: int) -> Rule:
    return _has_meta(NFT_META_PROTOCOL, ethertype.to_bytes(2))


def has_mark(mark: int) -> Rule:
    return _has_meta(NFT_META_MARK, struct.pack("=I", mark))


def set_mark(mark: int) -> Rule:
    store = _expression("meta", {NFTA_META_KEY: NFT_META_MARK, NFTA_META_SREG: NFT_REG_1})
    return _load(struct.pack("=I", mark)) + store


def forward_to(ifindex: int) -> Rule:
    return _load(struct.pack("=I", ifindex)) + _expression("fwd", {NFTA_FWD_SREG_DEV: NFT_REG_1})


def _payload(values: Attributes) -> bytes:
    return _NFGENMSG.pack(NFPROTO_NETDEV, NFNETLINK_V0, 0) + _encode(values)


def _message(command: int, flags: int, values: Attributes) -> bytes:
    payload, kind = _payload(values), NFNL_SUBSYS_NFTABLES << 8 | command
    return HEADER.pack(HEADER.size + len(payload), kind, NLM_F_REQUEST | NLM_F_ACK | flags, 0, 0) + payload


def _install(table: str, device: str, chains: Sequence[Chain]) -> Iterator[bytes]:
    yield _message(NFT_MSG_NEWTABLE, NLM_F_CREATE, {NFTA_TABLE_NAME: table, NFTA_TABLE_FLAGS: NFT_TABLE_F_OWNER})
    for chain, hook, priority, rules in chains:
        yield _message(
            NFT_MSG_NEWCHAIN,
            NLM_F_CREATE,
            {
                NFTA_CHAIN_TABLE: table,
                NFTA_CHAIN_NAME: chain,
                NFTA_CHAIN_HOOK: {NFTA_HOOK_HOOKNUM: hook, NFTA_HOOK_PRIORITY: priority, NFTA_HOOK_DEV: device},
                NFTA_CHAIN_TYPE: "filter",
            },
        )
        for rule in rules:
            yield _message(
                NFT_MSG_NEWRULE,
                NLM_F_CREATE | NLM_F_APPEND,
                {NFTA_RULE_TABLE: table, NFTA_RULE_CHAIN: chain, NLA_F_NESTED | NFTA_RULE_EXPRESSIONS: rule},
            )


class Tables:
    """The nftables tables that this process owns. Several threads may use it. Each method raises OSError."""

    def __init__(self, descriptor: int | None = None, installed: Iterable[str] = ()) -> None:
        """Takes over the socket and the tables that an earlier daemon handed over, if any."""
        self._netlink = None if descriptor is None else Netlink(NETLINK_NETFILTER, descriptor=descriptor)
        self.installed = set(installed)
        self._turn = threading.Lock()

    def try_out(self, chains: Sequence[Chain]) -> None:
        """Asks whether the kernel would accept these chains, in a transaction that is never committed."""
        with self._turn:
            self._transact(list(_install("oamstack-trial", "lo", chains)), commit=False)

    def replace(self, table: str, device: str, chains: Sequence[Chain]) -> None:
        """Replaces a table's chains in one transaction, so no frame meets half the rules. Without chains, it goes."""
        batch = list(_install(table, device, chains)) if chains else []
        with self._turn:
            if table in self.installed:
                batch.insert(0, _message(NFT_MSG_DELTABLE, 0, {NFTA_TABLE_NAME: table}))
            if batch:
                self._transact(batch)
            (self.installed.add if chains else self.installed.discard)(table)

    def count(self, table: str, chain: str) -> int:
        """The frames that the chain's first counter has seen."""
        with self._turn:
            request = _payload({NFTA_RULE_TABLE: table, NFTA_RULE_CHAIN: chain})
            answers = self._open().request(NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETRULE, request, NLM_F_DUMP)
        for answer in answers:
            for _, expression in attributes(dict(attributes(answer, _NFGENMSG.size))[NFTA_RULE_EXPRESSIONS]):
                parts = dict(attributes(expression))
                if parts[NFTA_EXPR_NAME] == b"counter\0":
                    return int.from_bytes(dict(attributes(parts[NFTA_EXPR_DATA]))[NFTA_COUNTER_PACKETS])
        return 0

    def _open(self) -> Netlink:
        self._netlink = self._netlink or Netlink(NETLINK_NETFILTER)
        return self._netlink

    def _transact(self, batch: list[bytes], *, commit: bool = True) -> None:
        begin, end = (
            HEADER.pack(HEADER.size + _NFGENMSG.size, kind, NLM_F_REQUEST, 0, 0)
            + _NFGENMSG.pack(socket.AF_UNSPEC, NFNETLINK_V0, NFNL_SUBSYS_NFTABLES)
            for kind in (NFNL_MSG_BATCH_BEGIN, NFNL_MSG_BATCH_END)
        )
        self._open().socket.send(begin + b"".join(batch) + end * commit)
        answers: list[tuple[int, int, bytes]] = []
        with suppress(BlockingIOError):  # the kernel has answered by the time that send returns
            while True:
                answers += messages(self._open().receive(socket.MSG_DONTWAIT))
        for _, _, payload in answers:
            raise_if_error(payload)

    def hand_over(self) -> int | None:
        """A descriptor that keeps the tables for as long as it is open."""
        return os.dup(self._netlink.socket.fileno()) if self._netlink else None

    def close(self) -> None:
        if self._netlink:
            self._netlink.close()
