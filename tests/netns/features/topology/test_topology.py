"""The topology of real daemons, through their commands and net-snmp."""

import json
import re

from scapy.utils import RawPcapReader

from oamstack.lab import wait_for
from oamstack.wire import lldpdu
from oamstack.wire.lldpdu import Identifier
from tests.features.topology.network import frame
from tests.in_process import cli
from tests.outside import reference
from tests.snmp_tools import AGENT, NO_SUCH_INSTANCE, TARGET, Manager, Trapd

COUNTERS = [f"ptopoConnTab{name}.0" for name in ("Inserts", "Deletes", "Drops", "Ageouts")]


def names(daemon, port=None):
    return [item["neighbor"] for item in daemon.client.stream("neighbors", port=port)]


def test_two_daemons_and_a_moved_cable(lab, a, b):
    c = lab.host("c")
    lab.cable(a, b)
    b.add_address("eth0", "192.0.2.2")
    trapd, manager = Trapd(a), Manager(a)
    near = a.start("eth0", config=AGENT + TARGET, wait=False)
    others = [host.start("eth0", config=f'[system]\nname = "{host.name}"\n', wait=False) for host in (b, c)]
    for daemon in near, *others:
        daemon.wait_until_ready()
    near.wait_for(oper_status="operational")
    wait_for(lambda: names(near) == ["b"], "b")
    assert a.oamstack("neighbors").stdout.split("\n")[1].split() == [
        "eth0",
        "b",
        "eth0",
        "192.0.2.2",
        "lldp",
        "operational",
    ]

    row = {name.removesuffix(".0.1.2.1"): value for name, value in manager.walk("ptopoConnTable").items()}
    far = bytes.fromhex(b.mac().replace(":", ""))
    assert row.pop("ptopoConnLastVerifyTime") <= manager.get("sysUpTime.0")
    assert row == {
        "ptopoConnRemoteChassisType": 4,
        "ptopoConnRemoteChassis": far,
        "ptopoConnRemotePortType": 3,
        "ptopoConnRemotePort": far,
        "ptopoConnDiscAlgorithm": "lldpMIB",
        "ptopoConnAgentNetAddrType": 1,
        "ptopoConnAgentNetAddr": bytes([192, 0, 2, 2]),
        "ptopoConnMultiMacSASeen": 3,
        "ptopoConnMultiNetSASeen": 1,
        "ptopoConnIsStatic": 2,
        "ptopoConnRowStatus": 1,
    }
    entities = "entPhysicalClass.1", "entPhysicalClass.2", "entPhysicalName.2", "entAliasMappingIdentifier.2.0"
    assert manager.get(*entities) == [3, 10, b"eth0", "ifIndex.100"]
    changed = manager.get("ptopoLastChangeTime.0")
    assert manager.get(f"ptopoConnRowStatus.{changed}.1.2.1", f"ptopoConnRowStatus.{changed + 1}.1.2.1") == [
        1,
        NO_SUCH_INSTANCE,
    ]

    near.client.set("eth0", expected_neighbor="b", on_unexpected_neighbor="critical-event")
    manager.set("ptopoConfigTrapInterval.0", "i", 3600)
    b.set_link("eth0", net_ns_fd=c.namespace.fd)
    wait_for(lambda: not names(near), "b to go")
    c.set_link("eth0", state="up")
    wait_for(lambda: names(near) == ["c"], "c")
    assert manager.get(*COUNTERS) == [2, 1, 0, 0]
    assert list(manager.walk(f"ptopoConnRowStatus.{changed + 1}")) == [f"ptopoConnRowStatus.{changed + 1}.1.2.2"]
    (trap,) = trapd.wait_for("ptopoConfigChange")
    assert trap["ptopoConnTabDeletes.0"] == 1
    assert set(COUNTERS) <= trap.keys()
    near.wait_for_log("unexpected_neighbor", neighbor="c", expected_neighbor="b")
    others[1].wait_for_log("condition_raised", condition="criticalEvent")


