"""The map of other vendors' devices: as snmpsim serves them, and with their habits mixed at random."""

import sys
import time
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oamstack.diagnostics.mapping.join import join
from oamstack.diagnostics.mapping.model import Plug
from oamstack.diagnostics.mapping.plan.compare import compare
from oamstack.diagnostics.mapping.plan.model import Plan
from oamstack.lab import wait_for
from oamstack.northbound.snmp.syntax import oid
from tests.budget import examples
from tests.diagnostics.mapping.agents import IF_ENTRY, IF_NAME, LLDP, OAM, Agents, response, serving, switch
from tests.diagnostics.mapping.test_agents import crawled, mapped
from tests.diagnostics.mapping.vendors import NOKIA, TABLES, Device, surveyed, without
from tests.outside import reference

CISCO_OAM = "1.3.6.1.4.1.9.10.136.1"
HINTS = [f"{LLDP}.{column}" for column in ("3.1", "3.3", "3.7.1.2", "3.7.1.3", "3.7.1.4", "4.1.1.4", "4.1.1.6", "4.2")]
HINTS += [f"{IF_ENTRY}.6", f"{IF_ENTRY}.8", f"{LLDP}.4.1.1.8", f"{LLDP}.4.1.1.9", "1.3.6.1.2.1.4"]


def snmprec(mib):
    def line(name, value):
        if isinstance(value, bytes):
            return f"{name}|4x|{value.hex()}\n"
        return f"{name}|2|{value}\n" if isinstance(value, int) else f"{name}|6|{'.'.join(map(str, value))}\n"

    return "".join(line(name, mib[name]) for name in sorted(mib, key=oid))


def through_snmpsim(host, walks):
    """The hosts by name, and each link's status. snmpsim serves each walk under a community of its own."""
    (data := host.folder / "data").mkdir()
    for number, walk in enumerate(walks):
        (data / f"walk{number}.snmprec").write_text(walk)
    command = [Path(sys.executable).with_name("snmpsim-command-responder"), "--log-level=error"]
    command += f"--data-dir={data}", f"--cache-dir={host.folder / 'cache'}", "--agent-udpv4-endpoint=127.0.0.1:161"
    host.spawn(command, env=host.environment | {"SNMPSIM_ALLOW_ROOT": "true"})
    wait_for(lambda: ":161 " in host.run("ss", "-uln").stdout, "snmpsim to listen", 90)
    found = join([crawled(host, ["127.0.0.1"], community=b"walk%d" % number)[0] for number in range(len(walks))])
    links = {" ".join(map(str, link.ends)): link.status for link in found.links}
    assert len(links) == len(found.links)
    return {system.name: system for system in found.systems}, links


def test_a_ring_of_vendors_that_snmpsim_serves(a):
    ring = [
        Device("junos1", 1, port_id="ifindex", ptopo=True),
        Device("junos2", 2, port_id="ifindex", ptopo=True),
        Device("nexus", 3, port_id="short", chassis="port"),
        Device("procurve", 4, cdp=True),
        Device("routeros", 5, chassis="unserved", table="number"),
        Device("tplink", 6, table="port.number"),
        Device("microsens", 7, table="time.port"),
        Device("nokia", 8, table="nokia", port_id="ifindex"),
        Device("ocnos", 9, table="v2", port_id="mac"),
        Device("ios", 10),
    ]
    for near, far in zip(ring, [*ring[1:], ring[0]], strict=True):
        near.cable(2, far, 1)
    ring[4].cable(3, Device("web", 20), 1)
    mibs = [device.mib() for device in ring]
    mibs[6] |= {f"{LLDP}.3.7.1.3.1": 1, f"{LLDP}.3.7.1.3.2": 2, f"{LLDP}.4.1.1.5.0.3": b"", f"{LLDP}.4.1.1.7.0.3": b""}
    mibs[9] |= {f"{CISCO_OAM}.1.1.2.{n}": 9 for n in (502, 503)} | {
        f"{CISCO_OAM}.4.1.4.502": 3,
        f"{IF_NAME}.503": b"Gi3",
    }
    mibs[9][f"{CISCO_OAM}.2.1.1.503"] = bytes.fromhex("02000000aa01")
    (unknown := Device("unknown", 30, table="nokia")).cable(1, Device("far", 31), 1)
    hosts, links = through_snmpsim(a, [*map(snmprec, [*mibs, without(unknown.mib(), NOKIA)])])

    cables = {" ".join(sorted([f"{d.name}:Ethernet1/2", f"{d.cables[2][0].name}:Ethernet1/1"])): "noOam" for d in ring}
    cables |= {"ios:Ethernet1/2 junos1:Ethernet1/1": "errors", "routeros:unknown web:Ethernet1/1": "noOam"}
    cables["ios:Gi3 02:00:00:00:aa:01"] = "ok"
    assert links == cables
    assert [hosts[name].mibs for name in ("nokia", "ocnos", "ios")] == [
        ["LLDP-MIB", "TIMETRA-LLDP-MIB"],
        ["LLDP-V2-MIB"],
        ["LLDP-MIB", "CISCO-DOT3-OAM-MIB"],
    ]
    assert {name: host.status for name, host in hosts.items() if host.problem or host.warnings} == {
        "unknown": "unsupported"
    }


