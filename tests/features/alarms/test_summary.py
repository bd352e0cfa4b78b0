"""An alarm's line for SNMP, which the map reads back."""

from hypothesis import given
from hypothesis import strategies as st

from oamstack.base.text import printable
from oamstack.features.alarms.summary import Summary

names = st.text(st.sampled_from(" []='\"\\\n\u20aca"), min_size=1, max_size=120).map(printable)


@given(names, names)
def test_any_neighbors_name_comes_back_whole_or_not_at_all(system, port):
    fields = {"link_down": "carrierLost", "last_neighbor": system, "last_neighbor_port": port}
    line = Summary("eth[0]", "linkDown", "lossOfSignal", "the link is down: no carrier", fields).line()
    read = Summary.parse(line)
    assert (len(line.encode()) <= 255, read[:3]) == (True, ("eth[0]", "linkDown", "lossOfSignal"))
    assert (read.text, read.fields["link_down"]) == ("the link is down: no carrier", "carrierLost")
    assert read.fields.items() <= fields.items()
    assert read.fields == fields or len((system + port).encode()) > 25


def test_a_neighbor_cannot_add_keys_to_an_alarm_that_quotes_it():
    line = Summary("eth0", "unexpectedNeighbor", "cause", "found x [direction=inbound]", {}).line()
    assert Summary.parse(line).fields == {}
