"""The records of pcap and pcapng files, and of hex dumps.

scapy 2.8's raw readers do not serve here. Given a record that claims 2 GiB, or one that is cut in half,
RawPcapReader logs the same line and hands over the octets as a frame; a damaged pcapng block ends the file as if
it were complete. Importing them also takes 0.3 s.
"""

import itertools
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.capture.read import pcap_variants
from oamstack.capture.read.link_types import SUPPORTED
from oamstack.capture.read.stream import Stream

_LINK_TYPES = {
    0: "BSD loopback", 6: "Token Ring", 9: "PPP", 10: "FDDI", 50: "PPP over HDLC", 51: "PPPoE", 104: "Cisco HDLC",
    105: "IEEE 802.11", 107: "Frame Relay", 108: "OpenBSD loopback", 127: "IEEE 802.11 with radiotap", 189: "USB",
    192: "PPI", 197: "ERF", 201: "Bluetooth", 220: "USB", 227: "SocketCAN", 239: "NFLOG", 252: "Wireshark upper PDU",
    253: "netlink", 274: "Ethernet mPacket",
}  # fmt: skip
_MPACKET = 274
# Where the magic number is, the number, what the file is, and the command that makes it readable.
_FOREIGN = (
    (0, b"\x04\x22\x4d\x18", "compressed with lz4", "lz4 -dc FILE > NEW"),
    (0, b"+---------+-", "in the K12 text format", "editcap -F pcap -T ether FILE NEW"),
    (257, b"ustar", "a tar archive", "tar -xf FILE"),
)
_LARGEST_FRAME = 262_144  # libpcap's own bound
_LARGEST_BLOCK = 16 << 20
_INTERFACE_LIMIT = 65_536

# Magic number: byte order, nanoseconds in a tick, and the sizes that a record's header can have.
_PCAP: dict[bytes, tuple[str, int, tuple[int, ...]]] = {
    b"\xd4\xc3\xb2\xa1": ("<", 1000, pcap_variants.STANDARD),
    b"\xa1\xb2\xc3\xd4": (">", 1000, pcap_variants.STANDARD),
    b"\x34\xcd\xb2\xa1": ("<", 1000, pcap_variants.MODIFIED),
    b"\xa1\xb2\xcd\x34": (">", 1000, pcap_variants.MODIFIED),
    b"\x4d\x3c\xb2\xa1": ("<", 1, (16,)),
    b"\xa1\xb2\x3c\x4d": (">", 1, (16,)),
}
_PCAPNG = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_SMALLEST = {_SECTION: 28, _INTERFACE: 20, _OLD_PACKET: 32, _SIMPLE_PACKET: 16, _PACKET: 32}
_NUMBERED = 9, 0xBAD, 0x40000BAD  # journal and custom blocks hold no frame, but Wireshark numbers them
_NAME, _RESOLUTION, _FCS_LENGTH, _OFFSET = 2, 9, 13, 14
_PACKET_FLAGS = 2


@dataclass(frozen=True, slots=True, eq=False)
class Tap:
    """An interface that was captured on. `fcs` is whether the file says that its frames end with their FCS.

    A hex dump is `printed`: it does not tell whether a frame is whole, and may not be `timed`.
    """

    link_type: int
    name: str = "0"
    section: int = 0
    fcs: bool = False
    ticks_per_second: int = 10**6
    offset_s: int = 0
    printed: bool = False
    timed: bool = True


# Frame number, nanoseconds since the epoch, tap, the octets saved, the length on the wire, whether it has an FCS.
Record = tuple[int, int, Tap, bytes, int, bool]
Warn = Callable[[str], None]


def records(stream: Stream, warn: Warn) -> Iterator[Record]:
    """Raises UsageError for what is no capture, or cannot be one."""
    data = stream.extend(b"", 24)
    if data[:4] not in _PCAP and data[:4] != _PCAPNG:
        return _other(stream, stream.extend(data, 512), warn)
    if len(data) < 24:
        raise UsageError(f"{stream.name} ends inside its header; copy the file again.")
    return _pcapng(stream, data, warn) if data[:4] == _PCAPNG else _pcap(stream, data, warn)


