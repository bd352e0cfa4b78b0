"""However a capture was saved, decode and replay make the same of it."""

import gzip
import struct
import subprocess
import zlib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oamstack.base.errors import UsageError
from oamstack.capture.describe import describe
from oamstack.capture.read.frames import Capture
from tests.capture.scenes import A, B, C, busy, explain_file, findings, keepalive, lldp, peered
from tests.outside import need, reference, tshark, write_pcap
from tests.simulated import MAC_A, MAC_C

FRAMES = [(round(time, 6), data) for time, data in [(0, lldp(MAC_A, b"alpha")), *busy()]]


def decoded(path):
    return [describe(frame) for frame in Capture(str(path))]


def without(keys, value):
    if isinstance(value, dict):
        return {key: without(keys, item) for key, item in value.items() if key not in keys}
    return [without(keys, item) for item in value] if isinstance(value, list) else value


def assert_same(path, original, *ignored):
    for read in decoded, explain_file:
        assert without(ignored, read(path)) == without(ignored, read(original))


def run(*command):
    need(command[0])
    subprocess.run(command, check=True, capture_output=True)


def pcap(frames, order="<", network=1):
    data = struct.pack(order + "IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, network)
    for time, frame in frames:
        data += struct.pack(order + "IIII", *divmod(round(time * 1e6), 10**6), len(frame), len(frame)) + frame
    return data


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    length = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + length + body + length


def pcapng(frames, order="<"):
    data = block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)
    data += block(1, struct.pack(order + "HHI", 1, 0, 0), order)
    for time, frame in frames:
        data += block(6, struct.pack(order + "5I", 0, 0, round(time * 1e6), len(frame), len(frame)) + frame, order)
    return data


def with_fcs(frames):
    return [(time, data + zlib.crc32(data).to_bytes(4, "little")) for time, data in frames]


def cooked(frames, kind=0):
    return [(time, struct.pack("!HHH8s", kind, 1, 6, data[6:12]) + data[12:]) for time, data in frames]


@pytest.fixture
def original(tmp_path):
    return write_pcap(tmp_path / "original.pcap", FRAMES)


@pytest.fixture
def variant(tmp_path):
    return tmp_path / "variant"


@pytest.mark.parametrize("formats", [["nsecpcap"], ["pcapng"], ["nsecpcap", "pcapng"]], ids=str)
def test_formats_of_editcap(original, variant, formats):
    source = original
    for name in formats:
        run("editcap", "-F", name, "-t", "1700000000.25", source, source := variant.with_suffix(f".{name}"))
    assert_same(source, original)


VARIANTS = {
    "big-endian pcap": lambda: pcap(FRAMES, ">"),
    "big-endian pcapng": lambda: pcapng(FRAMES, ">"),
    "two sections": lambda: pcapng(FRAMES[:50]) + pcapng(FRAMES[50:], ">"),
    "gzip": lambda: gzip.compress(pcapng(FRAMES)),
    "two gzip members": lambda: gzip.compress(pcap(FRAMES)[:999]) + gzip.compress(pcap(FRAMES)[999:]),
    "FCS": lambda: pcap(with_fcs(FRAMES)),
    "declared FCS": lambda: pcap(with_fcs(FRAMES), network=0x24000001),
}


@pytest.mark.parametrize("make", VARIANTS.values(), ids=VARIANTS)
def test_variant(original, variant, make):
    variant.write_bytes(make())
    assert_same(variant, original)


def test_long_gzip_file_is_read_across_its_pieces(variant):
    variant.write_bytes(
        gzip.compress(pcap(peered(seconds=10)) + pcap([(10, bytes(9000))] * 100)[24:] + pcap(FRAMES[:2])[24:])
    )
    assert [fields["frame"] for fields in decoded(variant)] == [*range(1, 21), 121, 122]


def test_declared_fcs_that_is_wrong_is_a_finding(variant):
    frames = with_fcs(peered())
    frames[4] = frames[4][0], frames[4][1][:-1] + bytes([frames[4][1][-1] ^ 1])
    variant.write_bytes(pcap(frames, network=0x24000001))
    assert findings(explain_file(variant)) == {("badFcs", A, True)}


