"""Configuration files as people write and save them."""

import codecs
from contextlib import suppress

import msgspec
import pytest

from oamstack.base.errors import UsageError
from oamstack.base.settings import PortSettings, SystemSettings
from oamstack.config import model, reader, schema
from oamstack.config.reader import Invocation, load
from tests.config.files import PORT, loaded, refusal

CLEAN = """\
[system]
location = "Zürich"

[[port]]
match = ["eth*", "!eth0"]
mode = "active"
allow_loopback = true
lost_link_ms = 3000
expected_peer = "00:00:5e:00:53:0a"
require_functions = ["events"]
on_peer_lost = "critical-event"
lldp = "off"

[snmp]
listen = ["127.0.0.1:161", "[::1]:161"]

[[snmp.community]]
name = "monitor"
sources = ["192.0.2.0/24"]

[[snmp.user]]
name = "noc"
auth_key = "first secret"
priv = "aes128"
priv_key = "second secret"
access = "write"

[[snmp.target]]
address = "127.0.0.1:162"
user = "noc"

[metrics]
listen = "127.0.0.1:9809"
"""


def test_whole_file(tmp_path):
    config = loaded(tmp_path, CLEAN)
    (block,) = config.ports
    assert (block.match, block.values["lost_link_ms"], len(block.values)) == (("eth*", "!eth0"), 3000, 7)
    assert (config.host, config.metrics.listen) == ({"system.location": "Zürich"}, "127.0.0.1:9809")
    assert [model.split_address(address) for address in config.snmp.listen] == [("127.0.0.1", 161), ("::1", 161)]
    assert config.snmp.community == (model.Community(name="monitor", sources=("192.0.2.0/24",)),)
    assert (config.snmp.user[0].auth, config.snmp.user[0].priv_key) == ("sha256", "second secret")
    assert config.snmp.target == (model.Target(address="127.0.0.1:162", user="noc"),)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("\ufeff", name) for name in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")]
    + [("", name) for name in ("utf-8", "utf-16-le", "utf-16-be")],
)
def test_any_unicode_encoding_and_line_end_reads_as_the_clean_file(tmp_path, mark, encoding, line_end):
    saved = (mark + CLEAN.replace("\n", line_end)).encode(encoding)
    assert loaded(tmp_path, saved) == loaded(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('"active"', '"Active"'),
        ('"active"', '" ACTIVE "'),
        ("= true", '= "Yes"'),
        ("3000", '"3000"'),
        ("3000", "3000.0"),
        ("00:00:5e:00:53:0a", "00-00-5E-00-53-0A"),
        ("00:00:5e:00:53:0a", "0000.5e00.530a"),
        ('["events"]', '"Events"'),
        ('["eth*", "!eth0"]', '"eth*, !eth0"'),
        ("critical-event", "critical_event"),
        ('"off"', "false"),
        ("192.0.2.0/24", "192.0.2.7/24"),
        ('"aes128"', '"AES"'),
        ('priv = "aes128"', ""),
        ("[[port]]", "[port]"),
        ("[[snmp.user]]", "[snmp.user]"),
    ],
)
def test_other_spelling_reads_as_the_clean_one(tmp_path, clean, typed):
    assert clean in CLEAN
    assert loaded(tmp_path, CLEAN.replace(clean, typed)) == loaded(tmp_path, CLEAN)


