"""The scapy layers and the codec agree on every octet."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.l2 import Dot1Q, Ether
from scapy.packet import Padding, Raw
from scapy.utils import rdpcap

from oamstack.capture import layers as s
from oamstack.wire import oampdu, tlvs
from oamstack.wire.ethernet import DecodeError
from oamstack.wire.variables import Container, Descriptor
from tests.capture.scenes import A, keepalive
from tests.outside import reference
from tests.simulated import MAC_A
from tests.wire.strategies import bodies

EVENTS = {1: s.OAMErroredSymbolPeriod, 2: s.OAMErroredFrame, 3: s.OAMErroredFramePeriod, 4: s.OAMErroredFrameSeconds}


def layer(item):
    """The layer with the same values as that dataclass."""
    match item:
        case tlvs.LocalInfo(info) | tlvs.RemoteInfo(info):
            same = {
                name: int(getattr(info, name))
                for name in ("version", "revision", "parser", "mux", "max_pdu_size", "vendor_info")
            }
            kind = s.OAMLocalInfo if isinstance(item, tlvs.LocalInfo) else s.OAMRemoteInfo
            return kind(
                **same, mode=info.mode.name.lower(), functions=int(info.functions) >> 1, oui=int.from_bytes(info.oui)
            )
        case tlvs.ThresholdEvent():
            names = "timestamp", "window", "threshold", "errors", "error_total", "event_total"
            return EVENTS[item.type](**{name: getattr(item, name) for name in names})
        case tlvs.OrganizationTlv(oui, data):
            return s.OAMOrganizationTlv(oui=int.from_bytes(oui), data=data)
        case tlvs.UnknownTlv(kind, value):
            return s.OAMTlv(type=kind, value=value)
        case Descriptor(branch, leaf):
            return s.OAMDescriptor(branch=branch, leaf=leaf)
        case Container(3 | 4 as branch, leaf, value, None, more, end):
            last = s.OAMValue(width=0x80 | (end or {3: 0x40, 4: 0x60}[branch]))
            return s.OAMContainer(
                branch=branch, leaf=leaf, value=value, more=[*(s.OAMValue(value=v) for v in more), last]
            )
        case Container(branch, leaf, value, indication):
            return s.OAMContainer(branch=branch, leaf=leaf, value=value, width=None if value else 0x80 | indication)
        case oampdu.Information(items):
            return s.OAMInformation(tlvs=[*map(layer, items)])
        case oampdu.EventNotification(sequence, items):
            return s.OAMEventNotification(sequence=sequence, tlvs=[*map(layer, items)])
        case oampdu.VariableRequest(items):
            return s.OAMVariableRequest(descriptors=[*map(layer, items)])
        case oampdu.VariableResponse(items):
            return s.OAMVariableResponse(containers=[*map(layer, items)])
        case oampdu.LoopbackControl(command):
            return s.OAMLoopbackControl(command=command)
        case oampdu.OrganizationSpecific(oui, data):
            return s.OAMOrganizationSpecific(oui=int.from_bytes(oui), data=data)
    return Raw(item.data)


def items(packet):
    found = next((getattr(packet, name) for name in ("tlvs", "descriptors", "containers") if hasattr(packet, name)), [])
    return [(type(item), bytes(item)) for item in found]


@given(st.integers(0, 0x7F), bodies)
def test_layers_and_codec_make_and_read_the_same_bytes(flags, body):
    data = oampdu.encode(oampdu.Oampdu(MAC_A, oampdu.Flags(flags), body))
    header = s.OAM(flags=flags, code=body.code) if isinstance(body, oampdu.UnknownCode) else s.OAM(flags=flags)
    assert bytes(Ether(src=A) / s.SlowProtocol() / header / layer(body)) == data

    read = Ether(data)
    assert type(read[s.OAM].payload) is type(layer(body))
    assert items(read) == items(layer(body))
    read.clear_cache()  # so that it is built from its fields
    assert bytes(read) == data


@given(
    st.sampled_from([0, 1, 2, 3, 4, 0xFE]),
    st.lists(st.sampled_from([0, 1, 2, 3, 4, 16, 18, 26, 0x81, 0xFE]), max_size=50),
)
def test_damaged_lists_end_where_the_codec_ends_them(code, octets):
    data = keepalive(MAC_A)[:17] + bytes([code, *octets])
    read = Ether(data)
    assert bytes(read) == data
    assert "OAM" in read.show(dump=True)
    try:
        body = oampdu.decode(data).body
    except DecodeError:
        return
    assert [kind for kind, _ in items(read)] == [kind for kind, _ in items(layer(body))]


def test_wrong_frames_can_be_made():
    def made(body):
        return bytes(Ether(src=A) / s.SlowProtocol() / s.OAM() / body)

    assert "has length 1" in oampdu.decode(made(s.OAMInformation(tlvs=[s.OAMLocalInfo(length=1)]))).defect
    assert "past the end" in oampdu.decode(made(s.OAMVariableResponse(containers=[s.OAMContainer(width=99)]))).defect
    assert len(made(s.OAMLoopbackControl() / Padding())) == 19
    tagged = Ether(src=A, dst=A) / Dot1Q(vlan=5) / s.SlowProtocol() / s.OAM(flags="dyingGasp") / s.OAMInformation()
    assert Ether(bytes(tagged))[s.OAM].flags == 2


@pytest.mark.parametrize(("name", "count"), [("eoam-peering", 36), ("lacp", 0), ("ossp", 0)])
def test_other_peoples_frames_are_dissected(name, count):
    packets = [packet for packet in rdpcap(str(reference(f"captures/{name}.pcap"))) if s.OAM in packet]
    assert len(packets) == count
    for packet in packets:
        assert items(packet) == items(layer(oampdu.decode(bytes(packet)).body)) != []
