"""Actions on the ports of switch chips, judged by the traffic that arrives. One pair of daemons serves every case.

swp1 and so on are rocker's, and the chip forwards between `far` and the `inner` host. near0 and so on are the test
driver's, for what rocker lacks: tc rules, a loop through the CPU, a bond that the chip serves, and other
drivers' names and counters.
"""

import json
import os
from contextlib import suppress
from types import SimpleNamespace

import pytest

from oamstack.base.errors import OamstackError
from oamstack.lab import Lab, wait_for
from tests.guest import driver, rocker
from tests.guest.driver import ACCESS, MEMBER, NAMES, knob, turn
from tests.guest.network import member_state
from tests.guest.programs import SLOW, ip, keep_alives, run, start
from tests.netns.features.protection.rig import marks
from tests.traffic import End, Traffic

PLAIN, FILTERING, ROUTED, BONDED = "swp1", "swp3", "swp5", "swp7"
DSA, SPECTRUM, NIC, CAGE, LAG_MEMBER, SIBLING, LAG_ACCESS, *MANY = (f"near{number}" for number in range(7 + 13))
BRIDGED = PLAIN, FILTERING, DSA
PEERED = *BRIDGED, ROUTED, BONDED, SPECTRUM, NIC, LAG_MEMBER
COMMON = 'lldp = "off"\nallow_loopback = true\nlost_link_ms = 60000\nquiet_time_s = 600\n'
NEAR = f"""
[[port]]
match = {list(PEERED)}
{COMMON}on_critical_event = "hold"
[[port]]
match = {[FILTERING, ROUTED, SPECTRUM]}
on_critical_event = "block"
[[port]]
match = ["{CAGE}"]
optics_interval_s = 1
"""
FAR = f"[[port]]\nmatch = {[port.replace('near', 'far') for port in PEERED]}\n{COMMON}"
LINKS = """
link add br0 address 02:00:00:01:01:01 up type bridge forward_delay 200
link set swp1 master br0
link set swp2 master br0
link add br1 address 02:00:00:01:01:02 up type bridge vlan_filtering 1 stp_state 1 forward_delay 200
link set swp3 master br1
link set swp4 master br1
address add 10.0.5.1/24 dev swp5
address add 10.0.6.1/24 dev swp6
link add bond0 up type bond mode balance-xor
link set swp7 down
link set swp7 master bond0
link add br2 up type bridge vlan_filtering 1 stp_state 1 forward_delay 200
link set near0 mtu 1600
link set near0 master br2
address add 10.0.8.1/24 dev br2
address add 10.0.9.1/24 dev near1
"""
LAG = """
link add bond1 up type bond mode 802.3ad lacp_rate slow xmit_hash_policy layer3+4
link set {0}4 down
link set {0}5 down
link set {0}4 master bond1
link set {0}5 master bond1
"""
SETTINGS = """
vlan add dev swp3 vid 10
vlan add dev swp4 vid 10
vlan add dev swp3 vid 20-22
vlan add dev swp3 vid 30 pvid untagged
vlan del dev swp3 vid 1
link set dev swp3 cost 7 priority 3
link set dev swp1 cost 9 guard off fastleave on
fdb add 02:00:00:00:00:09 dev swp3 master static vlan 10
vlan add dev near0 vid 100-1000
vlan add dev near0 vid 2000-2001 untagged
link set dev near0 isolated on mcast_flood off hairpin on mcast_router 2 root_block on
fdb add 02:00:00:00:00:0a dev near0 master static sticky vlan 100
fdb add 02:00:00:00:00:0b dev near0 master permanent vlan 101
mdb add dev br2 port near0 grp 239.1.1.1 permanent vid 100
mdb add dev br2 port near0 grp ff0e::1 permanent vid 101
"""


