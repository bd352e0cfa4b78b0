"""Modules that behave as those in the field do, from their memory to the alarm and the verdict."""

import pytest

from oamstack.northbound.metrics.health import FAMILIES
from tests.features.health.modules import CABLE, DR4, FX, LANES, SECOND, applications, cmis, qsfp, read, sfp, words
from tests.features.health.test_part import Optical

NO_BIAS = words(SECOND + 100, 0)
DARK_CMIS = words(LANES + 154, *[0] * 24)


def diagnosis(rig):
    return rig.stack.health.diagnosis(rig.node.ports[1], rig.now)


def down(module):
    rig = Optical(module)
    rig.link(carrier=False)
    rig.advance(1)
    return rig


def levels(rig):
    optics = rig.report()["optics"]
    return {name for name in ("temperature_c", "bias_ma", "tx_power_dbm", "rx_power_dbm") if optics[name]}


def test_a_module_with_one_lane_has_no_unused_lane():
    rig = Optical(sfp(rx=12, changes=FX))
    for rx, expected in (9, []), (4, ["raise"]), (0, []), (7, []), (9, ["clear"]):
        rig.module = sfp(rx=rx, changes=FX)
        rig.advance(31)
        assert rig.alarms("lowLight") == expected


def test_low_light_stays_as_the_light_falls_further():
    limit = words(SECOND + 32, 1000, 8, 794, 13)  # it warns at -28.9 dBm
    rig = Optical(sfp(rx=12, changes=limit))
    rig.module = sfp(rx=9, changes=limit)
    rig.advance(31)
    assert rig.alarms("lowLight") == ["raise"]


@pytest.mark.parametrize("changes", [{}, NO_BIAS])
def test_a_dead_laser_has_a_verdict(changes):
    assert Optical(sfp(tx=0, changes=changes)).report()["verdict"].startswith("Transmit power is low")
    assert down(sfp(tx=0, changes=changes)).report()["verdict"].endswith("sends too little light: replace it.")


def test_a_module_that_has_measured_is_believed_when_all_is_zero():
    rig = down(sfp())
    rig.module = sfp(rx=0, tx=0, changes=NO_BIAS)
    rig.advance(31)
    assert (rig.alarms("lowLight"), "leaves and arrives" in rig.report()["verdict"]) == (["raise"], True)


@pytest.mark.parametrize(
    ("changes", "lanes"),
    [
        (DR4, [1, 2, 3, 4]),
        (applications((8, 0x01, 4, 0)), [1, 2, 3, 4]),
        (applications((4, 0x11, 4, 0x11)), [*range(1, 9)]),  # two of 400G
        (applications((4, 0x11, 4, 0)), [*range(1, 9)]),
        (applications((4, 0x11, 1, 0x11)), [1, 5]),
        (applications((8, 0x01, 4, 0x01), (8, 0x01, 8, 0x01)), [*range(1, 9)]),
        (applications((8, 0x01, 1, 0x01), (2, 0x55, 1, 0x01)), [1]),  # coherent, with four clients on one wavelength
        (applications((8, 0x01, 8, 0x01)) | {210: 0xFC}, [1, 2]),
    ],
)
def test_a_cmis_module_has_the_lanes_of_its_applications(changes, lanes):
    optics = read(cmis(changes=changes))
    assert [list(gauge.values) for gauge in (optics.rx_power, optics.tx_power, optics.bias)] == [lanes] * 3


def test_lanes_that_a_module_lacks_are_no_low_light():
    rig = down(cmis(changes=DR4))
    assert (rig.alarms("lowLight"), diagnosis(rig)) == ([], None)


@pytest.mark.parametrize(
    ("module", "state", "told"),
    [
        (cmis(changes=DARK_CMIS | {3: 0x03}), "lowPower", "low power mode"),
        (cmis(changes=DARK_CMIS | {3: 0x04}), "poweringUp", "powering up"),
        (cmis(changes=DARK_CMIS | {3: 0x08}), "poweringDown", "powering down"),
        (cmis(changes=DARK_CMIS | {3: 0x0A}), "fault", "reports a fault"),
        (qsfp(changes=CABLE | {93: 0x03, 129: 0xCC}), "lowPower", "low power mode"),
        (qsfp(changes=words(42, *[0] * 8) | {86: 0x0F}), "txDisabled", "turned off"),
        (cmis(changes=words(LANES + 154, *[0] * 8) | {0x10 * 128 + 130: 0xFF}), "txDisabled", "turned off"),
        (cmis(changes=words(LANES + 154, *[0] * 8) | {LANES + 128: 0x11}), "txDisabled", "turned off"),
        (sfp(tx=0, changes={SECOND + 110: 0x80}), "txDisabled", "turned off"),
        (sfp(tx=0, changes={SECOND + 110: 0x04}), "txFault", "transmitter fault"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_module_that_is_off_is_named_and_the_fibre_is_not_blamed(module, state, told):
    rig = down(module)
    assert (rig.report()["optics"]["state"], rig.alarms("lowLight")) == (state, [])
    assert told in rig.report()["verdict"]
    assert ("temperature_c" in levels(rig), "tx_power_dbm" in levels(rig)) == (True, state == "txFault")


def test_light_overrules_a_bit_that_says_off():
    assert read(sfp(changes={SECOND + 110: 0xC4})).state is None
    assert read(qsfp(changes={86: 0x0F, 93: 0x03, 129: 0xCC})).state is None
    assert read(qsfp(changes=CABLE | {93: 0x03})).state is None  # power class 1 works in low power mode


@pytest.mark.parametrize(
    ("module", "measured"),
    [
        (qsfp(changes=CABLE), {"temperature_c"}),
        (cmis(changes=DARK_CMIS), {"temperature_c"}),
        (sfp(rx=0, tx=0, changes=NO_BIAS), {"temperature_c"}),
        (qsfp(rx=(0, 0, 0, 0)), {"temperature_c", "bias_ma", "tx_power_dbm"}),
    ],
    ids=["QSFP", "CMIS", "SFP", "no receive power"],
)
def test_what_a_cable_does_not_measure_is_absent(module, measured):
    rig = Optical(module)
    for carrier in True, False:
        rig.link(carrier=carrier)
        rig.advance(31)
        assert (levels(rig), rig.alarms("lowLight"), diagnosis(rig)) == (measured, [], None)
        assert not [name for name, _, samples in FAMILIES if "rx_power" in name and samples(rig.stack, rig.port)]


def test_what_was_learnt_of_one_module_does_not_hold_for_the_next():
    rig = down(qsfp(changes=CABLE))
    rig.module = qsfp(rx=(0, 0, 0, 0), changes={168: ord("S")})
    rig.advance(31)
    assert rig.alarms("lowLight") == ["raise"]


def test_a_dwdm_sfp_is_laid_out_as_any_sfp():
    assert read(sfp(changes={0: 0x0B})) == read(sfp())
