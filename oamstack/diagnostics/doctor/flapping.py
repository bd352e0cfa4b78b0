"""Words the daemon's finding that a port flaps, or did so in the last day, with the outages from its history."""

from collections.abc import Iterator, Sequence

from oamstack.base.errors import OamstackError
from oamstack.base.moments import spell_moment
from oamstack.diagnostics.doctor.check import Check, Level
from oamstack.features.history import outages
from oamstack.features.history.explanation import Summary, explained
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.history import HISTORY
from oamstack.northbound.control.replies.ports import Details

_LOOK_BACK_S = 86_400
_SHOWN = 10


def _level(*ports: Details) -> Level:
    flaps_now = any(found["finding"] == "flapping" for port in ports for found in port.get("findings", ()))
    return "problem" if flaps_now else "warning"


def _flapped_at(port: Details, now: float) -> float | None:
    """A change of its settings can make a port flap with no new failure."""
    without_alarm = any(found["finding"] == "flapping" and not found["alarm"] for found in port.get("findings", ()))
    return port.get("flapped_at") or (now if without_alarm else None)


def _outages(client: Client, port: Details, now: float) -> str:
    since = max(now - _LOOK_BACK_S, port["cleared_at"] or 0)
    try:
        found = outages.find(item for item in HISTORY.stream(client, port=port["name"], since=since) if "event" in item)
    except OamstackError:  # the history waits for the disk
        return "the history cannot be read"
    summary = Summary(explained(outage, now) for outage in found if outage.cause != "loopback")
    return str(summary) if summary.count else "the history no longer has its outages"


def checks(client: Client, ports: Sequence[Details], now: float) -> Iterator[Check]:
    """Flapping is a problem while it lasts, and a warning for a day."""
    flapped = [(at, port) for port in ports if (at := _flapped_at(port, now))]
    flapped.sort(key=lambda item: -item[0])
    for at, port in flapped[:_SHOWN]:
        name = port["name"]
        detail = f"{name}: flapping, last at about {spell_moment(at)}: {_outages(client, port, now)}."
        remedy = (
            f"`oamstack explain {name}` tells of each. Once it is mended, `oamstack clear {name}` ends this report."
        )
        yield Check("flapping", _level(port), detail, remedy, (name,))
    if rest := [port for _, port in flapped[_SHOWN:]]:
        detail, names = f"{len(rest):,} more ports have flapped.", tuple(port["name"] for port in rest)
        yield Check("flapping", _level(*rest), detail, "See `oamstack explain`.", names)
