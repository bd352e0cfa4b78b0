"""Prometheus's snmp_exporter, Netdisco's SNMP::Info, and a receiver that goes by a notification's source."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from oamstack.lab import wait_for
from tests.features.topology.network import frame
from tests.outside import ROOT, need
from tests.snmp_tools import ADDRESS, AGENT, TARGET, Manager, Snmpd, Trapd, environment

GENERATOR = """
modules:
  all:
    walk: [system, ifTable, ifXTable, entPhysicalTable, ipAddrTable, lldpStatistics, lldpLocPortTable, dot3OamTable]
    lookups: [{source_indexes: [ifIndex], lookup: ifAlias}, {source_indexes: [ifIndex], lookup: ifName}]
    timeout: 20s
"""
# The daemon gets a /sys/class of its own, with a firmware's words in it.
FIRMWARE = """mount -t tmpfs tmpfs /sys/class && mkdir -p /sys/class/dmi/id && (cd /sys/class/dmi/id &&
echo Acme > sys_vendor && echo R100 > product_name && echo 'Default string' > product_serial &&
echo SN42 > chassis_serial) && exec "$@" """


def scrape(host):
    need("curl", "prometheus-snmp-generator", "prometheus-snmp-exporter")
    (host.folder / "generator.yml").write_text(GENERATOR)
    env = environment(host) | {"MIBDIRS": str(ROOT / "mib")}
    done = host.run("prometheus-snmp-generator", "generate", "-o", "snmp.yml", env=env, cwd=host.folder)
    assert done.returncode == 0, done.stderr
    command = "prometheus-snmp-exporter", "--config.file=snmp.yml", "--web.listen-address=127.0.0.1:9116"
    host.spawn(command, cwd=host.folder, stderr=subprocess.DEVNULL)
    url = f"http://127.0.0.1:9116/snmp?module=all&target={ADDRESS}"
    text = wait_for(lambda: host.run("curl", "--silent", "--noproxy", "*", url).stdout, "snmp_exporter")
    assert text.startswith("# HELP"), text
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


def test_snmp_exporter_and_snmp_info(lab, a, b):
    need("perl", "ip", "unshare", "mount")
    if a.run("perl", "-MSNMP::Info", "-e1").returncode:
        pytest.skip("SNMP::Info is not installed")
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "eth1")])
    a.add_address("eth0", "192.0.2.1")
    a.run("ip", "link", "set", "eth0", "alias", "x" * 63 + "ü")
    a.run("ip", "link", "set", "eth1", "down", "name", os.fsdecode(b"eth\xe9"), "alias", os.fsdecode(b"caf\xe9"))
    a.start("eth*", config=AGENT, prefix=["unshare", "--mount", "sh", "-c", FIRMWARE, "sh"])
    b.packet_socket("eth0", 0).send(frame())
    Manager(a).wait_for("lldpStatsRemTablesInserts.0", 1)

    samples = scrape(a)
    ports = {(found.labels["ifName"], found.labels["ifAlias"]) for found in samples if found.name == "ifHighSpeed"}
    assert ports == {("eth0", "x" * 63), (r"eth\xe9", r"caf\xe9")}
    assert {found.value for found in samples if found.name == "ifCounterDiscontinuityTime"} == {0}
    assert [found.value > 0 for found in samples if found.name == "lldpStatsRemTablesLastChangeTime"] == [True]

    done = a.run("perl", Path(__file__).with_name("snmp_info.pl"), ROOT / "mib", ADDRESS, env=environment(a))
    assert done.returncode == 0, done.stderr
    told = json.loads(done.stdout)
    assert told.pop("description").split()[:3] == ["Linux", os.uname().nodename, os.uname().release]
    assert told.pop("new_ip_index")["1.4.192.0.2.1"] == "100"
    assert (told.pop("e_vendor")["1"], told.pop("e_model")["1"]) == ("Acme", "R100")
    assert told == {
        "entity_derived_serial": "SN42",
        "ip_index": {"127.0.0.1": "1", "192.0.2.1": "100"},
        "ip_netmask": {"127.0.0.1": "255.0.0.0", "192.0.2.1": "255.255.255.0"},
        "lldp_if": {"0.100.1": "100"},
        "lldp_port": {"0.100.1": "swp1"},
    }


def test_notifications_leave_from_the_agents_address_and_tell_of_links(lab, a, b):
    with a.namespace.entered():
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("0")
        Path("/proc/sys/net/ipv6/conf/default/accept_dad").write_text("0")
    lab.cables(a, b, [("eth0", "eth0"), ("eth2", "eth2")])
    a.add_link("upper", "macvlan", link=a.ifindex("eth2"))
    for host, port, address in (a, "eth0", "1"), (a, "lo", "7"), (a, "lo", "8"), (b, "eth0", "2"):
        host.add_address(port, f"192.0.2.{address}", 24 if port == "eth0" else 32)
    for address in "2001:db8::7", "2001:db8::9":
        a.add_address("eth0", address, 64)
    by_agent, by_key, by_six, trapd = b.socket(), b.socket(), a.socket(10), Trapd(a)
    by_agent.bind(("192.0.2.2", 1162))
    by_key.bind(("192.0.2.2", 1163))
    by_six.bind(("2001:db8::9", 1164))
    config = AGENT.replace('1161"]', '1161", "192.0.2.99:1161", "192.0.2.7:1161", "[2001:db8::7]:1161"]') + TARGET
    targets = {"192.0.2.2:1162": "", "192.0.2.2:1163": "192.0.2.8", "[2001:db8::9]:1164": "", "192.0.2.2:1": "::1"}
    for address, source in targets.items():
        config += f'[[snmp.target]]\naddress = "{address}"\ncommunity = "traps"\nsource = "{source}"\n'
    daemon = a.start(config=config)
    assert [each.recvfrom(2000)[1][0] for each in (by_agent, by_key, by_six)] == [
        "192.0.2.7",
        "192.0.2.8",
        "2001:db8::7",
    ]
    daemon.wait_for_log("snmp_target_failed", reason="the target and its source are of different versions of IP")

    manager, index = Manager(a), a.ifindex("upper")
    Snmpd(a, a.folder / "master")
    theirs = Manager(a, address=Snmpd.ADDRESS).walk("ip")
    ours = {name: value for name, value in manager.walk("ip").items() if ".4.20.254.128." not in name}
    compared = [name for name in ours if name.startswith(("ipAdEnt", "ipAddressIfIndex", "ipAddressType"))]
    compared += [f"ipAddress{column}.1.4.192.0.2.1" for column in ("Prefix", "Origin", "Status")]
    assert len(compared) > 20
    assert {name: ours[name] for name in compared} == {name: theirs.get(name) for name in compared}
    prefix = manager.get("ipAddressPrefix.2.16.32.1.13.184" + ".0" * 11 + ".7")
    assert (prefix, manager.get(prefix)) == ("ipAddressPrefixOrigin.100.2.16.32.1.13.184" + ".0" * 12 + ".64", 2)
    manager.set(f"ifLinkUpDownTrapEnable.{index}", "i", 1)
    b.set_link("eth2", state="down")
    trapd.wait_for("linkDown")
    manager.wait_for(f"ifOperStatus.{index}", 7)
    b.set_link("eth2", state="up")
    (up,), (down,) = trapd.wait_for("linkUp"), trapd.received("linkDown")
    names = [f"{name}.{index}" for name in ("ifIndex", "ifAdminStatus", "ifOperStatus", "ifName")]
    assert [[trap[name] for name in names] for trap in (down, up)] == [[index, 1, n, b"upper"] for n in (7, 1)]
