"""The tc flower rules that block a port in its switch chip. pyroute2 0.9.8 has no flower classifier."""

import errno
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from oamstack.linux.netlink.constants import (
    NLA_F_NESTED,
    NLM_F_ACK,
    NLM_F_CREATE,
    NLM_F_EXCL,
    RTM_DELQDISC,
    RTM_DELTFILTER,
    RTM_GETQDISC,
    RTM_GETTFILTER,
    RTM_NEWQDISC,
    RTM_NEWTFILTER,
    TC_ACT_OK,
    TC_ACT_SHOT,
    TC_H_CLSACT,
    TC_H_MIN_EGRESS,
    TC_H_MIN_INGRESS,
    TCA_ACT_KIND,
    TCA_ACT_OPTIONS,
    TCA_CLS_FLAGS_IN_HW,
    TCA_CLS_FLAGS_SKIP_SW,
    TCA_FLOWER_ACT,
    TCA_FLOWER_FLAGS,
    TCA_FLOWER_KEY_ETH_TYPE,
    TCA_GACT_PARMS,
    TCA_KIND,
    TCA_OPTIONS,
)
from oamstack.linux.netlink.optional import dump_if_supported
from oamstack.linux.netlink.socket import Netlink, attribute, attributes
from oamstack.linux.packet import ETH_P_ALL
from oamstack.protection.kernel import Flower

_TC = struct.Struct("=4xiIII")  # struct tcmsg: ifindex, handle, parent, and a filter's priority and protocol
_QDISC = TC_H_CLSACT & 0xFFFF0000
_PARENTS = _QDISC | TC_H_MIN_INGRESS, _QDISC | TC_H_MIN_EGRESS
_HANDLE = 0x88090003  # tells our rules from the operator's
_NEW = NLM_F_ACK | NLM_F_CREATE | NLM_F_EXCL


class _Rule(NamedTuple):
    parent: int
    priority: int
    ethertype: int

    @property
    def info(self) -> int:
        return self.priority << 16 | socket.htons(self.ethertype)


# In the order in which they are added: what drops comes last, and goes first.
_RULES = [
    _Rule(parent, priority, ethertype)
    for priority, ethertype in enumerate((0x8809, 0x88CC, ETH_P_ALL), 1)
    for parent in _PARENTS
]


class _Filter(NamedTuple):
    rule: _Rule
    ours: bool
    in_hardware: bool


def _qdisc(route: Netlink, ifindex: int) -> bytes | None:
    """The kind of the qdisc that stands where clsact would."""
    for answer in dump_if_supported(route, RTM_GETQDISC, _TC.pack(ifindex, 0, 0, 0)):
        if _TC.unpack_from(answer)[::2] == (ifindex, TC_H_CLSACT):
            return dict(attributes(answer, _TC.size))[TCA_KIND].rstrip(b"\0")
    return None


def _filters(route: Netlink, ifindex: int) -> Iterator[_Filter]:
    for parent in _PARENTS:
        for answer in dump_if_supported(route, RTM_GETTFILTER, _TC.pack(ifindex, 0, parent, 0)):
            _, handle, _, info = _TC.unpack_from(answer)
            if handle:  # else it is the head of a priority
                rule = _Rule(parent, info >> 16, socket.ntohs(info & 0xFFFF))
                ours = handle == _HANDLE and rule in _RULES
                options = dict(attributes(dict(attributes(answer, _TC.size)).get(TCA_OPTIONS, b""))) if ours else {}
                (flags,) = struct.unpack("=I", options.get(TCA_FLOWER_FLAGS, bytes(4)))
                yield _Filter(rule, ours, bool(flags & TCA_CLS_FLAGS_IN_HW))


def _is_in_the_way(found: _Filter) -> bool:
    return not found.ours and found.rule.priority <= _RULES[-1].priority


def read(route: Netlink, ifindex: int) -> Flower:
    filters = list(_filters(route, ifindex))
    whole = sum(found.in_hardware for found in filters) == len(_RULES) and not any(map(_is_in_the_way, filters))
    ours = sum(found.ours for found in filters)
    return Flower(_qdisc(route, ifindex) is not None, ours > 0, whole, ours < len(filters))


def add(route: Netlink, ifindex: int) -> None:
    """Adds the rules that are missing. Raises OSError."""
    qdisc, filters = _qdisc(route, ifindex), list(_filters(route, ifindex))
    if qdisc not in (None, b"clsact"):
        raise OSError(errno.EEXIST, "the port has an ingress qdisc, and needs clsact in its place")
    if any(map(_is_in_the_way, filters)):
        raise OSError(errno.EEXIST, "other rules on the port have the priorities 1 to 3")
    if not qdisc:
        route.request(RTM_NEWQDISC, _TC.pack(ifindex, _QDISC, TC_H_CLSACT, 0) + attribute(TCA_KIND, b"clsact\0"), _NEW)
    for rule in _RULES:
        if rule not in (found.rule for found in filters):
            route.request(RTM_NEWTFILTER, _header(ifindex, rule) + _options(rule), _NEW)


def remove(route: Netlink, ifindex: int, with_qdisc: bool) -> None:
    for rule in reversed(_RULES):
        if rule in (found.rule for found in _filters(route, ifindex) if found.ours):
            route.request(RTM_DELTFILTER, _header(ifindex, rule))
    if with_qdisc:
        with suppress(FileNotFoundError):
            route.request(RTM_DELQDISC, _TC.pack(ifindex, _QDISC, TC_H_CLSACT, 0))


def _header(ifindex: int, rule: _Rule) -> bytes:
    return _TC.pack(ifindex, _HANDLE, rule.parent, rule.info) + attribute(TCA_KIND, b"flower\0")


def _options(rule: _Rule) -> bytes:
    drops = rule.ethertype == ETH_P_ALL
    verdict = attribute(TCA_GACT_PARMS, struct.pack("=8xi8x", TC_ACT_SHOT if drops else TC_ACT_OK))  # struct tc_gact
    action = attribute(TCA_ACT_KIND, b"gact\0") + attribute(NLA_F_NESTED | TCA_ACT_OPTIONS, verdict)
    options = b"" if drops else attribute(TCA_FLOWER_KEY_ETH_TYPE, rule.ethertype.to_bytes(2))
    options += attribute(TCA_FLOWER_FLAGS, struct.pack("=I", TCA_CLS_FLAGS_SKIP_SW))
    return attribute(TCA_OPTIONS, options + attribute(TCA_FLOWER_ACT, attribute(1, action)))
