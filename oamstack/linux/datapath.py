"""The OAM parser and multiplexer, as an nftables table for each port in loopback."""

from oamstack.link.loopback import FORWARDING, REFLECTING, DataPath
from oamstack.linux.netlink import nftables as nft
from oamstack.linux.netlink.constants import NF_NETDEV_EGRESS, NF_NETDEV_INGRESS
from oamstack.linux.netlink.nftables import Chain, Tables
from oamstack.wire.oampdu import OAM_PREFIX, SLOW_PROTOCOLS_ADDRESS
from oamstack.wire.tlvs import MuxAction, ParserAction

LOOPED_MARK = 0x88090003
PASS_OAMPDUS = nft.has_octets(12, OAM_PREFIX) + nft.has_octets(0, SLOW_PROTOCOLS_ADDRESS) + nft.ACCEPT
PASS_LOOPED = nft.has_mark(LOOPED_MARK) + nft.ACCEPT


def _chains(ifindex: int, actions: DataPath) -> list[Chain]:
    if actions == FORWARDING:
        return []
    parser, mux = actions
    loop = nft.set_mark(LOOPED_MARK) + nft.forward_to(ifindex)
    chains = [
        Chain(
            "parser",
            NF_NETDEV_INGRESS,
            nft.FIRST,
            [PASS_OAMPDUS, loop if parser is ParserAction.LOOPBACK else nft.DROP],
        )
    ]
    if mux is MuxAction.DISCARD:  # after a hold, which may give the frame to another member of a bond
        chains.append(Chain("mux", NF_NETDEV_EGRESS, nft.FIRST + 1, [PASS_OAMPDUS, PASS_LOOPED, nft.COUNT + nft.DROP]))
    return chains


def probe(tables: Tables) -> str | None:
    """Why loopback cannot work here, if so."""
    try:
        tables.try_out(_chains(1, REFLECTING))
    except PermissionError:
        return "the daemon lacks CAP_NET_ADMIN"
    except OSError as error:
        return f"the kernel lacks nftables netdev egress hooks or fwd, which need Linux 5.16 ({error.strerror})"
    return None


class KernelDataPath:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._installed: dict[int, DataPath] = {}

    def actions(self, ifindex: int) -> DataPath:
        return self._installed.get(ifindex, FORWARDING)

    def apply(self, ifindex: int, name: str, actions: DataPath) -> None:
        """Sets a port's parser and multiplexer actions. The count of discards starts again."""
        self._tables.replace(f"oamstack-{ifindex}", name, _chains(ifindex, actions))
        self._installed[ifindex] = actions
        if actions == FORWARDING:
            del self._installed[ifindex]

    def discards(self, ifindex: int) -> int:
        """Frames that the multiplexer has dropped since `apply`."""
        discarding = self.actions(ifindex)[1] is MuxAction.DISCARD
        return self._tables.count(f"oamstack-{ifindex}", "mux") if discarding else 0
