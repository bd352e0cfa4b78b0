from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.utils import RawPcapReader

from oamstack.wire import lldpdu
from oamstack.wire.ethernet import DecodeError, EncodeError
from oamstack.wire.lldpdu import Capabilities, Identifier, Lldpdu, ManagementAddress, OtherTlv
from tests.outside import reference, tshark
from tests.wire.strategies import exactly, several, unsigned

IDS = st.builds(Identifier, unsigned(1), st.binary(min_size=1, max_size=255))
TEXTS = st.none() | st.binary(max_size=255)
ADDRESSES = st.builds(
    ManagementAddress,
    unsigned(1),
    st.binary(min_size=1, max_size=31),
    unsigned(1),
    unsigned(4),
    st.binary(max_size=128),
)
UNKNOWN = st.builds(OtherTlv, st.integers(9, 127), st.binary(max_size=511))
CAPABILITIES = st.none() | st.builds(Capabilities, unsigned(2), unsigned(2))
PDUS = st.builds(
    Lldpdu, exactly(6), IDS, IDS, unsigned(2), TEXTS, TEXTS, TEXTS, CAPABILITIES, several(ADDRESSES), several(UNKNOWN)
)
PLAIN = Lldpdu(bytes(6), Identifier(7, b"c"), Identifier(7, b"p"), 120)
HEADER = lldpdu.encode(PLAIN)[:14]
CHASSIS, PORT, TTL = (bytes.fromhex(text) for text in ("02020763", "04020770", "06020078"))


@given(PDUS)
def test_round_trip(pdu):
    frame = lldpdu.encode(pdu)
    assert len(frame) >= 60
    assert lldpdu.decode(frame) == pdu


@given(PDUS, st.binary(max_size=40))
def test_what_follows_the_end_tlv_is_ignored(pdu, trailer):
    assert lldpdu.decode(lldpdu.encode(pdu) + trailer) == pdu


@given(PDUS, st.data())
def test_a_damaged_frame_is_refused_or_can_be_encoded_again(pdu, data):
    frame = bytearray(lldpdu.encode(pdu))
    places = st.integers(14, len(frame) - 1)
    for place, octet in data.draw(st.lists(st.tuples(places, unsigned(1)), max_size=4)):
        frame[place] = octet
    with suppress(DecodeError):
        found = lldpdu.decode(bytes(frame[: data.draw(places | st.none())]))
        assert lldpdu.decode(lldpdu.encode(found)) == found


@given(several(st.builds(OtherTlv, st.integers(4, 8), st.binary(max_size=300))))
def test_a_damaged_optional_tlv_does_not_cost_the_neighbor(others):
    found = lldpdu.decode(lldpdu.encode(replace(PLAIN, others=others)))
    assert (found.chassis, found.port, found.ttl) == (PLAIN.chassis, PLAIN.port, PLAIN.ttl)


def test_the_end_tlv_is_optional():
    assert lldpdu.decode(HEADER + CHASSIS + PORT + TTL) == PLAIN


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        CHASSIS + PORT,
        PORT + CHASSIS + TTL,
        CHASSIS + PORT + TTL + CHASSIS,
        b"\x02\x01\x07" + PORT + TTL,
        CHASSIS + PORT + b"\x06\x01\x78",
        CHASSIS + PORT + TTL + b"\x0a\x09short",
    ],
)
def test_malformed(payload):
    with pytest.raises(DecodeError):
        lldpdu.decode(HEADER + payload)


@pytest.mark.parametrize(
    "fields",
    [{"ttl": 65536}, {"port": Identifier(5, b"")}, {"system_name": bytes(256)}, {"others": (OtherTlv(128, b""),)}],
)
def test_values_that_do_not_fit(fields):
    with pytest.raises(EncodeError):
        lldpdu.encode(replace(PLAIN, **fields))


def test_the_cisco_frames_read_as_tshark_reads_them():
    path = reference("captures/cisco-lldp-and-cdp.pcap")
    fields = "chassis.id.mac", "port.subtype", "port.id", "time_to_live", "tlv.system.name", "port.desc"
    theirs = [list(row.values()) for row in tshark(path, *(f"lldp.{field}" for field in fields)) if any(row.values())]
    with RawPcapReader(str(path)) as capture:
        pdus = [lldpdu.decode(data) for data, _ in capture if lldpdu.is_lldpdu(data)]
    ours = [
        [p.chassis.value.hex(":"), str(p.port.subtype), p.port.value.decode(), str(p.ttl)]
        + [text.decode() for text in (p.system_name, p.port_description)]
        for p in pdus
    ]
    assert len(ours) == 8
    assert ours == theirs