def build(lab):
    switch, far, inner = rocker.switch_host(lab), lab.host("far"), lab.host("inner")
    rocker.plug(switch, {number: far if number % 2 else inner for number in range(1, 8)})
    driver.load(switch, far, 7 + len(MANY))
    for ports, name in (
        ([DSA, LAG_MEMBER, SIBLING], "mv88e6085"),
        ([SPECTRUM, *MANY], "mlxsw_spectrum2"),
        ([NIC], "ice"),
    ):
        for port in ports:
            turn(port, chip=True, name=NAMES.index(name))
    for port, part in (LAG_MEMBER, MEMBER), (SIBLING, MEMBER), (LAG_ACCESS, ACCESS):
        turn(port, lag=part)
    ip(switch, LINKS, LAG.format("near"))
    ip(far, LAG.format("far"), f"link set far6 netns /proc/{os.getpid()}/fd/{inner.namespace.fd} up")
    ip(inner, "address add 10.0.10.2/24 dev far6")
    run(switch, "sh", "-c", f"echo '{SETTINGS.strip()}' | bridge -batch -")
    run(switch, "sh", "-c", "echo 1 | tee /proc/sys/net/ipv4/conf/swp[56]/forwarding")
    for host, end in (far, 1), (inner, 2):
        ip(
            host,
            f"address add 10.0.1.{end}/24 dev swp{end}",
            f"link add vlan10 link swp{2 + end} up type vlan id 10",
            f"address add 10.0.3.{end}/24 dev vlan10",
            f"address add 10.0.{4 + end}.2/24 dev swp{4 + end}",
            f"route add 10.0.{7 - end}.0/24 via 10.0.{4 + end}.1",
        )
    ip(
        far,
        "address add 10.0.8.2/24 dev far0",
        "address add 10.0.9.2/24 dev far1",
        "address add 10.0.10.1/24 dev bond1",
    )
    ends = {
        PLAIN: (End(inner, "10.0.1.2"), End(far, "10.0.1.1")),
        FILTERING: (End(inner, "10.0.3.2"), End(far, "10.0.3.1")),
        ROUTED: (End(inner, "10.0.6.2"), End(far, "10.0.5.2")),
        DSA: (End(switch, "10.0.8.1"), End(far, "10.0.8.2")),
        SPECTRUM: (End(switch, "10.0.9.1"), End(far, "10.0.9.2")),
    }
    traffic = {port: Traffic(*pair, flows=4) for port, pair in ends.items()}
    return switch, far, traffic | {LAG_MEMBER: Traffic(End(inner, "10.0.10.2"), End(far, "10.0.10.1"), flows=24)}


@pytest.fixture(scope="module")
def rig():
    with Lab() as lab:
        switch, far_host, traffic = build(lab)
        rig = SimpleNamespace(switch=switch, traffic=traffic, settings=settings(switch))
        rig.near, rig.far = start(switch, far_host, config={switch: NEAR, far_host: FAR})
        settle(rig)
        yield rig
        assert not rig.near.logged("internal_error")
        rig.near.stop()
        ip(switch, *(f"link del {name}" for name in ("br0", "br1", "br2", "bond0", "bond1")))
        driver.unload(switch)


def settings(switch):
    """All that iproute2 shows of the bridged ports' configuration, of their bridges, and of the tc rules."""
    script = "ip -j -d link; bridge -j -c vlan; bridge -j fdb; bridge -j mdb"
    script += f"; tc -j qdisc show dev {SPECTRUM}; tc -j qdisc show dev {LAG_MEMBER}"
    links, vlans, fdb, mdb, *qdiscs = map(json.loads, run(switch, "sh", "-c", script).splitlines())
    passing = "state", "timer", "designated", "root_id", "topology", "config_pending"
    found = {"vlans": sorted(vlans, key=lambda port: port["ifname"]), "qdiscs": qdiscs}
    for link in links:
        options = link.get("linkinfo", {}).get("info_slave_data", {}) if link["ifname"] in BRIDGED else {}
        found[link["ifname"]] = (
            [link.get(key) for key in ("master", "address", "mtu", "linkmode")],
            link.get("altnames"),
            marks(switch, link["ifname"]),
            {key: value for key, value in options.items() if not any(word in key for word in passing)},
        )
    static = [each for each in fdb if "master" in each and each["state"] in ("static", "permanent")]
    found["fdb"] = sorted(
        str(each | {"flags": "sticky" in each["flags"]}) for each in static if "00:00:00" in each["mac"]
    )
    found["mdb"] = sorted((e["grp"], e["port"], e["vid"]) for e in mdb[0]["mdb"] if e["state"] == "permanent")
    return found


def signal(rig, ports, raised):
    for port in ports:
        rig.far.client.call("signal", port=port.replace("near", "far"), flag="critical-event", raised=raised)


def hold(rig, ports):
    signal(rig, ports, True)
    return [rig.near.wait_for(port, SLOW, held=True)["hold_action"] for port in ports]


