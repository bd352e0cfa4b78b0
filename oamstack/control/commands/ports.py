"""Commands that report on the daemon and its ports."""

import heapq
from collections.abc import Iterator

from oamstack.control import views
from oamstack.control.command import Commands, Items
from oamstack.control.watching import Watching
from oamstack.link.eventlog import LogEntry
from oamstack.link.events import EventLogged
from oamstack.node.port import Port
from oamstack.node.runtime import Runtime

COMMANDS = Commands()


@COMMANDS.add("status")
async def status(runtime: Runtime) -> Items:
    yield runtime.status()


@COMMANDS.add("idle-patterns")
async def idle_patterns(runtime: Runtime) -> Items:
    node = runtime.stack.node
    yield {"patterns": node.matcher.idle_patterns([port.interface for port in node.in_order()])}


@COMMANDS.add("show")
async def show(runtime: Runtime, port: str | None = None, brief: bool = False) -> Items:
    node = runtime.stack.node
    for found in node.select(port):
        yield views.summary(found) if brief else views.in_full(found, runtime.now())


def _entries(port: Port) -> Iterator[tuple[Port, LogEntry]]:
    return ((port, entry) for entry in list(port.entity.log.entries.values()))


@COMMANDS.add("events")
async def events(runtime: Runtime, port: str | None = None, follow: bool = False) -> Items:
    node = runtime.stack.node
    logs = [_entries(found) for found in node.select(port)]
    with Watching(node, EventLogged, lambda source, _: follow and port in (None, source.name)) as news:
        for source, entry in heapq.merge(*logs, key=lambda pair: pair[1].time):
            yield views.log_entry(node, source, entry)
        while follow:
            source, event = await news.next()
            yield views.log_entry(node, source, event.entry)