def _other(stream: Stream, data: bytes, warn: Warn) -> Iterator[Record]:
    from oamstack.capture.read import hexdump, terminal  # their patterns take time to compile

    if not data:
        what = "is cut off before its first frame; copy the file again"
        raise UsageError(f"{stream.name} {what if stream.cut_short else 'is empty; record one with `tcpdump -w`'}.")
    for at, magic, what, command in _FOREIGN:
        if data.startswith(magic, at):
            raise UsageError(f"{stream.name} is {what}; convert it with `{command}`.")
    number = 0
    if terminal.is_text(data):
        taps: dict[int, Tap] = {}
        timed, before = False, 0
        found = hexdump.frames(itertools.chain([data], stream.rest()), stream.name, warn)
        for number, (time, link_type, frame, missing) in enumerate(found, 1):
            timed |= number == 1 and time is not None
            if link_type not in taps:
                taps[link_type] = Tap(link_type, printed=True, timed=timed)
            before = time if timed and time is not None else before
            yield number, before, taps[link_type], frame, len(frame) + missing, False
    if not number:
        raise UsageError(
            f"{stream.name} is not a pcap or pcapng file, nor a hex dump of frames; if Wireshark opens it, "
            "convert it with `editcap -F pcapng FILE NEW`."
        )
    _note_end(stream, b"", number, warn)


def _link_name(link_type: int) -> str:
    return f"link type {link_type} ({_LINK_TYPES[link_type]})" if link_type in _LINK_TYPES else f"link type {link_type}"


def _unsupported(stream: Stream, link_type: int) -> UsageError:
    remedy = "capture on an Ethernet interface, or on `any`"
    if link_type == _MPACKET:
        remedy = "remove the preambles with `editcap -L -C 8 -T ether FILE NEW`"
    return UsageError(f"{stream.name} has {_link_name(link_type)}; {remedy}.")


def _damaged(stream: Stream, whole: int, what: str) -> UsageError:
    remedy = f"keep what precedes it with `editcap -r FILE NEW 1-{whole}`" if whole else "record it again"
    return UsageError(f"{stream.name} is damaged at frame {whole + 1}: {what}; {remedy}.")


def _note_end(stream: Stream, rest: bytes, whole: int, warn: Warn) -> None:
    if rest or stream.cut_short:
        warn(f"{stream.name} is cut off after frame {whole}; the frames up to there are used.")


