"""Our BER against pyasn1's reading of it, and the AgentX codec against RFC 2741's own layouts."""

import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oamstack.snmp import ber, message
from oamstack.snmp.agentx import codec
from oamstack.snmp.agentx.codec import Header, Type
from oamstack.snmp.message import V2C, Kind, Outgoing
from oamstack.snmp.syntax import Search, Tag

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


@given(bindings, st.integers(-(2**31), 2**31 - 1), st.binary(max_size=255))
def test_pyasn1_reads_what_we_write(pairs, request_id, community):
    data = snmp_set(pairs, request_id, community)
    assert message.peek(data) == (V2C, community)
    assert message.decode(data) == message.Received(Kind.SET, request_id, 0, 0, pairs)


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
    with pytest.raises(ValueError, match="not an SNMP message"):
        message.decode(snmp_set([(name, (Tag.NULL, None))]))


def test_pyasn1_is_spared_what_would_take_it_long():
    pair = (1, 3), (Tag.NULL, None)
    assert message.decode(snmp_set([pair] * 1100)).bindings == [pair] * (message.BINDING_LIMIT + 1)
    for dear in ber.binding(((1, *[3] * 7000), (Tag.NULL, None))), ber.element(ber.SEQUENCE, b"\x24\0" * 3000):
        with pytest.raises(ValueError, match="more than any request holds"):
            message.decode(message.encode(V2C, b"x", Outgoing(Kind.GET, 1, dear)))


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
