"""Secrets come from the file or from files of their own, and show in no message."""

import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from oamstack.cli.bundle.host import configuration
from oamstack.config import resolve
from oamstack.config.errors import InvalidConfig
from oamstack.config.reader import Invocation, load
from oamstack.config.review import review
from tests.budget import examples
from tests.config.files import PORT, loaded, refusal

SECRET = "s3cr3t"
USER = '[[snmp.user]]\nname = "noc"\n'
TARGET = '[[snmp.target]]\naddress = "127.0.0.1:162"\n'


@pytest.mark.parametrize("saved", [b"two words ", b"two words \n", b"\xef\xbb\xbftwo words \r\n"])
def test_each_secret_can_come_from_a_file_beside_the_configuration(tmp_path, saved):
    (tmp_path / "key").write_bytes(saved)
    text = f'{USER}auth_key_file = "key"\npriv_key_file = "{tmp_path}/key"\n{TARGET}community_file = "key"\n'
    config = loaded(tmp_path, text + '[[snmp.community]]\nname_file = "key"')
    (user,), (target,), (community,) = config.snmp.user, config.snmp.target, config.snmp.community
    assert {user.auth_key, user.priv_key, target.community, community.name} == {"two words "}
    assert "two words" not in repr(config)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f'{USER}auth_key = "{SECRET}"', "8 to 255 bytes"),
        (f'{USER}auth_key = ["{SECRET}"]', "is not valid"),
        (f'{USER}auth_key = "long enough"\npriv_key = "{SECRET * 50}"', "8 to 255 bytes"),
        (f"{USER}auth_key = {SECRET}", "line 3"),
        (f'{USER}auth_key = "{SECRET}\\q"', "line 3"),
        (f'{USER}auth_kye = "{SECRET}"', 'did you mean "auth_key"'),
        (f'{USER}auth = "{SECRET}"', '"sha256"'),
        (f'{USER}auth_key = "long enough"\npriv = "{SECRET}"', '"aes128"'),
        (f'{USER}auth_key_file = "short"', 'read from the "auth_key_file" of user block 1'),
        (f'{USER}auth_key_file = "latin"', "not UTF-8"),
        (f'{USER}auth_key_file = "lines"', "more than one line"),
        (f'{USER}auth_key_file = "{SECRET}"', 'line 3: Cannot read the "auth_key_file" of user block 1 (No such file'),
        (
            f'[[snmp.target]]\naddress = "{SECRET}@nms"',
            'line 2: The key "address" in target block 1 is not valid; give',
        ),
        (f"[snmp.community.{SECRET}]", "line 1: Unknown key in community block 1; give one of name, name_file"),
        (f"[snmp_{SECRET}]", "line 1: Unknown key or table; give one of port, snmp"),
        (
            f"[snmp]\nx = {{{SECRET} = 1, {SECRET} = 2}}",
            "line 2: This is not valid TOML: Duplicate inline table key (at",
        ),
        (f'[[snmp.community]]\nsources = ["::1", "{SECRET}"]', '"sources" in community block 1 (item 2) is not valid'),
        (f'{USER}auth_key = "{SECRET * 2}"\nauth_key_file = "short"', "exactly one"),
        (f'[snmp]\ncommunity = "{SECRET}"', "not a table"),
        (f'[[snmp.community]]\nname = "{SECRET * 50}"', "1 to 255 bytes"),
        (f'[[snmp.community]]\nname = "{SECRET}"\naccess = "all"', "community block 1"),
        (f'{TARGET}community = "{SECRET}"\nuser = "noc"', "exactly one"),
        (f'[metrics]\nlisten = {{key = "{SECRET}"}}', "cannot be a table"),
    ],
)
def test_no_message_shows_a_secret(tmp_path, text, words):
    (tmp_path / "short").write_text(SECRET)
    (tmp_path / "latin").write_bytes(SECRET.encode() + b"\xe9\xe9")
    (tmp_path / "lines").write_text(f"# the key\n{SECRET}\n")
    message = refusal(tmp_path, text)
    assert words in message
    assert SECRET not in message