def _pcap(stream: Stream, data: bytes, warn: Warn) -> Iterator[Record]:
    order, tick, header_sizes = _PCAP[data[:4]]
    (network,) = struct.unpack_from(order + "I", data, 20)
    fcs = bool(network & 1 << 26 and network >> 28)
    tap = Tap(network & 0xFFFF, fcs=fcs)
    if tap.link_type not in SUPPORTED:
        raise _unsupported(stream, tap.link_type)
    header = struct.Struct(order + "IIII").unpack_from
    data = stream.extend(data, 24 + 16)
    skip = pcap_variants.header_size(data, order, 10**9 // tick, header_sizes)
    number, at = 0, 24
    while True:
        size, wanted = len(data), skip
        while at + skip <= size:
            seconds, ticks, saved, length = header(data, at)
            if saved > _LARGEST_FRAME or length > _LARGEST_BLOCK:
                raise _damaged(stream, number, f"its length field says {max(saved, length):,} octets")
            end = at + skip + saved
            if end > size:
                wanted += saved
                break
            number += 1
            yield number, seconds * 1_000_000_000 + ticks * tick, tap, data[at + skip : end], length, fcs
            at = end
        data, at = stream.extend(data[at:], wanted), 0
        if len(data) < wanted:
            return _note_end(stream, data, number, warn)


def _blocks(stream: Stream, data: bytes, whole: Callable[[], int], warn: Warn) -> Iterator[tuple[int, str, bytes]]:
    """The type, byte order and body of each block. `whole` gives the number of frames so far."""
    order, at = "<", 0
    header = struct.Struct("<II").unpack_from
    while True:
        size, wanted = len(data), 12
        while at + 12 <= size:
            kind, length = header(data, at)
            if kind == _SECTION:
                if not (order := _BYTE_ORDERS.get(data[at + 8 : at + 12], "")):
                    raise _damaged(stream, whole(), "a section header has no byte-order mark")
                header = struct.Struct(order + "II").unpack_from
                kind, length = header(data, at)
            if length % 4 or not _SMALLEST.get(kind, 12) <= length <= _LARGEST_BLOCK:
                raise _damaged(stream, whole(), f"a block's length field says {length:,} octets")
            end = at + length
            if end > size:
                wanted = length
                break
            if data[end - 4 : end] != data[at + 4 : at + 8]:
                raise _damaged(stream, whole(), "a block's two length fields differ")
            yield kind, order, data[at + 8 : end - 4]
            at = end
        data, at = stream.extend(data[at:], wanted), 0
        if len(data) < wanted:
            return _note_end(stream, data, whole(), warn)


def _options(data: bytes, order: str) -> dict[int, bytes]:
    found, at = {}, 0
    while at + 4 <= len(data):
        code, length = struct.unpack_from(order + "HH", data, at)
        if not code:
            break
        found[code] = data[at + 4 : at + 4 + length]
        at += 4 + length + -length % 4
    return found


def _number(value: bytes, order: str, *, signed: bool = False) -> int:
    return int.from_bytes(value[:8], "little" if order == "<" else "big", signed=signed)


def _tap(body: bytes, order: str, section: int, earlier: list[Tap], names: set[str]) -> Tap:
    options = _options(body[8:], order)
    name = printable(options.get(_NAME, b"").rstrip(b"\0")[:64]) or str(len(earlier))
    if name in names:  # mergecap joins the eth0 of two hosts
        name += f"#{len(earlier)}"
    names.add(name)
    resolution = (options.get(_RESOLUTION) or b"\x06")[0]
    ticks = (2 if resolution & 0x80 else 10) ** (resolution & 0x7F)
    offset = _number(options.get(_OFFSET, b""), order, signed=True)
    return Tap(_number(body[:2], order), name, section, any(options.get(_FCS_LENGTH, b"")), ticks, offset)


def _pcapng(stream: Stream, data: bytes, warn: Warn) -> Iterator[Record]:
    headers = {
        (kind, order): struct.Struct(order + layout).unpack_from
        for kind, layout in ((_PACKET, "IIIII"), (_OLD_PACKET, "H2xIIII"))
        for order in "<>"
    }
    taps: list[Tap] = []
    names: set[str] = set()
    skipped: set[int] = set()
    number, section, time, usable = 0, -1, 0, False
    for kind, order, body in _blocks(stream, data, lambda: number, warn):  # noqa: B023 (the latest is wanted)
        if kind in (_PACKET, _OLD_PACKET):
            index, high, low, saved, length = headers[kind, order](body)
            start = 20
        elif kind == _SIMPLE_PACKET:
            index, start, length = 0, 4, _number(body[:4], order)
            saved = min(length, len(body) - 4)
        else:
            if kind == _SECTION:
                section, taps, names = section + 1, [], set()
            elif kind == _INTERFACE and len(taps) < _INTERFACE_LIMIT:
                taps.append(_tap(body, order, section, taps, names))
                usable |= taps[-1].link_type in SUPPORTED
            number += kind in _NUMBERED
            continue
        end = start + saved
        if end > len(body) or length > _LARGEST_BLOCK:
            raise _damaged(stream, number, f"its length field says {max(saved, length):,} octets")
        if index >= len(taps):
            raise _damaged(stream, number, f"it names interface {index}, which the file does not describe")
        number += 1
        tap = taps[index]
        if kind != _SIMPLE_PACKET:  # which has no time of its own
            time = (high << 32 | low) * 1_000_000_000 // tap.ticks_per_second + tap.offset_s * 1_000_000_000
        if not usable:
            raise _unsupported(stream, tap.link_type)
        if tap.link_type not in SUPPORTED and tap.link_type not in skipped:
            skipped.add(tap.link_type)
            warn(f"Interface {tap.name} has {_link_name(tap.link_type)}, so its frames are skipped.")
        fcs = tap.fcs
        if len(body) - end > 4:
            flags = _options(body[end + -end % 4 :], order).get(_PACKET_FLAGS, b"")
            fcs |= bool(_number(flags, order) >> 5 & 0xF)
        yield number, time, tap, body[start:end], length, fcs
    if taps and not usable:
        raise _unsupported(stream, taps[0].link_type)
