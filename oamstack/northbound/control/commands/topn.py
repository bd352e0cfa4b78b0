"""`oamstack top`."""

import asyncio

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import label, nearest, printable
from oamstack.features.topn.part import TopN
from oamstack.features.topn.report import Entry, Query, SampleType
from oamstack.features.topn.variables import VARIABLES, Variable
from oamstack.northbound.control.command import Empty, NoArguments
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.topn import TOP, TOP_VARIABLES, Counter, Report, TopArguments
from oamstack.northbound.runtime import Runtime

HANDLERS = Handlers()
REPORT_LIMIT = 8
_BY_NAME = {variable.name.lower(): variable for variable in VARIABLES}


def _variable(topn: TopN, name: str) -> Variable:
    variable = _BY_NAME.get(name.lower())
    if not variable:
        close = nearest(name, [variable.name for variable in topn.supported()])
        hint = f"try {close}, or " if close else ""
        raise UsageError(f'There is no variable "{printable(name[:40])}"; {hint}see `oamstack top --list`.')
    if not topn.supports(variable):
        raise UsageError(f"No port of this host counts {variable.name}; `oamstack top --list` shows what they count.")
    return variable


async def _survey(runtime: Runtime) -> None:
    runtime.stack.node.counters.want_survey()
    await runtime.fresh_counters()


@HANDLERS.add(TOP_VARIABLES)
async def variables(runtime: Runtime, _: NoArguments) -> Items[Counter]:
    await _survey(runtime)
    for variable in sorted(runtime.stack.topn.supported(), key=lambda variable: variable.number):
        yield {"name": variable.name}


@HANDLERS.add(TOP)
async def top(runtime: Runtime, args: TopArguments) -> Items[Empty | Report]:
    """An empty item every second while the report is collected, then the report."""
    topn = runtime.stack.topn
    await _survey(runtime)
    query = Query(_variable(topn, args.variable), args.sample_type, args.factor)
    if args.factor and args.sample_type is SampleType.BANDWIDTH_PERCENTAGE:
        raise UsageError("A share of bandwidth is relative to speed already; leave out --normalize.")
    if topn.unlisted_runs >= REPORT_LIMIT:
        raise OamstackError(f"{REPORT_LIMIT} `oamstack top` reports are running already; wait for one to end.")
    result: asyncio.Future[list[Entry]] = asyncio.get_running_loop().create_future()
    run = topn.start(query, args.seconds, args.count, lambda entries, _now: result.set_result(entries), runtime.now())
    try:
        while not (await asyncio.wait([result], timeout=1))[0]:
            yield Empty()
    finally:
        topn.abort(run)
    yield {
        "variable": query.variable.name,
        "sample_type": label(args.sample_type),
        "normalization_factor": args.factor,
        "seconds": args.seconds,
        "ports": [{"name": printable(e.name), "ifindex": e.ifindex, "value": e.value} for e in result.result()],
    }
