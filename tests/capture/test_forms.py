"""Mirrors, archives and hex dumps hold the same frames as a plain capture."""

import re
import struct
import subprocess
import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.contrib.erspan import ERSPAN_II, ERSPAN_III, ERSPAN_PlatformSpecific
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt
from scapy.layers.l2 import GRE, Dot1Q, Ether
from scapy.layers.vxlan import VXLAN

from oamstack.base.errors import UsageError
from oamstack.capture.read.frames import Capture
from oamstack.wire.oampdu import OrganizationSpecific
from tests.capture.scenes import A, explain_file, findings, frame, frames_of, lldp, peered
from tests.capture.test_formats import assert_same, cooked, decoded, pcap, with_fcs
from tests.outside import need, reference, run_shell, tshark
from tests.simulated import MAC_A, Cable


def one_way():
    cable = Cable().run_until_operational(0.5)
    cable.cut(towards=cable.a)
    cable.advance(9)
    frames = [(0, lldp(MAC_A, b"ab cd ef 12 34")), *frames_of(cable)]
    return [(round(86_395 + time, 3), data) for time, data in frames]  # it runs past midnight


FRAMES = one_way()


@pytest.fixture
def plain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TZ", "UTC")
    (tmp_path / "plain.pcap").write_bytes(pcap(FRAMES))
    return tmp_path / "plain.pcap"


@pytest.fixture
def form(plain):
    return plain.with_name("form")


def shell(command):
    need(*re.findall(r"(?:^|[|;] )([a-z]\w+)", command))
    run_shell(command)


OUTER = Ether(src="02:00:00:00:09:01", dst="02:00:00:00:09:02")
CARRIERS = {
    "IPv4": OUTER / IP(src="192.0.2.1", dst="192.0.2.2"),
    "IPv4 with a tag and options": OUTER / Dot1Q(vlan=9) / IP(src="192.0.2.1", dst="192.0.2.2", options=b"\1" * 4),
    "IPv6": OUTER / IPv6(src="2001:db8::1", dst="2001:db8::2", nh=60) / IPv6ExtHdrDestOpt(),
}
MIRRORS = {
    "ERSPAN I": ("erspan", GRE(proto=0x88BE)),
    "ERSPAN II": ("erspan 7", GRE(proto=0x88BE, seqnum_present=1) / ERSPAN_II(session_id=7)),
    "ERSPAN III": ("erspan 8", GRE(proto=0x22EB, seqnum_present=1) / ERSPAN_III(session_id=8)),
    "ERSPAN III with more": ("erspan 9", GRE(proto=0x22EB) / ERSPAN_III(session_id=9, o=1) / ERSPAN_PlatformSpecific()),
    "GRE": ("gre", GRE(proto=0x6558)),
    "GRE with a key": ("gre 5", GRE(proto=0x6558, chksum_present=1, key_present=1, seqnum_present=1, key=5)),
    "VXLAN": ("vxlan 70000", UDP(sport=50000, dport=4789) / VXLAN(flags=8, vni=70_000)),
    "TZSP": ("tzsp", UDP(sport=50000, dport=37008) / b"\1\0\0\1\0\x29\2\0\x3c\1"),
}


def mirrored(frames, mirror="ERSPAN II", carrier="IPv4"):
    outer, inner = CARRIERS[carrier].copy(), MIRRORS[mirror][1]
    if carrier == "IPv6":
        outer.lastlayer().nh = 47 if GRE in inner else 17
    return [(time, bytes(outer / inner / data)) for time, data in frames]


@pytest.mark.parametrize("carrier", CARRIERS)
@pytest.mark.parametrize("mirror", MIRRORS)
def test_mirror(plain, form, mirror, carrier):
    form.write_bytes(pcap(mirrored(FRAMES, mirror, carrier)))
    assert_same(form, plain, "link")
    hosts = "2001:db8::1-2001:db8::2" if carrier == "IPv6" else "192.0.2.1-192.0.2.2"
    assert {fields["link"] for fields in decoded(form)} == {f"{MIRRORS[mirror][0]} {hosts}"}


def test_each_session_is_a_link_and_tshark_finds_the_same_frames(form):
    sessions = [mirrored(FRAMES[1:], mirror, carrier) for mirror in MIRRORS for carrier in ("IPv4", "IPv6")]
    form.write_bytes(pcap([timed for moment in zip(*sessions, strict=True) for timed in moment]))
    theirs = [int(row["oampdu.flags"], 0) for row in tshark(form, "oampdu.flags")]
    assert [fields["flags"] for fields in decoded(form)] == theirs
    assert [finding["kind"] for finding in explain_file(form)["findings"]] == ["notHearing"] * len(sessions)


