"""Reads which ports have frames waiting in their queue discipline.

Any daemon may need this, so it does without pyroute2 and the 9 MB of its import.
"""

import struct
from contextlib import closing

from oamstack.linux.netlink.constants import NETLINK_ROUTE, NLM_F_DUMP, RTM_GETQDISC, TCA_STATS
from oamstack.linux.netlink.socket import Netlink, attributes

_MESSAGE = struct.Struct("=4xi12x")  # struct tcmsg, for its ifindex
_QLEN = struct.Struct("=28xI")  # struct tc_stats


def with_backlog() -> set[int]:
    """The ifindexes of those ports. Raises OSError."""
    found = set()
    with closing(Netlink(NETLINK_ROUTE)) as route:
        for answer in route.stream(RTM_GETQDISC, bytes(_MESSAGE.size), NLM_F_DUMP):
            stats = dict(attributes(answer, _MESSAGE.size)).get(TCA_STATS)
            if stats and _QLEN.unpack_from(stats)[0]:
                found.add(_MESSAGE.unpack_from(answer)[0])
    return found
