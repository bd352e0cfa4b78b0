import os

import pytest

from tests.guest.network import Network


@pytest.fixture(scope="session", autouse=True)
def _in_the_guest():
    if "OAMSTACK_GUEST_PACKAGES" not in os.environ:
        pytest.exit("These tests load kernel modules and move NICs; run them with tools/test-guest.", 2)


@pytest.fixture
def network(lab, a, b):
    with Network(lab, a, b) as network:
        yield network
