"""The key `device`, and a resolver that does not answer."""

import asyncio
import socket
import threading

import pytest

from oamstack.base.errors import UsageError
from oamstack.config import reader
from oamstack.linux import listening


@pytest.mark.parametrize("table", ["[snmp]", "[metrics]", '[[snmp.target]]\naddress = "nms:162"\ncommunity = "x"'])
@pytest.mark.parametrize("device", ['"sixteen-letters-"', '"eth0:1"', '"a b"', '"a\\u0000"', "5"])
def test_a_name_that_no_device_can_have_is_refused(tmp_path, table, device):
    (file := tmp_path / "oamstack.toml").write_text(f"{table}\ndevice = {device}\n")
    with pytest.raises(UsageError, match=r'"device".*give the name of a VRF or an interface'):
        reader.load(reader.Invocation(str(file)))


def test_a_silent_resolver_is_not_waited_for_and_its_late_answer_counts(monkeypatch):
    answered = threading.Event()

    def getaddrinfo(host, port, type, flags):
        if flags & socket.AI_NUMERICHOST:
            raise socket.gaierror
        answered.wait()
        return [(socket.AF_INET, type, 0, "", ("127.0.0.1", port))]

    async def scene():
        name = listening.Name("slow.test:161", "mgmt")
        await name.refresh(0)
        assert (name.places, name.problem) == ([], "the resolver has not answered")
        answered.set()
        while not name.places:
            await asyncio.sleep(0.001)
        return name.places

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    monkeypatch.setattr(listening, "_RESOLVER_TIMEOUT_S", 0)
    assert asyncio.run(scene()) == [(socket.AF_INET, ("127.0.0.1", 161), "mgmt")]
