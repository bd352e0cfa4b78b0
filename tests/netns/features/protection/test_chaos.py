"""A short chaos run. `tools/bench chaos` makes long ones."""

import pytest

from tests.chaos import Chaos


@pytest.mark.slow
def test_show_agrees_with_the_kernel_after_each_step_and_all_traffic_flows_in_the_end(lab):
    Chaos(lab, seed=1).run(steps=22)
