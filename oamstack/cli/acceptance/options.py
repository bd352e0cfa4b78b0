"""The options that choose a test's loop."""

from typing import Annotated, TypedDict

import typer

from oamstack.base.errors import UsageError
from oamstack.base.text import parse_octets, printable
from oamstack.northbound.control.replies.loopback import LoopKind

Loop = Annotated[
    str | None,
    typer.Option(
        metavar="oam|external", help="Loop the OAM peer, or use a loop that is there already.  [default: oam]"
    ),
]
To = Annotated[str | None, typer.Option(metavar="MAC", help="The reflector at the far end. Implies --loop external.")]


class LoopChoice(TypedDict, total=False):
    loop: LoopKind
    to: str


def refusal(option: str, given: str, wanted: str) -> UsageError:
    return UsageError(f'{option} cannot be "{printable(given[:40])}"; give {wanted}.')


def chosen_loop(loop: str | None, to: str | None) -> LoopChoice:
    """Empty for link OAM, since an older daemon refuses arguments that it does not know."""
    if loop is not None and loop.lower() not in ("oam", "external"):
        raise refusal("--loop", loop, "oam or external")
    if to is None:
        return {"loop": "external"} if loop and loop.lower() == "external" else {}
    if loop and loop.lower() == "oam":
        raise UsageError("--to names a reflector, which is an external loop; leave out --loop oam.")
    try:
        if not (address := parse_octets(to, 6))[0] & 1 and any(address):
            return {"loop": "external", "to": address.hex(":")}
    except ValueError:
        pass
    raise refusal("--to", to, "the unicast MAC address that `oamstack loopback reflect` prints")
