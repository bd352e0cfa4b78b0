"""Allows for what capturing did to the frames: duplicates, merged clocks, missing times and a mirror's tags.

These are told in notes, and are not held against a station.
"""

from oamstack.capture.align.beats import TOLERANCE
from oamstack.capture.align.duplicates import Copies
from oamstack.capture.diagnose.findings import BY_TIMING
from oamstack.capture.diagnose.report import Report
from oamstack.capture.diagnose.station import Station
from oamstack.capture.read.frames import CaptureInterface

_BUNCHED = 0.75  # seconds for 11 frames of a lawful sender, if a network delayed them unevenly
_ONLY_POSSIBLE = "findings that depend on timing are only possible"
_SEPARATELY = "Give `oamstack replay` the separate files, and it lines them up."


def note_copies(
    removed: dict[CaptureInterface, Copies], late: dict[CaptureInterface, Copies], report: Report
) -> set[str]:
    """Adds a note for each link with duplicate frames, and gives the names of the links that are out of order.

    `late` has copies that were seen only near a finding.
    """
    disordered = set()
    for link, copies in (removed | late).items():
        first = removed.get(link)
        if first and abs(first.delay - copies.delay) <= TOLERANCE:
            copies = first
        if copies.delay:
            what = (
                f"Frames{_on(link)} appear again {copies.delay:,.3f} s later, as when captures of both ends are merged "
            )
            what += "and their clocks differ."
        else:
            times = "twice" if copies.extra == 1 else f"{copies.extra + 1} times"
            what = f"Frames{_on(link)} were saved {times}, as when a mirror copies them at two places."
        if copies is not first:
            report.note(f"{what} So {_ONLY_POSSIBLE}.")
        elif copies.complete:
            report.note(f"{what} The {copies.dropped:,} copies are left out.")
            continue
        else:
            what += (
                f" The {copies.dropped:,} copies are left out. Not every frame has an exact one, so {_ONLY_POSSIBLE}."
            )
            report.note(f"{what} {_SEPARATELY}" if copies.delay else what)
        disordered.add(link.name)
    return disordered


def note_merge(link: CaptureInterface, delay: float, report: Report) -> None:
    report.note(
        f"Frames{_on(link)} appear again {delay:,.3f} s later, so this may be two captures that were merged, with "
        f"clocks that differ. Findings that this would explain are only possible. {_SEPARATELY}"
    )


def _on(link: CaptureInterface) -> str:
    return "" if link.name == "0" else f" on {link.name}"


def allow_for(
    link: CaptureInterface, stations: list[Station], report: Report, lead: float, *, copied: bool, disordered: bool
) -> None:
    """Withdraws, or makes only possible, the findings on a link that the way it was captured could explain.

    `lead` is the seconds by which one direction was seen to run ahead of the other.
    """
    if not link.timed:
        report.note(f"The capture has no times, so rates and silences are not judged, and other {_ONLY_POSSIBLE}.")
    elif lead:
        report.note(
            f"A station repeats what its peer says only {lead:,.1f} s later, so the two directions were saved by "
            f"clocks that differ, and {_ONLY_POSSIBLE}. {_SEPARATELY}"
        )
    # Two captures of a fast link that are half a beat apart look like one beat of twice the rate.
    both_fast = len(stations) == 2 and all(station.fastest < 1 and not station.floods for station in stations)
    if both_fast and link.timed and not disordered:
        report.note(f"Both stations seem too fast, as in two merged captures of one link, so {_ONLY_POSSIBLE}.")
    for station in stations:
        station_id = station.id
        _allow_for_tag(station, report, copied=copied)
        if not link.timed:
            report.withdraw(station_id, "tooFast", certain=True)
        if disordered or lead or both_fast or not link.timed:
            report.doubt(station_id, BY_TIMING)
        if link.mirrored and station.fastest > _BUNCHED:
            report.doubt(station_id, ["tooFast"])
        if link.printed:  # a router prints only the start of a long frame
            report.doubt(station_id, ["malformed"])


def _allow_for_tag(station: Station, report: Report, *, copied: bool) -> None:
    """Withdraws or doubts a "tagged" finding if a mirror may have added the tag.

    A mirror tags all that it copies. A peer ignores tagged OAMPDUs, so one that accepts the station saw no tag.
    """
    if not station.tagged:
        return
    if not copied and station.first_frame < station.tagged[0] and station.tagged[1] < station.frame:
        return
    if station.ever_accepted:
        report.withdraw(station.id, "tagged", certain=True)
        report.note("OAMPDUs have a VLAN tag, yet their peer accepts them, so a mirror likely added the tag.")
    else:
        report.doubt(station.id, ["tagged"])
