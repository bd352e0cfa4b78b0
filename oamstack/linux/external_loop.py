"""The nftables rules for a test outside link OAM: those of a reflector, and those of the port that tests through it."""

from contextlib import suppress

from oamstack.base.interface import Interface
from oamstack.link.looptest import ETHERTYPE
from oamstack.linux import packet
from oamstack.linux.datapath import LOOPED_MARK
from oamstack.linux.netlink import nftables as nft
from oamstack.linux.netlink.constants import NF_NETDEV_INGRESS

_DESTINATION, _SOURCE = 0, 6
_CHAIN = "in"
_TEST_FRAME = nft.has_protocol(ETHERTYPE)  # with a VLAN tag or without


class PortRules:
    """Rules for the frames that arrive on a port. They have sockets of their own, and so end with `close` or with this
    program, also in a restart. Each call blocks, and raises OSError."""

    def __init__(self, port: Interface, purpose: str) -> None:
        self._port, self._table = port, f"oamstack-{purpose}-{port.ifindex}"
        self._tables, self._socket = nft.Tables(), packet.open_socket()

    def install(self, *rules: nft.Rule) -> None:
        """They come after those of a loopback."""
        chain = nft.Chain(_CHAIN, NF_NETDEV_INGRESS, nft.FIRST + 1, list(rules))
        self._tables.replace(self._table, self._port.name, [chain])

    def set_promiscuous(self) -> None:
        packet.set_membership(self._socket, self._port.ifindex, None, True)

    def count(self) -> int:
        return self._tables.count(self._table, _CHAIN)

    def close(self) -> None:
        self._tables.close()
        self._socket.close()


def reflect(port: Interface, address: bytes) -> PortRules:
    """Returns each test frame that is sent to that address, with its addresses swapped and its tag kept."""
    rules, ours = PortRules(port, "reflect"), _TEST_FRAME + nft.has_octets(_DESTINATION, address)
    swap = nft.copy_octets(_SOURCE, _DESTINATION, 6) + nft.set_octets(_SOURCE, address)
    try:
        rules.install(
            ours + nft.has_octets(_SOURCE, address) + nft.DROP,  # in a loop it would never end
            ours + nft.has_bit(_SOURCE, 1) + nft.DROP,  # the answer would go to a group
            ours + nft.COUNT + swap + nft.set_mark(LOOPED_MARK) + nft.forward_to(port.ifindex),
        )
        if address != port.mac:
            rules.set_promiscuous()
    except OSError:
        rules.close()
        raise
    return rules


def catch_returns(port: Interface, source: bytes) -> PortRules:
    """Lets in the test frames of that source as they come back, and drops them once the test's socket has seen them.
    Otherwise a bridge would pass them on. A kernel that cannot drop them does not stop the test."""
    rules = PortRules(port, "test")
    rules.set_promiscuous()
    with suppress(OSError):
        rules.install(*(_TEST_FRAME + nft.has_octets(at, source) + nft.DROP for at in (_DESTINATION, _SOURCE)))
    return rules
