"""`oamstack loopback`."""

from typing import Annotated

import typer

from oamstack.base.errors import UsageError
from oamstack.base.meanings import explained
from oamstack.cli import common
from oamstack.cli.acceptance.command import accept
from oamstack.cli.acceptance.interrupter import Interrupter
from oamstack.cli.acceptance.options import Loop, To, chosen_loop
from oamstack.cli.acceptance.probe import probe
from oamstack.cli.acceptance.reflect import reflect
from oamstack.cli.acceptance.text import NOTHING_RETURNED, STILL_LOOPING
from oamstack.cli.common import AsJson, MorePorts, Port, Socket, SomePorts
from oamstack.cli.table import Cell
from oamstack.features.acceptance import verdict
from oamstack.features.acceptance.load import Figures, Load
from oamstack.features.acceptance.verdict import Reason, describe
from oamstack.northbound.control.replies.loopback import (
    COUNT_LIMIT,
    LOOPBACK_START,
    LOOPBACK_STOP,
    LOOPBACK_TEST,
    RATE_LIMIT,
    LoopbackState,
    LoopbackTestResult,
    SizeResult,
)

_HEADINGS = "SIZE", "SENT", "RECEIVED", "LOST", "CORRUPTED", "REORDERED", "RTT MIN", "MEDIAN", "P99"


def _report(result: LoopbackState, as_json: bool, remark: str = "") -> None:
    if as_json:
        common.print_json(result)
    else:
        print(f"{result['port']}: {explained(result['loopback_status'])}{remark}")


def start(port: Port, socket: Socket = None, as_json: AsJson = False) -> None:
    """Make the peer return every frame. The link carries no other traffic meanwhile."""
    result = LOOPBACK_START.call(common.client(socket), port=port)
    _report(result, as_json, f"; the link is out of service until `oamstack loopback stop {result['port']}`.")


def stop(port: SomePorts, more: MorePorts = None, socket: Socket = None, as_json: AsJson = False) -> None:
    """End loopback, whichever end began it, or a reflector."""
    results = list(LOOPBACK_STOP.stream(common.client(socket), port=common.joined(port, more)))
    if as_json and len(results) > 1:
        return common.print_json({"ports": results})
    for result in results:
        _report(result, as_json)


def measure(
    port: Port,
    count: Annotated[int, typer.Option(min=1, max=COUNT_LIMIT, metavar="N", help="Frames of each size.")] = 1000,
    rate: Annotated[int, typer.Option(min=1, max=RATE_LIMIT, metavar="N", help="Frames a second.")] = 1000,
    sizes: Annotated[
        list[str] | None,
        typer.Option("--sizes", "--size", metavar="N,...", help="Octets with the FCS.  [default: 64,512,1518]"),
    ] = None,
    socket: Socket = None,
    as_json: AsJson = False,
    loop: Loop = None,
    to: To = None,
) -> None:
    """Loop the peer, send numbered frames, and report what comes back."""
    try:
        numbers = [int(size) for size in ",".join(sizes).split(",")] if sizes else []
    except ValueError:
        raise UsageError("--sizes takes whole numbers; write it like --sizes 64,1518.") from None
    client, warned = common.client(socket), False
    items = LOOPBACK_TEST.stream(
        client, port=port, count=count, rate=rate, sizes=tuple(numbers), **chosen_loop(loop, to)
    )
    with common.progress() as bars, Interrupter(client, port) as interrupter:
        bar = bars.add_task("Testing", total=None)
        for result in items:
            interrupter.arm()
            if "progress" in result:
                bars.update(bar, completed=result["progress"], total=result["total"])
                common.warn_of(() if warned else result.get("warnings", ()))
                warned = True
    assert "sizes" in result  # the last item
    figures = _figures(result)
    found = verdict.judge(figures, verdict.LOOPBACK_TEST)
    if as_json:
        common.print_json({**result, "verdict": found.verdict})
    else:
        common.print_table(_HEADINGS, map(_row, result["sizes"]), keys=1)
        if "asked_rate" in result:
            print(f"Sent {result['rate']:,} frames a second.")
        if result["duplicated"]:
            print(f"{result['duplicated']:,} frames came back more than once.")
    if found.reasons:
        interrupter.fail(_failure(found.reasons[-1], figures, result["rate"]))
    if result["loopback_status"] != "noLoopback":
        interrupter.fail(STILL_LOOPING)


def _figures(result: LoopbackTestResult) -> Figures:
    """All sizes as one load. The verdict is found here, so that it does not depend on the daemon's version."""
    sent, sizes = result["sent"], tuple(each["size"] for each in result["sizes"])
    return Figures(
        Load(sizes, result.get("asked_rate", result["rate"]), sent),
        seconds=sent / max(result["rate"], 1),
        sent=sent,
        received=result["received"],
        received_bps=0,
        corrupted=result["corrupted"],
        reordered=result["reordered"],
        duplicated=result["duplicated"],
        gaps=result.get("certainly_lost", 0),
        delay=None,
        host_dropped=result.get("host_dropped", 0),
        interrupted=result.get("interrupted"),
    )


def _failure(reason: Reason, figures: Figures, rate: int) -> str:
    """Why the test did not pass, and what to do."""
    match reason:
        case Reason.INTERRUPTED:
            lost = f", after {figures.gaps:,} frames were lost" if figures.gaps else ""
            return f"The test is incomplete: {figures.interrupted}{lost}; run it again."
        case Reason.HOST_DROPPED:
            return f"The test is inconclusive: {describe(reason, figures, verdict.LOOPBACK_TEST)}; lower --rate."
        case Reason.HOST_TOO_SLOW:
            asked = figures.load.rate
            return f"The test is inconclusive: this host sent {rate:,} frames a second, not {asked:,}; lower --rate."
        case Reason.NOTHING_RETURNED:
            return NOTHING_RETURNED
    return (
        f"Of {figures.sent:,} frames, {figures.lost:,} were lost and {figures.corrupted:,} corrupted; check the link."
    )


def _row(trial: SizeResult) -> list[Cell]:
    faults = [(count, "red" if count else "") for count in (trial["lost"], trial["corrupted"], trial["reordered"])]
    times = trial["rtt_min_us"], trial["rtt_median_us"], trial["rtt_p99_us"]
    spelled = [None if time is None else f"{time / 1000:.3f} ms" for time in times]
    return [trial["size"], trial["sent"], trial["received"], *faults, *spelled]


loopback = typer.Typer(help="Test a link or a circuit through a loop at its far end.", no_args_is_help=True)
loopback.command("start")(start)
loopback.command("stop")(stop)
loopback.command("test")(measure)
loopback.command("accept")(accept)
loopback.command("probe")(probe)
loopback.command("reflect")(reflect)
