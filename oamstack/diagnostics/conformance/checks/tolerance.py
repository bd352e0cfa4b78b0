"""RCV: what the device makes of unusual OAMPDUs. Its Remote TLV shows what it took."""

from dataclasses import replace

from oamstack.diagnostics.conformance.check import FAIL, HARMLESS, INFO, SESSION, WARN, check
from oamstack.diagnostics.conformance.outcome import Miss, Skip, forbid
from oamstack.diagnostics.conformance.record import PEERED
from oamstack.diagnostics.conformance.stimuli import NOBODYS_OUI, filled, keep_sending_tlvs, news, resized
from oamstack.diagnostics.conformance.tester import ONE_SECOND, Tester
from oamstack.wire.oampdu import Body, Code, OrganizationSpecific, UnknownCode
from oamstack.wire.tlvs import OrganizationTlv, ParserAction, RemoteInfo, UnknownTlv, encode_tlv

_SILENT = 2  # intervals


def _taken(t: Tester, octets: bytes, case: str = "") -> None:
    keep_sending_tlvs(t, octets)
    t.expect(t.echoes, f"no echo {case}".strip())


def _not_taken(t: Tester, octets: bytes, case: str) -> None:
    keep_sending_tlvs(t, octets)
    forbid([f for f in t.watch() if f.remote and f.remote.revision == t.info.revision], f"an echo {case}")
    t.no_silence_over(_SILENT * max(1.0, t.interval), case)  # a device that has hung echoes nothing either
    t.advertise()  # a device that drops such frames must not lose us over several cases


@check("RCV-1", WARN, SESSION, "N", "Reserved flags", echoed=True,
       sent="news, with flag bits 7 to 15 set", expected="an echo of the news but not of those bits")  # fmt: skip
def reserved_flags(t: Tester) -> None:
    news(t)
    t.keep_sending(lambda: t.frame(flags=PEERED | 0xFF80))
    t.expect(t.echoes, "no echo")
    t.holds()
    forbid([frame for frame in t.in_check if frame.flags >> 7])


@check("RCV-2", WARN, SESSION, "V", "Reserved bits in the Local TLV",
       sent="every reserved bit of state, configuration and size", expected="an unbroken peering")  # fmt: skip
def reserved_bits(t: Tester) -> None:
    reserved = bytes(5) + b"\xf8\xe0\xf8" + bytes(8)
    keep_sending_tlvs(t, bytes(octet | bits for octet, bits in zip(news(t), reserved, strict=True)))
    t.holds()


@check("RCV-3", WARN, SESSION, "V", "The reserved parser action", echoed=True,
       sent="parser action 3", expected="an unbroken peering, and the earlier action in the echo")  # fmt: skip
def reserved_action(t: Tester) -> None:
    t.advertise(parser=ParserAction.RESERVED)
    t.holds()
    for frame in t.in_check:
        if frame.remote and frame.remote.parser is not ParserAction.FORWARD:
            raise Miss(f"parser action {frame.remote.parser:d} in the echo", frame)


@check("RCV-4", WARN, SESSION, "N", "A Local TLV that is not first", echoed=True,
       sent="news behind an unknown, an Organization Specific and the Remote TLV",
       expected="an echo of each")  # fmt: skip
def not_first(t: Tester) -> None:
    _taken(t, encode_tlv(UnknownTlv(0x7F, bytes(2))) + news(t), "behind an unknown TLV")
    _taken(t, encode_tlv(OrganizationTlv(NOBODYS_OUI, b"")) + news(t), "behind an Organization Specific TLV")
    _taken(t, encode_tlv(RemoteInfo(t.device)) + news(t), "behind the Remote TLV")


@check("RCV-5", WARN, SESSION, "N", "A Local TLV past the end of the list", echoed=True, malformed=True,
       sent="news behind the end marker, and behind a TLV of length 0 or 1", expected="no echo")  # fmt: skip
def past_the_end(t: Tester) -> None:
    _not_taken(t, b"\x00\x02" + news(t), "behind the end marker")
    _not_taken(t, b"\x7f\x00" + news(t), "behind length 0")
    _not_taken(t, b"\x7f\x01" + news(t), "behind length 1")


@check("RCV-6", WARN, SESSION, "N", "A Local TLV of the wrong length", echoed=True, malformed=True,
       sent="news in 15 octets, and in 17", expected="no echo")  # fmt: skip
def wrong_length(t: Tester) -> None:
    for length in 15, 17:
        _not_taken(t, resized(news(t), length), f"at length {length}")


@check("RCV-7", WARN, SESSION, "N", "Damage behind a good TLV", echoed=True, malformed=True,
       sent="news, then a TLV longer than the frame", expected="an echo")  # fmt: skip
def damage_behind(t: Tester) -> None:
    _taken(t, news(t) + b"\x7f\xff")


@check("RCV-8", FAIL, SESSION, "N", "The largest Information", echoed=True,
       sent="news, with unknown TLVs up to the size that it advertises", expected="an echo")  # fmt: skip
def largest(t: Tester) -> None:
    _taken(t, filled(news(t) + encode_tlv(RemoteInfo(t.device)), t.size), f"at {t.size} octets")


@check("RCV-9", FAIL, HARMLESS, "R", "Codes that it does not know",
       sent="four reserved codes, and Organization Specific under nobody's OUI",
       expected="no reply, and an unbroken peering")  # fmt: skip
def unknown_codes(t: Tester) -> None:
    reserved = 0x05, 0x80, 0xFD, 0xFF
    bodies: list[Body] = [*(UnknownCode(code, b"") for code in reserved), OrganizationSpecific(NOBODYS_OUI, b"")]
    for body in bodies:
        t.send(body)
        t.send(t.frame())
    t.holds(seconds=ONE_SECOND)
    ours = [f for f in t.in_check if f.code == Code.ORGANIZATION_SPECIFIC and f.payload.startswith(NOBODYS_OUI)]
    forbid([frame for frame in t.in_check if frame.code in reserved] + ours, "a reply")


@check("RCV-10", INFO, HARMLESS, "V", "An OAMPDU over its size", echoed=True, malformed=True,
       sent="news in Information that is larger than it advertises",
       expected="that it is taken, or that it is not")  # fmt: skip
def too_large(t: Tester) -> str:
    if t.size >= t.largest:
        raise Skip("It takes the largest OAMPDU that this link carries.")
    for _ in range(3):  # with a keep-alive between, in case it drops them
        usual = t.info
        keep_sending_tlvs(t, filled(news(t) + encode_tlv(RemoteInfo(t.device)), t.largest))
        if t.until(t.echoes, t.interval):
            return f"It takes {t.largest} octets, and advertises {t.device.max_pdu_size}."
        t.info = replace(usual, revision=t.info.revision)
        t.advertise()
    return f"It drops {t.largest} octets, and advertises {t.device.max_pdu_size}."
