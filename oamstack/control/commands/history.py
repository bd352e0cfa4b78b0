"""`oamstack history`."""

from typing import Annotated, cast

from msgspec import Meta

from oamstack.control.handler import Handlers, Items
from oamstack.control.replies.history import HISTORY, Entry, Position
from oamstack.stack.runtime import Runtime

HANDLERS = Handlers()
Number = Annotated[int, Meta(ge=0, le=2**62)]


@HANDLERS.add(HISTORY)
async def history(
    runtime: Runtime,
    port: str | None = None,
    follow: bool = False,
    since: float = 0,
    last: Number | None = None,
    after: Number | None = None,
) -> Items[Entry | Position]:
    """A client that comes back gives `after`, and its port may have gone meanwhile."""
    archive = runtime.archive
    await archive.save()  # what has been shown survives a crash
    if port is not None and after is None and not (port and archive.knows(port)):
        port = runtime.stack.node.ports.named(port).name
    position = max(after or 0, 0 if last is None else await archive.before_last(last, port))
    complete = after is not None  # whether the client expects every entry from here on
    while True:
        page = await archive.read(position, port, since)
        for entry in page.entries:
            yield cast(Entry, entry)
        position = page.through
        yield {"through": position, "missed": page.missed and complete, "problem": archive.problem}
        if not page.more:
            if not follow:
                return
            complete = True
            await archive.wait(position)