def test_cooked_v1_shows_a_frame_twice_and_is_followed_once(variant):
    frames = busy(100)
    variant.write_bytes(pcap(sorted(cooked(frames, 4) + cooked(frames, 2), key=lambda timed: timed[0]), network=113))
    result = explain_file(variant)
    assert result["findings"] == []
    assert sum(station["oampdus"] for station in result["stations"]) == len(frames)


def test_cooked_v1_of_two_healthy_links_is_no_third_speaker(variant):
    others = [
        (second + offset, keepalive(mac)) for second in range(6) for offset, mac in ((0.1, MAC_C), (0.2, b"\x02link2"))
    ]
    variant.write_bytes(pcap(cooked(peered(*others)), network=113))
    result = explain_file(variant)
    assert (result["findings"], len(result["stations"])) == ([], 4)
    assert "LINUX_SLL2" in result["notes"][0]


def test_oam_among_other_traffic_keeps_wiresharks_numbers(original, variant, tmp_path):
    lacp, ipv4 = (keepalive(MAC_C)[:12] + kind + bytes(50) for kind in (b"\x88\x09\x01", b"\x08\x00\x03"))
    noise = write_pcap(tmp_path / "noise.pcap", [(n / 3, (lacp, ipv4)[n % 2]) for n in range(300)])
    run("mergecap", "-F", "pcap", "-w", variant, original, noise)
    assert_same(variant, original, "frame", "frames", "first_frame", "last_frame")
    ours = [str(fields["frame"]) for fields in decoded(variant) if fields["protocol"] == "oam"]
    assert ours == [row["frame.number"] for row in tshark(variant, "frame.number", "oampdu.code") if row["oampdu.code"]]


def test_each_interface_is_its_own_link(original, variant, tmp_path):
    lonely = write_pcap(tmp_path / "lonely.pcap", [keepalive(MAC_C, remote=None, flags=0x08)] * 9)
    run("mergecap", "-I", "none", "-w", variant, original, lonely)
    result = explain_file(variant)
    assert sorted((station["link"], station["mac"]) for station in result["stations"]) == [("0", A), ("0", B), ("1", C)]
    assert findings(result) == {("oneSideSpeaks", C, True)}


def test_section_with_other_stations_is_another_link(variant):
    variant.write_bytes(pcapng(peered()) + pcapng([(n, keepalive(MAC_C, remote=None, flags=0x08)) for n in range(6)]))
    assert findings(explain_file(variant)) == {("oneSideSpeaks", C, True)}


@pytest.mark.parametrize("length", [13, 14, 16, 17, 18, 19, 30, 34, 40, 50, 59])
def test_snap_length_is_reported_as_that(original, variant, length):
    run("editcap", "-s", str(length), original, variant)
    result = explain_file(variant)
    assert result["findings"] == []
    assert "snap length" in result["warnings"][0]
    assert all(fields["snapped"] and "malformed" not in fields for fields in decoded(variant))
    if length >= 18:
        assert [station["oper_status"] for station in result["stations"]] == ["operational"] * 2


@pytest.mark.parametrize("make", [pcap, pcapng])
@pytest.mark.parametrize("lost", [1, 30, 70])
def test_file_that_is_cut_off_gives_what_it_has(original, variant, make, lost):
    variant.write_bytes(make(FRAMES)[:-lost])
    assert decoded(variant) == decoded(original)[:-1]
    assert f"cut off after frame {len(FRAMES) - 1}" in explain_file(variant)["warnings"][0]


