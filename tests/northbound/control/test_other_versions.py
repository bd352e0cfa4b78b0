"""Commands against a daemon of another version, as just after an upgrade. A script stands in for it."""

import json
import socketserver
import threading

import pytest

from oamstack import api
from oamstack.northbound.control.server import parse
from tests.outside import oamstack

REMEDY = "restart the daemon if oamstack was upgraded."
REPORT = {"variable": "ifInOctets", "sample_type": "absoluteValue", "normalization_factor": None, "seconds": 0}


@pytest.fixture
def answering(tmp_path):
    """Gives the path of a socket that answers every request with these items."""
    lines = []

    class Script(socketserver.StreamRequestHandler):
        def handle(self):
            self.rfile.readline()
            self.wfile.write("".join(json.dumps(line) + "\n" for line in lines).encode())

    def start(*items):
        lines[:] = *({"item": item} for item in items), {"end": True}
        return server.server_address

    with socketserver.UnixStreamServer(str(tmp_path / "s"), Script) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield start
        server.shutdown()


@pytest.mark.parametrize(
    ("command", "items", "flaw"),
    [
        ("show", [{"name": "eth0"}], "ifindex"),
        ("reload", [{"file": ["a"]}], "file"),
        ("top", [{}, {"variable": "ifInOctets"}], "sample_type"),
        ("top", [{}, {**REPORT, "ports": [{"name": "eth0", "ifindex": 2}]}], "value"),
    ],
)
def test_an_answer_that_does_not_fit_gives_a_sentence(answering, command, items, flaw):
    done = oamstack("--socket", answering(*items), command)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout, flaw in line, line.endswith(REMEDY)) == (1, "", True, True)


def test_doctor_says_so_too(a, answering):
    done = a.oamstack("doctor", "--json", "--socket", answering({"version": "0.0.1"}))
    check = json.loads(done.stdout)["checks"][0]
    assert (done.returncode, check["result"], check["detail"].endswith(REMEDY)) == (1, "problem", True)


def test_unknown_keys_are_passed_on_and_the_api_takes_any_answer(answering):
    item = {"later": 1, "file": None}
    assert oamstack("reload", "--json", "--socket", answering(item)).stdout == json.dumps(item) + "\n"
    assert api.Client(answering({"name": "eth0"})).ports() == [{"name": "eth0"}]


@pytest.mark.parametrize("request_line", [b'{"command": "later"}', b'{"command": "show", "later": 1}'])
def test_a_request_of_a_later_version_gives_the_remedy(request_line):
    with pytest.raises(api.UsageError, match=r"later.*restart .* if oamstack was upgraded"):
        parse(request_line)