def settle(rig):
    """Every port is in service, as the operator had set it."""
    signal(rig, PEERED, False)
    for port in PEERED:
        rig.near.wait_for(port, 60, oper_status="operational", conditions=[], out_for_loopback=False)
    with suppress(OamstackError):  # it waits for 5 s only
        list(rig.near.client.stream("release", ports=PEERED))
    for port in PEERED:
        rig.near.wait_for(port, 60, held=False, hold_problem=None)
    wait_for(lambda: in_use(rig, LAG_MEMBER) == in_use(rig, SIBLING) == (True, True), "LACP to use both links", 60)
    for traffic in rig.traffic.values():
        traffic.wait_until_whole()
    assert settings(rig.switch) == rig.settings


def in_use(rig, member):
    """Whether the chip sends on that link, and whether the far bond does."""
    return bool(knob(member, "tx_enabled")), member_state(rig.far.host, member.replace("near", "far"))[
        "state"
    ] == "ACTIVE"


def arrived(rig, ports):
    for port in ports:
        for _ in range(5):
            rig.traffic[port].send()
    return {port: [count.arrived for count in rig.traffic[port].count(patience=0.3)] for port in ports}


def assert_nothing_crosses(rig, ports):
    assert arrived(rig, ports) == {port: [0, 0] for port in ports}


def assert_the_sibling_carries_all(rig):
    wait_for(lambda: in_use(rig, LAG_MEMBER) == (False, False), "both ends to leave the link", 20)
    turn(LAG_MEMBER, deaf=True)
    turn("far4", deaf=True)
    counts = rig.traffic[LAG_MEMBER].exchange(rounds=3)
    turn(LAG_MEMBER, deaf=False)
    turn("far4", deaf=False)
    assert all(count.whole for count in counts)


def assert_oam_passes(rig, ports):
    def heard():
        ends = [rig.near.port(port) for port in ports] + [rig.far.port(port.replace("near", "far")) for port in ports]
        return [end["counters"]["information_rx"] for end in ends]

    before = heard()
    wait_for(lambda: all(new > old for old, new in zip(before, heard(), strict=True)), "OAMPDUs both ways", 60)


def test_limits_are_named_before_any_fault_and_then_apply(rig):
    chips = {port: rig.near.port(port)["switch_chip"] for port in (PLAIN, DSA, NIC)}
    assert chips == {PLAIN: "rocker", DSA: "mv88e6085", NIC: None}
    assert {(line["port"], line["action"], line["effect"]) for line in rig.near.logged("action_limited")} == {
        *((port, "loopback", "refused") for port in (PLAIN, FILTERING, ROUTED, BONDED, SPECTRUM, LAG_MEMBER)),
        (ROUTED, "block", "weakened"),
        (BONDED, "hold", "refused"),
    }
    offered = {port for port in PEERED if "loopbackSupport" in rig.near.port(port)["functions"]}
    assert offered == {DSA, NIC}
    assert "loopbackSupport" not in rig.far.port(PLAIN)["peer"]["functions"]
    with pytest.raises(OamstackError, match="rocker does not hand"):
        rig.near.client.call("loopback-start", port=PLAIN)

    signal(rig, [BONDED], True)
    assert hold(rig, [ROUTED]) == ["hold"]
    shown = rig.near.wait_for(BONDED, SLOW, hold_cause="criticalEvent")
    assert (shown["held"], shown["link"]["dormant"]) == (False, False)
    wait_for(lambda: arrived(rig, [ROUTED])[ROUTED][0], "traffic to cross, as the limit says")

    for port in MANY:
        rig.near.client.call("set", port=port, settings={"enabled": True, "mode": "passive", "pdu_interval_ms": 100})
    command = "devlink trap policer set pci/0000:01:00.0 policer 3 rate 512 burst 512"
    assert command in rig.near.wait_for_log("slow_protocols_policed")["remedy"]
    checks = json.loads(rig.switch.run("oamstack", "doctor", "--json", timeout=SLOW).stdout)["checks"]
    assert any(f"{ROUTED}: block is weakened" in check["detail"] for check in checks)
    assert any(command in (check["remedy"] or "") for check in checks)
    for port in MANY:
        rig.near.client.call("config-reset", port=port)
    settle(rig)


