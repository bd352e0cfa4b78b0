"""Addresses, names, routes and devices that come after the daemon, for SNMP and for metrics."""

import socket
from contextlib import suppress
from pathlib import Path

import pytest

from oamstack.lab import wait_for
from tests.outside import need
from tests.snmp_tools import Manager, Snmpd, SnmpError, Trapd

COMMUNITY = '[[snmp.community]]\nname = "private"\n'
PORT = '[[port]]\nmatch = ["eth0"]\n'
NO_ADDRESS, NO_DEVICE = "the host does not have the address", "the device does not exist"


def waiting(daemon):
    status = daemon.client.call("status")
    return {entry["address"]: entry["reason"] for part in ("snmp", "metrics") for entry in status[part]["waiting"]}


def target(address, more=""):
    return f'[[snmp.target]]\naddress = "{address}"\ncommunity = "traps"\n{more}\n'


def scrape(host, address, family=socket.AF_INET):
    client = host.socket(family, socket.SOCK_STREAM)
    client.connect((address, 9809))
    client.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
    return client.recv(15) == b"HTTP/1.1 200 OK"


def tune_ipv6(host, port, **settings):
    with host.namespace.entered():
        for name, value in settings.items():
            Path(f"/proc/sys/net/ipv6/conf/{port}/{name}").write_text(str(value))


def with_hosts(host, hosts):
    """A prefix under which names are looked up in that file alone."""
    need("unshare")
    (switch := host.folder / "nsswitch.conf").write_text("hosts: files\n")
    script = 'mount --bind "$1" /etc/hosts && mount --bind "$2" /etc/nsswitch.conf && shift 2 && exec "$@"'
    return ["unshare", "-m", "sh", "-c", script, "sh", str(hosts), str(switch)]


def test_everything_that_comes_late_is_served_when_it_comes(lab, a, b):
    lab.cable(a, b)
    (hosts := a.folder / "hosts").write_text("")
    listen = ["192.0.2.1:1161", "[2001:db8::1]:1161", "[fe80::1%late]:1161", "self.test:1261"]
    targets = ["192.0.2.2:1162", "nms.test:1162", "[fe80::2%late]:1163"]
    snmp = f'[snmp]\nlisten = {listen}\nagentx = "tcp:[fe80::2%late]:705"\n{COMMUNITY}'
    snmp += target(targets[0]) + target(targets[1], "inform = true") + target(targets[2])
    daemon = a.start(config=PORT + snmp + '[metrics]\nlisten = "192.0.2.1:9809"\n', prefix=with_hosts(a, hosts))
    daemon.wait_for(oper_status="activeSendLocal")
    wait_for(lambda: waiting(daemon).keys() == {*listen, *targets, "192.0.2.1:9809", "tcp:[fe80::2%late]:705"})
    reasons = waiting(daemon)
    assert [reasons[address] for address in (*listen[:3], targets[0])] == [
        *[NO_ADDRESS] * 2,
        NO_DEVICE,
        "there is no route",
    ]
    wait_for(lambda: "does not resolve" in waiting(daemon)["self.test:1261"], "the resolver's answer")

    a.config_file.write_text(PORT + snmp + '[metrics]\nlisten = "[2001:db8::1]:9809"\n')
    daemon.client.call("reload")
    cable = lab.cable(a, b, "late")
    cable.pull()  # without carrier, an IPv6 address stays tentative
    wait_for(lambda: a.link("late").get("operstate") != "UP", "the kernel to act on the lost carrier")
    for host, last in (a, 1), (b, 2):
        tune_ipv6(host, "late", disable_ipv6=0, dad_transmits=0, keep_addr_on_down=1)
        host.add_address("late", f"2001:db8::{last}", 64)
        host.add_address("late", f"fe80::{last}", 64)
    b.add_address("eth0", "192.0.2.2")
    four, six = Trapd(b, "0.0.0.0:1162"), Trapd(b, "udp6:[::]:1163")
    Snmpd(b, "tcp6:[::]:705")
    a.add_address("eth0", "192.0.2.1")
    hosts.write_text("192.0.2.1 self.test\n192.0.2.2 nms.test\n")
    assert Manager(b, address=listen[0]).get("snmpEngineBoots.0") == 1
    wait_for(lambda: waiting(daemon)[listen[2]] == NO_ADDRESS and listen[0] not in waiting(daemon))
    assert waiting(daemon)[listen[1]] == waiting(daemon)["[2001:db8::1]:9809"] == NO_ADDRESS

    cable.plug()
    wait_for(lambda: not waiting(daemon), "every address")
    for address in f"udp6:{listen[1]}", f"udp6:{listen[2]}", "192.0.2.1:1261":
        assert Manager(b, address=address).get("snmpEngineBoots.0") == 1
    assert scrape(b, "2001:db8::1", socket.AF_INET6)
    assert {trap["security"].partition(",")[0] for trap in four.wait_for("coldStart", 2)} == {"TRAP2", "INFORM"}
    assert six.wait_for("coldStart")
    assert daemon.client.call("status")["snmp"]["agentx_connected"]
    wait_for(lambda: len(daemon.logged("listen_ready")) == 5)
    warned = [line["address"] for line in daemon.logged("listen_waiting")]
    assert sorted(warned) == sorted([*listen, "192.0.2.1:9809", "[2001:db8::1]:9809"])
    assert sorted(line["target"] for line in daemon.logged("snmp_target_failed")) == sorted(targets)


