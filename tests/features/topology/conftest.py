import pytest

from tests.features.topology.network import Network


@pytest.fixture
def network():
    return Network()


@pytest.fixture
def station(network):
    """Two ports with LLDP and without OAM, past their fast start."""
    made = network.station(ports=2, enabled=False, lldp="on")
    network.advance(10)
    made.sent.clear()
    return made
