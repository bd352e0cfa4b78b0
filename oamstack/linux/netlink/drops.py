"""Reads how many frames this host has dropped on a port, or has held back."""

import struct
from contextlib import closing
from typing import NamedTuple

from oamstack.linux.netlink.constants import (
    IFLA_STATS_LINK_64,
    NETLINK_ROUTE,
    NLM_F_DUMP,
    RTM_GETQDISC,
    RTM_GETSTATS,
    TCA_STATS,
)
from oamstack.linux.netlink.socket import Netlink, attributes

_STATS_MESSAGE = struct.Struct("=4xII")  # struct if_stats_msg: ifindex and filter_mask
# struct rtnl_link_stats64: rx_dropped, tx_dropped, rx_fifo_errors and rx_missed_errors
_LINK_DROPS = struct.Struct("=48xQQ48xQQ")
_QDISC_MESSAGE = struct.Struct("=4xi4xI4x")  # struct tcmsg: ifindex and parent
_QDISC_DROPS = struct.Struct("=12xII")  # struct tc_stats: drops and overlimits
_TC_H_ROOT = 0xFFFFFFFF


class Counts(NamedTuple):
    """`drops` has the NIC's and the kernel's counters, and last the queue discipline's. Shapers count `overlimits`."""

    drops: list[int]
    overlimits: int


def read(ifindex: int) -> Counts:
    """Raises OSError."""
    with closing(Netlink(NETLINK_ROUTE)) as route:
        (answer,) = route.request(RTM_GETSTATS, _STATS_MESSAGE.pack(ifindex, 1 << (IFLA_STATS_LINK_64 - 1)))
        link = _LINK_DROPS.unpack_from(dict(attributes(answer, _STATS_MESSAGE.size))[IFLA_STATS_LINK_64])
        queue = overlimits = 0
        for answer in route.stream(RTM_GETQDISC, bytes(_QDISC_MESSAGE.size), NLM_F_DUMP):
            if _QDISC_MESSAGE.unpack_from(answer) == (ifindex, _TC_H_ROOT):
                stats = dict(attributes(answer, _QDISC_MESSAGE.size)).get(TCA_STATS)
                queue, overlimits = _QDISC_DROPS.unpack_from(stats) if stats else (0, 0)
    return Counts([*link, queue], overlimits)
