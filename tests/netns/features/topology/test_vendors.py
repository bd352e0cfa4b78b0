"""A real daemon before scripted switches, and on a host with many kinds of address and port."""

import json
from pathlib import Path

from oamstack.lab import wait_for
from oamstack.wire.lldpdu import GROUP_ADDRESSES, Identifier
from tests.features.topology.network import LINK_TLVS, frame, tagged
from tests.frames import pdu
from tests.lldpd import Lldpd
from tests.outside import need, oamstack, write_pcap

JUNOS = frame(1, system_name=b"sw1\0", port=Identifier(7, b"523"), port_description=b"ge-0/0/7", others=LINK_TLVS)


def ip(host, *commands):
    need("ip")
    for command in commands:
        done = host.run("ip", *command.split())
        assert done.returncode == 0, done.stderr


def test_tags_and_groups_on_a_plain_a_bridged_and_a_tapped_port(lab, a, b):
    ports = "eth0", "eth1", "eth2"
    lab.cables(a, b, zip(ports, ports, strict=True))
    a.add_link("br0", "bridge", br_stp_state=1)
    a.add_link("br1", "bridge", br_group_fwd_mask=1 << 0x0E)
    ip(a, "link set eth1 master br0", "link set eth2 master br1")
    daemon = a.start(config='[[port]]\nmatch = ["eth*"]\nexpected_neighbor = "core"\n')

    def heard(port):
        return [(item["neighbor"], item["heard"]) for item in daemon.client.stream("neighbors", port=port)]

    others = [("switch2", "tagged"), ("switch3", "distant"), ("switch4", "distant")]
    for port in ports:
        wire = b.packet_socket(port, 0)
        wire.send(tagged(pdu(), 100))
        wire.send(tagged(frame(2), 100))
        for number, group in enumerate(GROUP_ADDRESSES[1:], 3):
            wire.send(frame(number, destination=group))
        wait_for(lambda port=port: heard(port) == others, f"the indirect neighbours of {port}")
        assert daemon.port(port)["conditions"] == []
        wire.send(tagged(JUNOS, 0xE000))
        assert daemon.wait_for(port, conditions=["unexpectedNeighbor"])["counters"]["information_rx"] == 0
        assert heard(port) == [("sw1", "direct"), *others]
    for group in GROUP_ADDRESSES:
        wait_for(lambda group=group: group.hex(":") in a.run("ip", "maddress", "show", "eth0").stdout, "the group")

    verbose = " ".join(a.oamstack("neighbors", "eth0", "--verbose").stdout.split())
    decoded = oamstack("decode", write_pcap(lab.folder / "junos.pcap", [JUNOS])).stdout
    assert "eth0: sw1, port ge-0/0/7" in verbose
    assert "sw1  chassis 02:00:aa:00:00:01  port 523 (ge-0/0/7)" in decoded
    for words in "port VLAN 100", "200 voice", "on, in interface 77", "frame 1400", "1000BASE-T, autonegotiation on":
        assert words in verbose
        assert words in decoded
    checks = {found["check"]: found for found in json.loads(a.oamstack("doctor", "--json").stdout)["checks"]}
    assert "eth0 has an MTU of 1500, and sw1 takes frames of up to 1400 octets" in checks["frame_size"]["detail"]
    assert checks["aggregation"]["ports"] == ["eth0", "eth1"]


def test_what_lldpd_hears_of_a_busy_host(lab, a, b):
    with a.namespace.entered():
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("0")
        Path("/proc/sys/net/ipv6/conf/default/accept_dad").write_text("0")
        Path("/proc/sys/net/ipv6/conf/default/use_tempaddr").write_text("2")
    lab.cables(a, b, [("down0", "down0"), ("docker0", "guest"), ("eth0", "eth0"), ("eth1", "eth1")])
    b.set_link("down0", state="down")
    ip(
        a,
        *("address add 198.51.100.1/25 dev down0", "address add 172.17.0.1/16 dev docker0"),
        *("address add 198.51.100.129/25 dev eth0", "address add 192.0.2.1/24 dev eth1"),
        "address add 2001:db8::1/64 dev eth1 mngtmpaddr",
        *("route add default via 192.0.2.2", "route add default via 2001:db8::2"),
        *("link set eth0 alias uplink mtu 9000", "link set eth1 alias uplink"),
        "link property add dev eth0 altname to-the-core",
    )
    assert "temporary" in a.run("ip", "address").stdout
    lldpd = Lldpd(b, "system interface pattern eth0")
    ports = '[[port]]\nmatch = ["to-the-core", "eth1"]\n'
    daemon = a.start(config=f'{ports}[topology]\nchassis_id = "rack12-a"\n')

    def offers(*addresses):
        def sent():
            lines = lldpd.cli("show neighbors details").stdout.splitlines()
            return tuple(line.partition("=")[2] for line in lines if ".mgmt-ip=" in line)

        wait_for(lambda: sent() == addresses, f"lldpd to hear {addresses}")

    def reload(text):
        a.config_file.write_text(ports + text)
        daemon.client.call("reload")

    wait_for(lldpd.neighbor, "lldpd to hear oamstack")
    offers("192.0.2.1", "2001:db8::1")
    wanted = {"chassis.local": "rack12-a", "port.ifname": "eth0", "port.descr": "uplink", "port.mfs": "9018"}
    assert lldpd.neighbor().items() >= wanted.items()
    assert daemon.port("to-the-core")["name"] == "eth0"
    ip(a, "route replace default via 198.51.100.130")
    offers("198.51.100.129", "2001:db8::1")
    reload('[snmp]\nlisten = ["0.0.0.0:1161"]\n[[snmp.community]]\nname = "public"\n')
    offers("198.51.100.129")
    reload('[topology]\nmanagement_address = ["down*", "192.0.2.0/24"]\n')
    offers("192.0.2.1")
    b.set_link("down0", state="up")
    offers("198.51.100.1")

    # A write that is acknowledged comes after any that was pending.
    ip(a, "link add veth1 type veth peer name veth2")
    daemon.wait_for("veth2", admin_state="disabled")
    daemon.client.call("set", port="to-the-core", settings={"mode": "passive"})
    saved = json.loads((a.state_dir / "state.json").read_text())["sections"]
    assert (saved["physical"].keys(), saved["ports"].keys()) == ({"eth0", "eth1"}, {"eth0"})
    ip(a, "link property del dev eth0 altname to-the-core")
    daemon.wait_for("eth0", admin_state="disabled")
