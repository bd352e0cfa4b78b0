"""Every OAMPDU that can be sent."""

from hypothesis import strategies as st

from oamstack.wire import oampdu, tlvs
from oamstack.wire.oampdu import Code, Flags
from oamstack.wire.tlvs import EventType
from oamstack.wire.variables import Container, Descriptor


def unsigned(octets):
    return st.integers(0, 256**octets - 1)


def exactly(octets):
    return st.binary(min_size=octets, max_size=octets)


def several(items, most=5):
    return st.lists(items, max_size=most).map(tuple)


# Octets of window, threshold, errors, error total and event total (57.5.3).
EVENT_WIDTHS = {
    EventType.ERRORED_SYMBOL_EVENT: (8, 8, 8, 8, 4),
    EventType.ERRORED_FRAME_EVENT: (2, 4, 4, 8, 4),
    EventType.ERRORED_FRAME_PERIOD_EVENT: (4, 4, 4, 8, 4),
    EventType.ERRORED_FRAME_SECONDS_EVENT: (2, 2, 2, 4, 4),
}
infos = st.builds(
    tlvs.EntityInfo,
    mode=st.sampled_from(tlvs.Mode),
    functions=st.integers(0, 15).map(lambda bits: tlvs.Functions(bits << 1)),
    revision=unsigned(2),
    parser=st.sampled_from(tlvs.ParserAction),
    mux=st.sampled_from(tlvs.MuxAction),
    max_pdu_size=st.integers(0, 0x7FF),
    oui=exactly(3),
    vendor_info=unsigned(4),
    version=unsigned(1),
)
threshold_events = st.one_of(
    st.builds(tlvs.ThresholdEvent, st.just(kind), unsigned(2), *map(unsigned, widths))
    for kind, widths in EVENT_WIDTHS.items()
)
other_tlvs = st.builds(tlvs.OrganizationTlv, exactly(3), st.binary(max_size=250)) | st.builds(
    tlvs.UnknownTlv, st.integers(5, 0xFD) | st.just(0xFF), st.binary(max_size=253)
)
branches = st.integers(1, 255)
containers = st.builds(Container, branches, unsigned(2), st.binary(min_size=1, max_size=128) | exactly(128))
runs = st.builds(
    Container,
    st.sampled_from([3, 4]),
    unsigned(2),
    st.binary(min_size=1, max_size=20),
    more=several(st.binary(min_size=1, max_size=20) | exactly(128), 2),
    end=st.sampled_from([None, 0x01, 0x61]),
)
indications = st.builds(Container, branches, unsigned(2), indication=st.integers(0, 127))
# Where the frame has no length field, data that fills it is data that comes back as it went.
filling = st.binary(min_size=42, max_size=300)
bodies = st.one_of(
    st.builds(oampdu.Information, several(infos.map(tlvs.LocalInfo) | infos.map(tlvs.RemoteInfo) | other_tlvs)),
    st.builds(oampdu.EventNotification, unsigned(2), several(threshold_events | other_tlvs)),
    st.builds(oampdu.VariableRequest, several(st.builds(Descriptor, branches, unsigned(2)), 30)),
    st.builds(oampdu.VariableResponse, several(containers | runs | indications)),
    st.builds(oampdu.LoopbackControl, unsigned(1)),
    st.builds(oampdu.OrganizationSpecific, exactly(3), filling),
    st.builds(oampdu.UnknownCode, unsigned(1).filter(lambda code: code not in tuple(Code)), filling),
)
pdus = st.builds(oampdu.Oampdu, exactly(6), st.integers(0, 0x7F).map(Flags), bodies)
