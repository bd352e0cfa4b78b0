"""FRM: what the device's frames look like."""

import itertools

from oamstack.diagnostics.conformance.check import FAIL, HARMLESS, TRAFFIC, WARN, check
from oamstack.diagnostics.conformance.checks.loopback import LOOPBACK, start_loop
from oamstack.diagnostics.conformance.outcome import Miss, Skip, forbid
from oamstack.diagnostics.conformance.record import LOCAL_BITS, Record
from oamstack.diagnostics.conformance.stimuli import NOBODYS_OUI
from oamstack.diagnostics.conformance.tester import Tester
from oamstack.wire import ethernet, oampdu, tlvs
from oamstack.wire.oampdu import Code, Flags
from oamstack.wire.tlvs import OrganizationTlv, RemoteInfo, UnknownTlv


def _described(t: Tester) -> list[Record]:
    if not t.described:
        raise Skip("It sent no Local TLV.")
    return [frame for frame in t.heard if frame.local]


@check("FRM-1", FAIL, HARMLESS, "WN", "Addresses and tagging",
       expected="untagged OAMPDUs for 01:80:c2:00:00:02, all from the same unicast address")  # fmt: skip
def addresses(t: Tester) -> None:
    for frame in t.heard:
        if frame.tagged:
            raise Miss("a VLAN tag", frame)
        if frame.data[:6] != oampdu.SLOW_PROTOCOLS_ADDRESS:
            raise Miss(f"destination {frame.data[:6].hex(':')}", frame)
        if frame.source[0] & 1 or not any(frame.source):
            raise Miss(f"source {frame.source.hex(':')}", frame)
        if frame.source != t.heard[0].source:
            raise Miss(f"source {t.heard[0].source.hex(':')}, then {frame.source.hex(':')}", t.heard[0], frame)


@check("FRM-2", FAIL, HARMLESS, "N", "Padding", expected="no frame under 64 octets, FCS included")
def padding(t: Tester) -> None:
    if t.port.interface.kind:
        raise Skip("A virtual link needs no padding.")
    for frame in t.heard:
        if len(frame.data) < ethernet.MIN_FRAME:
            raise Miss(f"{len(frame.data) + ethernet.FCS_SIZE} octets", frame)


@check("FRM-3", FAIL, HARMLESS, "VN", "Flags",
       expected="no reserved flag, and no end called both evaluating and stable")  # fmt: skip
def flags(t: Tester) -> None:
    forbid([f for f in t.heard if f.flags >> 7 or LOCAL_BITS in (f.flags & LOCAL_BITS, f.remote_bits)])


@check("FRM-4", FAIL, HARMLESS, "WV", "Codes", expected="no OAMPDU with a reserved code")
def codes(t: Tester) -> None:
    forbid([frame for frame in t.heard if frame.code not in set(Code)])


@check("FRM-5", FAIL, HARMLESS, "WV", "The Local TLV's form",
       expected="Information starts with a Local TLV of 16 octets and version 1")  # fmt: skip
def local_tlv(t: Tester) -> None:
    for frame in t.heard:
        bare_fault = frame.flags & Flags.LINK_FAULT and not any(frame.payload[:1])
        if frame.code == Code.INFORMATION and not bare_fault and frame.payload[:3] != b"\x01\x10\x01":
            raise Miss(f"type, length and version are {frame.payload[:3].hex(' ') or 'missing'}", frame)


@check("FRM-6", FAIL, HARMLESS, "V", "The Local TLV's reserved values",
       expected="no reserved bit in state, configuration or size, and no parser action 3")  # fmt: skip
def reserved_values(t: Tester) -> None:
    for frame in _described(t):
        state, configuration, size_high = frame.local_octets[5:8]
        if state >> 3 or state & 3 == 3 or configuration >> 5 or size_high >> 3:
            size = frame.local_octets[7:9].hex()
            raise Miss(f"state {state:#04x}, configuration {configuration:#04x}, size 0x{size}", frame)


@check("FRM-7", FAIL, HARMLESS, "R", "The advertised size", expected="a largest OAMPDU between 64 and 1518 octets")
def advertised_size(t: Tester) -> None:
    for frame in _described(t):
        if frame.local and not oampdu.MIN_SIZE <= frame.local.max_pdu_size <= oampdu.MAX_SIZE:
            raise Miss(f"{frame.local.max_pdu_size} octets", frame)


@check("FRM-8", FAIL, HARMLESS, "VN", "The echo of our Local TLV",
       sent="a new OUI, vendor information and revision",
       expected="a Remote TLV with every field as we sent it")  # fmt: skip
def echo(t: Tester) -> None:
    t.advertise(oui=NOBODYS_OUI, vendor_info=0x01020304)
    if not t.until(t.echoes):
        last = _described(t)[-1]
        seen = tlvs.encode_tlv(RemoteInfo(last.remote)).hex() if last.remote else "absent"
        raise Miss(f"the Remote TLV is {seen}, not {tlvs.encode_tlv(RemoteInfo(t.info)).hex()}", last)


@check("FRM-9", WARN, HARMLESS, "V", "The revision at rest",
       expected="no new revision without another change to the TLV")  # fmt: skip
def revision_at_rest(t: Tester) -> None:
    if not t.discovery:
        raise Skip("It does not peer.")
    for a, b in itertools.pairwise(frame for frame in _described(t) if frame.number >= t.discovery[1].number):
        if a.local and b.local and a.local != b.local and a.local_octets[5:] == b.local_octets[5:]:
            raise Miss(f"revision {a.local.revision}, then {b.local.revision}", a, b)


@check("FRM-10", FAIL, TRAFFIC, "RV", "The revision after a change", needs=LOOPBACK,
       sent="Enable", expected="a higher revision with the new state, by any step")  # fmt: skip
def revision_rises(t: Tester) -> None:
    before = t.device.revision
    looping = start_loop(t)
    if not 0 < (t.device.revision - before) & 0xFFFF < 0x8000:
        raise Miss(f"revision {before}, then {t.device.revision}", looping)


@check("FRM-12", FAIL, HARMLESS, "V", "Organization Specific data",
       expected="a whole OUI in each such TLV and OAMPDU")  # fmt: skip
def organization_specific(t: Tester) -> None:
    whole: dict[Record, bool] = {}
    for frame in t.heard:
        if frame.code == Code.ORGANIZATION_SPECIFIC:
            whole[frame] = bool(frame.pdu)
        for tlv in getattr(frame.pdu and frame.pdu.body, "tlvs", ()):
            if isinstance(tlv, OrganizationTlv) or (isinstance(tlv, UnknownTlv) and tlv.type == 0xFE):
                whole[frame] = whole.get(frame, True) and isinstance(tlv, OrganizationTlv)
    if not whole:
        raise Skip("It sent none.")
    forbid([frame for frame in whole if not whole[frame]], "an OUI is cut short")
