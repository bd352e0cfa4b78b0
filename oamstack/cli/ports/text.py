"""A port as a row of a table, and in full."""

import time
from collections.abc import Iterator
from itertools import chain, zip_longest

from oamstack.base.meanings import explained, meaning, spell_down, status_meaning, why_it_fell
from oamstack.base.text import listed, printable
from oamstack.cli import loss, table
from oamstack.cli.table import Cell
from oamstack.features.protection.routes import STATIC
from oamstack.northbound.control.replies.ports import (
    Details,
    Down,
    End,
    Monitor,
    PortState,
    StillRouted,
    Summary,
    Tlv,
    Uplinks,
)

_LEAST_WANTED_FIRST = "NEIGHBOR", "FLAPS", "FOR"
_NOTED = "holdFailed", "dormant"  # the findings that no other word of a row shows
_NAME_WIDTH, _MAIN_TABLE = 20, 254
NO_PORTS = "This host has no Ethernet port."
_STYLES = {"operational": "green", "disabled": "dim", "linkFault": "red", "nonOperHalfDuplex": "red"}
_WINDOWS = {
    "erroredSymbolEvent": ("symbol period", "symbols"),
    "erroredFrameEvent": ("frame", "s"),
    "erroredFramePeriodEvent": ("frame period", "frames"),
    "erroredFrameSecondsEvent": ("frame seconds", "s"),
}


def notes(port: PortState) -> list[str]:
    status = port["loopback_status"]
    looping = {"noLoopback": [], "unknown": ["loopbackUnknown"]}.get(status, [status])
    held = ["held"] if port["held"] else []
    others = [found["finding"] for found in port.get("findings", ()) if found["finding"] in _NOTED]
    return [*held, *port["conditions"], *looping, *(["reflector"] if port.get("reflector") else []), *others]


def _status(port: PortState) -> tuple[str, str]:
    status = port["oper_status"]
    return status, _STYLES.get(status, "red" if port["conditions"] else "yellow")


def _age(moment: float) -> str:
    seconds = max(int(time.time() - moment), 0)
    for unit, size in ("d", 86_400), ("h", 3600), ("m", 60):
        if seconds >= 2 * size:
            return f"{seconds // size}{unit}"
    return f"{seconds}s"


def _when(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(moment))


def row(port: Summary, *, with_meanings: bool = False) -> dict[str, Cell]:
    words = " ".join(notes(port))
    if with_meanings and (found := _meanings(port)):
        words = f"{words}  ({'; '.join(found.values())})".lstrip()
    remarks = words, "red" if port["conditions"] or port["held"] else "yellow"
    neighbor = port["neighbor"]
    return {
        "PORT": port["name"],
        "STATUS": _status(port),
        "MODE": port["mode"],
        "PEER": port["peer"] and port["peer"]["mac"],
        "FOR": _age(port["status_since"]),
        "FLAPS": port["flaps"],
        "NEIGHBOR": f"{neighbor[: _NAME_WIDTH - 3]}..." if neighbor and len(neighbor) > _NAME_WIDTH else neighbor,
        "NOTES": remarks,
    }


def listing(ports: list[Summary], width: int, *, terminal: bool = False) -> Iterator[str]:
    """The table of ports, without the columns for which that width has no room. The meaning of a row's MIB words ends
    its notes; on a terminal that is too narrow for it, a legend follows the table."""
    rows = [row(port) for port in ports]
    sizes = {heading: table.column_width([heading, *(cells[heading] for cells in rows)]) for heading in rows[0]}
    for heading in _LEAST_WANTED_FIRST:
        if sum(sizes.values()) + 2 * (len(sizes) - 1) > width:
            del sizes[heading]
    with_meanings = [row(port, with_meanings=True) for port in ports]
    sizes["NOTES"] = table.column_width(["NOTES", *(cells["NOTES"] for cells in with_meanings)])
    fits = not terminal or sum(sizes.values()) + 2 * (len(sizes) - 1) <= width
    shown = [[cells[heading] for heading in sizes] for cells in (with_meanings if fits else rows)]
    return chain(table.lines(list(sizes), shown), () if fits else legend(ports))


def _meanings(port: PortState) -> dict[str, str]:
    status, loopback = port["oper_status"], port["loopback_status"]
    found = {status: status_meaning(status, port.get("link_down")), loopback: meaning(loopback)}
    return {word: means for word, means in found.items() if means and word != "disabled"}