def test_gzip_that_is_cut_off_gives_what_it_has(original, variant):
    variant.write_bytes(gzip.compress(pcap(FRAMES))[:-100])
    frames = decoded(variant)
    assert len(FRAMES) / 2 < len(frames) < len(FRAMES)
    assert frames == decoded(original)[: len(frames)]
    assert "cut off" in explain_file(variant)["warnings"][0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "is empty"),
        (b"[[port]]\n" * 9, "not a pcap or pcapng file"),
        (pcap([])[:10], "ends inside its header"),
        (pcap(FRAMES[:2]) + struct.pack("<4I", 0, 0, 2**31, 2**31), "frame 3: its length field says 2,147,483,648"),
        (pcapng(FRAMES[:2]) + struct.pack("<3I", 6, 2**31, 0), "frame 3: a block's length field says 2,147,483,648"),
        (pcapng([]) + block(6, struct.pack("<5I", 0, 0, 0, 999, 999)), "frame 1: its length field says 999"),
        (pcapng([]) + block(6, struct.pack("<5I", 7, 0, 0, 0, 0)), "names interface 7"),
        (pcap([], network=105), r"link type 105 \(IEEE 802.11\)"),
        (b"\x1f\x8b" + bytes(50), "damaged gzip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusal_names_the_cause(variant, data, words):
    variant.write_bytes(data)
    with pytest.raises(UsageError, match=words):
        decoded(variant)


def test_foreign_interface_is_refused_alone_and_skipped_in_company(original, variant, tmp_path):
    run("editcap", "-T", "ppp", original, foreign := tmp_path / "ppp.pcapng")
    with pytest.raises(UsageError, match="PPP"):
        decoded(foreign)
    run("mergecap", "-w", variant, foreign, original)
    assert len(decoded(variant)) == len(FRAMES)
    assert "PPP" in explain_file(variant)["warnings"][0]


@settings(max_examples=50)
@given(data=st.data())
def test_damage_anywhere_gives_a_report_or_a_sentence(tmp_path_factory, data):
    octets = bytearray(data.draw(st.sampled_from([pcap, pcapng]))(FRAMES[:3]))
    for _ in range(data.draw(st.integers(1, 4))):
        octets[data.draw(st.integers(0, len(octets) - 1))] = data.draw(st.integers(0, 255))
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(octets)
    with suppress(UsageError):
        result = explain_file(path)
        assert len(decoded(path)) == result["oampdus"] + result["lldpdus"] <= result["frames"]


def column(key, items):
    return [item[key] for item in items if key in item]


TSHARK = {
    "frame.number": lambda f: [f["frame"]],
    "frame.len": lambda f: [f["length"]],
    "oampdu.code": lambda f: column("code", [f]),
    "oampdu.flags": lambda f: column("flags", [f]),
    "oampdu.info.revision": lambda f: column("revision", f.get("tlvs", [])),
    "oampdu.info.oampduConfig": lambda f: column("max_pdu_size", f.get("tlvs", [])),
    "oampdu.event.sequence": lambda f: column("sequence", [f]),
    "oampdu.event.timestamp": lambda f: column("timestamp", f.get("tlvs", [])),
    "lldp.time_to_live": lambda f: column("ttl", [f]),
}


@pytest.mark.parametrize("name", [None, "eoam-peering", "cisco-lldp-and-cdp", "lacp", "ossp"])
def test_every_frame_agrees_with_tshark(original, name):
    path = reference(f"captures/{name}.pcap") if name else original
    rows = tshark(path, *TSHARK, "frame.time_relative", "eth.src", "lldp.tlv.system.name")
    rows = [row for row in rows if row["oampdu.code"] or row["lldp.time_to_live"]]
    for row, fields in zip(rows, decoded(path), strict=True):
        for field, ours in TSHARK.items():
            assert [int(value, 0) for value in row[field].split(",") if value] == ours(fields), (field, fields)
        assert (float(row["frame.time_relative"]), row["eth.src"]) == (fields["time"], fields["source"])
        assert row["lldp.tlv.system.name"] == fields.get("system_name", "")
    assert bool(rows) == (name not in ("lacp", "ossp"))


def test_rare_blocks_are_numbered_as_wireshark_numbers_them(variant):
    data = keepalive(MAC_A)
    simple, old = struct.pack("<I", 60) + data, struct.pack("<HH4I", 0, 0, 0, 5, 60, 60) + data
    custom, names = struct.pack("<I", 32473) + b"text", bytes(4)
    variant.write_bytes(pcapng([(0, data)]) + block(0xBAD, custom) + block(3, simple) + block(4, names) + block(2, old))
    theirs = [int(row["frame.number"]) for row in tshark(variant, "frame.number", "oampdu.code") if row["oampdu.code"]]
    assert [fields["frame"] for fields in decoded(variant)] == theirs == [1, 3, 4]