def test_a_device_is_the_only_way_in_and_out_and_may_be_made_again(lab, a, b):
    other = lab.host("other")  # on the same subnet, where the routing table points first
    lab.cable(a, other)
    a.add_address("eth0", "192.0.2.3")
    other.add_address("eth0", "192.0.2.2")
    astray = Trapd(other, "0.0.0.0:1162")
    daemon = a.start(
        config=f'[snmp]\nlisten = "0.0.0.0:1161"\ndevice = "mgmt"\n{COMMUNITY}'
        + target("192.0.2.2:1162")
        + target("192.0.2.2:1162", 'device = ""\ninform = true')
        + '[metrics]\nlisten = "0.0.0.0:9809"\ndevice = "mgmt"\n[system]\nauthentication_traps = true\n'
    )
    absent = dict.fromkeys(["0.0.0.0:1161", "192.0.2.2:1162", "0.0.0.0:9809"], NO_DEVICE)
    trapd, manager = Trapd(b, "0.0.0.0:1162"), Manager(b, address="192.0.2.1:1161")
    wait_for(lambda: waiting(daemon) == absent)

    def make():
        lab.cable(a, b, "mgmt")
        b.add_address("mgmt", "192.0.2.2")
        a.add_address("mgmt", "192.0.2.1")

    def answers():
        with suppress(SnmpError):
            return Manager(b, address=manager.address, timeout=0.2).get("snmpEngineBoots.0")

    make()
    wait_for(lambda: not waiting(daemon))
    assert manager.get("snmpEngineBoots.0") == 1
    assert scrape(b, "192.0.2.1")
    assert trapd.wait_for("coldStart")
    with pytest.raises(ConnectionRefusedError):
        scrape(other, "192.0.2.3")
    asker = other.socket()
    asker.connect(("192.0.2.3", 1161))
    asker.send(b"?")
    with pytest.raises(ConnectionRefusedError):
        asker.recv(1)

    # Another program takes the port while the device is away.
    a.delete_link("mgmt")
    wait_for(lambda: waiting(daemon) == absent)
    (taken := a.socket()).bind(("0.0.0.0", 1161))
    make()
    assert "Address already in use" in daemon.wait_for_log("listen_failed")["reason"]
    daemon.client.call("reload")
    taken.close()
    wait_for(lambda: not waiting(daemon))
    assert len(daemon.logged("listen_failed")) == 1

    a.delete_link("mgmt")  # and is back before the daemon has looked
    make()
    wait_for(answers, "the agent on the new device")
    wait_for(lambda: not waiting(daemon))
    b.socket().sendto(bytes.fromhex("301802010104067075626c6978a00b0201070201000201003000"), ("192.0.2.1", 1161))
    assert trapd.wait_for("authenticationFailure")
    assert {trap["security"].partition(",")[0] for trap in astray.wait_for(None, 2)} == {"INFORM"}
