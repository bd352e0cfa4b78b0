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

from oamstack.linux.netlink import socket as netlink
from oamstack.linux.netlink.socket import NESTED, attribute

_NETDEV, _OWNER, _SUBSYSTEM = 5, 2, 10
_BATCH_BEGIN, _BATCH_END = 16, 17
_NEW_TABLE, _DELETE_TABLE, _NEW_CHAIN, _NEW_RULE, _GET_RULE = 0, 2, 3, 6, 7
_CREATE, _APPEND = 0x400, 0x800
_VERDICT, _REGISTER, _LINK_HEADER, _EQUAL, _META_MARK = 0, 1, 0, 0, 3
INGRESS, EGRESS = 0, 1
FIRST = -(2**31) + 1
Rule = bytes  # each function below gives a piece of one
Attributes = dict[int, "int | str | bytes | Attributes"]  # by their numbers in linux/netfilter/nf_tables.h


class Chain(NamedTuple):
    name: str
    hook: int
    priority: int
    rules: list[Rule]


def _encode(values: Attributes) -> bytes:
    def one(kind: int, value: "int | str | bytes | Attributes") -> bytes:
        if isinstance(value, dict):
            return attribute(NESTED | kind, _encode(value))
        if isinstance(value, int):
            return attribute(kind, struct.pack("!i", value))
        return attribute(kind, os.fsencode(value) + b"\0" if isinstance(value, str) else value)

    return b"".join(one(*item) for item in values.items())


def _expression(name: str, values: Attributes) -> Rule:
    return _encode({1: {1: name, 2: values}})


def _equals(value: bytes) -> Rule:
    return _expression("cmp", {1: _REGISTER, 2: _EQUAL, 3: {1: value}})


def _load(number: int) -> Rule:
    return _expression("immediate", {1: _REGISTER, 2: {1: struct.pack("=I", number)}})


def _read_octets(offset: int, length: int) -> Rule:
    return _expression("payload", {1: _REGISTER, 2: _LINK_HEADER, 3: offset, 4: length})


DROP, ACCEPT = (_expression("immediate", {1: _VERDICT, 2: {2: {1: code}}}) for code in (0, 1))
COUNT = _expression("counter", {})


def has_octets(offset: int, value: bytes) -> Rule:
    return _read_octets(offset, len(value)) + _equals(value)


def mask_octet(offset: int, mask: int) -> Rule:
    masked = _expression("bitwise", {1: _REGISTER, 2: _REGISTER, 3: 1, 4: {1: bytes([mask])}, 5: {1: b"\0"}})
    return _read_octets(offset, 1) + masked + _expression("payload", {5: _REGISTER, 2: _LINK_HEADER, 3: offset, 4: 1})


def has_mark(mark: int) -> Rule:
    return _expression("meta", {1: _REGISTER, 2: _META_MARK}) + _equals(struct.pack("=I", mark))


def set_mark(mark: int) -> Rule:
    return _load(mark) + _expression("meta", {2: _META_MARK, 3: _REGISTER})


def forward_to(ifindex: int) -> Rule:
    return _load(ifindex) + _expression("fwd", {1: _REGISTER})


def _payload(values: Attributes) -> bytes:
    return bytes([_NETDEV, 0, 0, 0]) + _encode(values)


def _message(command: int, flags: int, values: Attributes) -> bytes:
    payload, kind = _payload(values), _SUBSYSTEM << 8 | command
    return (
        netlink.HEADER.pack(netlink.HEADER.size + len(payload), kind, netlink.REQUEST | netlink.ACK | flags, 0, 0)
        + payload
    )


def _install(table: str, device: str, chains: Sequence[Chain]) -> Iterator[bytes]:
    yield _message(_NEW_TABLE, _CREATE, {1: table, 2: _OWNER})
    for chain, hook, priority, rules in chains:
        yield _message(_NEW_CHAIN, _CREATE, {1: table, 3: chain, 4: {1: hook, 2: priority, 3: device}, 7: "filter"})
        for rule in rules:
            yield _message(_NEW_RULE, _CREATE | _APPEND, {1: table, 2: chain, NESTED | 4: rule})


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
                batch.insert(0, _message(_DELETE_TABLE, 0, {1: table}))
            if batch:
                self._transact(batch)
            (self.installed.add if chains else self.installed.discard)(table)

    def count(self, table: str, chain: str) -> int:
        """The frames that the chain's first counter has seen."""
        with self._turn:
            answers = self._open().request(_SUBSYSTEM << 8 | _GET_RULE, _payload({1: table, 2: chain}), netlink.DUMP)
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
