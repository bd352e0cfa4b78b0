"""`oamstack query` and `oamstack signal`."""

from typing import Annotated, get_args

import typer

from oamstack.base.errors import UsageError
from oamstack.base.meanings import explained
from oamstack.cli import common
from oamstack.cli.common import AsJson, MorePorts, Port, Socket, SomePorts
from oamstack.cli.table import Cell
from oamstack.northbound.control.replies.peer import (
    QUERY,
    SIGNAL,
    Attribute,
    Flag,
)

_SILENT = "linkFault", "passiveWait", "nonOperHalfDuplex"


def query(
    port: Port,
    attributes: Annotated[
        list[str] | None, typer.Argument(metavar="ATTRIBUTE", help="Such as aFramesReceivedOK, or BRANCH/LEAF.")
    ] = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Read the peer's counters and state, beside ours."""
    found = list(QUERY.stream(common.client(socket), port=port, attributes=tuple(attributes or ())))
    if as_json:
        return common.print_json({"port": port, "attributes": found})
    common.print_table(("ATTRIBUTE", "PEER", "THIS END"), [cells for row in found for cells in _lines(row)])


def _lines(row: Attribute) -> list[list[Cell]]:
    """One for each of the peer's values, and one for its indication."""
    answers: list[Cell] = [] if row["peer"] is None else [row["peer"], *row.get("peer_values", [])[1:]]
    if row["indication"]:
        answers.append((row["indication"], "dim"))
    return [[row["name"], answer, row["local"]] for answer in answers]


def signal(
    port: SomePorts,
    flag: Annotated[str, typer.Argument(metavar="dying-gasp|critical-event", help="The flag.")],
    more: MorePorts = None,
    clear: Annotated[bool, typer.Option("--clear", help="Lower the flag.")] = False,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Raise or clear a fault flag towards the peer."""
    words = [port, flag, *(more or [])]
    ports, flag = words[:-1], words[-1]
    known: dict[str, Flag] = {name.replace("-", ""): name for name in get_args(Flag)}
    if not (chosen := known.get(flag.lower().replace("-", "").replace("_", ""))):
        raise UsageError(f'There is no flag "{flag[:40]}" to signal; give dying-gasp or critical-event.')
    results = list(SIGNAL.stream(common.client(socket), port=" ".join(ports), flag=chosen, raised=not clear))
    if as_json:
        common.print_json(results[0] if len(results) == 1 else {"ports": results})
    for result in results:
        if not as_json:
            print(f"{result['port']}: {result['flag']} {'cleared' if clear else 'raised'}")
        if not clear and result["oper_status"] in _SILENT:
            common.warn(f"{result['port']} is {explained(result['oper_status'])}; the flag goes out once it may send.")