def test_a_hold_outlasts_a_flap_a_restart_and_a_kill_and_the_port_returns_as_it_was(rig):
    ports = [*BRIDGED, SPECTRUM]
    assert hold(rig, [LAG_MEMBER]) == ["hold"]
    before = rig.switch.link(FILTERING).get("stats64")["rx_packets"]
    assert all(count.whole for count in rig.traffic[FILTERING].exchange(rounds=25))
    assert rig.switch.link(FILTERING).get("stats64")["rx_packets"] - before < 50  # so the chip forwarded the 100

    source = rig.near.port(DSA)["mac"]
    assert hold(rig, ports) == ["hold", "block", "hold", "block"]
    assert_nothing_crosses(rig, ports)
    assert_oam_passes(rig, ports)
    assert rig.near.port(DSA)["mac"] == source != rig.switch.mac(DSA)
    now = settings(rig.switch)
    assert [now[bridge] for bridge in ("br0", "br1", "br2")] == [
        rig.settings[bridge] for bridge in ("br0", "br1", "br2")
    ]

    ip(rig.switch, *(f"link set {port} {step}" for step in ("down", "up") for port in (PLAIN, FILTERING)))
    flapping = DSA, SPECTRUM, LAG_MEMBER
    ip(rig.switch, *(f"link set {port} carrier {step}" for step in ("off", "on") for port in flapping))
    assert_nothing_crosses(rig, ports)
    for port in ports:
        rig.near.wait_for(port, SLOW, conditions=["criticalEvent"], held=True)
    run(rig.switch, "oamstack", "restart")
    assert_nothing_crosses(rig, ports)
    assert [rig.near.wait_for(port, SLOW, held=True)["hold_action"] for port in ports[1::2]] == ["block"] * 2
    rig.near.wait_for(LAG_MEMBER, SLOW, held=True)
    assert_the_sibling_carries_all(rig)

    rig.near.kill()
    assert_nothing_crosses(rig, [PLAIN, FILTERING, SPECTRUM])  # DSA's traffic is the host's own
    signal(rig, ports, False)
    (rig.near,) = start(rig.switch)
    assert hold(rig, [LAG_MEMBER]) == ["hold"]
    assert_the_sibling_carries_all(rig)
    settle(rig)
    assert not rig.near.logged("hold_failed")


def test_with_stp_the_other_way_round_and_a_port_that_is_put_back_during_its_hold(rig):
    ip(rig.switch, "link set br0 type bridge stp_state 1", "link set br1 type bridge stp_state 0")
    hold(rig, [PLAIN, FILTERING])
    ip(rig.switch, f"link set {FILTERING} master br1")
    wait_for(lambda: not rig.switch.link(FILTERING).get("master"), "the port to leave again", 60)
    assert_nothing_crosses(rig, [PLAIN, FILTERING])
    assert_oam_passes(rig, [PLAIN, FILTERING])
    assert {line["port"] for line in rig.near.logged("action_limited") if line["action"] == "block"} == {ROUTED}
    settle(rig)


def test_a_member_of_an_offloaded_bond_leaves_although_no_lacpdu_arrives(rig):
    before = rig.switch.link("bond1").get("stats64")["rx_packets"]
    assert all(count.whole for count in rig.traffic[LAG_MEMBER].exchange(rounds=5))
    assert rig.switch.link("bond1").get("stats64")["rx_packets"] - before < 50  # so the chip forwarded the 120

    rig.near.client.call("set", port=LAG_MEMBER, settings={"lost_link_ms": 4000, "on_peer_lost": "hold"})
    turn(LAG_MEMBER, deaf=True)
    assert not all(count.whole for count in rig.traffic[LAG_MEMBER].exchange(rounds=1))
    rig.near.wait_for(LAG_MEMBER, 60, held=True)  # LACP would take 90 s
    assert (knob(LAG_MEMBER, "tx_enabled"), rig.near.logged("hold_failed")) == (0, [])
    assert_the_sibling_carries_all(rig)
    rig.near.client.call("config-reset", port=LAG_MEMBER)
    assert_oam_passes(rig, [LAG_MEMBER])
    settle(rig)


