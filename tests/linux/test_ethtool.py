"""No virtual driver has IEEE statistics, so the answer is built here, and the request goes to the real kernel."""

import struct

from oamstack.linux.netlink.constants import NLA_F_NESTED
from oamstack.linux.netlink.counters import CounterReader, Plan
from oamstack.linux.netlink.ethtool import Ethtool, parse_statistics
from oamstack.linux.netlink.socket import attribute, attributes
from tests.frames import data_frame


def test_statistics_are_named_by_group_and_position():
    def group(number, **values):
        stats = (attribute(NLA_F_NESTED | 4, attribute(int(n[1:]), struct.pack("=Q", v))) for n, v in values.items())
        return attribute(NLA_F_NESTED | 4, attribute(2, struct.pack("=I", number)) + b"".join(stats))

    answer = bytes(4) + group(0, _0=7) + group(1, _4=2**40, _99=1) + group(3, _0=1)
    assert parse_statistics(answer) == {"aSymbolErrorDuringCarrier": 7, "aFrameCheckSequenceErrors": 2**40}


def test_the_kernel_answers_with_both_groups_and_veth_has_no_values(lab, a, b):
    lab.cable(a, b)
    a.packet_socket(ethertype=0).send(data_frame(bytes(100)))
    with a.namespace.entered():
        ethtool, reader = Ethtool(), CounterReader()
    answer = ethtool.request_statistics(a.ifindex("eth0"))
    assert sum(kind == 4 for kind, _ in attributes(answer, 4)) == 2
    snapshot, _ = reader.read(Plan(hardware=(a.ifindex("eth0"),)))
    counters, kernel = snapshot.get(a.ifindex("eth0")), a.link("eth0").get("stats64")
    assert dict(counters) == {name: kernel[name] for name in counters}
    assert (counters["tx_bytes"], counters.get("aSymbolErrorDuringCarrier")) == (114, None)
    ethtool.close()
    reader.close()


def test_batches_read_what_a_dump_does_but_only_of_the_ports_named(lab, a, b):
    lab.cables(a, b, [(f"eth{n}", f"eth{n}") for n in range(70)])
    a.packet_socket("eth68", ethertype=0).send(data_frame(bytes(100)))
    *named, other = (a.ifindex(f"eth{n}") for n in range(70))
    with a.namespace.entered():
        reader = CounterReader()
    batched, _ = reader.read(Plan((99_999, *named)))
    dumped, _ = reader.read(Plan((*named, other), whole=True))
    assert batched.raw == {ifindex: dumped.raw[ifindex] for ifindex in named}
    assert (batched.get(named[68])["tx_bytes"], dumped.get(other)["tx_bytes"]) == (114, 0)
    reader.close()
