"""`oamstack events`."""

import heapq
from collections.abc import Iterator

from oamstack.base.text import label
from oamstack.link.eventlog import LogEntry
from oamstack.link.events import EventLogged
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.events import EVENTS, Event, EventsArguments
from oamstack.northbound.control.watching import Watching
from oamstack.northbound.runtime import Runtime

HANDLERS = Handlers()


def _entries(port: Port) -> Iterator[tuple[Port, LogEntry]]:
    return ((port, entry) for entry in list(port.entity.log.entries.values()))


@HANDLERS.add(EVENTS)
async def events(runtime: Runtime, args: EventsArguments) -> Items[Event]:
    node = runtime.stack.node
    chosen = node.ports.select(args.port)
    logs, names = [_entries(found) for found in chosen], {found.name for found in chosen}
    with Watching(
        node, EventLogged, lambda source, _: args.follow and (args.port is None or source.name in names)
    ) as news:
        for source, entry in heapq.merge(*logs, key=lambda pair: pair[1].time):
            yield _describe(node, source, entry)
        while args.follow:
            source, event = await news.next()
            yield _describe(node, source, event.entry)


def _describe(node: Node, port: Port, entry: LogEntry) -> Event:
    return {
        "port": port.name,
        "ifindex": port.ifindex,
        "index": entry.index,
        "time": round(node.wall(entry.time), 3),
        "type": label(entry.type),
        "location": label(entry.location),
        "oui": entry.oui.hex(":"),
        "window": entry.window,
        "threshold": entry.threshold,
        "value": entry.value,
        "running_total": entry.running_total,
        "event_total": entry.event_total,
        "data": entry.data.hex() or None,
    }
