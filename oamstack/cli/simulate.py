"""`oamstack simulate`."""

import json
import math
import os
import shlex
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.simulation import OF_FRAMES, PORT_LIMIT, Direction, Fault, FaultName
from oamstack.base.text import counted, listed, nearest, parse_octets, printable
from oamstack.base.times import spell_duration
from oamstack.cli import common, daemon
from oamstack.cli.capture.commands import File, opened
from oamstack.cli.common import AsJson, Socket, SomePorts
from oamstack.cli.daemon import Community, LogFormat, Snmp
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.simulation import FAULT, MEND, Faults

if TYPE_CHECKING:
    from oamstack.config.model import Config
    from oamstack.lab.simulation.network import Network

ConfigFile = Annotated[str | None, typer.Option(metavar="FILE", help="A configuration, as for a real daemon.")]
OwnSocket = Annotated[
    str | None,
    typer.Option("--socket", metavar="PATH", help="Its control socket; else $OAMSTACK_SOCKET, or a temporary one."),
]
_FAULTS: tuple[FaultName, ...] = get_args(FaultName)
_STATIONS_SHOWN = 16


def switch(
    ports: Annotated[int, typer.Option(min=1, max=PORT_LIMIT, metavar="N", help="They are sim1, sim2, ...")] = 48,
    config: ConfigFile = None,
    snmp: Snmp = None,
    community: Community = None,
    log_format: LogFormat = "auto",
    socket: OwnSocket = None,
    as_json: AsJson = False,
) -> None:
    """Run the daemon on simulated ports, each cabled to a station of its own."""
    from oamstack.lab.simulation.switch import Switch

    lines = [f"A simulated switch runs, with {counted(ports, 'port')}. Ctrl-C ends it."]
    examples = ["oamstack simulate fault sim1 cut-inbound", "oamstack simulate mend sim1"]
    facts = {"ports": ports} if as_json else None
    _run(Switch(ports, time.monotonic), config, snmp, community, log_format, socket, facts, lines, examples)


def capture(
    file: File,
    station: Annotated[str | None, typer.Option(metavar="MAC", help="Play only this station's frames.")] = None,
    speed: Annotated[float, typer.Option(metavar="FACTOR", help="2 is twice the recorded pace.")] = 1,
    keep_alive: Annotated[
        bool, typer.Option("--keep-alive", help="At the end, repeat each station's last state, so that it is not lost.")
    ] = False,
    config: ConfigFile = None,
    snmp: Snmp = None,
    community: Community = None,
    log_format: LogFormat = "auto",
    socket: OwnSocket = None,
    as_json: AsJson = False,
) -> None:
    """Run the daemon on simulated ports, each of which hears one station of a capture."""
    from oamstack.lab.simulation.player import Player
    from oamstack.lab.simulation.recording import Recording

    if not 0.001 <= speed < math.inf:
        raise UsageError("--speed must be a number from 0.001 up; 1 is the recorded pace.")
    try:
        only = None if station is None else parse_octets(station, 6)
    except ValueError:
        raise UsageError("--station takes a MAC address; `oamstack replay FILE` lists them.") from None
    with opened(file) as (source,):
        recording = Recording(source, only)
    player, seconds = Player(recording, speed, keep_alive, time.monotonic), recording[-1][0] / speed
    then = "Its stations repeat their last state" if keep_alive else "Its stations are silent now, and will be lost"
    ended = f"The recording has ended. {then}; the daemon runs until Ctrl-C."
    player.on_end = lambda: _say([json.dumps({"ended": True}) if as_json else ended])

    lines = [f"{source.name} plays for {spell_duration(math.ceil(seconds))}, with {counted(len(recording), 'frame')}:"]
    lines += [f"  sim{number} hears {each}" for each, number in recording.stations.items() if number <= _STATIONS_SHOWN]
    if len(recording.stations) > _STATIONS_SHOWN:
        lines.append(f"  and so on, up to sim{len(recording.stations)}")
    if speed != 1:
        lines.append(f"The daemon's timers keep their pace: each of its seconds is {speed:g} s of the recording.")
    stations = [{"port": f"sim{n}", "mac": it.mac.hex(":"), "link": it.link} for it, n in recording.stations.items()]
    facts = {"ports": len(stations), "stations": stations, "frames": len(recording), "seconds": round(seconds, 3)}
    _run(player, config, snmp, community, log_format, socket, facts if as_json else None, lines, ["oamstack history"])


