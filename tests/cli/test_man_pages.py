"""The man pages, as man shows them."""

import re
import subprocess

import pytest
import typer

from oamstack.cli.main import app
from oamstack.cli.manual import keys, roff, settings
from tests.outside import need, oamstack
from tests.surface.test_commands import facts


def test_every_key_has_a_description():
    declared = {f"{heading} {key}" for heading, fields in settings.sections() for key in fields}
    described = {f"{heading} {key}" for heading, (_, texts) in keys.SECTIONS.items() for key in texts if texts[key]}
    assert declared == described, "make oamstack/cli/manual/keys.py agree with the settings"


def shown(path):
    need("man")
    environment = {"PATH": "/usr/bin:/bin", "MANWIDTH": "500", "LC_ALL": "C.UTF-8"}
    done = subprocess.run(
        ["man", "--warnings=w", "--local-file", path], capture_output=True, text=True, env=environment
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("man")
    assert oamstack("export", "man", folder).returncode == 0
    return {path.name: shown(path) for path in folder.iterdir()}


def test_every_command_and_flag_is_in_its_page(pages):
    parts = dict(
        re.findall(r"^   (oamstack[a-z -]*?)(?: [\[A-Z].*| \w+\|.*)?\n((?: {7}.*\n|\n)*)", pages["oamstack.8"], re.M)
    )
    for fact in facts("oamstack", typer.main.get_command(app)):
        if found := re.match(r"(oamstack [a-z][a-z -]*?) (--[\w-]+)", fact):
            assert found[2] in parts[found[1]], fact
    assert "oamstack set PORT KEY=VALUE...\n" in pages["oamstack.8"]
    assert "Default: /var/lib/oamstack." in parts["oamstack run"]


def test_a_key_has_its_default_meaning_and_range(pages):
    text = " ".join(pages["oamstack.toml.5"].split())
    assert "pdu_interval_ms = 1000 The time between keep-alives. Give a whole number from 100 to 1000." in text
    assert "[[snmp.user]] A user of SNMPv3. name The user's name. Required." in text


def test_text_stays_text(tmp_path):
    words = r""".so /etc/passwd 'quoted' "a-b" \fB 10⁹ ~^"""
    (page := tmp_path / "x.8").write_text(f"{roff.title('x', 8, 'y')}\n{roff.section('A', words)}\n")
    assert words in shown(page)
