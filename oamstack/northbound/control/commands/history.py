"""`oamstack history`."""

from collections import deque
from typing import cast

from oamstack.base.errors import OamstackError
from oamstack.config import patterns
from oamstack.features.history.reader import Reader
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.history import HISTORY, Entry, HistoryArguments, Position
from oamstack.northbound.runtime import Runtime

HANDLERS = Handlers()


@HANDLERS.add(HISTORY)
async def history(runtime: Runtime, args: HistoryArguments) -> Items[Entry | Position]:
    """A client that comes back gives `after`, and its port may have gone meanwhile."""
    history_store = runtime.history_store
    await history_store.save()  # what has been shown survives a crash
    names = None if args.port is None else _names(runtime, args.port, returning=args.after is not None)
    only = next(iter(names)) if names and len(names) == 1 else None
    position = args.after or 0
    if args.last and names and not only:
        position = max(position, await _before_last(history_store, args.last, names))
    elif args.last is not None:
        position = max(position, await history_store.before_last(args.last, only))
    complete = args.after is not None  # whether the client expects every entry from here on
    while True:
        page = await history_store.read(position, only, args.since, args.events)
        for entry in page.entries:
            if (names is None or entry["port"] in names) and (not args.events or entry["event"] in args.events):
                yield cast(Entry, entry)
        position = page.through
        yield {"through": position, "missed": page.missed and complete, "problem": history_store.problem}
        if not page.more:
            if not args.follow:
                return
            complete = True
            await history_store.wait(position)


def _names(runtime: Runtime, text: str, *, returning: bool) -> set[str]:
    """A port that has gone is found by its name only."""
    words = patterns.split(text)
    if text and runtime.history_store.knows(text):
        return {text}
    try:
        gone = [word for word in words if runtime.history_store.knows(word)]
        return set(runtime.stack.node.ports.names([text], gone))
    except OamstackError:
        if returning and words == [text] and patterns.is_plain(text):
            return {text}
        raise


async def _before_last(history_store: Reader, count: int, names: set[str]) -> int:
    ids: deque[int] = deque(maxlen=count)
    position, more = 0, True
    while more:
        entries, position, more, _ = await history_store.read(position, None, 0)
        ids.extend(entry["id"] for entry in entries if entry["port"] in names)
    return ids[0] - 1 if ids else position
