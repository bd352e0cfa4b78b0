"""`oamstack loopback probe`."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Annotated

import typer

from oamstack.cli import common
from oamstack.cli.acceptance.interrupter import Interrupter
from oamstack.cli.acceptance.options import Loop, To, chosen_loop, refusal
from oamstack.cli.acceptance.text import STILL_LOOPING
from oamstack.cli.common import AsJson, Port, Socket
from oamstack.northbound.control.replies.probe import LAST_VLAN, LOOPBACK_PROBE, Priorities, Probed


def _vlans(given: str) -> tuple[int, ...]:
    found: set[int] = set()
    for word in re.sub(r"\s*(-|\.\.)\s*", "-", given.lower()).replace(",", " ").split() or [given]:
        ends = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", f"1-{LAST_VLAN}" if word == "all" else word)
        if not ends or not 1 <= int(ends[1]) <= int(ends[2] or ends[1]) <= LAST_VLAN:
            raise refusal("--vlans", word, f"numbers or ranges from 1 to {LAST_VLAN}, such as 10,20,100-199, or all")
        found.update(range(int(ends[1]), int(ends[2] or ends[1]) + 1))
    return tuple(sorted(found))


def probe(
    port: Port,
    vlans: Annotated[
        list[str] | None, typer.Option("--vlans", "--vlan", metavar="N,N-M,...", help="The VLANs to try, or all.")
    ] = None,
    loop: Loop = None,
    to: To = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Find a circuit's largest frame, the VLANs that pass, and the priorities that it keeps."""
    numbers, client, warned = _vlans(",".join(vlans)) if vlans else (), common.client(socket), False
    items = LOOPBACK_PROBE.stream(client, port=port, vlans=numbers, **chosen_loop(loop, to))
    with common.progress() as bars, Interrupter(client, port) as interrupter:
        bars.add_task("Probing", total=None)
        for result in items:
            interrupter.arm()
            if "warnings" in result and not warned:
                warned = True
                common.warn_of(result["warnings"])
    assert "vlans" in result  # the last item
    if as_json:
        common.print_json(result)
    else:
        common.print_table((), _facts(result))
    if not result["complete"]:
        interrupter.fail(
            f"The probe is incomplete: {result['interrupted']}; run it again, with fewer VLANs if need be."
        )
    if result["loopback_status"] != "noLoopback":
        interrupter.fail(STILL_LOOPING)


def _ranges(numbers: list[int]) -> str:
    runs = ([number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs) or "none"


def _largest(result: Probed) -> str:
    if (size := result["max_frame"]) is None:
        return "undecided"
    words = f"{size} octets without a tag, which is an MTU of {size - 18}"
    at_limit = result["max_frame_limited_by"] == "port"
    return f"{words}. No larger one was tried; raise the MTU at both ends to try more." if at_limit else words


def _changes(priorities: Priorities) -> str:
    pairs = zip(priorities["changed"], priorities["changed_to"], strict=True)
    return ", ".join(f"{sent} to {'no tag' if back is None else back}" for sent, back in pairs) or "none"


def _facts(result: Probed) -> Iterator[tuple[str, str]]:
    vlans, priorities = result["vlans"], result["priorities"]
    yield "Largest frame", _largest(result)
    if tagged := result["max_tagged_frame"]:
        yield "With a tag", f"{tagged} octets, which is an MTU of {tagged - 22} (tried in VLAN {priorities['vlan']})"
    yield "Untagged frames", {True: "pass", False: "do not pass", None: "undecided"}[result["untagged"]]
    if any(vlans.values()):
        yield "VLANs that pass", _ranges(vlans["passed"])
        yield "VLANs that fail", _ranges(vlans["failed"])
    if vlans["undecided"]:
        yield "VLANs undecided", _ranges(vlans["undecided"])
    yield "Priorities kept", f"{_ranges(priorities['kept'])} (tried in VLAN {priorities['vlan']})"
    yield "Priorities changed", _changes(priorities)
    for heading, numbers in ("Priorities lost", priorities["lost"]), ("Priorities undecided", priorities["undecided"]):
        if numbers:
            yield heading, _ranges(numbers)
