"""The tc flower rules for the port of a switch chip. pyroute2 0.9.8 has no flower classifier.

Six rules block a port in the chip. The echo rule is the CPU's: it makes a Slow Protocols frame from ECHO_SOURCE arrive
on the port that was to send it.
"""

import errno
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from oamstack.features.protection.kernel import Flower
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
    TC_ACT_STOLEN,
    TC_H_CLSACT,
    TC_H_MIN_EGRESS,
    TC_H_MIN_INGRESS,
    TCA_ACT_KIND,
    TCA_ACT_OPTIONS,
    TCA_CLS_FLAGS_IN_HW,
    TCA_CLS_FLAGS_SKIP_HW,
    TCA_CLS_FLAGS_SKIP_SW,
    TCA_FLOWER_ACT,
    TCA_FLOWER_FLAGS,
    TCA_FLOWER_KEY_ETH_SRC,
    TCA_FLOWER_KEY_ETH_TYPE,
    TCA_GACT_PARMS,
    TCA_INGRESS_REDIR,
    TCA_KIND,
    TCA_MIRRED_PARMS,
    TCA_OPTIONS,
)
from oamstack.linux.netlink.optional import dump_if_supported
from oamstack.linux.netlink.socket import Netlink, attribute, attributes
from oamstack.linux.packet import ETH_P_ALL

_TC = struct.Struct("=4xiIII")  # struct tcmsg: ifindex, handle, parent, and a filter's priority and protocol
_QDISC = TC_H_CLSACT & 0xFFFF0000
_PARENTS = _QDISC | TC_H_MIN_INGRESS, _QDISC | TC_H_MIN_EGRESS
_HANDLE = 0x88090003  # tells our rules from the operator's
_ECHO_HANDLE = _HANDLE + 1
ECHO_SOURCE = bytes.fromhex("020088090001")
_NEW = NLM_F_ACK | NLM_F_CREATE | NLM_F_EXCL


class _Rule(NamedTuple):
    parent: int
    priority: int
    ethertype: int
    handle: int = _HANDLE

    @property
    def info(self) -> int:
        return self.priority << 16 | socket.htons(self.ethertype)


# In the order in which they are added: what drops comes last, and goes first.
_RULES = [
    _Rule(parent, priority, ethertype)
    for priority, ethertype in enumerate((0x8809, 0x88CC, ETH_P_ALL), 1)
    for parent in _PARENTS
]
_ECHO = _Rule(_PARENTS[1], 1, 0x8809, _ECHO_HANDLE)
_OURS = [*_RULES, _ECHO]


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
                rule = _Rule(parent, info >> 16, socket.ntohs(info & 0xFFFF), handle)
                ours = rule in _OURS
                options = dict(attributes(dict(attributes(answer, _TC.size)).get(TCA_OPTIONS, b""))) if ours else {}
                (flags,) = struct.unpack("=I", options.get(TCA_FLOWER_FLAGS, bytes(4)))
                yield _Filter(rule, ours, bool(flags & TCA_CLS_FLAGS_IN_HW))


def _is_in_the_way(found: _Filter) -> bool:
    return not found.ours and found.rule.priority <= _RULES[-1].priority


def _is_first_out(found: _Filter) -> bool:
    return found.rule[:2] == _ECHO[:2]


def read(route: Netlink, ifindex: int) -> Flower:
    filters = list(_filters(route, ifindex))
    whole = sum(found.in_hardware for found in filters) == len(_RULES) and not any(map(_is_in_the_way, filters))
    ours = sum(found.ours for found in filters)
    echo = [found.rule for found in filters if _is_first_out(found)] == [_ECHO]
    return Flower(_qdisc(route, ifindex) is not None, ours > 0, whole, ours < len(filters), echo)


def add(route: Netlink, ifindex: int) -> None:
    """Adds the rules that block the port, as far as they are missing. Raises OSError."""
    filters = list(_filters(route, ifindex))
    if any(map(_is_in_the_way, filters)):
        raise OSError(errno.EEXIST, "other rules on the port have the priorities 1 to 3")
    _need_clsact(route, ifindex)
    for rule in _RULES:
        if rule not in (found.rule for found in filters):
            route.request(RTM_NEWTFILTER, _header(ifindex, rule) + _blocking(rule), _NEW)


def add_echo(route: Netlink, ifindex: int) -> None:
    """Raises OSError."""
    if any(map(_is_first_out, _filters(route, ifindex))):
        raise OSError(errno.EEXIST, "another egress rule on the port has the priority 1")
    _need_clsact(route, ifindex)
    redirect = attribute(TCA_MIRRED_PARMS, struct.pack("=8xi8xiI", TC_ACT_STOLEN, TCA_INGRESS_REDIR, ifindex))
    keys = attribute(TCA_FLOWER_KEY_ETH_TYPE, _ECHO.ethertype.to_bytes(2)) + attribute(
        TCA_FLOWER_KEY_ETH_SRC, ECHO_SOURCE
    )
    options = _options(keys, TCA_CLS_FLAGS_SKIP_HW, b"mirred", redirect)
    route.request(RTM_NEWTFILTER, _header(ifindex, _ECHO) + options, _NEW)


def _need_clsact(route: Netlink, ifindex: int) -> None:
    if not (qdisc := _qdisc(route, ifindex)):
        route.request(RTM_NEWQDISC, _TC.pack(ifindex, _QDISC, TC_H_CLSACT, 0) + attribute(TCA_KIND, b"clsact\0"), _NEW)
    elif qdisc != b"clsact":
        raise OSError(errno.EEXIST, "the port has an ingress qdisc, and needs clsact in its place")


def remove(route: Netlink, ifindex: int, with_qdisc: bool) -> None:
    for rule in reversed(_OURS):
        if rule in (found.rule for found in _filters(route, ifindex) if found.ours):
            route.request(RTM_DELTFILTER, _header(ifindex, rule))
    if with_qdisc:
        with suppress(FileNotFoundError):
            route.request(RTM_DELQDISC, _TC.pack(ifindex, _QDISC, TC_H_CLSACT, 0))


def _header(ifindex: int, rule: _Rule) -> bytes:
    return _TC.pack(ifindex, rule.handle, rule.parent, rule.info) + attribute(TCA_KIND, b"flower\0")


def _blocking(rule: _Rule) -> bytes:
    drops = rule.ethertype == ETH_P_ALL
    verdict = attribute(TCA_GACT_PARMS, struct.pack("=8xi8x", TC_ACT_SHOT if drops else TC_ACT_OK))  # struct tc_gact
    keys = b"" if drops else attribute(TCA_FLOWER_KEY_ETH_TYPE, rule.ethertype.to_bytes(2))
    return _options(keys, TCA_CLS_FLAGS_SKIP_SW, b"gact", verdict)


def _options(keys: bytes, flags: int, action_kind: bytes, parameters: bytes) -> bytes:
    action = attribute(TCA_ACT_KIND, action_kind + b"\0") + attribute(NLA_F_NESTED | TCA_ACT_OPTIONS, parameters)
    options = keys + attribute(TCA_FLOWER_FLAGS, struct.pack("=I", flags))
    return attribute(TCA_OPTIONS, options + attribute(TCA_FLOWER_ACT, attribute(1, action)))
