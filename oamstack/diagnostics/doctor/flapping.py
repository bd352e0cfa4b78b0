"""Ports that have failed again and again."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from oamstack.base.errors import OamstackError
from oamstack.base.moments import spell_moment
from oamstack.diagnostics.doctor.check import Check
from oamstack.features.history import outages
from oamstack.features.history.explanation import Explained, explained, summary
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.history import HISTORY
from oamstack.northbound.control.replies.ports import Details

# A port flaps if it has that many outages within that time. The alert rule OamLinkFlapping has the same figures.
OUTAGES, WINDOW_S = 3, 900
_LOOK_BACK_S = 86_400
_SHOWN = 10


class Flaps(NamedTuple):
    """A port's outages. `last` is when the latest began that had enough others shortly before it."""

    outages: list[Explained]
    last: float


def recent(client: Client, ports: Sequence[Details], since: float, now: float, *, faults: bool) -> dict[str, Flaps]:
    """The ports that have flapped since then, and since their `oamstack clear`.

    With `faults`, it does not count outages that ARC silenced or for which the port was set down.
    """
    begins = {port["name"]: port["cleared_at"] or 0 for port in ports}
    by_port: dict[str, list[Explained]] = {}
    for outage in outages.find(item for item in HISTORY.stream(client, since=since) if "event" in item):
        meant = outage.cause == "loopback" or (faults and (outage.silenced or outage.cause == "adminDown"))
        if outage.port in begins and outage.start >= begins[outage.port] and not meant:
            by_port.setdefault(outage.port, []).append(explained(outage, now))
    found = {}
    for name, own in by_port.items():
        pairs = zip(own, own[OUTAGES - 1 :], strict=False)
        if ends := [last["start"] for first, last in pairs if last["start"] - first["start"] <= WINDOW_S]:
            found[name] = Flaps(own, ends[-1])
    return found


def checks(client: Client, ports: Sequence[Details], now: float) -> Iterator[Check]:
    """Flapping is a problem while it is fresh, and a warning for a day."""
    try:
        flapped = recent(client, ports, now - _LOOK_BACK_S, now, faults=False)
    except OamstackError as error:  # the history waits for the disk
        yield Check("flapping", "warning", f"The history cannot be read, so flapping is not known. {error}")
        return
    found = sorted(flapped.items(), key=lambda item: -item[1].last)
    for name, (own, last) in found[:_SHOWN]:
        detail = f"{name}: flapping, last at {spell_moment(last)}: {summary(own)}."
        remedy = (
            f"`oamstack explain {name}` tells of each. Once it is mended, `oamstack clear {name}` ends this report."
        )
        yield Check("flapping", "problem" if now - last <= WINDOW_S else "warning", detail, remedy, (name,))
    if rest := tuple(name for name, _ in found[_SHOWN:]):
        yield Check("flapping", "warning", f"{len(rest):,} more ports have flapped.", "See `oamstack explain`.", rest)
