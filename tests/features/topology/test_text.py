"""A neighbour's text stays text."""

import json
import subprocess
from xml.etree import ElementTree

from hypothesis import given
from hypothesis import strategies as st

from oamstack.cli.topology import graph
from oamstack.wire.lldpdu import Identifier, ManagementAddress, OtherTlv
from tests.features.topology.network import LINK_TLVS, Network, frame
from tests.outside import need

NASTY = [
    b'"]; evil [label="x"]; //',
    b"ends in a backslash\\",
    b"\\N \\G \\l &lt; &#27;",
    b"<b>html</b> {a|b}",
    b"\x1b[2J\0\xff\xc3\n",
    "\u202e\x9b caf\u00e9".encode(),
]
IDS = st.builds(Identifier, st.integers(0, 9), st.binary(min_size=1, max_size=40))


def strings(value):
    if isinstance(value, dict | list):
        return [text for part in (value.values() if isinstance(value, dict) else value) for text in strings(part)]
    return [value] if isinstance(value, str) else []


@given(
    IDS,
    IDS,
    st.binary(max_size=40),
    st.builds(ManagementAddress, st.integers(0, 17), st.binary(min_size=1, max_size=31)),
)
def test_whatever_is_heard_is_printable_in_json_and_logs(chassis, port, text, address):
    station = Network().station(expected_neighbor="another")
    texts = dict.fromkeys(["system_name", "system_description", "port_description"], text)
    others = tuple(OtherTlv(127, tlv.value[:4] + data) for tlv in LINK_TLVS for data in (text, b"\0\1\2" + text))
    station.hear(frame(chassis=chassis, port=port, addresses=(address,), others=others, **texts))
    logged = [event.log()[2] for _, event in station.events if hasattr(event, "log")]
    assert len(logged) >= 2
    assert all(found.isprintable() for found in strings(json.loads(json.dumps([station.neighbors(), logged]))))


def test_graphviz_draws_each_name_as_it_is(station):
    need("dot")
    for number, text in enumerate(NASTY):
        station.hear(frame(number, system_name=text, port=Identifier(5, text)))
    source = "\n".join(graph({"system_name": "here", "chassis_id": "1"}, station.neighbors()))
    drawn = subprocess.run(["dot", "-Tsvg"], input=source.encode(), capture_output=True, check=True)
    texts = [element.text for element in ElementTree.fromstring(drawn.stdout).iterfind(".//{*}text")]
    assert sorted(texts) == sorted(
        ["here", *station.names(), *(text for name in station.names() for text in ("eth0", name))]
    )
    assert station.names()[4:] == [r"\x1b[2J\x00\xff\xc3\x0a", "\\u202e\\x9b caf\u00e9"]