def prefixed(prefix, frames=FRAMES):
    return [(time, prefix + data) for time, data in frames]


JUNIPER = b"MGC\x81\0\6\3\1\1\6\1\x0e"
LINK_TYPES = {
    "EPON": lambda: pcap(prefixed(bytes.fromhex("5555d55555000196")), network=259),
    "EPON, short preamble and FCS": lambda: pcap(
        prefixed(bytes.fromhex("d55555000196"), with_fcs(FRAMES)), network=259
    ),
    "Juniper": lambda: pcap(prefixed(JUNIPER), network=178),
    "mirror on any": lambda: pcap(cooked(mirrored(FRAMES)), network=113),
    "mirror as raw IP": lambda: pcap([(time, data[14:]) for time, data in mirrored(FRAMES)], network=101),
    "mirror with both FCSs": lambda: pcap(with_fcs(mirrored(with_fcs(FRAMES))), network=0x24000001),
}


@pytest.mark.parametrize("make", LINK_TYPES.values(), ids=LINK_TYPES)
def test_link_type(plain, form, make):
    form.write_bytes(make())
    assert_same(form, plain, "link")
    assert sum(bool(row["oampdu.code"]) for row in tshark(form, "oampdu.code")) == len(FRAMES) - 1


def test_each_epon_llid_is_a_link(form):
    both = prefixed(bytes.fromhex("5555d55555000196")) + prefixed(bytes.fromhex("5555d555550002e4"), peered())
    form.write_bytes(pcap(both, network=259))
    assert [(finding["kind"], finding["link"]) for finding in explain_file(form)["findings"]] == [
        ("notHearing", "llid 1")
    ]


def test_mirrors_within_mirrors_are_bounded(form):
    frames = FRAMES[:2]
    for mirror in "ERSPAN II", "VXLAN", "GRE", "TZSP":
        frames = mirrored(frames, mirror)
    form.write_bytes(pcap(frames + mirrored(frames)))
    assert len(decoded(form)) == 2
    assert explain_file(form)["warnings"] == ["2 frames inside more than 4 mirrors are skipped."]


def test_frame_that_a_mirror_cut_is_not_malformed(form):
    ((_, long),) = mirrored([(0, frame(MAC_A, OrganizationSpecific(b"abc", b"x" * 1400)))])
    truncated = OUTER / IP(src="192.0.2.1") / GRE(proto=0x88BE, seqnum_present=1) / ERSPAN_II(t=1) / FRAMES[1][1][:25]
    form.write_bytes(pcap([(0, bytes(packet)) for packet in (*fragment(Ether(long), 600), truncated)]))
    assert [(fields["frame"], "snapped" in fields, "malformed" in fields) for fields in decoded(form)] == [
        (1, True, False),
        (4, True, False),
    ]


PACKERS = [
    "xz -c plain.pcap > form",
    "zstd -c plain.pcap > form",
    "bzip2 -c plain.pcap > form",
    "zip -q - plain.pcap | cat > form",
    "zip -q0 a.zip plain.pcap; mv a.zip form",
    "mkdir d; cp plain.pcap d/a.pcap; echo x > d/._a.pcap; echo x > d/README; zip -qr - d > form",
    "gzip -c plain.pcap | zip -q > form",
    "tcpdump -r plain.pcap -xx | xz > form",
    *(f"head -c 99 plain.pcap | {x} > form; tail -c +100 plain.pcap | {x} >> form" for x in ("xz", "zstd", "bzip2")),
]
PRINTERS = [
    *(f"tcpdump -r plain.pcap {flags} > form" for flags in ("-xx", "-XX", "-vvxx -tt", "-eXX -tttt", "-ex", "-#xx")),
    "tshark -r plain.pcap -Px > form",
    "tshark -r plain.pcap -Px -t ad > form",
    "tshark -r plain.pcap -Vx > form",
    "tcpdump -r plain.pcap -XX | sed 's/$/\\r/' | iconv -t utf-16 > form",
    "tcpdump -r plain.pcap -xx | sed G > form",
]


@pytest.mark.parametrize("command", PACKERS + PRINTERS)
def test_form_that_a_program_makes(plain, form, command):
    shell(command)
    assert_same(form, plain)


