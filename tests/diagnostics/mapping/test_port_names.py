"""The short and long names of a port."""

from oamstack.diagnostics.mapping.port_names import port_key

PORTS = """
Gi1/1, GigabitEthernet1/1, gi1/1, GE1/1, Gig 1/1
Gi1/1.5, GigabitEthernet1/1.5
Gi11
ge-1/1
et-1/1
Tw1/1, TwoGigabitEthernet1/1
Twe1/1, TwentyFiveGigE1/1, Twenty-FiveGigE1/1, WGE1/1, Tf 1/1
Te1/1, TenGigabitEthernet1/1, TenGigE1/1, Ten-GigabitEthernet1/1, XGE1/1, XGigabitEthernet1/1
Fi1/1, FiveGigabitEthernet1/1
Fif1/1, FiftyGigE1/1
Fo1/1, FortyGigabitEthernet1/1, fortyGigE 1/1
Fou1/1, FourHundredGigE1/1
Hu1/1, HundredGigE1/1
Fa1/1, FastEthernet1/1
Eth1/1, Et1/1, ETHERNET1/1
Et0, Ethernet0
eth0, ETH0
Ma1, Management1
Po1, Port-channel1
port1
swp1, SWP1
1
"""


def test_the_spellings_of_a_port_share_a_key_that_no_other_port_has():
    keys = [set(map(port_key, line.split(", "))) for line in PORTS.strip().splitlines()]
    assert [key for key in keys if len(key) > 1] == []
    assert len(set.union(*keys)) == len(keys)
