"""The manual and the example configuration keep up with the code."""

import re

from oamstack.base.settings import PortSettings
from oamstack.cli.main import COMMANDS
from oamstack.config import reader, schema
from tests.outside import ROOT, oamstack

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_port_key_and_command_is_described():
    keys, commands = ((ROOT / f"docs/{name}.md").read_text() for name in ("configuration", "commands"))
    assert [key for key in schema.fields(PortSettings) if f"`{key}`" not in keys] == []
    assert [name for name in COMMANDS if f"`{name}" not in commands] == []


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = (page.parent / path) if path else page
            assert target.exists(), f"{page.name}: {path}"
            headings = re.findall(r"^#+ (.*)", target.read_text() if anchor else "", re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert not anchor or anchor in slugs, f"{page.name}: {path}#{anchor}"


def test_the_example_is_valid_with_every_comment_removed(tmp_path):
    example = oamstack("export", "config").stdout
    (path := tmp_path / "all.toml").write_text(re.sub(r"^# (?=\[|\w+ = )", "", example, flags=re.MULTILINE))
    config = reader.load(reader.Invocation(str(path)))
    assert (len(config.ports), len(config.snmp.user), len(config.snmp.target)) == (2, 1, 1)
    assert PortSettings(**config.ports[0].values) == PortSettings(lldp_port_id="name")


def test_version_completion_and_export(tmp_path):
    newest = re.search(r"^## (\d+\.\d+\.\d+)$", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1]
    assert oamstack("--version").stdout == f"oamstack {newest}\n"
    typed = {"_OAMSTACK_COMPLETE": "complete_bash", "COMP_WORDS": "oamstack loopback st", "COMP_CWORD": "2"}
    assert oamstack(env=typed).stdout.split() == ["start", "stop"]
    for _ in range(2):
        assert oamstack("export", "mibs", tmp_path).returncode == 0
    (published := next(tmp_path.glob("IF-MIB*"))).write_text("someone else's")
    assert oamstack("export", "mibs", tmp_path).returncode == 2
    assert published.read_text() == "someone else's"
