"""What `replay` found, for people."""

from itertools import zip_longest

from oamstack.capture.describe import Fields
from oamstack.cli.common import print_table, print_wrapped
from oamstack.cli.table import Cell
from oamstack.cli.terminal import styled

_STYLES = {"operational": "green", "loopbackStarted": "yellow"} | dict.fromkeys(
    ("peerLost", "dyingGasp", "linkFault", "criticalEvent"), "red"
)


def show(result: Fields) -> None:
    if result["stations"]:
        several = len({station["link"] for station in result["stations"]}) > 1
        _heading(f"Stations ({result['oampdus']:,} OAMPDUs in {result['frames']:,} frames)", first=True)
        headings = ["LINK"] * several + ["STATION", "VENDOR", "MODE", "FUNCTIONS", "MAX SIZE", "LAST STATUS", "LLDP"]
        print_table(headings, ([station["link"]] * several + _station(station) for station in result["stations"]))

        _heading("Timeline")
        headings = ["LINK"] * several + ["TIME", "FRAME", "STATION", "EVENT", "DETAIL"]
        print_table(headings, ([entry["link"]] * several + _moment(entry) for entry in result["timeline"]))
        if result["timeline_omitted"]:
            omitted = result["timeline_omitted"]
            print_wrapped(f"{omitted:,} entries from the middle are left out; `editcap -r` cuts out a part.")

        _heading("Findings" if result["findings"] else "No findings.")
        for number, finding in enumerate(result["findings"], 1):
            _finding(number, finding, several)
        if result["notes"]:
            _heading("Notes")
    for note in result["notes"]:
        print_wrapped(note)


def _heading(text: str, *, first: bool = False) -> None:
    print(("" if first else "\n") + styled(text, "bold underline"))


def _station(station: Fields) -> list[Cell]:
    lldp = station["lldp"]
    return [
        station["mac"],
        station["vendor"],
        station["mode"],
        ",".join(name.removesuffix("Support") for name in station["functions"] or ()) or None,
        station["max_pdu_size"],
        station["oper_status"],
        f"{lldp['system_name'] or lldp['chassis_id']} port {lldp['port_id']}" if lldp else None,
    ]


def _frame(number: int, file: str | None) -> int | str:
    return f"{file}:{number}" if file else number


def _moment(entry: Fields) -> list[Cell]:
    event = entry["event"], _STYLES.get(entry["event"], "")
    return [f"{entry['time']:.3f}", _frame(entry["frame"], entry.get("file")), entry["station"], event, entry["detail"]]


def _finding(number: int, finding: Fields, several: bool) -> None:
    certainty, style = ("certain", "bold red") if finding["certain"] else ("possible", "yellow")
    where = f" on {finding['link']}" if several else ""
    places = [_frame(*place) for place in zip_longest(finding["frames"], finding.get("files", ()))]
    frames = ", ".join(map(str, places))
    if (last := _frame(finding["last_frame"], finding.get("last_file"))) not in places:
        frames += f" ... {last} ({finding['count']:,} times)"
    if number > 1:
        print()
    title = f"{finding['title']} ({finding['kind']}), {finding['station']}{where}"
    print_wrapped(title, f"{number}. {certainty}: ", style)
    print_wrapped(frames, "   frames  ")
    print_wrapped(finding["rule"], "   rule    ")
    print_wrapped(finding["cause"], "   cause   ")