def test_nor_does_one_about_the_command_line(tmp_path):
    assert SECRET not in refusal(tmp_path, "", snmp=("127.0.0.1:161",), community=SECRET * 50)
    assert SECRET not in refusal(tmp_path, "", snmp=(f"{SECRET}@127.0.0.1:161",))


VALID = f"""\
[snmp]
listen = ["127.0.0.1:161"]
agentx = "tcp:localhost:705"
[[snmp.community]]
name_file = "key"
sources = ["192.0.2.0/24", "::1"]
{USER}auth = "sha256"
auth_key = "long enough"
priv_key_file = "key"
access = "none"
{TARGET}community = "traps"
inform = true
[[snmp.target]]
address = "nms"
user = "ops"
[[snmp.user]]
name = "ops"
auth_key_file = "key"
"""
WORDS = [found.span() for found in re.finditer(r'"[^"\n]*"|\w+', VALID)]
ITS_FILE = re.search('"key"', VALID).span()
LINE_ENDS = [(found.end(),) * 2 for found in re.finditer("\n", VALID)]
ANYWHERE = [(at, at) for at in range(1, len(VALID))]
# Each X becomes the secret.
SHAPES = "X", '"X"', '"X@nms"', '"X/X"', '["X", "X"]', "{X = 1, X = 2}", "{X = {}, X.X = 1}", "community.X", "snmp_X"
LINES = (
    'X = "X"',
    "[X]",
    "[snmp.X]\n[snmp.X]",
    "[[snmp.community.X]]",
    "X = []\nX.X = 1",
    "[system]\nsnmp.user]]\nX = 1",
)
JUNK = st.lists(st.sampled_from(["X", *"\"'\\[]{}=.,@ \n", '"""', "\\u0000"]), min_size=1, max_size=4).map("".join)
PLANTED = st.one_of(
    st.tuples(st.sampled_from(WORDS), st.sampled_from(SHAPES)),
    st.tuples(st.sampled_from(LINE_ENDS), st.sampled_from(LINES).map("{}\n".format)),
    st.tuples(st.sampled_from(ANYWHERE), JUNK),
)


@settings(max_examples=examples(400))
@example([(ITS_FILE, '"X"')], True, "X")
@example([(ITS_FILE, '"X"')], False, "long enough ")
@given(
    st.lists(PLANTED, min_size=1, max_size=2), st.booleans(), st.sampled_from([None, "", "a\nb", "long enough ", "X"])
)
def test_a_secret_anywhere_in_snmp_shows_in_no_output(tmp_path_factory, planted, dropped_in, in_its_file):
    secret, text, folder = "hush1hush", VALID, tmp_path_factory.mktemp("secret")
    for (start, end), new in sorted(planted, reverse=True):
        text = text[:start] + new.replace("X", secret) + text[end:]
    (folder / "x.d").mkdir()
    (main := folder / "x.toml").write_text(PORT + text * (not dropped_in))
    (folder / "x.d/a.toml").write_text(text * dropped_in)
    home = folder / "x.d" if dropped_in else folder
    (home / "key").write_text("long enough")
    if in_its_file is not None and f'_file = "{secret}"' in text:  # the file exists, and has the secret as its name
        (home / secret).write_text(in_its_file.replace("X", secret))
    try:
        config = load(Invocation(str(main)))
    except InvalidConfig as invalid:
        outputs = [invalid, *invalid.mistakes]
    else:
        outputs = [advice.text for advice in review(config, resolve.host_settings(config, {}), [], {})]
        shown = configuration(config)["snmp"]
        public = {"address", "user"}  # a valid address or user's name is no secret, nor is just any file's path
        if in_its_file != "X":
            public |= {"name_file", "auth_key_file", "priv_key_file"}
        for kind in "community", "user", "target":
            skipped = public | {"name"} if kind == "user" else public
            outputs += [value for block in shown[kind] for key, value in block.items() if key not in skipped]
    assert "hush" not in " ".join(map(str, outputs))
