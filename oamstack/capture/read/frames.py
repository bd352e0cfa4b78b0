"""The OAMPDUs and LLDPDUs of a capture, as the untagged Ethernet frames without FCS that the codecs take."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple
from zlib import crc32

from oamstack.capture.read import files
from oamstack.capture.read.files import COOKED_V1, COOKED_V2, ETHERNET, Tap
from oamstack.capture.read.stream import Stream
from oamstack.wire.ethernet import FCS_SIZE, MIN_FRAME
from oamstack.wire.lldpdu import LLDP_TYPE, NEAREST_BRIDGE_ADDRESS
from oamstack.wire.oampdu import OAM_PREFIX, SLOW_PROTOCOLS_ADDRESS, SLOW_PROTOCOLS_TYPE

_TAG_TYPES = b"\x81\x00", b"\x88\xa8", b"\x91\x00"
_OF_INTEREST = {SLOW_PROTOCOLS_TYPE, LLDP_TYPE, *_TAG_TYPES}
_GOOD_FCS = 0x2144DF1C  # the CRC-32 of any frame that ends with its own
_OUTGOING = 4  # PACKET_OUTGOING
_COOKED_LINK_LIMIT = 65_536


@dataclass(frozen=True, slots=True, eq=False)
class Link:
    """A cooked capture has no destination addresses. Version 1 has no interface either, so it is `mixed`."""

    name: str
    section: int = 0
    cooked: bool = False
    mixed: bool = False


class Oddities(NamedTuple):
    """`missing` counts the octets that the snap length cut off. `outgoing` is known on a mixed link only."""

    tags: bytes = b""
    missing: int = 0
    bad_fcs: bool = False
    outgoing: bool = False

    @property
    def vlans(self) -> list[int]:
        return [int.from_bytes(self.tags[at + 2 : at + 4]) & 0xFFF for at in range(0, len(self.tags), 4)]


PLAIN = Oddities()
# Its number in Wireshark, seconds since the file's first frame, link, octets, oddities. A named tuple would
# double the time that reading takes.
Frame = tuple[int, float, Link, bytes, Oddities]


class Capture:
    """Iterate over it once. `path` and `on_read` are as for Stream. The counts are final when iteration ends."""

    def __init__(self, path: str, on_read: Callable[[int], None] = lambda _: None) -> None:
        self._stream = Stream(path, on_read)
        self.name = self._stream.name
        self.warnings: list[str] = []
        self.total = self.oampdus = self.lldpdus = self.snapped = 0
        self.duration = 0.0
        self._cooked_links: dict[bytes, Link] = {}

    def __iter__(self) -> Iterator[Frame]:
        links: dict[Tap, Link] = {}
        start = latest = None
        number = time = 0
        for number, time, tap, data, length, fcs in files.records(self._stream, self.warnings.append):
            if tap is not latest:
                start = time if start is None else start
                if latest and latest.section != tap.section:
                    links.clear()
                if tap not in links:
                    cooked = tap.link_type != ETHERNET
                    links[tap] = Link(tap.name, tap.section, cooked, tap.link_type == COOKED_V1)
                latest, link, origin = tap, links[tap], start
            if data[12:15] == OAM_PREFIX and len(data) >= length and not (fcs or link.cooked):
                self.oampdus += 1
                if length != MIN_FRAME and crc32(data) == _GOOD_FCS:
                    data = data[:-FCS_SIZE]
                yield number, (time - origin) / 1e9, link, data, PLAIN
            elif found := self._unwrap(tap, link, data, max(0, length - len(data)), fcs):
                yield number, (time - origin) / 1e9, *found
        self.total, self.duration = number, (time - (start or 0)) / 1e9
        if self.snapped:
            self.warnings.append(
                f"The snap length cut {self.snapped:,} of the frames short; capture with `tcpdump -s 0` to see all."
            )

    def _unwrap(
        self, tap: Tap, link: Link, data: bytes, missing: int, fcs: bool
    ) -> tuple[Link, bytes, Oddities] | None:
        outgoing = False
        if tap.link_type == ETHERNET:
            addresses, rest = data[:12], data[12:]
        elif tap.link_type == COOKED_V1:
            addresses, rest, outgoing = data[6:12], data[14:], int.from_bytes(data[:2]) == _OUTGOING
        elif tap.link_type == COOKED_V2:
            addresses, rest = data[12:18], data[:2] + data[20:] if len(data) >= 20 else b""
        else:
            return None
        if len(rest) >= 2 and rest[:2] not in _OF_INTEREST:
            return None
        at = 0
        while rest[at : at + 2] in _TAG_TYPES:
            at += 4
        if rest.startswith(OAM_PREFIX, at):
            self.oampdus += 1
            usual = SLOW_PROTOCOLS_ADDRESS
        elif rest.startswith(LLDP_TYPE, at):
            self.lldpdus += 1
            usual = NEAREST_BRIDGE_ADDRESS
        else:
            self.snapped += bool(missing) and OAM_PREFIX.startswith(rest[at:])  # too short to tell what it is
            return None
        if link.cooked:
            addresses = usual + addresses
        if tap.link_type == COOKED_V2:
            link = self._cooked_link(link, data[4:8])
        good = not missing and crc32(addresses + rest) == _GOOD_FCS
        bad = fcs and not (good or missing or link.cooked)
        if good or fcs:
            rest = rest[: max(at + 3, len(rest) - max(0, FCS_SIZE - missing))]
            missing = max(0, missing - FCS_SIZE)
        self.snapped += bool(missing)
        oddities = Oddities(rest[:at], missing, bad, outgoing)
        return link, addresses + rest[at:], PLAIN if oddities == PLAIN else oddities

    def _cooked_link(self, tap: Link, ifindex: bytes) -> Link:
        key = ifindex + f"{tap.section} {tap.name}".encode()
        if key not in self._cooked_links:
            if len(self._cooked_links) >= _COOKED_LINK_LIMIT:
                self._cooked_links.clear()
            prefix = "" if tap.name in ("0", "any") else f"{tap.name} "
            self._cooked_links[key] = Link(f"{prefix}ifindex {int.from_bytes(ifindex)}", tap.section, cooked=True)
        return self._cooked_links[key]

    def lacks_oam(self) -> str | None:
        """The sentence for a capture without a single OAMPDU."""
        if self.oampdus:
            return None
        return (
            f"{self.name} holds no OAMPDU among its {self.total:,} frames. OAMPDUs do not cross a bridge, "
            "so capture on the link itself, with the filter `ether proto 0x8809`."
        )