def test_the_reference_walks(a):
    walks = [path.read_text() for path in sorted(reference("walks").glob("*.snmprec"))]
    hosts, links = through_snmpsim(a, walks)
    to_web9 = [f"{end} web9:eth0" for end in ("rt5:ether2", "sr7:1/1/1", "sw6:1/0/18", "wb8:xe1")]
    right = ["mx1:xe-0/0/1 mx2:xe-0/0/1", "nx1:Ethernet1/19 sw4:17", "sw6:1/0/18 web10:eth0", *to_web9]
    assert links == dict.fromkeys(right, "noOam")
    assert [name for name, host in hosts.items() if not host.read] == ["web9", "web10"]


@st.composite
def networks(draw):
    devices = [
        Device(
            f"host{number}",
            number,
            draw(st.sampled_from([name for name in TABLES if name not in ("number", "port 0")])),
            draw(st.sampled_from(["name", "short", "ifindex", "mac"])),
            draw(st.sampled_from(["own", "port", "hidden", "unserved"])),
            draw(st.sampled_from([("name", "address"), ("name",), ("address",)])),
            draw(st.booleans()),
            draw(st.booleans()),
        )
        for number in range(1, draw(st.integers(2, 5)) + 1)
    ]
    for near, far in draw(st.lists(st.permutations(devices).map(lambda each: each[:2]), min_size=1, max_size=7)):
        near.cable(len(near.cables) + 1, far, len(far.cables) + 1)
    return [device for device in devices if device.cables]


def cables_of(devices):
    ends = ((near, port, *far) for near in devices for port, far in near.cables.items())
    return {frozenset((f"{a.name}:Ethernet1/{m}", f"{b.name}:Ethernet1/{n}")) for a, m, b, n in ends}


@given(networks())
@settings(max_examples=examples(150))
def test_a_cable_is_one_link_that_both_ends_hear_whatever_their_habits(devices):
    found = join([surveyed(device.mib(), device.name) for device in devices])
    assert sorted(system.name for system in found.systems) == [device.name for device in devices]
    assert {frozenset(map(str, link.ends)) for link in found.links} == cables_of(devices)
    assert [link.status for link in found.links] == ["noOam"] * len(cables_of(devices))


@pytest.mark.parametrize("hint", HINTS)
@pytest.mark.parametrize("port_id", ["name", "mac"])
def test_a_missing_or_mistyped_hint_costs_nothing(hint, port_id):
    near, far = Device("near", 1, port_id=port_id), Device("far", 2, port_id=port_id)
    near.cable(1, far, 2)
    near.cable(2, far, 1)
    mistyped = {name: (1, 3) for name in near.mib() if name.startswith(hint + ".")}
    for mib in without(near.mib(), hint), near.mib() | mistyped:
        found = join([surveyed(mib), surveyed(far.mib())])
        assert {frozenset(map(str, link.ends)) for link in found.links} == cables_of([near, far])
        assert {link.status for link in found.links} == {"noOam"}


def test_an_error_for_a_hint_is_a_warning(a):
    sound = serving(switch(b"leaf", {b"swp1": (b"spine", b"swp9")}))

    def script(request):
        return response(request, [], 5) if request.bindings[0][0] == oid(f"{IF_ENTRY}.14") else sound(request)

    with Agents(a, {"127.0.1.1": script}):
        found = mapped(a, ["127.0.1.1"])
    assert [str(link) for link in found.links] == ["leaf:swp1 -- spine:swp9"]
    assert found.systems[0].warnings == [f"answers with the error genErr, so {IF_ENTRY}.14 is left out"]


def test_without_local_data_a_port_is_found_through_the_bridge_or_is_unknown():
    (near := Device("h3c", 1)).cable(7, Device("web", 2), 1)
    mib = without(near.mib(), f"{LLDP}.3")
    for more, port in ({"1.3.6.1.2.1.17.1.4.1.2.7": 507}, "Ethernet1/7"), ({}, "unknown (LLDP port 7)"):
        assert [str(link) for link in join([surveyed(mib | more)]).links] == [f"h3c:{port} -- web:Ethernet1/1"]


