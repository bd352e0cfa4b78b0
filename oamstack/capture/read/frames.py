"""The OAMPDUs and LLDPDUs of a capture, as the untagged Ethernet frames without FCS that the codecs take."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple
from zlib import crc32

from oamstack.capture.read import envelopes, files, mirrors
from oamstack.capture.read.files import Tap
from oamstack.capture.read.link_types import COOKED_V1, ETHERNET
from oamstack.capture.read.stream import Stream
from oamstack.wire.ethernet import FCS_SIZE, MIN_FRAME
from oamstack.wire.lldpdu import LLDP_TYPE, NEAREST_BRIDGE_ADDRESS
from oamstack.wire.oampdu import OAM_PREFIX, SLOW_PROTOCOLS_ADDRESS

_PLAIN_IPV4 = mirrors.IPV4 + b"\x45"
_GRE = bytes([mirrors.GRE])
_GOOD_FCS = 0x2144DF1C  # the CRC-32 of any frame that ends with its own
_INNER_LINK_LIMIT = 65_536
_LONGEST = 10_240  # more than any jumbo frame; replay holds a few thousand frames at a time


@dataclass(frozen=True, slots=True, eq=False)
class CaptureInterface:
    """An interface on which frames were captured.

    A cooked capture has no destination addresses. Version 1 has no interface either, so it is `mixed`.

    `mirrored` frames crossed a network before they were saved. `printed` and `timed` are as for Tap.
    """

    name: str
    section: int = 0
    cooked: bool = False
    mixed: bool = False
    mirrored: bool = False
    printed: bool = False
    timed: bool = True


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
Frame = tuple[int, float, CaptureInterface, bytes, Oddities]


class Capture:
    """Iterate over it once. `path` and `on_read` are as for Stream. The counts are final when iteration ends."""

    def __init__(self, path: str, on_read: Callable[[int], None] = lambda _: None) -> None:
        self._stream = Stream(path, on_read)
        self.name = self._stream.name
        self.warnings: list[str] = []
        self.total = self.oampdus = self.lldpdus = self.snapped = 0
        self.origin = 0  # the first frame's nanoseconds since the epoch
        self.duration = 0.0
        self._too_deep = 0
        self._inner_links: dict[tuple[str, int, str], CaptureInterface] = {}

    def __iter__(self) -> Iterator[Frame]:
        links: dict[Tap, CaptureInterface] = {}
        latest = None
        number = time = origin = plain = 0
        for number, time, tap, data, length, fcs in files.records(self._stream, self.warnings.append):
            if tap is not latest:
                if not latest:
                    origin = self.origin = time
                elif latest.section != tap.section:
                    links.clear()
                if tap not in links:
                    mixed = tap.link_type == COOKED_V1
                    links[tap] = CaptureInterface(
                        tap.name, tap.section, mixed, mixed, printed=tap.printed, timed=tap.timed
                    )
                latest, link, ethernet = tap, links[tap], tap.link_type == ETHERNET
            kind = data[12:15]
            if kind == OAM_PREFIX and ethernet and not fcs and length <= len(data) <= _LONGEST:
                plain += 1
                if length != MIN_FRAME and crc32(data) == _GOOD_FCS:
                    data = data[:-FCS_SIZE]
                yield number, (time - origin) / 1e9, link, data, PLAIN
            elif kind == _PLAIN_IPV4 and ethernet and data[23:24] != _GRE and data[36:38] not in mirrors.PORTS:
                continue  # most of an unfiltered capture
            elif found := self._unwrap(tap, link, data, max(0, length - len(data)), fcs):
                yield number, (time - origin) / 1e9, *found
        self.total, self.duration = number, (time - origin) / 1e9
        self.oampdus += plain
        if self.snapped and not (latest and latest.printed):  # a dump has its own warning
            self.warnings.append(
                f"The snap length cut {self.snapped:,} of the frames short; capture with `tcpdump -s 0` to see all."
            )
        if self._too_deep:
            self.warnings.append(f"{self._too_deep:,} frames inside more than {envelopes.DEPTH} mirrors are skipped.")

    def _unwrap(
        self, tap: Tap, link: CaptureInterface, data: bytes, missing: int, fcs: bool
    ) -> tuple[CaptureInterface, bytes, Oddities] | None:
        if not (opened := envelopes.open_frame(tap.link_type, data, missing)):
            return None
        path, addresses, tags, rest, missing, outgoing, depth = opened
        if depth > envelopes.DEPTH:
            self._too_deep += 1
            return None
        if rest.startswith(OAM_PREFIX):
            self.oampdus += 1
            usual = SLOW_PROTOCOLS_ADDRESS
        elif rest.startswith(LLDP_TYPE):
            self.lldpdus += 1
            usual = NEAREST_BRIDGE_ADDRESS
        else:
            self.snapped += bool(missing) and OAM_PREFIX.startswith(rest)  # too short to tell what it is
            return None
        if cooked := len(addresses) == 6:
            addresses = usual + addresses
        if path:
            link = self._inner_link(link, path, cooked, bool(depth))
        fcs &= not depth  # that was the outer frame's
        # On a switch's CPU port, the FCS covers the switch's tag too.
        good = not missing and (crc32(addresses + tags + rest) == _GOOD_FCS or (not depth and crc32(data) == _GOOD_FCS))
        bad = fcs and not (good or missing or cooked)
        if good or fcs:
            rest = rest[: max(3, len(rest) - max(0, FCS_SIZE - missing))]
            missing = max(0, missing - FCS_SIZE)
        self.snapped += bool(missing)
        if len(rest) > _LONGEST:
            rest, missing = rest[:_LONGEST], missing + len(rest) - _LONGEST
        oddities = Oddities(tags, missing, bad, outgoing)
        return link, addresses + rest, PLAIN if oddities == PLAIN else oddities

    def _inner_link(self, outer: CaptureInterface, path: str, cooked: bool, mirrored: bool) -> CaptureInterface:
        key = outer.name, outer.section, path
        if key not in self._inner_links:
            if len(self._inner_links) >= _INNER_LINK_LIMIT:
                self._inner_links.clear()
            name = path if outer.name in ("0", "any") else f"{outer.name} {path}"
            self._inner_links[key] = replace(outer, name=name, cooked=cooked, mixed=False, mirrored=mirrored)
        return self._inner_links[key]

    def lacks_oam(self) -> str | None:
        """The sentence for a capture without a single OAMPDU."""
        if self.oampdus:
            return None
        return (
            f"{self.name} holds no OAMPDU among its {self.total:,} frames. OAMPDUs do not cross a bridge, "
            "so capture on the link itself, with the filter `ether proto 0x8809`."
        )
