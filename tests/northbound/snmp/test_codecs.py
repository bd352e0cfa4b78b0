"""Our BER against pysnmp's reading of it, and the AgentX codec against RFC 2741's own layouts."""

import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyasn1.codec.ber import decoder
from pysnmp.proto import rfc1905

from oamstack.northbound.snmp import ber, message
from oamstack.northbound.snmp.agentx import codec
from oamstack.northbound.snmp.agentx.codec import Header, Type
from oamstack.northbound.snmp.message import V2C, Kind, Outgoing
from oamstack.northbound.snmp.syntax import Search, Tag
from tests.budget import examples

unsigned = st.integers(0, 2**32 - 1)
oids = st.tuples(st.integers(0, 2), st.integers(0, 39), st.lists(unsigned, max_size=20)).map(lambda p: (*p[:2], *p[2]))
values = st.one_of(
    st.tuples(st.just(Tag.INTEGER), st.integers(-(2**31), 2**31 - 1)),
    st.tuples(st.sampled_from([Tag.COUNTER32, Tag.GAUGE32, Tag.TIME_TICKS]), unsigned),
    st.tuples(st.just(Tag.COUNTER64), st.integers(0, 2**64 - 1)),
    st.tuples(st.sampled_from([Tag.OCTET_STRING, Tag.OPAQUE]), st.binary(max_size=300)),
    st.tuples(st.just(Tag.IP_ADDRESS), st.binary(min_size=4, max_size=4)),
    st.tuples(st.just(Tag.OBJECT_IDENTIFIER), oids),
    st.tuples(st.sampled_from([Tag.NULL, Tag.NO_SUCH_OBJECT, Tag.NO_SUCH_INSTANCE, Tag.END_OF_MIB_VIEW]), st.none()),
)
bindings = st.lists(st.tuples(oids, values), max_size=6)
edits = st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 255)), min_size=1, max_size=4)


def snmp_set(pairs, request_id=1, community=b"x"):
    return message.encode(V2C, community, Outgoing(Kind.SET, request_id, b"".join(map(ber.binding, pairs))))


def edited(data, changes):
    data = bytearray(data)
    for at, octet in changes:
        data[at % len(data)] = octet
    return bytes(data)


def by_pysnmp(data):
    def name(found):
        assert len(found) <= 128  # RFC 2578's limits, which it does not check
        assert max(found) < 2**32
        return found.asTuple()

    def value(found):
        tag = Tag(found.tagSet[-1].tagClass | found.tagSet[-1].tagId)
        if tag == Tag.NULL or tag >= Tag.NO_SUCH_OBJECT:
            return tag, None
        if tag in (Tag.OCTET_STRING, Tag.IP_ADDRESS, Tag.OPAQUE):
            return tag, found.asOctets()
        return tag, name(found) if tag == Tag.OBJECT_IDENTIFIER else int(found)

    with suppress(Exception):  # pyasn1 lets TypeError, OverflowError and others escape
        pdu = decoder.decode(data, asn1Spec=rfc1905.PDUs())[0].getComponent()
        pairs = [(name(pair[0]), value(pair[1].getComponent(innerFlag=True))) for pair in pdu[3]]
        return message.Received(Kind(pdu.tagSet[-1].tagId), int(pdu[0]), int(pdu[1]), int(pdu[2]), pairs)


def by_us(data):
    with suppress(ValueError):
        return message.decode_pdu(data)


def in_rfc_3417_form(data, depth=0):
    """Definite lengths, tags of one octet, and nothing constructed but the PDU, its list and the bindings."""
    at = 0
    with suppress(ValueError):
        while at < len(data):
            tag = data[at]
            start, at = ber.content_at(data, at, tag)
            if tag & 0x1F == 0x1F or (tag & 0x20 and (depth == 3 or not in_rfc_3417_form(data[start:at], depth + 1))):
                return False
            if not depth:
                break
        return True