def rows(data, width=16):
    return [(at, data[at : at + width]) for at in range(0, len(data), width)]


def characters(row):
    return "".join(chr(octet) if 32 <= octet < 127 else "." for octet in row)


def clock(time):
    return f"{int(time) // 3600 % 24:02}:{int(time) // 60 % 60:02}:{time % 60:06.3f}"


def ios(time, data):
    yield f"{clock(time)} UTC Mar 1 2026 : IPv4 Process    : Gi0/1 None\n"
    yield f"0D98B860: {data[:8].hex(' ', -4).upper():>35}  {characters(data[:8]):>16}"
    for at, row in rows(data[8:]):
        yield f"{0xD98B870 + at:08X}: {row.hex(' ', -4).upper():35}  {characters(row)}"


def junos(time, data):
    yield f"{clock(time)}000  In \n\tJuniper PCAP Flags [Ext, In]\n\t-----original packet-----"
    yield from (f"\t\t\t {row.hex(' ', -2)}" for _, row in rows(JUNIPER + data))


def junos_ascii(time, data):
    yield f"{clock(time)}000 Out OAM, length 46"
    yield from (f"0x{at:04x}\t {row.hex(' ', -2):39}\t{characters(row)}" for at, row in rows(data))


def text2pcap(time, data):
    yield f"# a comment\nI {clock(time)}"
    yield from (f"{at:06x} {row.hex(' ')}" for at, row in rows(data, 8))


def ios_xe(_, data):
    yield "7"
    yield from (f"  {at:04X}:  {row.hex(' ', -4).upper():35}   {characters(row)}" for at, row in rows(data))


def hexdump_c(_, data):
    yield from (
        f"{at:08x}  {row[:8].hex(' '):23}  {row[8:].hex(' '):23}  |{characters(row)}|" for at, row in rows(data)
    )


def bare(_, data):
    yield from (row.hex(" ") for _, row in rows(data))


def one_line(_, data):
    yield data.hex()


def write_dump(path, style):
    lines = ["router# show the capture", *(line for timed in FRAMES for line in style(*timed)), "router#"]
    path.write_text("\n".join(lines))


@pytest.mark.parametrize("style", [ios, junos, junos_ascii, text2pcap])
def test_dump_with_times(plain, form, style):
    write_dump(form, style)
    assert_same(form, plain)


@pytest.mark.parametrize(
    "style",
    [
        ios_xe,
        hexdump_c,
        bare,
        one_line,
        "tshark -r plain.pcap -x > form",
        "tcpdump -r plain.pcap -txx > form",
        "tcpdump -r plain.pcap -ttt -xx > form",
        "tshark -r plain.pcap -x | text2pcap - form",
    ],
)
def test_dump_without_times(plain, form, style):
    shell(style) if isinstance(style, str) else write_dump(form, style)
    assert [found[3] for found in Capture(str(form))] == [data for _, data in FRAMES]
    result = explain_file(form)
    assert findings(result) == {("peeringDropped", A, False)}
    assert "has no times" in result["notes"][0]