def legend(ports: list[Summary]) -> Iterator[str]:
    """What a table's MIB words mean, with the ports that have each."""
    found: dict[tuple[str, str], list[str]] = {}
    for port in ports:
        for pair in _meanings(port).items():
            found.setdefault(pair, []).append(port["name"])
    return (table.styled(f"{word} on {listed(names)}: {means}", "dim") for (word, means), names in found.items())


def details(port: Details, with_age: bool = True) -> Iterator[str]:
    link = port["link"]
    speed = f"{link['speed_mbps']:,} Mb/s" if link["speed_mbps"] else "unknown speed"
    duplex = link["duplex"].removesuffix("Duplex") + " duplex"
    reason = f" ({port['loopback_reason']})" if port["loopback_reason"] else ""
    interval = port["peer"] and port["peer"]["interval_ms"]
    down, cleared, reflector = port["last_down"], port["cleared_at"], port.get("reflector")
    no_link = spell_down(port.get("link_down"))
    facts: list[list[Cell]] = [
        ["Port", f"{port['name']} (ifIndex {port['ifindex']})"],
        ["Link", f"{'dormant' if link['dormant'] else 'up'}, {speed}, {duplex}" if link["up"] else no_link],
        ["Switch chip", port.get("switch_chip")],
        ["Interface MAC", port["interface_mac"] != port["mac"] and f"{port['interface_mac']} (not sent from)"],
        ["Status", (explained(port["oper_status"]), _status(port)[1])],
        ["Since", _when(port["status_since"]) + (f" ({_age(port['status_since'])})" if with_age else "")],
        ["Flaps", str(port["flaps"])],
        ["Last down", down and f"{_when(down['time'])}: {_why(down)}"],
        ["Rejected because", port["objection"]],
        ["Conditions", port["conditions"] and (" ".join(port["conditions"]), "red")],
        ["Held" if port["held"] else "Not held", (held := _hold(port)) and (held, "red")],
        ["Hold failed", (problem := port.get("hold_problem")) and (problem, "red")],
        *_limits(port),
        ["Out of service", port.get("out_for_loopback") and (_loop(port), "yellow")],
        ["Still routed", (routed := _routes(port)) and (routed, "yellow")],
        ["Uplinks", (uplinks := port.get("uplinks")) and _uplinks(uplinks)],
        ["Group", (group := port.get("group")) and printable(group)],
        ["Timers", f"keep-alive every {port['pdu_interval_ms']} ms; peer lost after {port['lost_link_ms']} ms"],
        ["Peer's timer", interval and f"keep-alive every {interval} ms"],
        ["Warning", port["timing_advice"] and (port["timing_advice"], "yellow")],
        ["Counters", (refresh := port["counter_refresh_ms"]) and f"refreshed every {refresh / 1000:g} s"],
        *loss.facts(port.get("loss")),
        ["Speakers", len(port["speakers"]) > 1 and " ".join(port["speakers"])],
        ["Loopback", explained(port["loopback_status"]) + reason],
        [
            "Reflector",
            reflector and f"returns test frames sent to {reflector['to']}, until {_when(reflector['until'])}",
        ],
        ["LLDP", port["lldp"]],
        ["Neighbor", port["neighbor"]],
        ["Counting since", cleared and f"{_when(cleared)} (`oamstack clear`)"],
    ]
    yield from table.lines((), [fact for fact in facts if fact[1]])
    for section in _ends(port), _monitoring(port["monitoring"]), _counters(port["counters"]):
        yield ""
        yield from section


def _why(down: Down) -> str:
    return why_it_fell(down["reason"], down.get("reason_code"), down.get("link_down"))


def _limits(port: Details) -> Iterator[list[Cell]]:
    for limit in port.get("limits", ()):
        if limit["configured"] or port.get("switch_chip"):
            text = f"{limit['action']} is {limit['effect']}, since {limit['reason']}"
            yield ["Limit", (text, "yellow" if limit["configured"] else "dim")]