def test_a_host_that_was_not_asked_is_one_by_its_name_unless_others_share_that():
    def hosts(*far_ends):
        near = Device("near", 1)
        for port, (far, far_port) in enumerate(far_ends, 1):
            near.cable(port, far, far_port)
        return len(join([surveyed(near.mib())]).systems) - 1

    nexus = Device("nexus", 2, chassis="port")
    assert hosts((nexus, 1), (nexus, 2)) == 1
    nexus.sends = ("name",)
    assert hosts((nexus, 1), (nexus, 2)) == 1
    assert hosts(*((Device("MikroTik", number, sends=("name",)), number) for number in (2, 3))) == 2
    assert hosts((Device("Switch", 2), 1), (Device("Switch", 3), 2)) == 2
    assert hosts(*((Device("localhost", number, sends=("name",)), 1) for number in (2, 3))) == 2


def test_a_namesake_is_not_taken_for_a_host_that_was_read():
    near, read, other = Device("near", 1), Device("Switch", 2, sends=("name",)), Device("Switch", 3, sends=("name",))
    near.cable(1, read, 1)
    near.cable(2, other, 2)
    found = join([surveyed(near.mib()), surveyed(read.mib() | {f"{IF_NAME}.502": b"Ethernet1/2"})])
    assert (len(found.systems), [link.status for link in found.links]) == (3, ["noOam", "noOam"])


@pytest.mark.parametrize(("name", "number"), [("web1.nyc", 3), ("web1.lon", 2)])
def test_another_address_or_domain_makes_another_host(name, number):
    near, read = Device("near", 1), Device("web1.nyc", 2)
    near.cable(1, Device(name, number, chassis="hidden"), 1)
    found = join([surveyed(near.mib()), surveyed(read.mib() | {f"{IF_NAME}.501": b"Ethernet1/1"})])
    assert (len(found.systems), [link.status for link in found.links]) == (3, ["noOam"])


@pytest.mark.parametrize("tables", [("standard", "standard"), ("port 0", "standard"), ("port 0", "number")])
@pytest.mark.parametrize("port_id", [b"Ethernet1/2", b"bridge/ether2", (1, 3)])
def test_a_port_that_one_end_cannot_name_is_taken_from_the_other(tables, port_id):
    near, far = Device("near", 1, tables[0]), Device("far", 2, tables[1])
    near.cable(1, far, 2)
    mib = without(near.mib(), f"{LLDP}.4.1.1.8")
    mib |= {name: port_id for name in mib if name.startswith(f"{LLDP}.4.1.1.7.")}
    (link,) = join([surveyed(mib), surveyed(far.mib())]).links
    assert (link.status, str(link.ends[1])) == ("noOam", "near:Ethernet1/1")
    assert link.ends[0].port.name == "Ethernet1/2" or tables[1] == "number"


def test_a_cable_on_an_unknown_port_is_unchecked():
    (near := Device("near", 1, "port 0")).cable(1, Device("far", 2), 1)
    plan = Plan([(Plug("near", "Ethernet1/1"), Plug("far", "Ethernet1/1"))])
    assert [finding.kind for finding in compare(join([surveyed(near.mib())]), plan).findings] == ["unchecked"]


def test_a_host_that_shows_only_its_oam_peers_is_not_said_to_hear_nothing_else():
    near, far = Device("near", 1), Device("far", 2)
    near.cable(1, far, 1)
    near.cable(2, Device("web", 3), 1)
    oam = {f"{OAM}.1.1.2.503": 9, f"{OAM}.2.1.1.503": bytes.fromhex("02000000aa01")}
    found = join([surveyed(without(near.mib(), LLDP) | oam), surveyed(far.mib())])
    findings = compare(found, Plan([(Plug("near", "Ethernet1/2"), Plug("web", "Ethernet1/1"))])).findings
    assert ([link.status for link in found.links], findings[-1].kind) == (["noOam", "ok"], "unchecked")
    assert surveyed(without(near.mib(), f"{LLDP}.4") | oam | {f"{LLDP}.2.2.0": 2}).status == "unsupported"


def test_the_cables_of_a_host_whose_neighbors_are_hidden_are_unchecked():
    near, far = Device("near", 1), Device("far", 2)
    near.cable(1, far, 1)
    hidden = without(near.mib(), f"{LLDP}.4")
    assert surveyed(hidden | {f"{LLDP}.2.2.0": 5, f"{LLDP}.2.3.0": 5}).status == "ok"
    silent = without(far.mib(), f"{LLDP}.4")
    for mib in hidden | {f"{LLDP}.2.2.0": 5, f"{LLDP}.2.3.0": 4}, without(hidden, f"{LLDP}.3.7"):
        for others in [], [surveyed(silent)]:
            found = join([system := surveyed(mib), *others])
            findings = compare(found, Plan([(Plug("near", "Ethernet1/1"), Plug("far", "Ethernet1/1"))])).findings
            assert (system.status, [finding.kind for finding in findings]) == ("unsupported", ["unchecked"])


