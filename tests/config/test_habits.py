"""Ranges, other spellings, suggestions, and warnings of what is valid but probably not meant."""

import re
from pathlib import Path

import pytest

from oamstack.base.interface import Interface
from oamstack.cli.export import out_of_reach
from oamstack.config import patterns, resolve
from oamstack.config.review import review
from tests.config.files import PORT, loaded, refusal
from tests.outside import ROOT

HOST = [Interface(n, name, b"") for n, name in enumerate(["eth0", "eth1", *(f"swp{n}" for n in range(1, 14))])]


def warnings(folder, text, saved=None):
    config = loaded(folder, text)
    found = review(config, resolve.host_settings(config, {}), HOST, saved or {})
    return [advice.text for advice in found if advice.kind != "no_match"]


@pytest.mark.parametrize(
    ("match", "numbers"),
    [
        (["swp{9..12}", "!swp{10..11}"], [9, 12]),
        (["s*{13..12}"], [12, 13]),
        (["swp{01..10}"], [10]),
        (["swp[1-12]"], [1, 2]),
    ],
)
def test_ranges(match, numbers):
    assert [port.name for port in HOST if patterns.matches(match, port)] == [f"swp{n}" for n in numbers]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[port]]\nmatch = ["swp[1-12]"]', 'write "swp{1..12}"'),
        ('[[port]]\nmatch = ["swp1-48"]', 'write "swp{1..48}"'),
        ('[[port]]\nmatch = ["eth0, eth1"]', 'write "eth0", "eth1"'),
        ('[[port]]\nmatch = "eth0 eth1"', 'write "eth0", "eth1"'),
        ("[metrics]", "add listen"),
        ('[[snmp.community]]\nname = "x"', "listens nowhere"),
        ('[snmp]\ndevice = "mgmt"', "device in [snmp]"),
        ('[snmp]\nlisten = ":161"\n[[snmp.community]]\nname_file = "key"', "blanks"),
        (PORT + 'on_high_errors = "hold"', "On eth0, eth1, on_high_errors"),
        ('[[port]]\nmatch = ["wan*"]\nflap_threshold = 3', "On wan*, flap_threshold"),
        (PORT + 'lldp = "off"\nexpected_neighbor = "x"', "LLDP is off"),
        (PORT + 'hold_recovery = "manual"', "nothing holds"),
        (PORT + "min_links = 2", "out of a bond"),
        (PORT + "link_traps = true", "snmp.target"),
        (PORT + 'enabled = false\nmode = "passive"', "OAM is off"),
        (PORT + "frame_seconds_threshold = 11", "no room"),
    ],
)
def test_one_warning(tmp_path, text, words):
    (tmp_path / "key").write_text("secret \n")
    (found,) = warnings(tmp_path, text)
    assert words in found


def test_the_service_cannot_read_a_home_folder():
    assert out_of_reach(Path("/home/noc/.local/bin/oamstack")) == Path("/home")
    assert out_of_reach(Path("/usr/bin/env")) is None


def test_a_port_is_judged_on_its_merged_settings(tmp_path):
    text = PORT + 'on_high_errors = "hold"\n[[port]]\nmatch = ["eth1"]\n'
    saved = {"eth0": {"high_error_ppm": resolve.Override(5)}}
    for later in "high_error_threshold = 9", "enabled = false":
        assert [found[:9] for found in warnings(tmp_path, text + later)] == ["On eth0, "]
        assert warnings(tmp_path, text + later, saved) == []


def test_the_example_and_the_manual_give_no_warning(tmp_path):
    example = (ROOT / "oamstack/data/oamstack.toml").read_text()
    texts = [example, re.sub(r"^# (?=\[|\w+ = )", "", example, flags=re.MULTILINE)]
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        texts += re.findall(r"^```toml\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    (tmp_path / "key").write_text("long enough")
    for text in texts:
        assert warnings(tmp_path, re.sub(r'_file = "[^"]*"', '_file = "key"', text)) == [], text


@pytest.mark.parametrize(
    ("text", "typed", "clean"),
    [
        (PORT + "lost_link_ms = %s", '"1.5 s"', "1500"),
        (PORT + "pdu_interval_ms = %s", '"500ms"', "500"),
        ("[arc]\ntimed_interval_s = %s", '"1h2m"', "3720"),
        ('[[snmp.user]]\nname = "n"\nauth_key = "long enough"\nauth = "%s"', "SHA-512", "sha512"),
        ('[[snmp.community]]\nname = "n"\naccess = "%s"', "rw", "write"),
        ('[metrics]\nlisten = "%s"', ":9809", "0.0.0.0:9809"),
        ('[[snmp.target]]\ncommunity = "n"\naddress = "%s"', "nms.example.net", "nms.example.net:162"),
        ('[[snmp.target]]\ncommunity = "n"\naddress = "%s"', "2001:db8::1", "[2001:db8::1]:162"),
    ],
)
def test_other_spellings(tmp_path, text, typed, clean):
    assert loaded(tmp_path, text % typed) == loaded(tmp_path, text % clean)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PORT + "timeout = 5", 'did you mean "lost_link_ms"'),
        (PORT + "colour = 5", "lists the keys"),
        (PORT + 'quiet_time_s = "500ms"', "seconds"),
        (f"```toml\n{PORT}```", "backticks"),
        ("# mine\nport:\n  - match: eth0", "YAML"),
        ('[[port]]\nmatch = ["swp{1..99999999999}"]', "10,000"),
    ],
)
def test_refusals(tmp_path, text, words):
    assert words in refusal(tmp_path, text)
