"""Commands about the daemon itself."""

from oamstack.control.handler import Handlers, Items
from oamstack.control.replies.daemon import RELOAD, STATUS, Reloaded
from oamstack.node.runtime import Runtime
from oamstack.node.status import Status
from oamstack.text import printable

HANDLERS = Handlers()


@HANDLERS.add(STATUS)
async def status(runtime: Runtime) -> Items[Status]:
    yield runtime.status()


@HANDLERS.add(RELOAD)
async def reload(runtime: Runtime) -> Items[Reloaded]:
    await runtime.reload()
    path = runtime.stack.node.config.path
    yield {"file": path and printable(path)}
