"""`oamstack decode` and `oamstack replay` as a user runs them."""

import json
import os
import pty
import subprocess
import sys
from contextlib import chdir, suppress

import pytest
from typer.testing import CliRunner

from oamstack.base.errors import UsageError
from oamstack.cli.main import app
from oamstack.wire.oampdu import OrganizationSpecific
from tests.capture.scenes import A, B, busy, frame, info, keepalive, lldp, peered
from tests.outside import oamstack, write_pcap
from tests.simulated import MAC_A

COMMAND = [sys.executable, "-m", "oamstack"]


def run(*arguments):
    """In this process, which spares the start of Python."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def faulty(tmp_path):
    return write_pcap(tmp_path / "faulty.pcap", peered((1.2, lldp(MAC_A, b"a\x1b[2J\n")), copy=info(revision=9)))


@pytest.fixture
def long(tmp_path):
    return write_pcap(tmp_path / "long.pcap", [keepalive(MAC_A)] * 50_000)


def test_decode_gives_a_line_a_frame(tmp_path):
    frames = busy()
    path = write_pcap(tmp_path / "busy.pcap", frames)
    lines = run("decode", path).stdout.splitlines()
    objects = [json.loads(line) for line in run("decode", "--json", path).stdout.splitlines()]
    assert len(lines) == len(objects) == len(frames)
    first = {"frame": 1, "time": 0.0, "protocol": "oam", "source": A, "code": 0, "flags": 8}
    assert objects[0].items() >= first.items()
    for words in "parser loopback mux discard", "aOAMMode=active", "erroredFrameEvent errors", "enable", "dyingGasp":
        assert any(words in line for line in lines), words


def test_verbose_shows_every_field_and_keeps_peer_text_harmless(faulty):
    text = run("decode", "--verbose", faulty).stdout
    for line in run("decode", "--json", faulty).stdout.splitlines():
        fields = json.loads(line)
        keys = {*fields, *(key for tlv in fields["tlvs"] for key in tlv)} - {"frame", "time", "link"}
        assert all(f" {key}:" in text for key in keys)
    assert "system_name: a\\x1b[2J\\x0a" in text
    assert "\x1b" not in text


def test_replay_explains_and_succeeds(faulty):
    done = run("replay", faulty)
    assert (done.exit_code, done.stderr) == (0, "")
    for words in B, "a\\x1b[2J\\x0a port eth0", "operational", "certain: the remote TLV is wrong", "revision 9 for 0":
        assert words in done.stdout


def test_standard_input_gives_the_same(faulty):
    with faulty.open("rb") as file:
        piped = json.loads(oamstack("replay", "--json", "-", stdin=file).stdout)
    assert piped == json.loads(run("replay", "--json", faulty).stdout)
    assert piped["findings"][0].keys() >= {"kind", "certain", "station", "frames", "rule", "cause"}


def test_live_capture_is_decoded_as_it_arrives(faulty):
    with subprocess.Popen([*COMMAND, "decode", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(faulty.read_bytes())
        process.stdin.flush()
        assert A.encode() in process.stdout.readline()
        process.stdin.close()
        assert process.wait() == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["replay", "."], "Is a directory"),
        (["replay", __file__], "not a pcap"),
        (["replay", "faulty.pcap", "absent.pcap"], "absent.pcap cannot be read"),
        (["replay", "faulty.pcap", "other.pcap", "--onto", "lo"], "one file"),
        (["replay", "faulty.pcap", "--station", A], "add --onto"),
        (["replay", "faulty.pcap", "--onto", "lo"], "needs --station"),
        (["replay", "faulty.pcap", "--onto", "lo", "--station", A, "--speed", "0"], "above 0"),
    ],
)
def test_bad_input_is_refused_with_its_cause(faulty, arguments, words):
    with chdir(faulty.parent), pytest.raises(UsageError, match=words):
        run(*arguments)


def test_refusal_is_one_sentence(tmp_path):
    done = oamstack("decode", tmp_path / "absent.pcap")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "No such file" in done.stderr


def test_warnings_go_to_stderr(tmp_path):
    path = write_pcap(tmp_path / "other.pcap", [bytes(60)] * 3)
    path.write_bytes(path.read_bytes()[:-1])
    done = run("decode", path)
    assert (done.exit_code, done.stdout) == (0, "")
    assert "cut off after frame 2" in done.stderr
    assert "holds no OAMPDU" in done.stderr


def test_lldp_alone_is_no_error(tmp_path):
    done = run("decode", write_pcap(tmp_path / "lldp.pcap", [lldp(MAC_A, b"alpha")]))
    assert (done.exit_code, done.stderr, "LLDP  alpha" in done.stdout) == (0, "", True)


def test_replay_of_several_files_names_each_frames_file(tmp_path):
    frames = peered(copy=info(revision=9))
    frames.insert(5, (2.2, frame(MAC_A, OrganizationSpecific(b"abc", b""))))
    write_pcap(tmp_path / "near.pcap", frames[:8])
    write_pcap(tmp_path / "far.pcap", [(time + 30, data) for time, data in frames])
    with chdir(tmp_path):
        done = run("replay", "near.pcap", "far.pcap")
    assert (done.exit_code, done.stderr) == (0, "")
    for words in "certain: the remote TLV is wrong", "near.pcap:8, far.pcap:10", "30.000 s ahead of that of near.pcap":
        assert words in done.stdout


def test_closed_pipe_ends_quietly(long):
    with subprocess.Popen([*COMMAND, "decode", long], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def test_long_file_shows_progress_on_a_terminal(long):
    ours, theirs = pty.openpty()
    shown, environment = b"", os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        [*COMMAND, "replay", "--json", long], stdout=subprocess.PIPE, stderr=theirs, env=environment
    ) as process:
        os.close(theirs)
        with suppress(OSError):  # how a terminal tells that its other end is closed
            while piece := os.read(ours, 4096):
                shown += piece
        assert json.load(process.stdout)["oampdus"] == 50_000
    os.close(ours)
    assert b"Reading" in shown


def test_scapy_is_not_loaded_to_read_a_file(faulty):
    done = oamstack("replay", faulty, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "oamstack.capture.diagnose.replay" in done.stderr
    assert "scapy" not in done.stderr
