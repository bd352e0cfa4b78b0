"""A port as a row of a table, and in full."""

import os
import shutil
import time
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from oamstack.base.meanings import explained, meaning, spell_down, status_meaning, why_it_fell
from oamstack.base.text import listed, printable
from oamstack.cli import loss, table, terminal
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

_HEADINGS = "PORT", "STATUS", "MODE", "PEER", "FOR", "FLAPS", "NEIGHBOR", "NOTES"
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


def row(port: Summary, *, with_meanings: bool = False, short_name: bool = False) -> dict[str, Cell]:
    words = " ".join(notes(port))
    if with_meanings and (found := _meanings(port)):
        words = f"{words}  ({'; '.join(found.values())})".lstrip()
    remarks = words, "red" if port["conditions"] or port["held"] else "yellow"
    neighbor = port["neighbor"]
    if short_name and neighbor and len(neighbor) > _NAME_WIDTH:
        neighbor = f"{neighbor[: _NAME_WIDTH - 3]}..."
    return {
        "PORT": port["name"],
        "STATUS": _status(port),
        "MODE": port["mode"],
        "PEER": port["peer"] and port["peer"]["mac"],
        "FOR": _age(port["status_since"]),
        "FLAPS": port["flaps"],
        "NEIGHBOR": neighbor,
        "NOTES": remarks,
    }


def cells(ports: list[Summary], headings: Sequence[str], **form: bool) -> list[list[Cell]]:
    return [[found[heading] for heading in headings] for found in (row(port, **form) for port in ports)]


def narrowed(ports: list[Summary], headings: Sequence[str], spare: Sequence[str], width: int | None) -> list[str]:
    """The headings, without as many of the `spare` ones as gives each port one line of that width."""
    rows, kept = [row(port, short_name=True) for port in ports], list(headings)
    for heading in spare:
        if table.fits(kept, ([found[name] for name in kept] for found in rows), width):
            break
        kept.remove(heading)
    return kept


def remark(text: str) -> list[str]:
    """The lines of a remark under the table."""
    return [terminal.styled(line, "dim") for line in terminal.wrap(text, terminal.columns(), rest=2)]


def left_out(headings: Sequence[str], kept: Sequence[str]) -> list[str]:
    names = ", ".join(heading for heading in headings if heading not in kept)
    return remark(f"No room for {names}; see `oamstack show PORT`.") if names else []


def listing(ports: list[Summary]) -> list[str]:
    """The table of ports. The meaning of a row's MIB words ends its notes.

    A terminal that is too narrow for that gets a legend instead, and fewer columns if need be. A pipe gets fewer only
    if $COLUMNS is set.
    """
    if (width := terminal.columns()) is None:
        asked = shutil.get_terminal_size().columns if os.environ.get("COLUMNS") else None
        kept = narrowed(ports, _HEADINGS, _LEAST_WANTED_FIRST, asked)
        return table.lines(kept, cells(ports, kept, with_meanings=True, short_name=bool(asked)))
    if table.fits(_HEADINGS, whole := cells(ports, _HEADINGS, with_meanings=True), width):
        return table.lines(_HEADINGS, whole)
    *kept, last = narrowed(ports, _HEADINGS, _LEAST_WANTED_FIRST, width)
    # These two give way to the column of the notes, but not to long notes, which can stand under their row.
    kept = [*narrowed(ports, kept, ("MODE", "PEER"), width - len(f"  {last}")), last]
    return [*table.lines(kept, cells(ports, kept, short_name=True)), *legend(ports), *left_out(_HEADINGS, kept)]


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
    for (word, means), names in found.items():
        yield from remark(f"{word} on {listed(names)}: {means}")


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


def _ends(port: Details) -> list[str]:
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
    if not isinstance(value, list):
        return [value]
    return value if len(value) <= 9 else [*value[:9], f"and {len(value) - 9} more"]


def _monitoring(monitors: dict[str, Monitor]) -> list[str]:
    rows: list[list[Cell]] = []
    for kind, (title, unit) in _WINDOWS.items():
        rule = monitors[kind]
        window = f"{rule['window'] / 10:g} s" if unit == "s" else f"{rule['window']:,} {unit}"
        errors = rule["errors"] if rule["available"] else ("unavailable", "dim")
        rows.append([title, window, rule["threshold"], "yes" if rule["notify"] else "no", errors, rule["events"]])
    return table.lines(("MONITOR", "WINDOW", "THRESHOLD", "NOTIFY", "ERRORS", "EVENTS"), rows, keys=1)


def _counters(counters: dict[str, int]) -> Iterator[str]:
    stems = [name.removesuffix("_tx") for name in counters if name.endswith("_tx")]
    rows: list[list[Cell]] = [[s.replace("_", " "), counters[f"{s}_tx"], counters[f"{s}_rx"]] for s in stems]
    rows += [[stem, None, counters[f"{stem}_rx"]] for stem in ("malformed", "looped")]
    yield from table.lines(("OAMPDUS", "SENT", "RECEIVED"), rows)
    yield ""
    lost, refused, floods = (counters[name] for name in ("frames_lost_due_to_oam", "send_errors", "floods"))
    totals = f"Frames lost due to OAM: {lost}   Send errors: {refused}   Floods: {floods}"
    yield from terminal.wrap(totals, terminal.columns())
