"""Terminal logs, captures of a switch's CPU port, and the variants of pcap."""

import os
import re
import struct
import subprocess
import termios
from contextlib import suppress

import pytest

from oamstack.capture.describe import describe
from oamstack.capture.lines import line
from oamstack.capture.read.frames import Capture, CaptureInterface, Oddities
from oamstack.wire import lldpdu
from oamstack.wire.lldpdu import Identifier, Lldpdu
from oamstack.wire.oampdu import EventNotification
from tests.capture.scenes import explain_file, findings, frame, keepalive, peered, replayed
from tests.capture.test_formats import assert_same, decoded, pcap, with_fcs
from tests.capture.test_forms import FRAMES, bare, form, ios, ios_xe, junos, junos_ascii, plain, shell, text2pcap
from tests.outside import need, run_shell, tshark
from tests.simulated import MAC_A, MAC_B

__all__ = ["form", "plain"]  # fixtures

STYLES = ios, ios_xe, junos, junos_ascii, text2pcap, bare
ERASE = "\b" * 9 + " " * 8 + "\b" * 9
# What stands in a log before the first line of each page.
PAGERS = {
    "IOS": " --More-- " + ERASE,
    "IOS, as cat -v shows it": " --More-- " + ERASE.replace("\b", "^H"),
    "IOS, copied without backspaces": " --More--         ",
    "NX-OS": "\x1b[7m--More--\x1b[m\r\x1b[K",
    "ASA": "<--- More --->\r              \r",
    "Junos": "---(more 45%)---\r" + " " * 40 + "\r",
    "VRP": "  ---- More ----\x1b[42D" + " " * 42 + "\x1b[42D",
    "more": "\x1b[7m--More--(45%)\x1b[27m\r\x1b[K",
    "less": ":\x1b[K\r\x1b[K",
    "console message": "00:00:07.123: %LINK-3-UPDOWN: Interface Gi0/2, changed state to up\r\n",
    "colour and bell": "\x1b]0;router\x07\x1b[0;32m\x07",
}


def dump(style, frames=FRAMES):
    return "\n".join(text for timed in frames for text in style(*timed)).split("\n")


def octets(path):
    capture = Capture(str(path))
    return [(found[3], found[4].missing) for found in capture], capture.warnings


WHOLE = [(data, 0) for _, data in FRAMES], []


@pytest.mark.parametrize("pager", PAGERS.values(), ids=PAGERS)
def test_a_pager_may_stop_before_any_line(form, pager):
    for style in STYLES:
        form.write_bytes("".join(f"{pager}{text}\r\n" for text in dump(style)).encode())
        assert octets(form) == WHOLE, style


@pytest.mark.parametrize("around", ["[2026-01-05 12:00:00.123] {}\n", "> {}\n", "{}\r\0\r\n", "{}^M\n", "{}\r\r\n"])
def test_what_a_logger_adds_to_each_line(form, around):
    for style in STYLES:
        form.write_bytes("".join(map(around.format, dump(style))).encode())
        assert octets(form) == WHOLE, style


@pytest.mark.parametrize(
    ("start", "encoding"), [("\r\0", "utf-8"), ("Zürich\n", "cp1252"), ("\ufeff\0\n", "utf-16-le")]
)
def test_stray_octets_do_not_change_how_a_log_is_read(form, start, encoding):
    form.write_bytes((start + "\n".join(dump(STYLES[0]))).encode(encoding))
    assert octets(form) == WHOLE


def test_a_real_pager_on_a_terminal(plain, form):
    need("more")
    shell("tcpdump -r plain.pcap -XX > dump")
    ours, its = os.openpty()
    termios.tcsetwinsize(its, (10, 250))
    log, environment = b"", {"TERM": "xterm", "PATH": os.environ["PATH"]}
    with (
        subprocess.Popen(["more", "-e", "dump"], stdin=its, stdout=its, stderr=its, env=environment),
        suppress(OSError),
    ):
        os.close(its)
        answered = 0
        while True:  # until the terminal closes
            log += os.read(ours, 65_536)
            if (prompts := log.count(b"--More--")) > answered:
                answered = prompts
                os.write(ours, b" ")
    os.close(ours)
    assert b"--More--" in log
    form.write_bytes(log)
    assert_same(form, plain)


