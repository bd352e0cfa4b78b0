"""Module memory that is sound, odd or damaged. tests/guest/test_health.py holds the values against ethtool."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oamstack.features.health.optics import Optics, dbm
from oamstack.features.health.pages import COPPER, DAMAGED, NO_MODULE
from tests.features.health.modules import SECOND, cmis, damaged, qsfp, read, sfp


def test_each_standard_gives_its_lanes_and_limits():
    one, four, eight = read(sfp()), read(qsfp()), read(cmis())
    assert [(o.standard, o.vendor, o.part, o.temperature.values[1]) for o in (one, four, eight)] == [
        ("SFF-8472", "EXAMPLE", "LR-1", 41.5),
        ("SFF-8636", "EXAMPLE", "LR-1", -2.25),
        ("CMIS", "EXAMPLE", "LR-1", 55),
    ]
    assert (dbm(one.rx_power.values[1]), four.tx_power.values[4], eight.bias.values[8]) == (-3, 0.661, 7.4)
    assert {dbm(optics.rx_power.limits.low) for optics in (one, four, eight)} == {-14}


def test_outside_calibration_applies_to_values_and_limits():
    optics = read(sfp(rx=1000, external=True))
    assert (optics.rx_power.values[1], optics.rx_power.limits.low_warning) == (0.053, 0.0229)


def test_a_cmis_module_may_scale_its_bias():
    """ethtool 6.1 divides where CMIS multiplies, so it cannot judge this."""
    bias = read(cmis(changes={128 + 160: 0x0F})).bias
    assert (bias.values[8], bias.limits.high_alarm) == (14.8, 24)


def test_what_a_module_lacks_is_absent():
    assert read(qsfp(changes={220: 0x38})).tx_power is None
    assert read(qsfp(changes={2: 4})).rx_power.limits is None
    assert read(qsfp()[:256]).rx_power.limits is None
    assert read(sfp(changes=dict.fromkeys(range(SECOND + 32, SECOND + 40), 0))).rx_power.limits is None
    assert list(read(cmis(changes={210: 0xF0})).rx_power.values) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("memory", "why"),
    [
        (b"", NO_MODULE),
        (b"\xff" * 4096, DAMAGED),
        (bytes(4096), DAMAGED),
        (sfp(changes={8: 4}), COPPER),
        (sfp(changes={6: 8}), COPPER),
        (qsfp(changes={147: 0xA0}), COPPER),
        (cmis(changes={212: 0x0A, 2: 0x80}), COPPER),
        (sfp(changes={92: 0}), "the module measures nothing"),
        (sfp(changes={SECOND + 110: 1}), "the module is not ready"),
        (sfp()[:256], "a page cannot be read"),
        (sfp(external=True, changes={SECOND + 56: 0x7F, SECOND + 57: 0xC0}), DAMAGED),
        (qsfp(changes=dict.fromkeys(range(22, 58), 0xFF)), DAMAGED),
        *((damaged(sfp(), at), DAMAGED) for at in (20, 70, SECOND + 34)),
        *((damaged(qsfp(), at), DAMAGED) for at in (150, 200)),
        *((damaged(cmis(), at), DAMAGED) for at in (130, 128 + 160, 256 + 194)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_levels_are_made_up(memory, why):
    assert read(memory) == why


def test_a_modules_text_stays_text():
    assert read(sfp(changes={20: 0x1B})).vendor == "\\x1bXAMPLE"


def test_flags_that_a_read_would_clear_are_left_alone():
    for memory, flags in (qsfp(), {0: range(3, 22)}), (cmis(), {0: range(8, 12), 0x11: range(134, 154)}):
        read(memory, asked := {})
        assert not [s for s in asked if set(range(s.offset, s.offset + s.length)) & set(flags.get(s.page, ()))]


@given(st.sampled_from([sfp, qsfp, cmis]), st.dictionaries(st.integers(0, SECOND + 255), st.integers(0, 255)))
def test_any_memory_gives_levels_or_a_reason(make, changes):
    assert isinstance(read(make(changes=changes)), Optics | str)
