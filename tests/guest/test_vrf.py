"""SNMP, its notifications and metrics in a management VRF that comes after the daemon, and is made again."""

import socket

import pytest

from oamstack.lab import wait_for
from tests.guest.programs import SLOW, start
from tests.snmp_tools import Manager, Trapd

CONFIG = """
[snmp]
listen = ["192.0.2.1:1161", "0.0.0.0:1261"]
device = "mgmt"
[[snmp.community]]
name = "private"
[[snmp.target]]
address = "192.0.2.2:1162"
community = "traps"
inform = true
[metrics]
listen = "192.0.2.1:9809"
device = "mgmt"
"""


def test_snmp_and_metrics_in_a_vrf(lab, a, b):
    lab.cable(a, b)
    b.add_address("eth0", "192.0.2.2")
    trapd = Trapd(b, "192.0.2.2:1162")
    (daemon,) = start(a, config=CONFIG)

    def waiting():
        status = daemon.client.call("status")
        return len(status["snmp"]["waiting"] + status["metrics"]["waiting"])

    for first in True, False:
        wait_for(lambda: waiting() == 4, "all four to wait")
        a.add_link("mgmt", "vrf", vrf_table=10)
        a.set_link("eth0", master=a.ifindex("mgmt"))
        if first:
            a.add_address("eth0", "192.0.2.1")
        wait_for(lambda: not waiting(), "the VRF to be used")
        for address in "192.0.2.1:1161", "192.0.2.1:1261":
            assert Manager(b, address=address).get("snmpEngineBoots.0") == 1
        scraper = b.socket(kind=socket.SOCK_STREAM)
        scraper.settimeout(SLOW)
        scraper.connect(("192.0.2.1", 9809))
        scraper.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert scraper.recv(15) == b"HTTP/1.1 200 OK"
        assert trapd.wait_for("coldStart")
        wait_for(lambda: daemon.client.call("status")["snmp"]["notifications_sent"], "the acknowledgement")
        outside = a.socket()
        outside.connect(("127.0.0.1", 1261))
        outside.send(b"?")
        with pytest.raises(ConnectionRefusedError):
            outside.recv(1)
        a.delete_link("mgmt")
