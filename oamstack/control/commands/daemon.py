"""Commands about the daemon itself."""

from oamstack.base.text import printable
from oamstack.control.handler import Handlers, Items
from oamstack.control.replies.daemon import RELOAD, RESTART, STATUS, Reloaded, Restarting
from oamstack.stack.runtime import Runtime
from oamstack.stack.status import Status

HANDLERS = Handlers()


@HANDLERS.add(STATUS)
async def status(runtime: Runtime) -> Items[Status]:
    yield runtime.status()


@HANDLERS.add(RELOAD)
async def reload(runtime: Runtime) -> Items[Reloaded]:
    await runtime.reload()
    path = runtime.stack.node.settings.config.path
    yield {"file": path and printable(path)}


@HANDLERS.add(RESTART)
async def restart(runtime: Runtime) -> Items[Restarting]:
    await runtime.restart()
    yield {"restarts": runtime.status()["restarts"]}
