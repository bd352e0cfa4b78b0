"""Reading a cabling plan, and comparing it with a map."""

import pytest

from oamstack.base.errors import UsageError
from oamstack.diagnostics.mapping.join import join
from oamstack.diagnostics.mapping.model import Neighbor, Plug, Port, System
from oamstack.diagnostics.mapping.plan.compare import compare
from oamstack.diagnostics.mapping.plan.read import read

CABLES = [(Plug("leaf-1", "swp1"), Plug("spïne", "Gi0/1")), (Plug("leaf-1", "swp2"), Plug("spïne", "Gi0/2"))]
ROWS = "leaf-1,swp1,spïne,Gi0/1\nleaf-1,swp2,spïne,Gi0/2\n"
CSV = "Device A,Port A,Device B,Port B\n" + ROWS
DOT = 'graph G {\n"leaf-1":"swp1" -- "spïne":"Gi0/1";\n"leaf-1":swp2 -- spïne:"Gi0/2" [LLDP="match_type=ifname"]\n}\n'


def plan_in(tmp_path, content, warnings=None):
    (path := tmp_path / "plan").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(path, pytest.fail if warnings is None else warnings.append)


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        ROWS,
        CSV.encode("utf-8-sig"),
        CSV.replace(",", "\t").encode("utf-16"),
        CSV.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
        "sep=;\nRack 7, row B;;;\n;;;\n" + CSV.replace(",", " ; ").replace("\n", "\n\n;;;\n"),
        CSV + CSV + "SPÏNE,gi0/1,leaf-1,swp1\n",
        "HOST,PORT,PEER,PEER_PORT\n" + ROWS,
        "device,interface,device,interface\n" + ROWS,
        "SrcHost,SrcPort,DstHost,DstPort\n" + ROWS,
        "side_a_device,side_a_name,side_b_device,side_b_name\n" + ROWS,
        "Side A,Termination A,Side B,Termination B\n" + ROWS,
        "ID,Label,Termination A,Termination B,Device A,Device B,Rack A,Status,Type\n"
        '1,"a, b",swp1,Gi0/1,leaf-1,spïne,R1,Connected,CAT6\n2,,swp2,Gi0/2,leaf-1,spïne,R1,Planned,\n',
        DOT,
        ("/* site */\n# -- x\n" + DOT.replace("\n", "\r\n")).encode("utf-8-sig"),
        DOT.replace("graph G {", "strict digraph { node [shape=box]; subgraph rack {").replace("--", "->") + "}",
    ],
)
def test_a_plan_as_people_save_it(tmp_path, content):
    assert plan_in(tmp_path, content) == CABLES


def test_a_host_may_start_with_a_keyword_of_dot(tmp_path):
    assert plan_in(tmp_path, "graph { node1:e1 -- edge1:e2 subgraph1:e1 -- graph1:e2 }") == cables(
        "node1/e1=edge1/e2 subgraph1/e1=graph1/e2"
    )


def test_rows_that_are_no_ethernet_cable_are_named(tmp_path):
    header, warnings = "side_a_device,side_a_name,side_b_device,side_b_name,side_a_type\n", []
    rows = ROWS.replace("\n", ",dcim.interface\n") + "leaf-1,PSU1,pdu,7,dcim.powerport\nleaf-1,swp3,,\nTotal: 3\n"
    assert plan_in(tmp_path, header + rows, warnings) == CABLES
    assert [text.rpartition(": ")[2] for text in warnings] == ["line 5, 6.", "line 4."]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("Device A,Port A,Device B,Port B\n", "no cables"),
        ("Gerät,Anschluss,Ziel,Buchse\n" + ROWS, "no row names the columns"),
        (CSV + "leaf-1,,spïne,Gi0/3\n", "line 4 lacks a port"),
        (CSV + "leaf-1,swp1,other,eth0\n", "leaf-1:swp1 has two cables"),
        (CSV + "x,e1,x,e1\n", "at both ends"),
        (CSV + 'x,e1,y,"e1\nx,e2,y,e2\n', "quotes"),
        (b"PK\3\4", "workbook"),
        (DOT.replace('"leaf-1":swp2', "leaf-1:swp2"), "line 3 is not DOT"),
        (DOT + "a:b -- c:d", "line 5 is not DOT"),
        ("graph { a -- b }", "names no port"),
        ("graph { a:b -- {c d} }", "group of nodes"),
        ("graph " + "{" * 50 + "}" * 50, "nested"),
        ("graph {" + "a:b -- c:d\n" * 10_001 + "}", "up to 10,000 cables"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_plan_is_refused(tmp_path, content, words):
    with pytest.raises(UsageError, match=words):
        plan_in(tmp_path, content)


def cables(text):
    return [tuple(Plug(*end.split("/")) for end in cable.split("=")) for cable in text.split()]


def compared(found, planned, asked="a b"):
    systems = {name: System(name, chassis_id=name) for name in asked.split()}
    for cable in cables(found):
        for near, far in cable, cable[::-1]:
            if system := systems.get(near.host):
                system.ports.append(port := Port(near.port, near.port))
                system.neighbors.append(Neighbor(port, "lldp", far.host, far.port, far.port, far.host))
    return compare(join(list(systems.values())), cables(planned))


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
    ],
)
def test_findings(found, planned, kinds):
    assert [finding.kind for finding in compared(found, planned).findings] == kinds


def test_cables_elsewhere_are_counted_apart():
    result = compared("a/1=b/1", "a/1=b/1 x/1=y/1")
    assert (result.planned, result.correct, result.not_asked, result.findings) == (2, 1, cables("x/1=y/1"), [])


def test_a_cable_on_a_silent_host_is_unchecked_and_not_missing():
    found = join([System("a", "silent", "does not answer", asked_as=["a"])])
    assert [finding.kind for finding in compare(found, cables("a/1=b/1")).findings] == ["unchecked"]
