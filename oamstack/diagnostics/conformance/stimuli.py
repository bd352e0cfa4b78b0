"""Frames that several checks send."""

from oamstack.diagnostics.conformance.record import PROBE_MARK, PROBE_MARK_AT
from oamstack.diagnostics.conformance.tester import Tester
from oamstack.wire import ethernet, oampdu, tlvs
from oamstack.wire.oampdu import (
    Body,
    Code,
    EventNotification,
    LoopbackCommand,
    LoopbackControl,
    OrganizationSpecific,
    UnknownCode,
    VariableRequest,
    VariableResponse,
)
from oamstack.wire.tlvs import LocalInfo
from oamstack.wire.variables import Branch, Container, Descriptor

NOBODYS_OUI = bytes.fromhex("02004f")  # locally administered
EXPERIMENTAL = b"\x88\xb5"  # an EtherType that no host's stack takes
ENABLE, DISABLE = LoopbackControl(LoopbackCommand.ENABLE), LoopbackControl(LoopbackCommand.DISABLE)
FRAMES_SENT = Descriptor(Branch.ATTRIBUTE, 2)
REQUEST = VariableRequest((FRAMES_SENT,))
RESPONSE = VariableResponse((Container(Branch.ATTRIBUTE, 2, bytes(4)),))
EMPTY_EVENT = EventNotification(1)  # with no TLV, so that it raises no alarm
OTHER_CODES: dict[str, Body] = {
    "Event Notification": EMPTY_EVENT,
    "Variable Request": REQUEST,
    "Variable Response": RESPONSE,
    "Loopback Control": DISABLE,
    "Organization Specific": OrganizationSpecific(NOBODYS_OUI, b""),
    "code 0x05": UnknownCode(5, b""),
}


def news(t: Tester) -> bytes:
    """Change our Local TLV without sending it, and give its octets."""
    t.change(vendor_info=t.info.vendor_info + 1)
    return tlvs.encode_tlv(LocalInfo(t.info))


def resized(tlv: bytes, length: int) -> bytes:
    return (bytes([tlv[0], length]) + tlv[2:]).ljust(length, b"\0")[:length]


def keep_sending_tlvs(t: Tester, octets: bytes) -> None:
    t.keep_sending(lambda: t.frame(UnknownCode(Code.INFORMATION, octets)))


def filled(octets: bytes, size: int) -> bytes:
    """Those TLVs, then unknown ones, for an OAMPDU of that size."""
    while (room := size - oampdu.HEADER_SIZE - ethernet.FCS_SIZE - len(octets)) >= 2:
        octets += resized(b"\x7f\0", min(room, 255))
    return octets + bytes(room)


def probe(t: Tester, destination: bytes, head: bytes = EXPERIMENTAL, size: int = ethernet.MIN_FRAME) -> bytes:
    """A test frame unlike any other of the run. `head` follows the addresses."""
    start = (destination + t.source + head).ljust(PROBE_MARK_AT, b"\0") + 2 * PROBE_MARK + len(t.sent).to_bytes(4)
    return (start + bytes(range(256)) * 6)[:size]
