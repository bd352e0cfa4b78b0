"""Reads how many frames this host has dropped on a port."""

import struct
from contextlib import closing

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
_QDISC_DROPS = struct.Struct("=12xI")  # struct tc_stats
_TC_H_ROOT = 0xFFFFFFFF


def read(ifindex: int) -> list[int]:
    """The counters of the NIC's and the kernel's drops, and last the queue discipline's. Raises OSError."""
    with closing(Netlink(NETLINK_ROUTE)) as route:
        (answer,) = route.request(RTM_GETSTATS, _STATS_MESSAGE.pack(ifindex, 1 << (IFLA_STATS_LINK_64 - 1)))
        link = _LINK_DROPS.unpack_from(dict(attributes(answer, _STATS_MESSAGE.size))[IFLA_STATS_LINK_64])
        queue = 0
        for answer in route.stream(RTM_GETQDISC, bytes(_QDISC_MESSAGE.size), NLM_F_DUMP):
            if _QDISC_MESSAGE.unpack_from(answer) == (ifindex, _TC_H_ROOT):
                stats = dict(attributes(answer, _QDISC_MESSAGE.size)).get(TCA_STATS)
                queue = _QDISC_DROPS.unpack_from(stats)[0] if stats else 0
    return [*link, queue]
