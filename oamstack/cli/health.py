"""`oamstack health`."""

import math
import sys
import time

from oamstack.base.meanings import spell_down
from oamstack.cli import loss, table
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
from oamstack.northbound.control.replies.health import HEALTH, Fec, Gauge, Optics, Report, Series

_UNAVAILABLE = "unavailable", "dim"
_TITLES = {
    "errored_frames": "errored frames",
    "symbol_errors": "symbol errors",
    "errored_seconds": "errored seconds",
    "severely_errored_seconds": "severely errored s",
    "unavailable_seconds": "unavailable seconds",
    "fec_corrected_blocks": "FEC corrected",
    "fec_uncorrectable_blocks": "FEC uncorrectable",
    "peer_errored_frames": "peer: errored frames",
    "peer_symbol_errors": "peer: symbol errors",
    "peer_errored_seconds": "peer: errored s",
}
_BINS, _BRIEF = 96, 8


def sparkline(bins: list[int]) -> str:
    """Any count at all stands out from none."""
    marks = "·▁▂▃▄▅▆▇█" if (sys.stdout.encoding or "").lower().startswith("utf") else "._,-~=+*#"
    most = max(bins, default=0) or 1
    return "".join(marks[-(-count * 8 // most)] for count in bins)


def _total(series: Series | None) -> Cell:
    return f"{series['total']:,}" if series else _UNAVAILABLE


def _rate(fec: Fec | None) -> str | None:
    if not fec or fec["ber"] is None:
        return None
    return f"{'>' if fec['corrected_bits'] is None else ''}{fec['ber']:.1e}" if fec["ber"] else "0"


def _row(port: Report) -> list[Cell]:
    errors, power = port["errors"], port["optics"] and port["optics"]["rx_power_dbm"]
    here = errors["errored_frames"]
    return [
        port["name"],
        "up" if port["up"] else ("down", "red"),
        _total(here),
        sparkline(here["bins"][-_BRIEF:] or [0] * _BRIEF) if here else None,
        _total(errors["peer_errored_frames"]),
        _rate(port["fec"]),
        min(lane["value"] for lane in power["lanes"]) if power else None,
        (port["verdict"] or "", "yellow"),
    ]


def _fec(fec: Fec | None) -> Cell:
    if not fec:
        return _UNAVAILABLE
    counts = ("corrected", fec["corrected_blocks"]), ("uncorrectable", fec["uncorrectable_blocks"])
    words = [fec["mode"] or "unknown mode", *(f"{n:,} {name} blocks" for name, n in counts if n is not None)]
    if rate := _rate(fec):
        words.append(f"bit error rate before FEC {rate} (alarm at {fec['ber_threshold']:.0e})")
    return ", ".join(words)


def _facts(port: Report) -> list[str]:
    optics, refresh, changes = port["optics"], port["counter_refresh_ms"], port["carrier_changes"]
    module = optics and f"{optics['vendor']} {optics['part']} ({optics['standard']}), read {optics['age_s']:.0f} s ago"
    facts: list[list[Cell]] = [
        ["Port", port["name"] + (f" ({port['driver']})" if port["driver"] else "")],
        [
            "Link",
            "up"
            if port["up"]
            else (": ".join(filter(None, [spell_down(port.get("link_down")), port["down_reason"]])), "red"),
        ],
        ["Carrier changes", _UNAVAILABLE if changes is None else f"{changes:,}"],
        ["Counters", refresh and f"refreshed every {refresh / 1000:g} s"],
        ["Errors", not port["enabled"] and "not counted, since OAM is not enabled on this port"],
        *loss.facts(port.get("loss")),
        ["FEC", _fec(port["fec"])],
        ["Optics", module or (f"unavailable: {port['optics_unavailable']}", "dim")],
        ["Module state", optics and optics.get("state")],
    ]
    return table.lines((), [fact for fact in facts if fact[1]])


def _errors(port: Report) -> list[str]:
    """Time before the counts began is left out. In a narrow terminal, a mark stands for several quarter hours."""
    shown = max(min(math.ceil((port["bins_end"] - port["counted_since"]) / port["bin_s"]), _BINS), 1)
    since = time.strftime("%H:%M", time.localtime(port["bins_end"] - shown * port["bin_s"]))
    errors = port["errors"]
    counts = {title: errors[name] for name, title in _TITLES.items() if errors[name] or not name.startswith("fec")}
    headings, rows = ("LAST 24 HOURS", "TOTAL"), [[title, _total(series)] for title, series in counts.items()]
    step = math.ceil(shown / table.room_beside(headings, rows, _BINS))
    for row, series in zip(rows, counts.values(), strict=True):
        bins = (series["bins"][-shown:] or [0] * shown) if series else []
        row.append(sparkline([sum(bins[at : at + step]) for at in range(0, len(bins), step)]))
    return table.lines((*headings, f"EACH {15 * step} MIN FROM {since}"), rows)


def _levels(optics: Optics) -> list[str]:
    gauges: dict[str, Gauge | None] = {
        "receive dBm": optics["rx_power_dbm"],
        "transmit dBm": optics["tx_power_dbm"],
        "bias mA": optics["bias_ma"],
        "temperature C": optics["temperature_c"],
        "supply V": optics.get("voltage_v"),
    }
    rows: list[list[Cell]] = []
    for title, gauge in gauges.items():
        if not gauge:
            rows.append([title, "", _UNAVAILABLE, "", "", ""])
            continue
        limits = gauge["limits"]
        warning = limits and f"{limits['low_warning']:.2f} to {limits['high_warning']:.2f}"
        alarm = limits and f"{limits['low_alarm']:.2f} to {limits['high_alarm']:.2f}"
        for level in gauge["lanes"]:
            state = level["state"], "green" if level["state"] in ("ok", None) else "red"
            lane = level["lane"] if len(gauge["lanes"]) > 1 else ""
            rows.append([title, lane, f"{level['value']:.2f}", state, warning, alarm])
    return table.lines(("OPTICS", "LANE", "NOW", "STATE", "WARNING LIMITS", "ALARM LIMITS"), rows, keys=2)


def health(port: OptionalPort = None, more: MorePorts = None, as_json: AsJson = False, socket: Socket = None) -> None:
    """Show errors over time, FEC and optics: of every enabled port in a table, or of one in full."""
    ports = list(HEALTH.stream(client(socket), port=joined(port, more)))
    if as_json:
        print_json({"ports": ports})
    elif not ports:
        print_wrapped("No port is enabled; give `oamstack run` a pattern, or add a [[port]] block.")
    elif port is None or len(ports) > 1:
        headings = "PORT", "LINK", "ERRORS 24 H", "LAST 2 H", "AT PEER", "FEC BER", "RX DBM", "VERDICT"
        print_table(headings, map(_row, ports))
    else:
        (found,) = ports
        sections = _facts(found), found["enabled"] and _errors(found), found["optics"] and _levels(found["optics"])
        print("\n\n".join("\n".join(section) for section in sections if section))
        if found["verdict"]:
            print()
            print_wrapped(found["verdict"], "Verdict  ", "yellow")
