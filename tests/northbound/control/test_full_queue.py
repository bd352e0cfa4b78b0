"""A control socket whose queue is full belongs to a daemon that is busy or restarting, not to one that has gone."""

import socket
from types import SimpleNamespace

import pytest

from oamstack import api
from oamstack.northbound.control import client
from oamstack.northbound.control.listener import Listener


@pytest.fixture
def full(tmp_path):
    with socket.socket(socket.AF_UNIX) as server, socket.socket(socket.AF_UNIX) as waiting:
        server.bind(path := str(tmp_path / "s"))
        server.listen(0)
        waiting.connect(path)
        yield server


def test_a_client_waits_for_room(full, monkeypatch):
    monkeypatch.setattr(client, "time", SimpleNamespace(monotonic=float, sleep=lambda _: full.accept()[0].close()))
    with socket.socket(socket.AF_UNIX) as connection:
        api.Client(full.getsockname())._connect(connection)
        assert connection.getpeername() == full.getsockname()


def test_a_client_gives_up_after_its_timeout(full):
    with pytest.raises(api.OamstackError, match=r"did not answer within 0\.05 s"):
        api.Client(full.getsockname(), timeout=0.05).ports()


def test_a_second_daemon_does_not_take_the_socket(full):
    second = Listener(full.getsockname())
    with second.socket, pytest.raises(api.OamstackError, match="already running"):
        second.open()


def test_the_probe_tells_a_full_queue_from_a_daemon_that_has_gone(full):
    assert client.listens(path := full.getsockname())
    full.close()
    assert not client.listens(path)