def _run(
    network: "Network",
    file: str | None,
    snmp: list[str] | None,
    community: str | None,
    log_format: str,
    socket: str | None,
    facts: dict[str, Any] | None,
    lines: list[str],
    examples: list[str],
) -> None:
    """Once the daemon runs, prints how to reach it: as JSON with the `facts`, or else after those lines."""
    from oamstack.config.reader import Invocation
    from oamstack.lab.simulation import launch

    def started(path: str, config: "Config") -> None:
        reach = {"socket": path, "snmp": config.snmp.listen, "metrics": config.metrics.listen or None}
        _say([json.dumps(reach | facts)] if facts else [*lines, *_how_to_reach(path, config, community, examples)])

    path = socket or common.defaults.get("socket") or os.environ.get("OAMSTACK_SOCKET")
    invocation = Invocation(file, snmp=tuple(snmp or ()), community=community)
    launch.run(network, invocation, path, daemon.checked_log_format(log_format), started)


def _how_to_reach(socket: str, config: "Config", community: str | None, examples: list[str]) -> Iterator[str]:
    yield "In another terminal:"
    yield from (f"  {line}" for line in (f"export OAMSTACK_SOCKET={shlex.quote(socket)}", "oamstack show", *examples))
    for address in config.snmp.listen:  # a community from the file is a secret
        agent = shlex.quote(f"udp6:{address}" if address.startswith("[") else address)
        yield f"  snmpwalk -v2c -c {shlex.quote(community or 'COMMUNITY')} {agent} 1.3.6.1.2.1.158"
    if config.metrics.listen:
        yield f"  curl {shlex.quote(f'http://{config.metrics.listen}/metrics')}"
    if not config.snmp.listen and not config.snmp.agentx:
        yield "For SNMP, start it with --snmp 127.0.0.1:2161 --community public."


def _say(lines: Iterable[str]) -> None:
    """The daemon goes on if nobody reads its output any longer, as after `| head -1`."""
    with suppress(OSError):
        os.write(1, "".join(f"{printable(line)}\n" for line in lines).encode())


def fault(
    port: SomePorts,
    words: Annotated[
        list[str],
        typer.Argument(metavar="FAULT", help=f"One of {', '.join(_FAULTS)}.", autocompletion=lambda: list(_FAULTS)),
    ],
    percent: Annotated[
        float | None, typer.Option(metavar="N", help="With errors or loss: the share of the frames.  [default: 1]")
    ] = None,
    outbound: Annotated[
        bool, typer.Option("--outbound", help="With errors or loss: on the way to the station, not from it.")
    ] = False,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Break a simulated port's cable or far end. A port's faults add up until it is mended."""
    *more, name = words
    if name not in _FAULTS:
        advice = f'did you mean "{meant}"?' if (meant := nearest(name, _FAULTS)) else f"give {', '.join(_FAULTS)}."
        raise UsageError(f'There is no fault "{printable(name[:40])}"; {advice}')
    if set(more) & set(_FAULTS):
        raise UsageError("This adds one fault at a time; run it once for each.")
    if name not in OF_FRAMES and (outbound or percent is not None):
        raise UsageError(f"--percent and --outbound are for {' and '.join(OF_FRAMES)}; leave them out with {name}.")
    if percent is not None and not 0 < percent <= 100:
        raise UsageError("--percent must be above 0, and at most 100.")
    direction: Direction = "outbound" if outbound else "inbound"
    chosen, client = common.joined(port, more), _client(socket)
    items = FAULT.stream(client, port=chosen, fault=name, direction=direction, percent=percent or 1)
    _report(list(items), as_json)


def mend(port: SomePorts, more: common.MorePorts = None, socket: Socket = None, as_json: AsJson = False) -> None:
    """End all the faults of a simulated port."""
    _report(list(MEND.stream(_client(socket), port=common.joined(port, more))), as_json)


def _client(socket: str | None) -> Client:
    if not os.path.lexists((client := common.client(socket)).path):
        remedy = "start `oamstack simulate switch`, and export the OAMSTACK_SOCKET that it prints"
        raise OamstackError(f"No simulation runs at {client.path}; {remedy}.")
    return client


def _report(ports: list[Faults], as_json: bool) -> None:
    if as_json:
        return common.print_json({"ports": ports})
    alike: dict[str, list[str]] = {}
    for port in ports:
        alike.setdefault(", ".join(map(_spelled, port["faults"])) or "no fault", []).append(port["port"])
    for faults, names in alike.items():
        print(f"{listed(names)}: {faults}.")


def _spelled(found: Fault) -> str:
    return found["fault"] + (f" ({found['percent']:g}% {found['direction']})" if found["percent"] else "")


simulate = typer.Typer(help="Run the daemon on simulated ports, without root.", no_args_is_help=True)
for command in switch, capture, fault, mend:
    simulate.command()(command)
