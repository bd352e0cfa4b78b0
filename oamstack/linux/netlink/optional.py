"""Asks for what a small kernel may have been built without, such as tc or multicast snooping."""

import errno

from oamstack.linux.netlink.constants import NLM_F_DUMP
from oamstack.linux.netlink.socket import Netlink


def dump_if_supported(route: Netlink, kind: int, request: bytes) -> list[bytes]:
    """The answers to a dump, or none if the kernel lacks that feature. Raises OSError."""
    try:
        return route.request(kind, request, NLM_F_DUMP)
    except OSError as error:
        if error.errno != errno.EOPNOTSUPP:
            raise
        return []
