"""What a ratio of errors is taken of, on a chip whose rx_packets has only the CPU's frames."""

import pytest

from oamstack.base.faults import Condition
from oamstack.base.interface import Chip, Interface
from oamstack.base.settings import PortSettings
from oamstack.link.entity import Entity
from oamstack.link.monitor import FRAME, PERIOD


@pytest.mark.parametrize(
    ("driver", "received", "high"),
    [("mv88e6085", 1_000_000, False), ("mv88e6085", 2000, True), ("mv88e6085", None, False), ("felix", None, True)],
)
def test_a_ratio_needs_a_true_total(driver, received, high):
    settings = PortSettings(enabled=True, high_error_ppm=1000, frame_period_window=10_000)
    entity = Entity(Interface(1, "lan1", bytes(6), chip=Chip(driver)), settings, 0)
    for second in range(7):
        ieee = {"aFramesReceivedOK": received * second} if received else {}
        entity.sample({"rx_packets": 2000 * second, "rx_crc_errors": 12 * second, **ieee}, second)
    assert (Condition.HIGH_ERRORS in entity.conditions) == high
    assert entity.monitor.totals(FRAME)[0] == entity.monitor.totals(PERIOD)[0] == 72
    assert (PERIOD in entity.last_events) == bool(received or high)
