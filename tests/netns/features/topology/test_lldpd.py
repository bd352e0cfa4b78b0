"""oamstack and a real lldpd, in both directions."""

from oamstack.lab import wait_for
from tests.lldpd import Lldpd
from tests.snmp_tools import AGENT, Manager


def neighbors(daemon, *keys):
    return [tuple(item[key] for key in keys) for item in daemon.client.stream("neighbors")]


def test_each_learns_the_other_and_sees_it_go(lab, a, b):
    lab.cable(a, b, "eth1", "eth0")
    a.add_address("eth1", "192.0.2.1")
    b.add_address("eth0", "192.0.2.2")
    lldpd = Lldpd(b, "system hostname far", "lldp tx-interval 1", "lldp tx-hold 100")
    daemon = a.start("eth1", config='[system]\nname = "near"\n' + AGENT)
    manager = Manager(a)

    seen = wait_for(lldpd.neighbor, "lldpd to hear oamstack")
    assert seen.items() >= {
        ("chassis.mac", a.mac("eth1")),
        ("chassis.name", "near"),
        ("chassis.descr", manager.get("sysDescr.0").decode()),
        ("chassis.mgmt-ip", "192.0.2.1"),
        ("chassis.mgmt-iface", "100"),
        ("port.ifname", "eth1"),
        ("port.descr", "eth1"),
        ("port.ttl", "120"),
        ("port.mfs", "1518"),
    }
    assert "on" in (seen.get("chassis.Station.enabled"), seen.get("chassis.Router.enabled"))
    wanted = [("far", "eth0", b.mac(), "192.0.2.2", "lldp")]
    keys = "neighbor", "neighbor_port", "chassis_id", "address", "learned_by"
    wait_for(lambda: neighbors(daemon, *keys) == wanted, "oamstack to hear lldpd")
    ((aggregation, phy),) = neighbors(daemon, "aggregation", "mac_phy")
    assert (aggregation["enabled"], phy["autoneg_enabled"], phy["mau"][:7]) == (False, False, "10GBASE")
    assert manager.get("lldpRemSysName.0.100.1") == b"far"
    assert manager.get("lldpRemManAddrIfId.0.100.1.1.4.192.0.2.2") == b.ifindex("eth0")

    # An interface name has no PTOPO type, so that table falls back on the source address.
    lldpd.cli("configure lldp portidsubtype ifname")
    wait_for(lambda: neighbors(daemon, "port_id_subtype") == [("interfaceName",)], "the new port ID alone")
    assert list(manager.walk("lldpRemPortId").values()) == [b"eth0"]
    assert list(manager.walk("ptopoConnRemotePortType").values()) == [3]
    assert [port.hex(":") for port in manager.walk("ptopoConnRemotePort").values()] == [b.mac()]

    # Both waits are far shorter than the TTLs.
    assert daemon.stop() == 0
    wait_for(lambda: not lldpd.neighbor(), "lldpd to drop oamstack")
    daemon = a.start("eth1")
    wait_for(lambda: neighbors(daemon), "oamstack to hear lldpd again")
    lldpd.process.terminate()
    wait_for(lambda: not neighbors(daemon), "oamstack to drop lldpd")


def test_listening_beside_lldpd(lab, a, b):
    lab.cable(a, b)
    listener = a.start(config='[[port]]\nmatch = ["eth0"]\nlldp = "listen"\n' + AGENT)
    far = b.start("eth0", config='[system]\nname = "far"\n')
    wait_for(lambda: neighbors(far, "neighbor", "learned_by") == [(a.mac(), "oam")], "a row from OAM alone")
    lldpd = Lldpd(a, "system hostname near")
    wait_for(lambda: neighbors(far, "neighbor", "learned_by") == [("near", "lldp")], "lldpd's word to replace it")
    wait_for(lambda: lldpd.neighbor().get("chassis.name") == "far", "lldpd to hear the far end")
    wait_for(lambda: neighbors(listener, "neighbor") == [("far",)], "the listener to hear the far end alone")
    assert Manager(a).get("ptopoConnTabInserts.0") == 1