def test_a_port_that_has_lost_its_link_is_down_and_a_spare_is_not():
    ports = {1: (6, 1, 2, 9000), 2: (6, 1, 2, 0), 3: (6, 2, 2, 9000), 4: (53, 1, 7, 9000), 5: (6, 1, 6, 1)}
    ports |= {6: (6, 1, 2, 9000), 7: (71, 1, 5, 9000)}  # a VLAN that passes for Ethernet, and a dormant radio
    mib = {f"{LLDP}.3.3.0": b"router", f"{LLDP}.2.2.0": 0, "1.3.6.1.2.1.31.1.1.1.17.6": 2}
    for index, values in ports.items():
        mib |= {f"{IF_ENTRY}.{column}.{index}": value for column, value in zip((3, 7, 8, 10), values, strict=True)}
        mib |= {f"{IF_NAME}.{index}": b"p%d" % index, f"{IF_ENTRY}.9.{index}": 3000}
    assert [(str(link), link.status) for link in join([surveyed(mib)]).links] == [
        ("router:p1 -- ?", "down"),
        ("router:p5 -- ?", "down"),
    ]


def test_another_agents_alarm_on_an_interface():
    mib, row = switch(b"leaf", {b"swp1": (b"spine", b"swp9")}), "1.3.6.1.2.1.118.1.2.2.1.{}.0.8.7.234.1.2.3.4.5.6.{}"
    mib |= {row.format(10, 1): oid(f"{IF_ENTRY}.1.101"), row.format(11, 1): b"Signal degrade"}
    mib |= {row.format(10, 2): oid("1.3.6.1.2.1.47.1.1.1.1.2.101"), row.format(11, 2): b"Fan"}
    (link,) = join([surveyed(mib)]).links
    assert (link.status, [alarm.detail for alarm in link.alarms]) == ("alarm", ["Signal degrade"])


def test_names_of_60_kb_are_cut(a):
    neighbors = {b"p%d" % n: (b"%d." % n + b"a." * 30_000, b"e1") for n in range(20)}
    one = serving(mib := switch(b"leaf", neighbors))

    def script(request):
        return response(request, [], 1) if request.max_repetitions > 1 else one(request)

    assert max(len(value) for value in mib.values() if isinstance(value, bytes)) > 60_000
    with Agents(a, {"127.0.1.1": script}) as agents:
        found = mapped(a, agents.asked)
    assert (len(found.links), max(len(system.name) for system in found.systems)) == (20, 255)


@pytest.mark.parametrize("alike", ["chassis", "chassis and name", "name", "name and port"])
@pytest.mark.slow
def test_the_time_grows_with_the_neighbors_and_not_with_their_square(alike):
    def seconds(count):
        mib = switch(
            b"leaf", {b"p%d" % n: (b"far%d" % n, b"e1" if "port" in alike else b"e%d" % n) for n in range(count)}
        )
        for word, column in ("chassis", 5), ("name", 9):
            mib |= {f"{LLDP}.4.1.1.{column}.0.{n + 1}.1": b"same" for n in range(count) if word in alike}
        system, began = surveyed(mib), time.process_time()
        found = join([system])
        compare(found, Plan([(Plug("leaf", "p1"), Plug("same", "e1"))]))
        assert len(found.links) == count
        return time.process_time() - began

    assert seconds(4000) < 40 * min(seconds(400), seconds(400)) + 0.5


def test_a_port_whose_name_ends_with_its_medium_has_its_errors():
    mib = switch(b"tplink", {b"gigabitEthernet 1/0/18": (b"web", b"eth0")})
    mib |= {f"{IF_NAME}.101": b"gigabitEthernet 1/0/18 : copper", f"{IF_ENTRY}.14.101": 900}
    assert [link.errors for link in join([surveyed(mib)]).links] == [900]


@pytest.mark.parametrize("habit", ["cdp", "ptopo"])
def test_a_neighbor_that_was_not_asked_and_is_listed_twice_is_one_link(habit):
    (near := Device("near", 1, **{habit: True})).cable(1, Device("far", 2), 1)
    mib = {name.replace(".117.1.501.", ".117.1.9."): value for name, value in near.mib().items()}  # which is no ifIndex
    assert [str(link) for link in join([surveyed(mib)]).links] == ["near:Ethernet1/1 -- far:Ethernet1/1"]
