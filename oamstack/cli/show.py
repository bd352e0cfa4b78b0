"""`oamstack show`: every port in a table, or one in full."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Annotated

import typer

from oamstack.cli import common, table
from oamstack.cli.common import AsJson, Cell, OptionalPort, Socket
from oamstack.control.client import Json

HEADINGS = "PORT", "STATUS", "MODE", "PEER", "NOTES"
_STYLES = {"operational": "green", "disabled": "dim", "linkFault": "red", "nonOperHalfDuplex": "red"}
_WINDOWS = {
    "erroredSymbolEvent": ("symbol period", "symbols"),
    "erroredFrameEvent": ("frame", "s"),
    "erroredFramePeriodEvent": ("frame period", "frames"),
    "erroredFrameSecondsEvent": ("frame seconds", "s"),
}


def register(app: typer.Typer) -> None:
    app.command()(show)


def show(
    port: OptionalPort = None,
    watch: Annotated[bool, typer.Option("--watch", "-w", help="Keep it up to date, ports in trouble first.")] = False,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Show every port in a table, or one in full."""
    client = common.client(socket)
    if watch:
        from oamstack.cli.watch import follow

        return follow(client, port, as_json)
    ports = list(client.stream("show", port=port, brief=port is None and not as_json))
    if as_json:
        common.print_json({"ports": ports})
    elif port is not None:
        print("\n".join(details(ports[0])))
    elif ports:
        common.print_table(HEADINGS, map(row, ports))
    else:
        print("This host has no Ethernet port.")


def notes(port: Json) -> list[str]:
    status = port["loopback_status"]
    looping = {"noLoopback": [], "unknown": ["loopbackUnknown"]}.get(status, [status])
    return [*["held"] * port["held"], *port["conditions"], *looping]


def _status(port: Json) -> tuple[str, str]:
    status = port["oper_status"]
    return status, _STYLES.get(status, "red" if port["conditions"] else "yellow")


def row(port: Json) -> list[Cell]:
    remarks = " ".join(notes(port)), "red" if port["conditions"] or port["held"] else "yellow"
    return [port["name"], _status(port), port["mode"], port["peer"] and port["peer"]["mac"], remarks]


def details(port: Json) -> Iterator[str]:
    link = port["link"]
    speed = f"{link['speed_mbps']:,} Mb/s" if link["speed_mbps"] else "unknown speed"
    duplex = link["duplex"].removesuffix("Duplex") + " duplex"
    reason = f" ({port['loopback_reason']})" if port["loopback_reason"] else ""
    remaining = port["hold_remaining_s"]
    until = "while those conditions stand" if remaining is None else f"for {remaining} s more of quiet time"
    facts: list[list[Cell]] = [
        ["Port", f"{port['name']} (ifIndex {port['ifindex']})"],
        ["Link", f"{'dormant' if link['dormant'] else 'up'}, {speed}, {duplex}" if link["up"] else "down"],
        ["Status", _status(port)],
        ["Rejected because", port["objection"]],
        ["Conditions", port["conditions"] and (" ".join(port["conditions"]), "red")],
        ["Held", port["held"] and (f"out of service {until}", "red")],
        ["Timers", f"keep-alive every {port['pdu_interval_ms']} ms; peer lost after {port['lost_link_ms']} ms"],
        ["Speakers", len(port["speakers"]) > 1 and " ".join(port["speakers"])],
        ["Loopback", port["loopback_status"] + reason],
        ["LLDP", port["lldp"]],
    ]
    yield from table.lines((), [fact for fact in facts if fact[1]])
    for section in _ends(port), _monitoring(port["monitoring"]), _counters(port["counters"]):
        yield ""
        yield from section


def _ends(port: Json) -> Iterator[str]:
    ends = port, port["peer"] or {}
    rows: list[list[Cell]] = []
    for title, key in [
        ("MAC", "mac"), ("Mode", "mode"), ("Functions", "functions"), ("Flags", "flags"), ("Parser", "parser"),
        ("Multiplexer", "mux"), ("Largest OAMPDU", "max_pdu_size"), ("Revision", "revision"), ("Vendor OUI", "oui"),
        ("Vendor info", "vendor_info"), ("Organization", "organization_tlvs"),
    ]:  # fmt: skip
        ours, theirs = (_cells(end.get(key)) for end in ends)
        if ours or theirs or key != "organization_tlvs":
            rows += map(list, zip_longest([title], ours or [None], theirs or [None], fillvalue=""))
    return table.lines(("", "THIS END", "PEER"), rows)


def _cells(value: object) -> list[object]:
    """A list takes a line for each of its first nine items."""
    return [_item(item) for item in value[:9]] if isinstance(value, list) else [value]


def _item(item: object) -> object:
    if isinstance(item, dict):  # an Organization Specific TLV
        return f"{item['oui']} {item['data'][:18]}{'...' * (len(item['data']) > 18)}"
    return item


def _monitoring(monitors: Json) -> Iterator[str]:
    rows: list[list[Cell]] = []
    for kind, (title, unit) in _WINDOWS.items():
        rule = monitors[kind]
        window = f"{rule['window'] / 10:g} s" if unit == "s" else f"{rule['window']:,} {unit}"
        errors = rule["errors"] if rule["available"] else ("unavailable", "dim")
        rows.append([title, window, rule["threshold"], "yes" if rule["notify"] else "no", errors, rule["events"]])
    return table.lines(("MONITOR", "WINDOW", "THRESHOLD", "NOTIFY", "ERRORS", "EVENTS"), rows)


def _counters(counters: Json) -> Iterator[str]:
    stems = [name.removesuffix("_tx") for name in counters if name.endswith("_tx")]
    rows: list[list[Cell]] = [[s.replace("_", " "), counters[f"{s}_tx"], counters[f"{s}_rx"]] for s in stems]
    rows += [[stem, None, counters[f"{stem}_rx"]] for stem in ("malformed", "looped")]
    yield from table.lines(("OAMPDUS", "SENT", "RECEIVED"), rows)
    yield ""
    lost, refused, floods = (counters[name] for name in ("frames_lost_due_to_oam", "send_errors", "floods"))
    yield f"Frames lost due to OAM: {lost}   Send errors: {refused}   Floods: {floods}"
