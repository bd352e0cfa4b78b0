"""Comparing a map with a cabling plan."""

import time

import pytest

from oamstack.diagnostics.mapping.model import End, Link, Map, Plug, Port, System
from oamstack.diagnostics.mapping.plan.compare import compare
from oamstack.diagnostics.mapping.plan.model import Plan
from oamstack.diagnostics.mapping.plan.read import read
from tests.outside import reference


def cables(text):
    """Each is host/port=host/port, with ~ for a space."""
    return [tuple(Plug(*end.replace("~", " ").split("/", 1)) for end in cable.split("=")) for cable in text.split()]


def mapped(text, asked="a b"):
    """A port may have its description after a |."""
    systems, ends = {name: System(name) for name in asked.split()}, {}
    for plug in dict.fromkeys(plug for cable in cables(text) for plug in cable):
        system = systems.setdefault(plug.host, System(plug.host, "notAsked"))
        names = plug.port.split("|")
        system.ports.append(port := Port(names[0], names[0], set(names)))
        ends[plug] = End(system, port)
    return Map(list(systems.values()), [Link((ends[a], ends[b])) for a, b in cables(text)])


def compared(found, planned):
    return compare(mapped(found), Plan(cables(planned)))


@pytest.mark.parametrize(
    ("found", "planned", "kinds"),
    [
        ("a/1=b/1 a/e2=c/1", "B.example.com/1=a/1 A/E2=c/1", []),
        ("a/1=c.dc.example/1", "a/1=C/1", []),
        ("a/1=192.0.2/1", "a/1=192.0.2.7/1", ["missing", "unexpected"]),
        ("a/1=10.0.0.1/1", "a/1=10/1", ["missing", "unexpected"]),
        ("a/1=c.east/1", "a/1=c.west/1", ["missing", "unexpected"]),
        ("a/1=b/1", "a/1=b/1 a/2=b/2", ["missing"]),
        ("a/1=b/1 a/2=c/1", "a/1=b/1", ["unexpected"]),
        ("a/1=b/2", "a/1=b/1", ["missing", "unexpected"]),
        ("a/1=b/2 a/2=b/1", "a/1=b/1 a/2=b/2", ["swapped"]),
        ("a/1=d/1 a/2=c/1", "a/1=c/1 a/2=d/1", ["swapped"]),
        ("a/1=b/2 a/2=b/3 a/3=b/1", "a/1=b/1 a/2=b/2 a/3=b/3", ["swapped"]),
        ("a/1=b/2", "a/1=b/1 a/2=b/2", ["missing", "missing", "unexpected"]),
        ("a/1=c.east/1 a/2=c.west/1", "a/1=c/1 a/2=c.west/1", ["unchecked"]),
        ("a/1=c/02:00:00:00:00:01", "a/1=c/eth0", ["unchecked"]),
        ("a/1=c/02:00:00:00:00:01|Intel~Ethernet~X710", "a/1=c/eth0", ["unchecked"]),
        ("a/1=c/02:00:00:00:00:01|eth1", "a/1=c/eth0", ["missing", "unexpected"]),
        ("a/1=c/523|to~the~core", "a/1=c/xe-0/0/1", ["unchecked"]),
        ("a/1=c/523", "a/1=c/524", ["missing", "unexpected"]),
        # A port's names
        ("a/1=c/523|xe-0/0/1.0", "a/1=c/xe-0/0/1", []),
        ("a/1=c/Gi1/0/1|uplink a/2=c/Gi1/0/2|to~a,~rack~2", "a/1=c/Uplink a/2=c/to~a,~rack~2", []),
        ("a/Ethernet1/1=c/Gi1/0/1", "a/Eth1/1=c/GigabitEthernet1/0/1", []),
        ("a/1=c/Te1/0/1", "a/1=c/GigabitEthernet1/0/1", ["missing", "unexpected"]),
        ("a/eth1=b/1 a/Ethernet1=b/2", "a/eth1=b/1 a/Ethernet1=b/2", []),
        ("a/eth1=b/1 a/Ethernet1=b/2", "a/Et1=b/1 a/Ethernet1=b/2", ["unchecked"]),
        ("a/GigabitEthernet1|Gi2=b/1 a/GigabitEthernet2|Gi1=b/2", "a/Gi1=b/1 a/Gi2=b/2", []),
        # Tags and labels
        ("a/1=c.example/e1", "a~(T.17)/1~(up,~left)=c~(T18)/e1~(x~(y))", []),
        ("a/1=c~(old)/e1~(x) a/2=c/e1", "a/1=c~(old)~(T1)/e1~(x) a/2=c/e1", []),
        ("a/1=c~(old)/e1 a/2=c/e1", "a/2=c~(old)/e1 a/1=c/e1", ["swapped"]),
        ("a/1=b/1", "a~(T1)/1=b/1 a~(T2)/1=x/1", ["unchecked"]),
        # Breakouts
        ("a/1=b/2 a/2=b/1", "a/1,2=b/1,2", []),
        ("a/1=a/4 a/2=a/3", "a/1,2=a/3,4", []),
        ("a/1=b/2", "a/1,2=b/1,2", ["missing"]),
        ("a/1=b/2 a/2=b/3", "a/1,2=b/1,2", ["missing", "unexpected"]),
        ("a/1=b/2 a/2=b/3 a/3=b/1", "a/1,2=b/1,2 a/3=b/3", ["swapped"]),
        ("a/1=c/e0 a/2=d/e0", "a/2,1=c,d/e0,e0", []),
        ("a/1=c/e0", "a/2,1=c,d/e0,e0", ["missing"]),
        ("a/1=c/e0 a/2=d/e1 a/3=c/e1 a/4=d/e0", "a/1,2=c,d/e1,e0 a/3,4=c,d/e1,e0", []),
        ("a/1=c/e0 a/2=c/e1", "a/1,2=c,d/e0,e1", ["missing", "unexpected"]),
        ("a/1=x/1 a/2=x/2", "x/1,2,3,4=a,d/1,2,1,2", []),
        ("a/1=c/e0 a/1=d/e0", "a/1=c,d/e0,e0", []),
        ("a/1=c/e0", "a/1=c,d/e0,e0", ["missing"]),
        ("a/swp1s0=c/e1 a/swp1s1=c/e0", "a/swp1=c/e0,e1", []),
        ("a/swp1s0=c/e1 a/swp1s1=c/e0", "a/swp1=c/e0,e1,e2", ["missing"]),
        ("a/swp1s0=c/e1 a/swp1s1=d/e0 a/swp2s0=c/e0", "a/swp1=c/e0,e1", ["missing", "unexpected", "unexpected"]),
        ("a/1=c/xe-0/0/1:1 b/1=c/xe-0/0/1:0", "c/et-0/0/1=a,b/1,1", []),
        ("a/Ethernet9/1=c/e1 a/Ethernet9/2=c/e0", "a/Et9/1=c/e0,e1", []),
        ("a/Ethernet8=c/e1 a/Ethernet9=c/e0", "a/Ethernet8=c/e0,e1", ["unchecked"]),
    ],
)
def test_findings(found, planned, kinds):
    assert [finding.kind for finding in compared(found, planned).findings] == kinds


