"""Which settings a port ends up with."""

import pytest

from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.config import resolve
from oamstack.config.model import Config, PortBlock
from oamstack.config.resolve import Matcher, Override
from tests.config.files import PORT, loaded

BLOCKS = """
[[port]]
match = ["eth*"]
mode = "passive"
lost_link_ms = 3000

[[port]]
match = ["eth1", "eth2"]
mode = "active"
allow_loopback = true

[[port]]
match = ["eth[2-3]"]
allow_loopback = false
enabled = false
"""


def interface(name, kind=""):
    return Interface(1, name, bytes(6), kind=kind)


def settings(config, name, **saved):
    return resolve.port_settings(Matcher(config).configured(interface(name)), saved)


def test_later_blocks_override_earlier_ones_key_by_key(tmp_path):
    config = loaded(tmp_path, BLOCKS)
    assert settings(config, "eth0") == PortSettings(mode="passive", lost_link_ms=3000)
    assert settings(config, "eth1") == PortSettings(lost_link_ms=3000, allow_loopback=True)
    assert settings(config, "eth2") == PortSettings(lost_link_ms=3000, enabled=False, lldp="off")
    assert settings(config, "wan0") == PortSettings(enabled=False, lldp="off")


@pytest.mark.parametrize(
    ("patterns", "name", "kind", "taken"),
    [
        (["eth*"], "eth0", "", True),
        (["eth*"], "Eth0", "", False),
        (["eth"], "eth0", "", False),
        (["eth?"], "eth10", "veth", False),
        (["swp[1-4]"], "swp4", "", True),
        (["eth*", "!eth0"], "eth0", "", False),
        (["!eth0", "eth*"], "eth0", "", False),
        (["eth0", "!eth*"], "eth0", "", False),
        (["eth*", "!eth0"], "eth1", "", True),
        *((["*"], "up0", kind, False) for kind in ("bridge", "bond", "vlan", "macvlan")),
        (["eth*", "br0"], "br0", "bridge", True),
    ],
)
def test_patterns(patterns, name, kind, taken):
    matcher = Matcher(Config((PortBlock(tuple(patterns), {}),)))
    assert resolve.matches(patterns, interface(name, kind)) is bool(matcher.blocks(interface(name, kind))) is taken


def test_pattern_that_takes_nothing_is_known(tmp_path):
    matcher = Matcher(loaded(tmp_path, PORT, patterns=("wan0", "br*", "eth0", "!ppp*")))
    assert matcher.idle_patterns([interface("eth0"), interface("br0", "bridge")]) == ["wan0", "br*"]


def test_flags_have_the_last_word_on_the_patterns_beside_them(tmp_path):
    config = loaded(tmp_path, BLOCKS, patterns=("eth1", "wan0"), mode="Passive")
    assert settings(config, "eth1") == PortSettings(mode="passive", lost_link_ms=3000, allow_loopback=True)
    assert settings(config, "wan0") == PortSettings(mode="passive")
    sources = Matcher(config).configured(interface("eth1")).sources
    assert (sources["mode"], sources["lost_link_ms"]) == ("command line", "file")


def test_flags_without_patterns_apply_to_the_ports_of_the_file(tmp_path):
    config = loaded(tmp_path, BLOCKS, allow_loopback=True)
    assert [settings(config, name).allow_loopback for name in ("eth0", "eth2", "wan0")] == [True, True, False]
    assert not settings(config, "eth2").enabled


def test_saved_value_wins_until_its_key_is_edited(tmp_path):
    config = loaded(tmp_path, BLOCKS + '[system]\nname = "core1"\ncontact = "noc"')
    assert settings(config, "eth0", mode=Override("active")).mode == "active"
    system = resolve.host_settings(config, {"system.contact": Override("ops")}).system
    assert (system.name, system.contact) == ("core1", "ops")

    saved = {"same": Override(1, ["events"]), "edited": Override(1, 2), "added": Override(1), "removed": Override(1, 2)}
    assert list(resolve.current(saved, {"same": ("events",), "edited": 3, "added": 3})) == ["same"]
