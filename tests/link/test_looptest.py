from oamstack.link.looptest import source_address
from tests.simulated import MAC_A, MAC_C, Cable


def test_frames_come_from_a_local_address_that_is_neither_ends():
    cable = Cable()
    addresses = [source_address(end) for end in (cable.a, cable.b)]
    assert len({*addresses, cable.a.mac, cable.b.mac}) == 4
    assert [address[0] & 3 for address in addresses] == [2, 2]


def test_a_configured_source_address_is_kept():
    cable = Cable({"source_mac": "interface"}, {"source_mac": MAC_C.hex(":")})
    assert (source_address(cable.a), source_address(cable.b)) == (MAC_A, MAC_C)
