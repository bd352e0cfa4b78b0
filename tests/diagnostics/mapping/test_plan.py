"""Reading a cabling plan."""

import subprocess
import time
from itertools import permutations

import pytest

from oamstack.base.errors import UsageError
from oamstack.diagnostics.mapping.model import Plug
from oamstack.diagnostics.mapping.plan.read import read
from tests.outside import need

CABLES = [(Plug("leaf-1", "swp1"), Plug("spïne", "Gi0/1")), (Plug("leaf-1", "swp2"), Plug("spïne", "Gi0/2"))]
ROWS = "leaf-1,swp1,spïne,Gi0/1\nleaf-1,swp2,spïne,Gi0/2\n"
CSV = "Device A,Port A,Device B,Port B\n" + ROWS
DOT = 'graph G {\n"leaf-1":"swp1" -- "spïne":"Gi0/1";\n"leaf-1":swp2 -- spïne:"Gi0/2" [LLDP="match_type=ifname"]\n}\n'


def plan_in(tmp_path, content, warnings=None):
    (path := tmp_path / "plan").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(path, pytest.fail if warnings is None else warnings.append).cables


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        ROWS,
        CSV.encode("utf-8-sig"),
        CSV.replace(",", "\t").encode("utf-16"),
        CSV.encode("utf-16-le"),
        CSV.encode("utf-32"),
        ("#\ud800\n" + DOT).encode("utf-16", "surrogatepass"),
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
        "StartDevice,StartPort,EndDevice,EndPort\n" + ROWS,
        "STARTDEVICE,STARTPORT,ENDDEVICE,ENDPORT\n" + ROWS,
        "Leaf,Leaf Port No.,Spine Name,Spine Interface\n" + ROWS,
        "Device,Port,Connected Device,Connected Port\n" + ROWS,
        "Device A,Port A,Device B,Port B,Panel,Panel Port,Start,End\n" + ROWS,
        DOT,
        DOT.replace("{", "{{{{{ a [label=<<b>it's \"#1</b>>; w=-1.5];")
        .replace("}", "}}}}}")
        .replace('-1":', '" + "-1":'),
        ("/* site */\n# -- x\n" + DOT.replace("\n", "\r\n")).encode("utf-8-sig"),
        DOT.replace("graph G {", "strict digraph { node [shape=box]; subgraph rack {").replace("--", "->") + "}",
    ],
)
def test_a_plan_as_people_save_it(tmp_path, content):
    assert plan_in(tmp_path, content) == CABLES


@pytest.mark.parametrize(
    "header",
    [
        "Server,Server Port,Switch,Switch Port",
        "Server,NIC,Switch,Port",
        "Host,Port,Switch,Switchport",
        "Left Device,Left Port,Right Device,Right Port",
        "Firewall,Firewall Port,Switch,Port",
        "A End Device,Port A,Z End Device,Port Z",
    ],
)
def test_headings_pair_in_any_order(tmp_path, header):
    for columns in permutations(zip(header.split(","), ["a", "1", "b", "2"], strict=True)):
        (cable,) = plan_in(tmp_path, "\n".join(map(",".join, zip(*columns, strict=True))))
        assert set(cable) == {Plug("a", "1"), Plug("b", "2")}, columns


def test_a_host_may_start_with_a_keyword_of_dot(tmp_path):
    assert plan_in(tmp_path, "graph { node1:e1 -- edge1:e2 subgraph1:e1 -- graph1:e2 }") == [
        (Plug("node1", "e1"), Plug("edge1", "e2")),
        (Plug("subgraph1", "e1"), Plug("graph1", "e2")),
    ]


def test_rows_that_are_no_ethernet_cable_are_named(tmp_path):
    header, warnings = "side_a_device,side_a_name,side_b_device,side_b_name,side_a_type\n", []
    rows = ROWS.replace("\n", ",dcim.interface\n") + "leaf-1,PSU1,pdu,7,dcim.powerport\nleaf-1,swp3,,\nTotal: 3\n"
    assert plan_in(tmp_path, header + rows, warnings) == CABLES
    assert [text.rpartition(": ")[2] for text in warnings] == ["line 4.", "line 5, 6."]


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("leaf-1,A,pdu,7,Power", "power"),
        ("leaf-1,PSU 2 (red),pdu,7,", "power"),
        ("pdu,Input,,Feed A,Power", "power"),
        ("leaf-1,Console,cs1,Port 7,CAT6", "console"),
        ("leaf-1,Power\xa0Supply\xa01,pdu,7,", "power"),
        ("leaf-1,con0,cs1,7,", "console"),
        ("leaf-1,StackPort1/1,leaf-2,StackPort2/2,", "stack"),
        ("leaf-1,swp9,,X-7: Termination Z,", "circuit"),
        (",Feed A,pdu,Input,", "not an interface"),
    ],
)
def test_netbox_lists_more_than_ethernet(tmp_path, row, why):
    header, warnings = "Device A,Termination A,Device B,Termination B,Type\n", []
    assert plan_in(tmp_path, header + ROWS + row, warnings) == CABLES
    assert [(why in text, text.rpartition(": ")[2]) for text in warnings] == [(True, "line 4.")]


