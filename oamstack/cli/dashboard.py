"""A Grafana dashboard on the daemon's metrics: the worst links of the fleet, and one port in depth."""

from collections.abc import Iterator
from typing import Any

Panel = dict[str, Any]
_UID = "oamstack"
_SOURCE = {"type": "prometheus", "uid": "${datasource}"}
_PORT = '{instance="$instance", port="$port"}'
_TO_THE_PORT = {
    "title": "Show this port",
    "url": f"/d/{_UID}?var-instance=${{__data.fields.instance}}&var-port=${{__data.fields.port}}"
    "&${datasource:queryparam}&${__url_time_range}",
}
_COLUMNS = 24  # of Grafana's grid


def _panel(kind: str, title: str, unit: str, width: int, height: int, targets: list[dict[str, Any]]) -> Panel:
    return {
        "type": kind,
        "title": title,
        "datasource": _SOURCE,
        "gridPos": {"w": width, "h": height},
        "fieldConfig": {"defaults": {"unit": unit}, "overrides": []},
        "targets": [{"refId": chr(ord("A") + n), "datasource": _SOURCE, **target} for n, target in enumerate(targets)],
    }


def _row(title: str) -> Panel:
    return {"type": "row", "title": title, "collapsed": False, "panels": [], "gridPos": {"w": _COLUMNS, "h": 1}}


def _number(title: str, query: str) -> Panel:
    panel = _panel("stat", title, "none", 6, 4, [{"expr": query, "instant": True}])
    panel["fieldConfig"]["defaults"]["color"] = {"mode": "fixed", "fixedColor": "text"}
    return panel


def _table(title: str, query: str, value: str = "", unit: str = "none", *, lowest_first: bool = False) -> Panel:
    """A row for each series. `value` heads the column of the values; without it, only the labels are shown."""
    panel = _panel("table", title, unit, 8, 8, [{"expr": query, "instant": True, "format": "table"}])
    hidden = {"Time": True, "__name__": True, "job": True, "Value": not value}
    panel["transformations"] = [
        {"id": "organize", "options": {"excludeByName": hidden, "renameByName": {"Value": value}}}
    ]
    panel["options"] = {"sortBy": [{"displayName": value or "instance", "desc": bool(value) and not lowest_first}]}
    panel["fieldConfig"]["defaults"]["links"] = [_TO_THE_PORT]
    return panel


def _graph(title: str, unit: str, queries: dict[str, str]) -> Panel:
    """`queries` are by their legends."""
    targets = [{"expr": query, "legendFormat": legend} for legend, query in queries.items()]
    return _panel("timeseries", title, unit, 8, 8, targets)


def _worst(counter: str, *, appears_late: bool = False) -> str:
    """A counter `appears_late` if it has no series before the port's first error, which increase() would miss."""
    name = f"oamstack_{counter}_total"
    new = f"({name} unless {name} offset $__range) or " if appears_late else ""
    return f"topk(20, round({new}increase({name}[$__range])) > 0)"


def _rate(counter: str) -> str:
    return f"rate(oamstack_{counter}_total{_PORT}[$__rate_interval])"


def _increase(counter: str) -> str:
    return f"increase(oamstack_{counter}_total{_PORT}[$__rate_interval])"


def _value(gauge: str) -> str:
    return f"oamstack_{gauge}{_PORT}"


def _fleet() -> Iterator[Panel]:
    yield _row("The fleet")
    yield _number("Ports peered", "sum(oamstack_port_operational)")
    yield _number("Ports without a peer", "sum(1 - oamstack_port_operational)")
    yield _number("Ports held", "sum(oamstack_port_held)")
    alarms = 'count(oamstack_alarm_active{inhibited="false"}) or 0 * count(oamstack_build_info)'
    yield _number("Alarms that are not silenced", alarms)
    yield _table("Active alarms", "oamstack_alarm_active")
    yield _table("Most errored frames", _worst("frame_errors"), "frames")
    yield _table("Most errored frames at the peer", _worst("peer_errored_frames", appears_late=True), "frames")
    yield _table("Most lost peerings", _worst("port_flaps"), "losses")
    yield _table("Least light", "bottomk(20, oamstack_optics_rx_power_dbm)", "received", "dBm", lowest_first=True)
    yield _table("Most errors before FEC", "topk(20, oamstack_fec_bit_error_ratio > 0)", "bit error rate", "sci")


def _port() -> Iterator[Panel]:
    yield _row("One port: $instance $port")
    yield _graph("State", "bool_yes_no", {"peered": _value("port_operational"), "held": _value("port_held")})
    yield _table("OAM peer", _value("peer_info"))
    yield _table("LLDP neighbour", _value("neighbor_info"))
    yield _graph("Alarms", "bool_yes_no", {"{{alarm}}": _value("alarm_active")})
    errors = {"frames": "frame_errors", "symbols": "symbol_errors", "frames at the peer": "peer_errored_frames"}
    yield _graph("Errors a second", "short", {legend: _rate(counter) for legend, counter in errors.items()})
    seconds = {"errored": "errored", "severely errored": "severely_errored", "unavailable": "unavailable"}
    yield _graph("Bad seconds", "percentunit", {legend: _rate(f"{name}_seconds") for legend, name in seconds.items()})
    losses = {"peerings lost": _increase("port_flaps"), "carrier changes": _increase("carrier_changes")}
    yield _graph("Losses", "short", losses)
    oampdus = {name: f"sum({_rate(f'oampdus_{name}')})" for name in ("sent", "received", "malformed")}
    yield _graph("OAMPDUs", "pps", oampdus)
    yield _graph("The peer's keep-alive interval", "s", {"interval": _value("peer_interval_seconds")})
    light = {"received, lane {{lane}}": "optics_rx_power_dbm", "sent, lane {{lane}}": "optics_tx_power_dbm"}
    yield _graph("Light", "dBm", {legend: _value(gauge) for legend, gauge in light.items()})
    fec = {"before FEC": _value("fec_bit_error_ratio"), "threshold": _value("fec_bit_error_threshold_ratio")}
    yield _graph("Bit error rate", "sci", fec)
    yield _graph("Uncorrectable FEC blocks a second", "short", {"blocks": _rate("fec_uncorrectable_blocks")})


def _laid_out(panels: list[Panel]) -> Iterator[Panel]:
    """Left to right, and then down. The panels of one line have the same height."""
    x = y = 0
    for number, panel in enumerate(panels, 1):
        yield panel | {"id": number, "gridPos": panel["gridPos"] | {"x": x, "y": y}}
        if (x := x + panel["gridPos"]["w"]) == _COLUMNS:
            x, y = 0, y + panel["gridPos"]["h"]


def _variable(label: str, title: str, series: str) -> dict[str, Any]:
    query = f"label_values({series}, {label})"
    # Grafana's codes: refresh when the time range changes, and sort by number.
    choices = {"refresh": 2, "sort": 3}
    return {"name": label, "label": title, "type": "query", "datasource": _SOURCE, "query": query, **choices}


def dashboard() -> dict[str, Any]:
    variables = [
        {"name": "datasource", "label": "Data source", "type": "datasource", "query": "prometheus"},
        _variable("instance", "Host", "oamstack_port_info"),
        _variable("port", "Port", 'oamstack_port_info{instance="$instance"}'),
    ]
    return {
        "uid": _UID,
        "title": "oamstack: link OAM",
        "tags": ["oamstack"],
        "schemaVersion": 39,
        "time": {"from": "now-24h", "to": "now"},
        "refresh": "1m",
        "graphTooltip": 1,
        "templating": {"list": variables},
        "panels": list(_laid_out([*_fleet(), *_port()])),
    }
