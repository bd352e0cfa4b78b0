"""The manual and the example configuration keep up with the code."""

import importlib
import pkgutil
import re
import typing

import pytest

from oamstack.base.faults import Condition
from oamstack.base.settings import PortSettings
from oamstack.base.text import label
from oamstack.cli.main import COMMANDS
from oamstack.config import reader
from oamstack.features.acceptance.verdict import Reason
from oamstack.features.history.record import DownReason
from oamstack.features.protection.followers import UplinkFailure
from oamstack.features.protection.hold import HoldPhase
from oamstack.features.protection.return_test import Obstacle
from oamstack.link.discovery import OperStatus
from oamstack.link.loopback import Cause
from oamstack.northbound.control import replies
from tests.manual import section
from tests.outside import ROOT, oamstack
from tests.surface.pinned import listed

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


# Messages between the daemon and a command, which no command prints.
NOT_PRINTED = {"IdlePatterns", "OrganizationData", "Position", "Probing", "Progress", "Running"}


def names(text):
    """The words that a text has in backquotes."""
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def json_keys():
    """The keys that the daemon's replies declare, and those that tests/surface has seen a command print."""
    for module in pkgutil.iter_modules(replies.__path__, f"{replies.__name__}."):
        for name, declared in vars(importlib.import_module(module.name)).items():
            if typing.is_typeddict(declared) and name not in NOT_PRINTED:
                yield from declared.__annotations__
    settings = {key.rpartition(".")[2] for key in listed("config")}  # tests/cli/test_man_pages.py holds these
    for fact in listed("json") + listed("json_captures"):
        if (key := fact.rpartition(".")[2]) not in settings and not key.isdigit():
            yield key


def test_every_json_key_is_described():
    known = names(section("docs/commands.md", "JSON") + section("docs/python.md", "The codec"))
    known |= {f"{name}{way}" for name in known for way in ("_tx", "_rx")}
    assert sorted(set(json_keys()) - known) == []


def test_every_metric_is_described():
    known = names(section("docs/metrics.md"))
    metrics = {fact.split()[0].removeprefix("oamstack_") for fact in listed("metrics")}
    assert sorted(name for name in metrics - known if not name.startswith(("topology_", "snmp_", "process_"))) == []


def test_every_action_that_holds_is_given_as_a_hold_action():
    (row,) = re.findall(r"^\| .*`hold_action`.*", section("docs/commands.md"), re.MULTILINE)
    actions = typing.get_args(typing.get_type_hints(PortSettings)["on_uplinks_lost"])
    assert set(actions) - names(row) == {"log", "critical-event"}


@pytest.mark.parametrize(
    ("page", "heading", "codes"),
    [
        ("alarms", "The alarms", [*Condition]),
        ("link-oam", "Discovery", [*OperStatus]),
        ("protection", "When a port returns", [*HoldPhase]),
        ("history", "Entries", [*Cause, *DownReason, *UplinkFailure, *Obstacle]),
        ("commands", "JSON", [*Reason]),
    ],
)
def test_every_code_is_described(page, heading, codes):
    assert sorted(set(map(label, codes)) - names(section(f"docs/{page}.md", heading))) == []


def test_every_command_is_on_a_page_and_every_page_in_the_readme():
    manual = "".join(page.read_text() for page in PAGES[2:])
    assert [name for name in COMMANDS if not re.search(rf"(`|oamstack ){name}\b", manual)] == []
    assert [page.name for page in PAGES[2:] if f"(docs/{page.name})" not in section("README.md")] == []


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
