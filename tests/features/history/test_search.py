"""`explain` finds what a reading of the whole history would, and reads only the ports that it needs."""

from math import inf

from hypothesis import given
from hypothesis import strategies as st

from oamstack.base.errors import UsageError
from oamstack.features.history import outages
from oamstack.features.history.explanation import explained
from oamstack.features.history.search import search

NAMES = "eth0", "eth1", "eth2"
UP = {"event": "status", "status": "operational"}
CUT = {"event": "status", "status": "linkFault", "reason_code": "linkDown", "link_down": "carrierLost"}
BODIES = [
    UP,
    CUT,
    {"event": "started"},
    {"event": "status", "status": "activeSendLocal", "previous": "disabled"},
    {"event": "held", "cause": "silentLoss"},
    {"event": "released"},
    {"event": "portRemoved"},
    *({"event": "silentLoss", "state": state} for state in ("raised", "cleared")),
    *({"event": "portRenamed", "was": name} for name in NAMES),
]


class Source:
    def __init__(self, rows, old=False):
        self.every = [
            {"id": number, "time": float(number), "port": None if body["event"] == "started" else port, **body}
            for number, (port, body) in enumerate(rows, 1)
        ]
        self.read, self._old = 0, old

    def entries(self, port=None, since=0, events=()):
        if events and self._old:
            raise UsageError("unknown field")
        for entry in self.every:
            if (
                port in (None, entry["port"])
                and entry["time"] >= since
                and entry["event"] in (events or [entry["event"]])
            ):
                self.read += 1
                yield entry

    def unsound_ports(self):
        return {outage.port for outage in outages.find(self.every) if outage.end is None}


def told(found, names):
    return [explained(outage, 99) for outage in found if names is None or outage.port in names]


@given(
    st.lists(st.tuples(st.sampled_from(NAMES), st.sampled_from(BODIES)), max_size=40),
    st.none() | st.sets(st.sampled_from(NAMES), min_size=1),
    st.integers(0, 40),
    st.booleans(),
)
def test_it_finds_what_the_whole_history_shows(rows, names, start, old):
    source = Source(rows, old)
    expected = [outage for outage in outages.find(source.every) if outage.end is None or outage.end >= start]
    assert told(search(source, names, start, inf).outages, names) == told(expected, names)


def test_it_reads_no_port_that_it_cannot_show():
    rows = [(f"eth{number}", body) for _ in range(10) for body in (CUT, UP) for number in range(200)]
    for names, start, most in ({"eth7"}, 0, 20), (None, len(rows), 21):
        assert search(source := Source(rows), names, start, inf).outages
        assert source.read <= most
