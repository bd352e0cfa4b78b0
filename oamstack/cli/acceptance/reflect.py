"""`oamstack loopback reflect`."""

import json
from typing import Annotated

import typer

from oamstack.base.text import counted
from oamstack.base.times import spell_duration
from oamstack.cli import common
from oamstack.cli.acceptance.interrupter import Interrupter
from oamstack.cli.common import AsJson, Port, Socket
from oamstack.northbound.control.replies.loopback import (
    LONGEST_REFLECTION_S,
    LOOPBACK_END_REFLECTOR,
    LOOPBACK_REFLECT,
    Reflecting,
)


def reflect(
    port: Port,
    duration: Annotated[str, typer.Option("--for", metavar="TIME", help="When to end by itself.")] = "1h",
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Return the test frames that the far end sends to this port. The port stays in service."""
    client, seconds = common.client(socket), common.parse_duration(duration, LONGEST_REFLECTION_S)
    items = LOOPBACK_REFLECT.stream(client, port=port, seconds=seconds)
    with Interrupter(client, port, LOOPBACK_END_REFLECTOR) as interrupter:
        last = next(items)
        interrupter.arm()
        print(json.dumps(last) if as_json else _instructions(last), flush=True)
        common.warn_of([f"A test shares the circuit with the traffic of {last['port']}, and may crowd it out."])
        with common.progress() as bars:
            bars.columns = bars.columns[:1]
            line = bars.add_task("", total=None)
            for last in items:
                bars.update(line, description=f"{counted(last['frames'], 'frame')} returned")
    ended = (
        f"{last['port']} returned {counted(last['frames'], 'frame')}, and is no longer a reflector: {last['ended']}."
    )
    print(json.dumps(last) if as_json else ended)


def _instructions(found: Reflecting) -> str:
    return (
        f"{found['port']} returns test frames for {spell_duration(found['seconds'])}, or until Ctrl-C.\n"
        "At the far end:\n"
        f"  oamstack loopback accept PORT --rate RATE --to {found['to']}\n"
        f"  oamstack loopback probe PORT --to {found['to']}"
    )
