"""Finds each port's uplinks, and refuses a port that would follow itself."""

import graphlib
from collections.abc import Collection, Iterable, Mapping

from oamstack.base.errors import UsageError
from oamstack.base.interface import Interface
from oamstack.base.text import printable
from oamstack.config import patterns
from oamstack.config.errors import InvalidConfig, Mistake
from oamstack.config.model import Config, Origin
from oamstack.config.resolve import Matcher

Patterns = tuple[str, ...]


def find_cycle(uplinks: Mapping[Interface, Patterns]) -> list[Interface]:
    """Ports of which each follows the next, with the first one again at the end. Empty if there is no cycle."""
    followers = [port for port, wanted in uplinks.items() if wanted]
    named = {wanted: [port for port in followers if patterns.matches(wanted, port)] for wanted in {*uplinks.values()}}
    try:
        graphlib.TopologicalSorter({port: named[uplinks[port]] for port in followers}).prepare()
    except graphlib.CycleError as error:
        return list(reversed(error.args[1]))
    return []


def describe(cycle: Iterable[Interface]) -> str:
    path = " -> ".join(printable(port.name).replace("~", "*") for port in cycle)
    return f"The uplinks form a cycle, {path}, whose ports would wait for each other for ever"


def refuse_cycle(uplinks: Mapping[Interface, Patterns]) -> None:
    """Raises UsageError."""
    if cycle := find_cycle(uplinks):
        raise UsageError(_refusal(cycle))


def _refusal(cycle: Iterable[Interface]) -> str:
    return f"{describe(cycle)}; set uplinks = [] on one of them."


def check(config: Config, interfaces: Collection[Interface] = ()) -> None:
    """Raises UsageError if the file gives a cycle among these interfaces, or among ports that its patterns name."""
    for origin, message in errors(config, interfaces):
        raise InvalidConfig([Mistake(origin, message)])


def errors(config: Config, interfaces: Collection[Interface] = ()) -> list[tuple[Origin, str]]:
    """The first error that `check` finds, with the place of an `uplinks` key that has a part in it."""
    blocks = [block for block in config.ports if block.values.get("uplinks")]
    if not blocks:
        return []
    try:
        patterns.check_size({pattern for block in blocks for pattern in block.values["uplinks"]})
    except UsageError as error:
        return [(blocks[-1].origin("uplinks"), str(error))]
    named = dict.fromkeys(pattern for block in blocks for pattern in (*block.values["uplinks"], *block.match))
    samples = [patterns.sample(pattern) for pattern in named if not pattern.startswith("!")]
    matcher = Matcher(config)
    for ports in samples, interfaces:
        if cycle := find_cycle({port: tuple(matcher.configured(port).values.get("uplinks", ())) for port in ports}):
            block = [block for block in matcher.deciding(cycle[0]) if "uplinks" in block.values][-1]
            return [(block.origin("uplinks"), _refusal(cycle))]
    return []