@st.composite
def loose_pdus(draw):
    """Well nested, but with any content, numbers at their edges, and lengths that are longer than they need be."""

    def element(tag, content):
        padded = bytes([tag, 0x83]) + len(content).to_bytes(3) + content
        return draw(st.sampled_from([ber.element(tag, content), padded]))

    edges = st.builds(lambda bits, sign, step: sign * 2**bits + step, *map(st.sampled_from, EDGES))
    numbers = (st.integers(0, 9) | edges).map(lambda number: ber.integer(number)[2:])
    arcs = st.lists(st.sampled_from([0, 1, 0x4F, 0x50, 0x7F, 0x80, 0x8F, 0x90, 0xFF]), max_size=7).map(bytes)
    listed = b""
    for tag in draw(st.lists(st.sampled_from([*Tag, 1, 3, 69, 71, 131]), max_size=2)):
        name = element(Tag.OBJECT_IDENTIFIER, draw(st.just(b"+") | arcs))
        listed += element(ber.SEQUENCE, name + element(tag, draw(numbers | arcs | st.binary(max_size=5))))
    head = b"".join(element(Tag.INTEGER, draw(st.just(b"\0\1") | st.just(b"") | numbers)) for _ in range(3))
    return element(draw(st.integers(0xA0, 0xA9)), head + element(ber.SEQUENCE, listed))


EDGES = (31, 32, 64), (1, -1), (-1, 0)
sound_pdus = st.builds(
    lambda kind, pairs: message.encode_pdu(Outgoing(kind, 1, b"".join(map(ber.binding, pairs)))),
    st.sampled_from(Kind),
    bindings,
)


@settings(max_examples=examples(300))
@given(loose_pdus() | st.builds(edited, sound_pdus, edits))
def test_we_read_and_refuse_what_pysnmp_does(data):
    assert by_us(data) == (by_pysnmp(data) if in_rfc_3417_form(data) else None)


@given(bindings, st.integers(-(2**31), 2**31 - 1), st.binary(max_size=255))
def test_pysnmp_reads_what_we_write(pairs, request_id, community):
    data = snmp_set(pairs, request_id, community)
    assert message.peek(data) == (V2C, community)
    pdu = message.encode_pdu(Outgoing(Kind.SET, request_id, b"".join(map(ber.binding, pairs))))
    assert message.decode(data) == by_pysnmp(pdu) == message.Received(Kind.SET, request_id, 0, 0, pairs)


@pytest.mark.parametrize(("number", "octets"), [(0, "00"), (127, "7f"), (128, "0080"), (-128, "80"), (-129, "ff7f")])
def test_integers_are_as_short_as_they_can_be(number, octets):
    assert ber.integer(number)[2:].hex() == octets


@given(bindings, edits, st.integers(0, 3))
def test_a_damaged_message_gives_a_value_or_value_error(pairs, changes, cut):
    data = edited(snmp_set(pairs), changes)
    for read, kind in (message.peek, tuple), (message.decode, message.Received):
        with suppress(ValueError):
            assert isinstance(read(data[: len(data) - cut]), kind)


@pytest.mark.parametrize("name", [(1, 3, 2**32), (1, 3, *[1] * 127)])
def test_an_oid_past_the_limits_is_malformed(name):
    with pytest.raises(ValueError, match="past the limits"):
        message.decode(snmp_set([(name, (Tag.NULL, None))]))


def test_reading_stops_one_binding_past_the_limit():
    pair = (1, 3), (Tag.NULL, None)
    assert message.decode(snmp_set([pair] * 1100)).bindings == [pair] * (message.BINDING_LIMIT + 1)


@pytest.mark.parametrize(("order", "flags"), [("<", 0x08), (">", 0x18)])
def test_agentx_get_bulk_in_either_byte_order(order, flags):
    payload = struct.pack(order + "I4s HH BBBx3I BBBx2I", 3, b"ctx", 1, 9, 3, 2, 1, 1, 158, 1, 2, 0, 0, 1, 4)
    pdu = codec.decode(struct.pack(order + "BBBx4I", 1, 7, flags, 11, 12, 13, len(payload)) + payload)
    search = Search((1, 3, 6, 1, 2, 1, 158, 1), True, (1, 4))
    assert pdu == codec.Pdu(Header(Type.GET_BULK, 11, 12, 13), b"ctx", (search,), (), 1, 9)


@given(bindings)
def test_agentx_bindings_come_back(pairs):
    assert codec.decode(codec.encode(Header(Type.TEST_SET), codec.bindings(pairs))).bindings == tuple(pairs)


@given(st.sampled_from(Type), bindings.map(codec.bindings) | st.binary(max_size=80), edits)
def test_a_damaged_agentx_pdu_gives_a_value_or_decode_error(kind, payload, changes):
    with suppress(codec.DecodeError):
        assert isinstance(codec.decode(edited(codec.encode(Header(kind), payload), changes)), codec.Pdu)