def test_a_console_server_has_an_ethernet_port_too(tmp_path):
    assert plan_in(tmp_path, "Device Type,Host,Port,Peer,Peer Port\nConsole,console1,net1,power1,psw1\n")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("Device A,Port A,Device B,Port B\n", "no cables"),
        ("Gerät,Anschluss,Ziel,Buchse\n" + ROWS, "no row names the columns"),
        (CSV + "leaf-1,,spïne,Gi0/3\n", "line 4 lacks a port"),
        (CSV + "leaf-1,swp1,other,eth0\n", "leaf-1:swp1 has two cables"),
        (CSV + ",swp3,spïne,Gi0/3\n", "line 4 lacks a device"),
        (CSV + 'leaf-1,"swp3,swp2",x,"e1,e2"\n', "leaf-1:swp2 has two cables, .* line 3 and .* line 4"),
        (CSV + 'x,e1,"{0}","{0}"\n'.format("y," * 17), "line 4 may have up to 16 devices"),
        (CSV + "x,e1,x,e1\n", "at both ends"),
        (CSV + 'x,e1,y,"e1\nx,e2,y,e2\n', "quotes"),
        (b"PK\3\4", "workbook"),
        (DOT.replace('"leaf-1":swp2', "leaf-1:swp2"), "line 3 is not DOT"),
        (DOT + "a:b -- c:d", "line 5 is not DOT"),
        ("graph { a -- b }", "names no port"),
        ("graph { a:b -- {c d} }", "group of nodes"),
        ("graph {\n{\na:b -- c:d", "line 2 is never closed"),
        ("graph {\na:b -- c:d \x1b[2J }", r"line 2 is not DOT .*\\x1b"),
        ("graph {" + "a:b -- c:d\n" * 10_001 + "}", "up to 10,000 cables"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_plan_is_refused(tmp_path, content, words):
    with pytest.raises(UsageError, match=words):
        plan_in(tmp_path, content)


EDGES = "graph {\n" + "".join(f'"leaf{n}":"swp1" -- "spine":"swp{n}" [a=b];\n' for n in range(9_999))


@pytest.mark.parametrize(
    "content",
    [
        EDGES + "leaf-1:swp1 -- x:y }",
        EDGES + "a -- b }",
        EDGES + "leaf7:swp1 -- x:y }",
        EDGES + 'a:b -- "c:d }',
        "graph {" + "a [b=c];\n" * 10_000 + "/* " * 300_000,
        "graph {" + "\n" * 10_000 + "<" * 500_000,
    ],
    ids=lambda content: content[-20:],
)
def test_a_large_bad_dot_file_is_refused_quickly(tmp_path, content):
    start = time.process_time()
    with pytest.raises(UsageError, match=r"line 10001\b"):
        plan_in(tmp_path, content)
    assert time.process_time() - start < 3


def test_dot_is_read_as_graphviz_reads_it(tmp_path):
    need("gvpr")
    text = r"""/* a:1 -- b:1 */ strict graph "site" { rankdir = LR; node [shape=box, label=<<i>#1 "</i>>]
        é:1 -- "x \"y\"":"Gi1/0/1" [len=-1.5; label="a:1 -- b:1"][] // }
        "lea" + "f-1" : swp1
            -- "spi\
ne":"2" subgraph rack { { c:1 -- d:1; } } }
        graph { e:1 -- f:1 }"""
    program = 'E { printf("%s:%s %s:%s\\n", tail.name, $.tailport, head.name, $.headport) }'
    theirs = subprocess.run(["gvpr", program], input=text, capture_output=True, encoding="utf-8", check=True).stdout
    assert [f"{a} {b}" for a, b in plan_in(tmp_path, text)] == theirs.splitlines()
