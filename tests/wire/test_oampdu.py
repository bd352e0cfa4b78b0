"""The OAMPDU codec on sound, cut and arbitrary frames."""

from contextlib import suppress
from dataclasses import astuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oamstack.wire import oampdu
from oamstack.wire.ethernet import DecodeError, EncodeError
from oamstack.wire.oampdu import Code, EventNotification, Flags, Information, Oampdu
from oamstack.wire.tlvs import EntityInfo, LocalInfo, OrganizationTlv, ThresholdEvent, UnknownTlv
from oamstack.wire.variables import Container, Descriptor
from tests.budget import examples
from tests.wire.strategies import EVENT_WIDTHS, pdus

MAC = bytes.fromhex("020000000001")
HEAD = "0180c2000002 020000000001 8809 03"
LOCAL = "0110 01 0000 00 01 05ee 000000 00000000"


def read(text):
    return oampdu.decode(bytes.fromhex(HEAD + text))


def write(body):
    return oampdu.encode(Oampdu(MAC, Flags.LOCAL_EVALUATING, body))


def items(body):
    return next((getattr(body, name) for name in ("tlvs", "descriptors", "containers") if hasattr(body, name)), ())


@settings(max_examples=examples(300))
@given(pdus)
def test_round_trip(pdu):
    frame = oampdu.encode(pdu)
    decoded = oampdu.decode(frame)
    assert (decoded, decoded.defect) == (pdu, None)
    ended = pdu.body.code in (Code.VARIABLE_REQUEST, Code.VARIABLE_RESPONSE)
    assert len(frame) + 4 == max(64, oampdu.size_of(pdu.body) + ended)


@given(pdus)
def test_cut_frame_keeps_what_precedes_the_cut(pdu):
    frame = oampdu.encode(pdu)
    for length in range(len(frame)):
        try:
            cut = oampdu.decode(frame[:length])
        except DecodeError:
            assert length < oampdu.HEADER_SIZE + 3
        else:
            kept = items(cut.body)
            if cut.defect and kept and getattr(kept[-1], "values", ()):  # a run keeps its whole values
                *kept, last = kept
                assert last.values == items(pdu.body)[len(kept)].values[: len(last.values)]
                kept = tuple(kept)
            assert (cut.flags, cut.body.code, kept) == (pdu.flags, pdu.body.code, items(pdu.body)[: len(kept)])
            if items(pdu.body) and not cut.defect:  # then the cut fell between two items, or in the padding
                assert min(length + 4, oampdu.size_of(pdu.body)) == oampdu.size_of(cut.body)


@settings(max_examples=examples(500))
@given(st.sampled_from([*Code, 0x77]), st.binary(max_size=80) | st.lists(st.integers(0, 18), max_size=60).map(bytes))
def test_any_data_gives_a_value_that_can_be_sent_again_or_the_one_error(code, data):
    with suppress(DecodeError):
        pdu = read(f"0050 {code:02x} {data.hex()}")
        assert items(oampdu.decode(oampdu.encode(pdu)).body) == items(pdu.body)


@given(st.binary(max_size=100).filter(lambda frame: frame[12:15] != b"\x88\x09\x03"))
def test_other_bytes_are_refused(frame):
    with pytest.raises(DecodeError):
        oampdu.decode(frame)


def test_first_frame_of_discovery_octet_by_octet():
    assert write(Information((LocalInfo(EntityInfo()),))) == bytes.fromhex(f"{HEAD} 0008 00 {LOCAL}").ljust(60, b"\0")


def test_reserved_bits_are_ignored():
    pdu = read("ff88 00 0110 01 0000 f8 e1 fdee 000000 00000000")
    assert (pdu.flags, pdu.body.local) == (Flags.LOCAL_EVALUATING, EntityInfo())


@pytest.mark.parametrize(
    ("tlvs", "expected", "defect"),
    [
        (f"0904 abcd {LOCAL}", [UnknownTlv(9, b"\xab\xcd"), LocalInfo(EntityInfo())], None),
        (f"0203 ff {LOCAL}", [UnknownTlv(2, b"\xff"), LocalInfo(EntityInfo())], "wrong length, 3"),
        (f"fe04 0001 {LOCAL}", [UnknownTlv(0xFE, b"\0\1"), LocalInfo(EntityInfo())], "wrong length, 4"),
        (f"{LOCAL} 0201 {LOCAL}", [LocalInfo(EntityInfo())], "has length 1"),
        (f"{LOCAL} 0210 01", [LocalInfo(EntityInfo())], "past the end"),
        (f"00 {LOCAL}", [], None),
    ],
)
def test_odd_tlv_lists(tlvs, expected, defect):
    pdu = read(f"0008 00 {tlvs}")
    assert list(pdu.body.tlvs) == expected
    assert defect in pdu.defect if defect else pdu.defect is None


@pytest.mark.parametrize("kind", EVENT_WIDTHS)
def test_wide_event_values_saturate_and_the_timestamp_wraps(kind):
    (event,) = oampdu.decode(write(EventNotification(1, (ThresholdEvent(kind, 0x10002, *[2**70] * 5),)))).body.tlvs
    assert astuple(event) == (kind, 2, *(256**width - 1 for width in EVENT_WIDTHS[kind]))


@pytest.mark.parametrize(
    "body",
    [
        Information((LocalInfo(EntityInfo(revision=2**16)),)),
        Information((LocalInfo(EntityInfo(max_pdu_size=2048)),)),
        Information((LocalInfo(EntityInfo(oui=b"ab")),)),
        Information((OrganizationTlv(b"abc", bytes(251)),)),
        Information((UnknownTlv(0, b""),)),
        EventNotification(-1),
        oampdu.VariableRequest((Descriptor(0, 1),)),
        oampdu.VariableResponse((Container(7, 1),)),
        oampdu.VariableResponse((Container(7, 1, bytes(129)),)),
        oampdu.VariableResponse((Container(7, 1, b"x", 0x21),)),
        oampdu.VariableResponse((Container(7, 1, b"x", more=(b"y",)),)),
        oampdu.VariableResponse((Container(4, 1, b"x", more=(b"",)),)),
        oampdu.VariableResponse((Container(4, 1, b"x", end=0x80),)),
        oampdu.LoopbackControl(256),
        oampdu.OrganizationSpecific(b"abc", bytes(1494)),
    ],
    ids=lambda body: type(body).__name__,
)
def test_what_does_not_fit_is_the_one_error(body):
    with pytest.raises(EncodeError):
        write(body)


def test_end_marker_gives_way_to_the_size_limit():
    pdu = Oampdu(MAC, Flags(0), oampdu.VariableRequest((Descriptor(7, 1),) * 14))
    assert [len(oampdu.encode(pdu, size)) + 4 for size in (64, 65, 66)] == [64, 65, 65]


def test_largest_frame_fits():
    assert len(write(oampdu.OrganizationSpecific(b"abc", bytes(1493)))) == 1514