USER = '[[snmp.user]]\nname = "noc"\nauth_key = "long enough"\n'
MISTAKES = [
    (PORT + "pdu_intervall_ms = 100", 'key "pdu_intervall_ms" in port block 1; did you mean "pdu_interval_ms"'),
    (PORT + PORT + "Allow-Loopback = true", 'in port block 2; did you mean "allow_loopback"'),
    ('[[ports]]\nmatch = ["eth0"]', 'did you mean "port"'),
    ("[snmp]\nlistens = []", 'in [snmp]; did you mean "listen"'),
    (USER + 'acess = "read"', 'in user block 1; did you mean "access"'),
    (PORT + '"\\u001b[2J" = 1', 'Unknown key "\\x1b[2J"'),
    (PORT + "pdu_interval_ms = 99", "cannot be 99; give a whole number from 100 to 1000"),
    (PORT + "pdu_interval_ms = 1001", "from 100 to 1000"),
    (PORT + "pdu_interval_ms = 100.5", "cannot be 100.5"),
    (PORT + "pdu_interval_ms = inf", "cannot be inf"),
    (PORT + "event_repeats = true", "cannot be true"),
    (PORT + "frame_window_ms = 150", "in steps of 100"),
    (PORT + "symbol_period_window = 0", 'from 1 to 18446744073709551615 or "auto"'),
    (PORT + f"symbol_period_threshold = {2**64}", "from 0 to 18446744073709551615"),
    (PORT + 'mode = "auto"', 'cannot be "auto"; give "active" or "passive"'),
    (PORT + 'enabled = "perhaps"', "give true or false"),
    (PORT + 'expected_peer = "00:00:5e"', "give a MAC address"),
    (PORT + 'require_functions = ["warp"]', 'cannot be "warp"'),
    ("[topology]\ntrap_interval_s = 4", "from 5 to 3600, or 0"),
    (f'[system]\nname = "{"é" * 128}"', "0 to 255 bytes"),
    ('[metrics]\nlisten = "9809"', "give HOST:PORT"),
    ('[snmp]\nlisten = ["127.0.0.1:65536"]', "give HOST:PORT"),
    ('[snmp]\nlisten = ["::1:161"]', '"[::1]:161"'),
    ('[snmp]\nlisten = ["a..b:161"]', "give HOST:PORT"),
    ('[snmp]\nlisten = ["127.0.0.1:161"]', "let nobody in"),
    ('[snmp]\nagentx = "tcp:705"', "tcp:HOST:PORT"),
    ('[[snmp.target]]\nuser = "noc"', '"address" is missing'),
    ('[[snmp.target]]\naddress = "127.0.0.1:162"', 'needs "community" or "user"'),
    (
        '[[snmp.target]]\naddress = "127.0.0.1:162"\nuser = "noc"',
        'line 3: The key "user" in target block 1 names an unknown user',
    ),
    (USER + USER, "the same name"),
    (USER + 'priv = "aes256"', 'needs "priv_key" or "priv_key_file"'),
    ('mode = "active"', "outside any block"),
    ("[[snmp]]", "must be one table"),
    ('port = "eth0"', "[[port]]"),
    ("[[port]]", "names no interface"),
    ('[[port]]\nmatch = ["!eth0", ""]', "names no interface"),
    (PORT + "mode = active", "line 3, column 8); put text in double quotes"),
    (PORT + 'mode =\u00a0"active"', "retype the no-break space"),
    (PORT + "mode = \u201cactive\u201d", "retype the left double quotation mark"),
    (PORT + "mode =\n", "correct it there"),
    ("a = " + "[" * 5000, "more than 16 deep"),
    (CLEAN.encode("latin-1"), "Line 2 of /oamstack.toml is not UTF-8 text"),
    (codecs.BOM_UTF16_LE + b"a", "not UTF-16"),
    (b"#" * (reader.SIZE_LIMIT + 1), "larger than 4 MiB"),
]


@pytest.mark.parametrize(("content", "words"), MISTAKES, ids=[words for _, words in MISTAKES])
def test_mistake_gets_one_sentence(tmp_path, content, words):
    assert words in refusal(tmp_path, content)


def test_limits_themselves_are_allowed(tmp_path):
    text = f'{PORT}pdu_interval_ms = 100\nmax_pdu_size = 1518\nsymbol_period_window = {2**64 - 1}\nexpected_peer = ""'
    config = loaded(tmp_path, text + "\n[topology]\ntrap_interval_s = 0")
    assert [*config.ports[0].values.values(), *config.host.values()] == [100, 1518, 2**64 - 1, "", 0]


def test_every_default_passes_its_own_check():
    defaults = msgspec.structs.asdict(PortSettings())
    assert schema.check_keys(PortSettings, defaults) == defaults


def test_only_the_default_file_may_be_absent(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "DEFAULT_FILE", absent := str(tmp_path / "absent.toml"))
    assert load(Invocation()) == model.Config()
    for path, words in (absent, "No such file"), (str(tmp_path), "not a regular file"):
        with pytest.raises(UsageError, match=words):
            load(Invocation(path))


def test_command_line_adds_a_listener_and_a_community_that_only_reads(tmp_path):
    snmp = loaded(tmp_path, CLEAN, snmp=("127.0.0.1:161", "127.0.0.1:1161"), community="demo").snmp
    assert snmp.listen == ("127.0.0.1:161", "[::1]:161", "127.0.0.1:1161")
    assert (snmp.community[-1].name, snmp.community[-1].access) == ("demo", "read")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"mode": "both"}, "on the command line"),
        ({"snmp": ("161",)}, "HOST:PORT"),
        ({"snmp": ("127.0.0.1:161",)}, "add --community"),
        ({"community": "demo"}, "add --snmp"),
        ({"patterns": ("!eth0",)}, "name no interface"),
    ],
)
def test_mistake_on_the_command_line(tmp_path, given, words):
    assert words in refusal(tmp_path, "", **given)


TABLES = {
    PORT: PortSettings,
    "[system]\n": SystemSettings,
    "[snmp]\n": model.Snmp,
    "[[snmp.community]]\n": model.Community,
    "[[snmp.user]]\n": model.User,
    "[[snmp.target]]\n": model.Target,
}
ODD = ["nan", "1e400", "1979-05-27", "07:32:00", "{}", "{a = 1}", "[]", "[[1]]", '"\\u0000"', '""', '"x"', "-1", "true"]


@pytest.mark.parametrize("value", [*ODD, "[{}]", '[""]', "9" * 30])
def test_any_value_of_any_key_is_taken_or_refused(tmp_path, value):
    key_lines = [f"{table}{key} = " for table, struct in TABLES.items() for key in schema.fields(struct)]
    for line in key_lines:
        with suppress(UsageError):
            config = loaded(tmp_path, line + value)
            for block in config.ports:
                assert schema.check_keys(PortSettings, block.values) == block.values