@pytest.mark.parametrize("packer", ["gzip -1", "xz -0", "zstd", "bzip2 -1", "zip -q1"])
def test_small_archive_of_a_huge_file_costs_no_memory(form, packer):
    filler = struct.pack("<4I", 0, 0, 200_000, 200_000) + bytes(200_000)
    form.with_name("huge").write_bytes(pcap([]) + filler * 150 + pcap(FRAMES[:1])[24:])
    shell(f"{packer} < huge > form; rm huge")
    decoded(form)  # so that imports are not counted
    tracemalloc.start()
    numbers = [fields["frame"] for fields in decoded(form)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert numbers == [151]
    assert peak < 5_000_000


def test_giant_frame_is_kept_only_in_part(form):
    form.write_bytes(pcap([(0, FRAMES[1][1] + bytes(200_000))]))
    assert [len(found[3]) < 11_000 for found in Capture(str(form))] == [True]
    assert "200064 octets" in explain_file(form)["findings"][0]["cause"]


def test_zip_may_come_through_a_pipe(plain):
    need("zip")
    with subprocess.Popen(["zip", "-q", "-", plain.name], stdout=subprocess.PIPE) as process:
        assert decoded(f"/dev/fd/{process.stdout.fileno()}") == decoded(plain)


def test_archive_that_is_cut_off_gives_what_it_has(plain, form):
    shell("xz -c plain.pcap | head -c -20 > form")
    assert decoded(form) == decoded(plain)
    assert "cut off" in explain_file(form)["warnings"][0]


@pytest.mark.parametrize(
    ("command", "made"),
    [
        ("lz4 -c plain.pcap > form", "NEW"),
        ("editcap -F snoop plain.pcap form", "NEW"),
        ("editcap -F netmon2 plain.pcap form", "NEW"),
        ("editcap -F k12text plain.pcap form", "NEW"),
        ("cat plain.pcap | zstd --long=30 > form", "NEW"),
        ("xz -c --lzma2=dict=192MiB,mf=hc3 plain.pcap > form", "NEW"),
        ("cp plain.pcap a.pcap; tar -czf form a.pcap; rm a.pcap", "a.pcap"),
        ("cp plain.pcap a.pcap; cp a.pcap b.pcap; zip -qm z.zip a.pcap b.pcap; mv z.zip form", "b.pcap"),
        ("cp plain.pcap a.pcap; zip -qm -Z bzip2 z.zip a.pcap; mv z.zip form", "a.pcap"),
        (pcap(prefixed(b"\x55" * 7 + b"\xd5", with_fcs(FRAMES)), network=274), "NEW"),
        (pcap(FRAMES) + struct.pack("<4I", 0, 0, 2**31, 2**31), "NEW"),
    ],
    ids=lambda value: value if isinstance(value, str) else "octets",
)
def test_refusal_names_a_command_that_converts_the_file(form, command, made):
    shell(command) if isinstance(command, str) else form.write_bytes(command)
    with pytest.raises(UsageError) as refusal:
        decoded(form)
    shell(re.search("`(.+)`", str(refusal.value))[1].replace("FILE", "form"))
    assert [found[3] for found in Capture(made)] == [data for _, data in FRAMES]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("tcpdump -r plain.pcap -x > form", "tcpdump -xx"),
        ("gzip -c plain.pcap | xz | zstd | bzip2 > form", "more than 3 times"),
        ("zip -q -P secret - plain.pcap > form", "has a password"),
        ("zip -q - plain.pcap | head -c 99 > form", "damaged zip"),
        ("yes | head -c 3000000 > form", "nor a hex dump"),
    ],
)
def test_refusal_names_the_cause(form, command, words):
    shell(command)
    with pytest.raises(UsageError, match=words):
        decoded(form)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    path = tmp_path_factory.mktemp("samples") / "a.pcap"
    path.write_bytes(pcap([timed for mirror in MIRRORS for timed in mirrored(FRAMES[1:2], mirror, "IPv6")]))
    need("xz", "zstd", "bzip2", "zip", "tcpdump")
    commands = "cat", "xz", "zstd", "bzip2", "zip -q | cat", "tcpdump -r - -ne -tttt -XX"
    made = [run_shell(command, input=path.read_bytes()) for command in commands]
    return path, [done.stdout for done in made]


@settings(max_examples=50)
@given(data=st.data())
def test_damage_to_any_form_gives_a_report_or_a_sentence(samples, data):
    path, forms = samples
    octets = bytearray(forms[data.draw(st.integers(0, len(forms) - 1))])
    for _ in range(data.draw(st.integers(1, 4))):
        octets[data.draw(st.integers(0, 9999)) % len(octets)] = data.draw(st.integers(0, 255))
    path.write_bytes(octets)
    with suppress(UsageError):
        result = explain_file(path)
        assert len(decoded(path)) == result["oampdus"] + result["lldpdus"]


SILENT = "02:00:00:00:00:66"
REFERENCES = {
    **dict.fromkeys(["plain.pcap", "erspan2.pcap", "erspan3.pcap", "epon.pcap"], (44, {("notHearing", SILENT, True)})),
    "hex-dump.txt": (44, {("peeringDropped", SILENT, False)}),
    "one-direction.pcap": (24, {("notAccepted", "02:00:00:00:00:64", True)}),
    "paged-dump.txt": (6, set()),
    "any-interface.txt": (6, set()),
    "mid-discovery.pcap": (47, {("silence", A, True)}),
    "doubled.pcap": (66, set()),
    "mirror-tag.pcap": (8, set()),
    "both-ends-merged.pcap": (16, set()),
}


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_form(name):
    result = explain_file(reference(f"captures/forms/{name}"))
    assert (result["oampdus"], findings(result)) == REFERENCES[name]
    assert any("clocks" in note for note in result["notes"]) == (name == "both-ends-merged.pcap")