def _hold(port: Details) -> str | None:
    cause, remaining = port["hold_cause"], port["hold_remaining_s"]
    if "lastMember" in port["conditions"]:
        return f"in spite of {cause}: its bond or group would have under min_links working members"
    if not port["held"]:
        return cause and f"in spite of {cause}"
    if not cause:
        return "its release has not taken effect yet"
    if "holdLatched" in port["conditions"]:
        until = f"until `oamstack release {port['name']}`"
    elif (test := port.get("return_test")) and test["running"]:
        until = "until the link has passed a loopback test"
    elif remaining is None:
        until = f"until {port['quiet_time_s']} s after that has cleared"
    else:
        until = f"for {remaining} s more of quiet time" + (", and then a test" if port.get("return_test") else "")
    state = {"block": "blocked", "down": "set down"}.get(port["hold_action"] or "", "out of service")
    return f"{state} because of {cause}, {until}"


def _route(route: StillRouted) -> str:
    table = f" in table {route['table']}" if route["table"] != _MAIN_TABLE else ""
    owner = route.get("protocol", "static")
    return route["destination"] + table + ("" if owner in STATIC.values() else f" ({owner})")


def _routes(port: Details) -> str:
    shown = port.get("still_routed", [])[:10]
    more = port.get("still_routed_count", 0) - len(shown)
    return ", ".join(map(_route, shown)) + (f" and {more:,} more" if more else "")


def _uplinks(uplinks: Uplinks) -> tuple[str, str]:
    working, failed = uplinks["working"], [f"{name} {reason}" for name, reason in uplinks["failed"].items()]
    words = [f"{len(working)} working, {uplinks['needed']} needed", *[listed(failed)] * bool(failed)]
    return "; ".join(words), "green" if len(working) >= uplinks["needed"] else "red"


def _loop(port: Details) -> str:
    if port["peer"] or port["loopback_status"] != "noLoopback":
        return "for the loopback"
    return "until the peer, which is not heard, no longer sends test frames back"


def _ends(port: Details) -> Iterator[str]:
    ours, theirs = _end(port), _end(port["peer"]) if port["peer"] else {}
    rows: list[list[Cell]] = []
    for title in ours:
        near, far = _cells(ours[title]), _cells(theirs.get(title))
        if near or far or title != "Organization":
            rows += map(list, zip_longest([title], near or [None], far or [None], fillvalue=""))
    return table.lines(("", "THIS END", "PEER"), rows)


def _end(end: End) -> dict[str, object]:
    return {
        "MAC": end["mac"],
        "Mode": end["mode"],
        "Functions": end["functions"],
        "Flags": end["flags"],
        "Parser": end["parser"],
        "Multiplexer": end["mux"],
        "Largest OAMPDU": end["max_pdu_size"],
        "Revision": end["revision"],
        "Vendor OUI": end["oui"],
        "Vendor info": end["vendor_info"],
        "Organization": [_tlv(tlv) for tlv in end["organization_tlvs"]],
    }


def _tlv(tlv: Tlv) -> str:
    return f"{tlv['oui']} {tlv['data'][:18]}{'...' if len(tlv['data']) > 18 else ''}"


def _cells(value: object) -> list[object]:
    """A list takes a line for each of its first nine items."""
    return value[:9] if isinstance(value, list) else [value]


def _monitoring(monitors: dict[str, Monitor]) -> Iterator[str]:
    rows: list[list[Cell]] = []
    for kind, (title, unit) in _WINDOWS.items():
        rule = monitors[kind]
        window = f"{rule['window'] / 10:g} s" if unit == "s" else f"{rule['window']:,} {unit}"
        errors = rule["errors"] if rule["available"] else ("unavailable", "dim")
        rows.append([title, window, rule["threshold"], "yes" if rule["notify"] else "no", errors, rule["events"]])
    return table.lines(("MONITOR", "WINDOW", "THRESHOLD", "NOTIFY", "ERRORS", "EVENTS"), rows)


def _counters(counters: dict[str, int]) -> Iterator[str]:
    stems = [name.removesuffix("_tx") for name in counters if name.endswith("_tx")]
    rows: list[list[Cell]] = [[s.replace("_", " "), counters[f"{s}_tx"], counters[f"{s}_rx"]] for s in stems]
    rows += [[stem, None, counters[f"{stem}_rx"]] for stem in ("malformed", "looped")]
    yield from table.lines(("OAMPDUS", "SENT", "RECEIVED"), rows)
    yield ""
    lost, refused, floods = (counters[name] for name in ("frames_lost_due_to_oam", "send_errors", "floods"))
    yield f"Frames lost due to OAM: {lost}   Send errors: {refused}   Floods: {floods}"