def test_cables_elsewhere_are_counted_apart():
    result = compared("a/1=b/1", "a/1=b/1 x/1=y/1")
    assert (result.planned, result.correct, result.not_asked, result.findings) == (2, 1, cables("x/1=y/1"), [])


def test_a_cable_on_a_silent_host_is_unchecked_and_not_missing():
    found = Map([System("a", "silent", "does not answer", asked_as=["a"])], [])
    assert [finding.kind for finding in compare(found, Plan(cables("a/1=b/1"))).findings] == ["unchecked"]


def test_a_breakout_counts_each_leg_and_names_the_one_that_is_missing():
    result = compared("a/1=d/e0 a/3=c/e0", "a/3,2,1=c,d,e/e0,e0,e0")
    (finding,) = result.findings
    assert (result.planned, result.correct, finding.planned) == (3, 2, cables("a/2=e/e0"))


def test_a_cable_is_counted_once_however_its_ends_spell_it(tmp_path):
    rows = 'a,1,c,Gi1\nc,GigabitEthernet1,a,1\nx,Te1,y,1\ny,1,x,TenGigE1\na,"2,3",b,"2,3"\nb,"3,2",a,"2,3"\n'
    (path := tmp_path / "plan").write_text(rows)
    result = compare(mapped("a/1=c/Gi1 a/2=b/3 a/3=b/2"), read(path, pytest.fail))
    assert (result.planned, result.correct, result.findings) == (4, 3, [])


def test_a_port_on_a_circuit_may_hear_anything_but_a_planned_port(tmp_path):
    (path := tmp_path / "plan").write_text("Device A,Termination A,Device B,Termination B\na,1,b,1\na,2,,X-7\n")
    plan = read(path, lambda warning: None)
    assert compare(mapped("a/1=b/1 a/2=provider/7"), plan).findings == []
    assert [finding.kind for finding in compare(mapped("a/2=b/1"), plan).findings] == ["missing", "unexpected"]


def test_a_long_row_of_cables_that_are_each_one_port_off_is_compared_quickly():
    found, planned = (" ".join(f"a/{n}=b/{n + off}" for n in range(3000)) for off in (1, 0))
    start = time.process_time()
    assert len(compared(found, planned).findings) == 6000
    assert time.process_time() - start < 5


def test_right_plans_of_other_origin_give_no_finding():
    paths = list(reference("plans").glob("*.csv"))
    found = mapped("leaf1/swp1=web1/eth0 leaf1/swp2=web1/eth1 leaf1/swp3=access1/Gi1/0/1", "leaf1 web1")
    results = {path.name: compare(found, read(path, lambda warning: None)) for path in paths}
    assert paths
    assert {name: r for name, r in results.items() if (r.planned, r.correct, r.findings) != (3, 3, [])} == {}