def test_what_a_manager_writes_outlasts_a_crash(lab, a, b):
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "eth1")])
    daemon, manager = a.start("eth*", config=AGENT), Manager(a)
    chassis = manager.get("lldpLocChassisId.0")
    columns = {"RemoteChassisType": ("i", 1), "RemoteChassis": ("s", "panel"), "RemotePortType": ("i", 2)}
    columns |= {"RemotePort": ("s", "A7"), "IsStatic": ("i", 1), "RowStatus": ("i", 4)}
    manager.set(*(word for name, value in columns.items() for word in (f"ptopoConn{name}.0.1.3.9", *value)))
    manager.set("ptopoConfigTrapInterval.0", "i", 60, "ptopoConfigMaxHoldTime.0", "i", 1)
    assert manager.refused("ptopoConfigTrapInterval.0", "i", 4)[0] == "wrongValue"
    assert manager.refused("ptopoConnRemotePort.0.1.3.9", "s", "A8")[0] == "inconsistentValue"
    assert manager.refused("lldpLocSysName.0", "s", "x")[0] == "notWritable"
    assert manager.refused("entPhysicalAlias.2", "s", "x")[0] == "notWritable"
    daemon.kill()

    for port in "eth0", "eth1":
        a.delete_link(port)
    lab.cable(a, b, "eth1")
    daemon = a.start("eth*")
    saved = "lldpLocChassisId.0", "entPhysicalName.3", "ptopoConfigTrapInterval.0", "ptopoConfigMaxHoldTime.0"
    assert manager.get(*saved) == [chassis, b"eth1", 60, 1]
    wire = b.packet_socket("eth1", 0x88CC)
    wire.send(frame())
    manager.wait_for("ptopoConnTabAgeouts.0", 1)
    assert names(daemon) == ["panel"]

    manager.set("entPhysicalAlias.1", "s", "rack 4", "ptopoConnRowStatus.0.1.3.9", "i", 6)
    assert not names(daemon)
    while lldpdu.decode(wire.recv(2000)).chassis != Identifier(1, b"rack 4"):
        pass


def test_hostile_text_and_a_flood(lab, a, b):
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "eth1")])
    daemon, manager = a.start("eth*", config=AGENT), Manager(a)
    text = b'\x1b]0;x\x07[red]"\0\xff\n'
    texts = dict.fromkeys(["system_name", "system_description", "port_description"], text)
    b.packet_socket("eth1", 0).send(frame(port=Identifier(7, text), **texts))
    shown = r'\x1b]0;x\x07[red]"\x00\xff\x0a'
    daemon.wait_for_log("neighbor_added", neighbor=shown)

    flood, numbers = b.packet_socket("eth0", 0), iter(range(100_000))

    def flooded():
        for _ in range(100):
            flood.send(frame(next(numbers)))
        return manager.get("ptopoConnTabDrops.0") >= 300

    wait_for(flooded, "drops")
    assert (len(names(daemon, "eth0")), names(daemon, "eth1")) == (32, [shown])
    assert manager.get("ptopoConnTabDeletes.0") == 0
    table, graph, document = (cli(a, "neighbors", "eth1", *flags).stdout for flags in ([], ["--dot"], ["--json"]))
    assert all(output.replace("\n", "").isprintable() for output in (table, graph, document))
    assert shown in table
    assert json.loads(document)["neighbors"][0]["system_description"] == shown
    assert cli(a, "neighbors", "eth9").returncode == 1


def test_the_cisco_frames_as_the_published_mibs_show_them(lab, a, b):
    mibs, capture = reference("mibs"), reference("captures/cisco-lldp-and-cdp.pcap")
    lab.cable(a, b)
    daemon, manager, wire = a.start("eth0", config=AGENT), Manager(a), b.packet_socket("eth0", 0)
    with RawPcapReader(str(capture)) as frames:
        for data, _ in frames:
            wire.send(data)
    wait_for(lambda: names(daemon) == ["S2.cisco.com", "S1.cisco.com"], "both switches")
    options = "-M", str(mibs), "-m", "LLDP-MIB:PTOPO-MIB:ENTITY-MIB:IF-MIB", "-Os"
    walks = [manager.run("snmpwalk", root, options=options).stdout for root in ("lldpMIB", "ptopoMIB", "entityMIB")]
    assert not re.search("Wrong Type|out of range", "".join(walks))
    assert {line.strip() for walk in walks for line in walk.splitlines()} >= {
        "lldpLocPortIdSubtype.100 = INTEGER: interfaceName(5)",
        "lldpRemPortIdSubtype.0.100.2 = INTEGER: local(7)",
        "lldpRemPortDesc.0.100.1 = STRING: GigabitEthernet0/13",
        "lldpRemSysCapSupported.0.100.1 = BITS: 28 bridge(2) router(4)",
        "ptopoConnRemotePortType.0.1.2.1 = INTEGER: portIdIfAlias(1)",
        'ptopoConnRemotePort.0.1.2.1 = STRING: "Uplink to S1"',
        "ptopoConnRemotePortType.0.1.2.2 = INTEGER: portIdMacAddr(3)",
        "ptopoConnRemotePort.0.1.2.2 = Hex-STRING: 00 18 BA 98 68 8F",
        "entPhysicalClass.2 = INTEGER: port(10)",
    }