def test_a_port_that_could_not_be_put_back_is_named_before_any_fault(rig):
    def refused():
        return {each["action"] for each in rig.near.port(PLAIN)["limits"] if "tunnels" in each["reason"]}

    run(rig.switch, "bridge", "link", "set", "dev", PLAIN, "vlan_tunnel", "on")
    assert wait_for(refused, "the limit", 60) == {"hold", "block", "loopback"}
    assert "tunnels" in rig.near.wait_for_log("action_limited", port=PLAIN, action="hold")["reason"]
    absent = "--socket", "/nowhere", "--config", str(rig.switch.config_file)
    assert f"{PLAIN}: hold is refused" in rig.switch.run("oamstack", "doctor", "--json", *absent, timeout=SLOW).stdout

    signal(rig, [PLAIN], True)
    rig.near.wait_for(PLAIN, 60, hold_cause="criticalEvent", held=False, hold_problem=None)
    run(rig.switch, "bridge", "link", "set", "dev", PLAIN, "vlan_tunnel", "off")
    rig.near.wait_for(PLAIN, 60, held=True)
    settle(rig)


def test_a_chip_that_refuses_the_tc_rules_is_not_called_blocked(rig):
    turn(SPECTRUM, tcam_full=True)
    assert hold(rig, [SPECTRUM]) == ["hold"]
    assert "cannot put tc rules in the chip (No space left" in rig.near.port(SPECTRUM)["hold_problem"]
    turn(SPECTRUM, tcam_full=False)
    rig.near.wait_for(SPECTRUM, SLOW, hold_action="block", hold_problem=None)
    (rule, *_) = (
        each["options"]
        for each in json.loads(run(rig.switch, "tc", "-j", "filter", "show", "dev", SPECTRUM, "ingress", "prio", 3))
        if "options" in each
    )
    assert (rule["skip_sw"], rule["in_hw"], rule["actions"][0]["control_action"]["type"]) == (True, True, "drop")
    settle(rig)


def start_loop(rig, daemon, port):
    """The peer has 3 s to answer, which a busy guest may miss."""
    for _ in range(5):
        with suppress(OamstackError):
            return daemon.client.call("loopback-start", port=port)
        rig.near.wait_for(DSA, 60, out_for_loopback=False)
        rig.far.wait_for("far0", 60, out_for_loopback=False)
    return daemon.client.call("loopback-start", port=port)


def test_a_port_leaves_its_bridge_for_a_loop_from_either_end(rig):
    for daemon, port in (rig.near, DSA), (rig.far, "far0"):
        run(rig.switch, "bridge", "vlan", "del", "dev", DSA, "vid", "102-1000")  # with them, leaving takes 3 s here
        start_loop(rig, daemon, port)
        assert not rig.switch.link(DSA).get("master")
        result = daemon.client.call("loopback-test", port=port, count=10, rate=100, sizes=[100])
        assert (result["received"], result["duplicated"]) == (10, 0)
        daemon.client.call("loopback-stop", port=port)
        wait_for(lambda: rig.switch.link(DSA).get("operstate") == "UP", "the port to return", 60)
        run(rig.switch, "bridge", "vlan", "add", "dev", DSA, "vid", "102-1000")
        settle(rig)


def test_a_ratio_of_errors_is_to_the_frames_that_the_chip_counted(rig):
    def errors():
        return rig.near.port(DSA)["monitoring"]["erroredFrameEvent"]["errors"] or 0

    def high():
        return [line for line in rig.near.logged("condition_raised") if line["condition"] == "highErrors"]

    rig.near.client.call("set", port=DSA, settings={"high_error_ppm": 1000, "high_error_min_frames": 1})
    turn(DSA, ieee=True, forwarded_per_s=1_000_000, fcs_per_s=12)
    wait_for(lambda: errors() > 40, "errors", 60)
    assert not high()
    turn(DSA, forwarded_per_s=1000)
    wait_for(high, "12,000 ppm to count as high", 60)
    turn(DSA, fcs_per_s=0)


def test_an_empty_cage_is_left_alone_until_its_link_changes(rig):
    ip(rig.switch, f"link set {CAGE} carrier off")
    rig.near.wait_for(CAGE, SLOW, oper_status="linkFault")

    def rests():
        before = knob(CAGE, "module_reads")
        keep_alives(rig.near, [NIC])
        return knob(CAGE, "module_reads") == before and before

    reads = wait_for(rests, "the reads to stop", 60)
    ip(rig.switch, f"link set {CAGE} carrier on")
    wait_for(lambda: knob(CAGE, "module_reads") > reads, "a read", 60)
