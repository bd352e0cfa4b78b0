"""An alarm's keys for SNMP, which the map reads back."""

from hypothesis import given
from hypothesis import strategies as st

from oamstack.base.text import printable
from oamstack.features.alarms.summary import parse_keys, spell_keys

names = st.text(st.sampled_from(" #='\"\\\n\u20aca"), min_size=1, max_size=120).map(printable)


@given(names, names)
def test_any_neighbors_name_comes_back_whole_or_not_at_all(system, port):
    fields = {"link_down": "carrierLost", "last_neighbor": system, "last_neighbor_port": port}
    read = parse_keys(text := spell_keys(fields | {"presumed": True}))
    assert (len(text.encode()) <= 255, read["link_down"]) == (True, "carrierLost")
    assert read.items() <= fields.items()
    assert read == fields or len((system + port).encode()) > 35
