"""Commands about the daemon itself."""

from oamstack.base.text import printable
from oamstack.node import review
from oamstack.northbound.control.command import NoArguments
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.daemon import (
    RELOAD,
    RESTART,
    STATUS,
    WARNINGS,
    Advice,
    Reloaded,
    Report,
    Restarting,
)
from oamstack.northbound.control.reviewing import off_loop
from oamstack.northbound.runtime import Runtime

HANDLERS = Handlers()


@HANDLERS.add(STATUS)
async def status(runtime: Runtime, _: NoArguments) -> Items[Report]:
    yield {**runtime.status(), "history_problem": runtime.history_store.problem}


@HANDLERS.add(WARNINGS)
async def warnings(runtime: Runtime, _: NoArguments) -> Items[Advice]:
    for advice in await off_loop(review.of_node(runtime.stack.node)):
        yield {
            "kind": advice.kind,
            "text": advice.text,
            "reason": advice.reason,
            "remedy": advice.remedy,
            "ports": list(advice.ports),
        }


@HANDLERS.add(RELOAD)
async def reload(runtime: Runtime, _: NoArguments) -> Items[Reloaded]:
    await runtime.reload()
    path = runtime.stack.node.settings.config.path
    advice = await off_loop(review.of_node(runtime.stack.node))
    yield {"file": path and printable(path), "warnings": [found.text for found in advice]}


@HANDLERS.add(RESTART)
async def restart(runtime: Runtime, _: NoArguments) -> Items[Restarting]:
    await runtime.restart()
    yield {"restarts": runtime.status()["restarts"]}
