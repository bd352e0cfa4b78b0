"""`oamstack neighbors`: what each port is plugged into."""

from collections.abc import Iterator
from typing import Annotated

import typer

from oamstack.base.errors import UsageError
from oamstack.base.meanings import explained
from oamstack.cli import table, terminal
from oamstack.cli.common import (
    AsJson,
    MorePorts,
    OptionalPort,
    Socket,
    client,
    joined,
    print_json,
    print_table,
    print_wrapped,
)
from oamstack.cli.table import Cell
from oamstack.features.topology.link_facts import phrases
from oamstack.northbound.control.replies.topology import CHASSIS, NEIGHBORS, Chassis, Neighbor

_HEADINGS = "PORT", "NEIGHBOR", "ITS PORT", "ADDRESS", "LEARNED", "OAM"
DOT_STYLE = "  rankdir=LR; ranksep=2; nodesep=0.5; node [shape=box, height=0.8]; edge [fontsize=10];"
_LABEL_WIDTH = 40  # one neighbour's long name must not stretch a drawing


def neighbors(
    port: OptionalPort = None,
    more: MorePorts = None,
    dot: Annotated[bool, typer.Option("--dot", help="Print a graph for Graphviz.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Print all that each neighbor says.")] = False,
    as_json: AsJson = False,
    socket: Socket = None,
) -> None:
    """Show what each port is plugged into."""
    if dot and as_json:
        raise UsageError("--dot and --json are two formats; give one of them.")
    daemon = client(socket)
    found = list(NEIGHBORS.stream(daemon, port=joined(port, more)))
    if as_json:
        print_json({"local": CHASSIS.call(daemon), "neighbors": found})
    elif dot:
        print("\n".join(graph(CHASSIS.call(daemon), found)))
    elif found and verbose:
        print("\n\n".join("\n".join(_in_full(item)) for item in found))
    elif found:
        print_table(_HEADINGS, map(_row, found))
    else:
        print_wrapped("No neighbors: neither LLDP nor link OAM is heard now. `oamstack history` has earlier ones.")


def shortened(text: str) -> str:
    return text if len(text) <= _LABEL_WIDTH else text[: _LABEL_WIDTH - 3] + "..."


def _learned(item: Neighbor) -> str:
    notes = item["learned_by"], item["heard"] != "direct" and item["heard"], item["static"] and "static"
    return ", ".join(note for note in notes if note)


def _in_full(item: Neighbor) -> Iterator[str]:
    title = f"{item['port']}: {item['neighbor']}, port {item['neighbor_port']}"
    yield from (terminal.styled(line, "bold") for line in terminal.wrap(title, terminal.columns()))
    rows: list[tuple[str, object]] = [
        ("learned", _learned(item)),
        ("expected", {True: "yes", False: "no", None: None}[item["expected"]]),
        ("OAM", explained(item["oam_status"]) + (", with this neighbor" if item["oam_peer"] else "")),
        ("chassis ID", f"{item['chassis_id']} ({item['chassis_id_subtype']})"),
        ("port ID", f"{item['port_id']} ({item['port_id_subtype']})"),
        ("port description", item["port_description"]),
        ("system description", item["system_description"]),
        ("capabilities", ", ".join(item["capabilities"])),
        ("addresses", ", ".join(item["addresses"]) or item["address"]),
        ("source", item["mac"]),
        ("TTL", item["ttl"] and f"{item['ttl']} s"),
        *phrases(item),
        ("mismatches", ", ".join(item["mismatches"])),
    ]
    yield from table.lines((), [(f"  {name}", value) for name, value in rows if value])


def _row(item: Neighbor) -> list[Cell]:
    name, status = item["neighbor"], item["oam_status"]
    return [
        item["port"],
        (f"{name} (unexpected)", "red") if item["expected"] is False else name,
        item["neighbor_port"],
        item["address"],
        _learned(item),
        (explained(status), "green" if status == "operational" else "dim" if status == "disabled" else "yellow"),
    ]


def dot_label(*lines: str | None) -> str:
    """A label. Graphviz expands backslash escapes and HTML entities even between quotes."""
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines if line)
    return '"' + "\\n".join(escaped) + '"'


def dot_ports(tail: str, head: str) -> str:
    """The attributes that put each port's name at its own end of an edge."""
    return f"taillabel={dot_label(shortened(tail))}, headlabel={dot_label(shortened(head))}"


def graph(local: Chassis, found: list[Neighbor]) -> Iterator[str]:
    """A box for each chassis and a line for each connection. Nodes are numbered, so that no name is an ID."""
    nodes = {local["chassis_id"]: "n0"}
    yield "graph neighbors {"
    yield DOT_STYLE
    yield f"  n0 [label={dot_label(local['system_name'])}, style=bold];"
    for item in found:
        if item["chassis_id"] not in nodes:
            nodes[item["chassis_id"]] = node = f"n{len(nodes)}"
            yield f"  {node} [label={dot_label(shortened(item['neighbor']), item['address'])}];"
        peering = item["oam_peer"] and item["oam_status"] == "operational"
        color = "red" if item["expected"] is False else "darkgreen" if peering else "black"
        style = "solid" if item["ttl"] else "dashed"
        ports = dot_ports(item["port"], item["neighbor_port"])
        yield f"  n0 -- {nodes[item['chassis_id']]} [{ports}, color={color}, style={style}];"
    yield "}"