DAMAGE = {
    "lost": lambda text: [],
    "garbled": lambda text: ["#?" + text.strip()[1:]],
    "broken by a message": lambda text: [text[:22], "*Jan  5 12:00:00.123: %SYS-5-CONFIG_I: Configured", text[22:]],
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
@pytest.mark.parametrize("style", [ios, ios_xe, junos_ascii, text2pcap])
def test_damage_to_a_row_is_told_and_not_held_against_the_sender(form, style, damage):
    frames = peered(seconds=2)
    lines, start = dump(style, frames), len(dump(style, frames[:1]))
    rows = [at for at in range(start, 2 * start) if re.match(r"\s*(0x)?[0-9A-Fa-f]{4,8}:?\s", lines[at])]
    assert len(rows) >= 4
    for at in rows[:-1]:  # the last has only padding
        if style is ios and at == rows[0] and not damage(lines[at]):
            continue  # nothing marks the first row in a router's memory
        form.write_text("\n".join([*lines[:at], *damage(lines[at]), *lines[at + 1 :]]))
        found, warnings = octets(form)
        assert all(any(whole.startswith(data) for _, whole in frames) for data, _ in found), at
        assert ["cannot be read, first at frame" in warning for warning in warnings] == [True], at
        assert not [fields for fields in decoded(form) if "malformed" in fields], at
        assert findings(explain_file(form)) == set(), at


def test_a_dump_that_was_quit_in_the_middle_of_a_frame(form):
    for style in STYLES:
        form.write_text("\n".join([*dump(style, FRAMES[1:2]), *dump(style, [(86_399, FRAMES[1][1][:24])]), "router#"]))
        first, second = map(line, Capture(str(form)))
        assert ("only" in first, second.endswith("[the dump has only the first 24 octets]")) == (False, True), second
        assert "malformed" not in second


def marvell(data, port, from_cpu, vlan=None):
    first = (0x40 if from_cpu else 0) | (0 if vlan is None else 0x20)
    return data[:12] + struct.pack("!BBH", first, port << 3, vlan or 0) + data[12:]


def edsa(*frame_on_port):
    data = marvell(*frame_on_port)
    return data[:12] + b"\xda\xda\0\0" + data[12:]


def broadcom_tag(port, from_cpu):
    return struct.pack("!BBH", 0x20, 0, 1 << port) if from_cpu else bytes([0, 0, 0x20, 0xE0 | port])


TAGS = {
    "DSA": (284, marvell),
    "EDSA": (285, edsa),
    "Broadcom": (281, lambda data, *port: data[:12] + broadcom_tag(*port) + data[12:]),
    "Broadcom, prepended": (282, lambda data, *port: broadcom_tag(*port) + data),
}


def on_port(tag, port, frames):
    return [(time, tag(data, port, data[6:12] == MAC_A)) for time, data in frames]


@pytest.mark.parametrize(("network", "tag"), [*TAGS.values(), (1, edsa)], ids=[*TAGS, "EDSA as Ethernet"])
def test_each_port_of_a_switch_is_a_link(plain, form, network, tag):
    form.write_bytes(pcap(on_port(tag, 3, FRAMES), network=network))
    assert_same(form, plain, "link")
    sound = [(86_395 + time, data) for time, data in peered()]
    form.write_bytes(pcap(sorted(on_port(tag, 3, FRAMES) + on_port(tag, 8, sound)), network=network))
    result = explain_file(form)
    assert sorted(station["link"] for station in result["stations"]) == ["port 3", "port 3", "port 8", "port 8"]
    assert [(finding["kind"], finding["link"]) for finding in result["findings"]] == [("notHearing", "port 3")]


@pytest.mark.parametrize(("network", "tag"), TAGS.values(), ids=TAGS)
def test_tcpdump_finds_the_same_ports(form, network, tag):
    need("tcpdump")
    form.write_bytes(pcap([timed for port in (0, 5, 8) for timed in on_port(tag, port, peered())], network=network))
    theirs = []
    for text in run_shell("tcpdump -ner form").stdout.decode().splitlines():
        port, bits = re.search(r"port:? (\d+)|DST map: (\w+)", text).groups()
        assert "OAM" in text
        theirs.append(f"port {port or int(bits, 16).bit_length() - 1}")
    assert [fields["link"] for fields in decoded(form)] == theirs


def test_what_else_a_marvell_tag_says(form):
    data = keepalive(MAC_A)
    others = (data[:12] + bytes.fromhex(tag) + data[12:] for tag in ("02280000", "c02c0000"))
    form.write_bytes(pcap([(0, each) for each in (marvell(data, 1, False, 0x123), *others)], network=284))
    told = [(fields["link"], fields.get("vlans")) for fields in decoded(form)]
    assert told == [("port 1", [0x123]), ("switch 2 port 5", None), ("trunk 5", None)]


def test_the_fcs_on_a_cpu_port_covers_the_tag(plain, form):
    form.write_bytes(pcap(with_fcs(on_port(marvell, 3, FRAMES)), network=0x24000000 | 284))
    assert_same(form, plain, "link")


@pytest.mark.parametrize("variant", ["nokiapcap", "rh6_1pcap", "modpcap", "suse6_3pcap"])
def test_variant_of_pcap(plain, form, variant):
    shell(f"editcap -F {variant} plain.pcap form")
    assert_same(form, plain)
    flags = [int(row["oampdu.flags"], 0) for row in tshark(form, "oampdu.flags") if row["oampdu.flags"]]
    assert [fields["flags"] for fields in decoded(form) if "flags" in fields] == flags
    form.write_bytes(form.read_bytes()[:-9])
    assert (decoded(form), "cut off" in explain_file(form)["warnings"][0]) == (decoded(plain)[:-1], True)
    shell(f"editcap -F {variant} -r plain.pcap form 1")
    assert decoded(form) == decoded(plain)[:1]


def test_a_standard_pcap_that_is_cut_anywhere_is_taken_for_no_variant(form):
    whole = pcap(FRAMES[1:4])
    for size in range(24, len(whole)):
        form.write_bytes(whole[:size])
        assert [found[3] for found in Capture(str(form))] == [data for _, data in FRAMES[1 : 1 + (size - 24) // 76]]


@pytest.mark.parametrize("unscheduled", [frame(MAC_A, EventNotification(1)), keepalive(MAC_A)], ids=["event", "repeat"])
def test_a_keepalive_that_a_station_may_leave_out_is_no_sign_of_thinning(unscheduled):
    def without_the_fourth(*extra):
        frames = [(time, data) for time, data in peered(*extra) if time != 3 or data[6:12] == MAC_B]
        return any("thinned" in note for note in replayed(frames)["notes"])

    assert (without_the_fourth((2.03, unscheduled)), without_the_fourth()) == (False, True)


def test_the_line_of_an_lldpdu_names_its_tag_and_not_the_vlans_that_it_advertises():
    data = lldpdu.encode(Lldpdu(MAC_A, Identifier(4, MAC_A), Identifier(5, b"eth0"), 120))
    plain_line, tagged = (line((1, 0, CaptureInterface("0"), data, Oddities(tag))) for tag in (b"", b"\x81\0\0\7"))
    assert ("VLAN" in plain_line, tagged.endswith("[VLAN 7]")) == (False, True)


def test_an_lldpdu_has_its_tags_beside_the_vlans_that_it_advertises():
    data = bytes.fromhex(
        "0180c200000e 02000000000a 88cc 020704 02000000000a 04020578 06020078 fe080080c203000a0178 0000"
    )
    told = (describe((1, 0, CaptureInterface("0"), each, Oddities(b"\x81\0\0\7"))) for each in (data, keepalive(MAC_A)))
    assert [(fields["vlan_tags"], fields["vlans"]) for fields in told] == [([7], [{"id": 10, "name": "x"}]), ([7], [7])]
