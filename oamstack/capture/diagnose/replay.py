"""What happened on the links of a capture, and why: the document that `replay --json` prints.

It does not drive the Node. It follows each station from its frames, and shares only the codec and the discovery table
with the daemon.
"""

from dataclasses import replace

from oamstack.base.text import label
from oamstack.capture.align import merges
from oamstack.capture.align.deduplicator import Deduplicator
from oamstack.capture.align.duplicates import Copies
from oamstack.capture.align.joined import Joined, name_files
from oamstack.capture.describe import Fields, identity, info_fields, read_lldpdu
from oamstack.capture.diagnose import artefacts
from oamstack.capture.diagnose.findings import BY_TIMING
from oamstack.capture.diagnose.link import CapturedLink
from oamstack.capture.diagnose.peering import End
from oamstack.capture.diagnose.report import Report
from oamstack.capture.diagnose.vendors import vendor
from oamstack.capture.read.frames import PLAIN, Capture, CaptureInterface, Frame
from oamstack.wire.oampdu import is_oampdu

LOSS_TIME = 5.0
_LINK_LIMIT, _STATION_LIMIT = 8192, 16_384
_INFO_KEYS = "mode", "functions", "max_pdu_size", "oui", "vendor_info", "version", "revision"


def explain(*captures: Capture, loss_time: float = LOSS_TIME) -> Fields:
    """Diagnoses the captures, and gives their stations, timeline, findings and notes.

    `loss_time` is the seconds of silence after which the stations drop a peer.
    """
    report = Report()
    joined = Joined(captures) if len(captures) > 1 else None
    deduplicator = Deduplicator(joined or captures[0])
    links = _Links(report, loss_time, deduplicator.timed)
    late: dict[CaptureInterface, Copies] = {}
    for batch in deduplicator:
        links.follow(batch)
        if report.accused:
            late |= deduplicator.look_again(report.accused)
            report.accused.clear()

    for sentence in joined.notes if joined else ():
        report.note(sentence)
    disordered = artefacts.note_copies(deduplicator.copies, late, report) | (joined.unsure if joined else set())
    copied = {link.name for link in deduplicator.copies | late}
    for captured in links.captured:
        captured.finish(
            copied=bool(joined) or captured.link.name in copied, disordered=captured.link.name in disordered
        )
    for captured in links.captured if deduplicator.whole and not joined else ():
        _allow_for_merge(captured, deduplicator.whole, report, loss_time)
    if count := links.unfollowed:
        report.note(f"There are too many stations or links to follow them all; {count:,} OAMPDUs are left out.")
    for capture in captures:
        if lack := capture.lacks_oam():
            report.note(lack)
    stations = [_station(captured, source, end) for captured in links.captured for source, end in captured.ends.items()]
    timeline, findings = report.timeline(), report.findings()
    for entry in stations + timeline + findings if joined else ():
        name_files(entry)
    return {
        "frames": sum(capture.total for capture in captures),
        "oampdus": sum(capture.oampdus for capture in captures),
        "lldpdus": sum(capture.lldpdus for capture in captures),
        "stations": stations,
        "timeline": timeline,
        "timeline_omitted": report.omitted,
        "findings": findings,
        "notes": report.notes,
        "warnings": [warning for capture in captures for warning in capture.warnings],
    }


def _allow_for_merge(captured: CapturedLink, frames: list[Frame], report: Report, loss_time: float) -> None:
    """Makes a finding only possible if the frames can be read as two merged captures that show no sign of it."""
    ends = {end.id.mac: end.id for end in captured.ends.values()}
    if not (proven := {(mac, kind) for mac, station_id in ends.items() for kind in report.proven(station_id)}):
        return
    frames = [frame for frame in frames if frame[2].name == captured.link.name and is_oampdu(frame[3])]
    for delay, reading in merges.readings(frames, too_fast=any(kind == "tooFast" for _, kind in proven)):
        trial = Report()
        links = _Links(trial, loss_time, timed=True)
        links.follow(reading)
        for one in links.captured:
            one.finish(copied=False, disordered=False)
        left = {(f["station"], f["kind"]): f["certain"] for f in trial.findings() if f["kind"] in BY_TIMING}
        if proven - left.keys() and all(key in proven for key, certain in left.items() if certain):
            artefacts.note_merge(captured.link, delay, report)
            for mac, kind in proven - left.keys():
                report.doubt(ends[mac], [kind])
            if not (proven := proven & left.keys()):
                return


class _Links:
    def __init__(self, report: Report, loss_time: float, timed: bool) -> None:
        self._report, self._loss_time, self._timed = report, loss_time, timed
        self.captured: list[CapturedLink] = []
        self._by_name: dict[str, tuple[int, CapturedLink]] = {}
        self._stations = self.unfollowed = 0

    def follow(self, frames: list[Frame]) -> None:
        latest = captured = None
        for frame, time, link, data, oddities in frames:
            if link is not latest:
                latest, captured = link, self._find(link, data[6:12], time)
            if captured is None:
                self.unfollowed += is_oampdu(data)
                continue
            end = captured.ends.get(data[6:12])
            # Nearly every frame of a long capture is a keep-alive that equals the one before.
            steady = end and data == end.steady and oddities is PLAIN and not (end.outgoing or captured.watchful)
            if steady and end and end.repeat(frame, time):
                captured.clock = time
                continue
            if not is_oampdu(data):
                captured.hear_lldp(data, oddities)
                continue
            if not end and self._stations < _STATION_LIMIT:
                end = captured.admit(data[6:12], frame, oddities.outgoing)
                self._stations += bool(end)
            if end:
                captured.receive(end, data, oddities, frame, time)
            else:
                self.unfollowed += 1

    def _find(self, link: CaptureInterface, source: bytes, time: float) -> CapturedLink | None:
        """The CapturedLink that follows this link, made if need be. None if there are too many.

        A link goes on in a later section of the file if the same stations do.
        """
        section, captured = self._by_name.get(link.name, (None, None))
        if captured and section == link.section:
            return captured
        if not (captured and (source in captured.ends or source in captured.lldp) and time >= captured.clock):
            if len(self.captured) >= _LINK_LIMIT:
                return None
            timed = self._timed and link.timed
            captured = CapturedLink(replace(link, timed=timed), len(self.captured), self._report, self._loss_time)
            self.captured.append(captured)
        self._by_name[link.name] = link.section, captured
        return captured


def _station(captured: CapturedLink, source: bytes, end: End) -> Fields:
    info = info_fields(end.local) if end.local else {}
    lldpdu = read_lldpdu(*captured.lldp[source])[0] if source in captured.lldp else None
    return {
        "mac": end.id.mac,
        "link": end.id.link,
        "vendor": (vendor(end.local.oui) if end.local else None) or vendor(source),
        **{key: info.get(key) for key in _INFO_KEYS},
        "oper_status": label(end.status) if end.status else None,
        "loopback_status": label(end.loopback_status),
        "peer": end.peer.id.mac if end.peer else None,
        "oampdus": end.count,
        "first_frame": end.first_frame,
        "last_frame": end.frame,
        "lldp": identity(lldpdu) if lldpdu else None,
    }
