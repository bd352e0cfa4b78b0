"""The hex dump of a capture on `any` gives what its pcap gives."""

import struct

import pytest
from scapy.layers.inet import IP, UDP

from oamstack.base.errors import UsageError
from oamstack.capture.read.frames import Capture
from tests.capture.scenes import keepalive, lldp
from tests.capture.test_formats import assert_same, cooked, decoded, pcap
from tests.capture.test_forms import FRAMES, OUTER, form, mirrored, plain, shell, text2pcap
from tests.simulated import MAC_A, MAC_B

__all__ = ["form", "plain"]  # fixtures


def cooked_v2(frames, kind=2):
    header = struct.Struct("!2s2xIHBB8s")
    return [(time, header.pack(data[12:14], 7, 1, kind, 6, data[6:12]) + data[14:]) for time, data in frames]


def tagged(data, tags):
    return data[:12] + bytes.fromhex(tags) + data[12:]


def traffic(wrap):
    """A link that breaks one way, after other traffic. B's frames go out."""
    others = [
        bytes(OUTER / IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=9, dport=9)),
        keepalive(MAC_A)[:14] + bytes(46),  # an unknown Slow Protocol
        lldp(bytes.fromhex("88cc45000001"), b"its address starts as LLDP's EtherType"),
        tagged(lldp(MAC_B, b"beta"), "8100b007"),
        tagged(FRAMES[1][1], "81000007"),
        tagged(FRAMES[1][1], "8100000581000007"),
        tagged(lldp(MAC_B, b"beta"), "88a8000581000007"),
        mirrored([FRAMES[0]], "VXLAN")[0][1],
    ]
    frames = [*((FRAMES[0][0], data) for data in others), *FRAMES]
    return [wrap([(time, data)], 4 if data[6:12] == MAC_B else 2)[0] for time, data in frames]


LINK_TYPES = {"LINUX_SLL": (113, cooked), "LINUX_SLL2": (276, cooked_v2), "EN10MB": (1, lambda frames, _: frames)}


@pytest.fixture(params=LINK_TYPES)
def saved(request, plain):
    network, wrap = LINK_TYPES[request.param]
    plain.write_bytes(pcap(traffic(wrap), network=network))
    assert len(decoded(plain)) == len(FRAMES) + 6
    return plain


@pytest.mark.parametrize("flags", ["-xx", "-XX", "-exx", "-vveXX", "-ex", "-eX"])
def test_what_tcpdump_prints(saved, form, flags):
    shell(f"tcpdump -nr plain.pcap {flags} > form")
    assert_same(form, saved)


def test_what_tcpdump_prints_without_times(saved, form):
    shell("tcpdump -nr plain.pcap -tex > form")
    assert [found[3:] for found in Capture(str(form))] == [found[3:] for found in Capture(str(saved))]


@pytest.mark.parametrize("saved", ["LINUX_SLL", "LINUX_SLL2"], indirect=True)
def test_what_tshark_prints(saved, form):
    shell("tshark -nr plain.pcap -Px > form")
    assert_same(form, saved)


def test_a_dump_without_the_headers_is_refused(saved, form):
    shell("tcpdump -nr plain.pcap -x > form")
    with pytest.raises(UsageError, match="tcpdump -xx"):
        decoded(form)


def dumped(path, *frames):
    path.write_text("\n".join(line for data in frames for line in text2pcap(0, data)))
    return decoded(path)


@pytest.mark.parametrize("wrap", [cooked, cooked_v2])
def test_a_cooked_frame_that_lacks_its_last_rows_is_not_malformed(form, wrap):
    (fields,) = dumped(form, wrap([FRAMES[1]])[0][1][:32])
    assert ("snapped" in fields, "malformed" in fields) == (True, False)


@pytest.mark.parametrize("wrap", [cooked, cooked_v2])
@pytest.mark.parametrize("data", [keepalive(MAC_A), lldp(MAC_A, b"alpha")], ids=["OAM", "LLDP"])
def test_ethernet_is_not_taken_for_cooked_whatever_its_addresses(plain, form, wrap, data):
    ((_, whole),) = wrap([(0, data)])
    odd = whole[:12] + data[12:]
    for frames in [odd], [tagged(odd, "810088cc")], [mirrored([(0, data)])[0][1].replace(bytes(OUTER)[:12], odd[:12])]:
        plain.write_bytes(pcap([(0, each) for each in (*frames, whole)]))
        assert dumped(form, *frames, whole) == decoded(plain) != []
