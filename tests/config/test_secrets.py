"""Secrets come from the file or from files of their own, and show in no message."""

import pytest

from tests.config.files import loaded, refusal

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
        (f'{USER}auth_key_file = "short"', "read from short"),
        (f'{USER}auth_key_file = "latin"', "not UTF-8"),
        (f'{USER}auth_key_file = "lines"', "more than one line"),
        (f'{USER}auth_key_file = "absent"', "No such file"),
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
