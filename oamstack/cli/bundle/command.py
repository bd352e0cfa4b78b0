"""The command: what it collects, with and without a daemon."""

import io
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, Annotated

import typer

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.interface import Interface
from oamstack.base.severity import Severity
from oamstack.base.text import counted, listed, printable
from oamstack.cli import common, past
from oamstack.cli.common import AsJson, ConfigFile, Socket
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.daemon import STATUS
from oamstack.northbound.control.replies.ports import SHOW_BRIEF, severity_of

if TYPE_CHECKING:
    from oamstack.cli.bundle.archive import Archive

_OF_THE_DAEMON = "status", "show", "health", "alarms", "arc show", "neighbors", "events", "config show"
_PORT_LIMIT = 64  # for ethtool and the capture
_PROBE_TIMEOUT_S = 5


def bundle(
    file: Annotated[
        str | None, typer.Argument(metavar="FILE.tar.gz", help="Else oamstack-DATE-TIME.tar.gz in this folder.")
    ] = None,
    seconds: Annotated[str, typer.Option(metavar="TIME", help="How long to capture frames.")] = "3s",
    config: ConfigFile = None,
    state_dir: past.StateDir = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Write one archive with what a ticket needs, and no secret."""
    from oamstack.cli.bundle.archive import Archive

    duration, name = common.parse_duration(seconds, 600), time.strftime("oamstack-%Y%m%d-%H%M%S")
    path = os.path.join(file or "", f"{name}.tar.gz") if not file or os.path.isdir(file) else file
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except OSError as error:
        raise UsageError(f"Cannot make {printable(path)} ({error.strerror}); name another file.") from None
    archive = Archive()
    try:
        with open(descriptor, "wb") as output:
            _collect(archive, common.client(socket), config, state_dir, duration)
            archive.write(output, name)
    except BaseException:
        os.unlink(path)
        raise
    for reason, names in archive.reasons().items():
        common.warn(f"The bundle lacks {listed(names)}. {reason}")
    if as_json:
        common.print_json({"file": printable(path), "files": sorted(archive.files), "missing": archive.missing})
    else:
        print(f"Wrote {printable(path)}, with {counted(len(archive.files), 'file')}.")
        print("It has no community or key. It does have this host's and its neighbours' names and addresses.")


def _printed(client: Client, *words: str) -> str:
    """What another of our commands prints. It runs in this process, which saves the start of Python each time."""
    from oamstack.cli.main import app

    with redirect_stdout(out := io.StringIO()), redirect_stderr(io.StringIO() if "--json" in words else out):
        if app([*words, "--socket", client.path], standalone_mode=False) == 130:  # how typer passes Ctrl-C on
            raise KeyboardInterrupt
    return out.getvalue()


def _collect(archive: "Archive", client: Client, config_file: str | None, state_dir: str | None, seconds: int) -> None:
    from oamstack.cli.bundle import frames, history, host
    from oamstack.config import reader
    from oamstack.diagnostics.doctor.ports import interfaces

    def add_report(command: str, *options: str) -> None:
        for ending, form in ("txt", ()), ("json", ("--json",)):
            words = *command.split(), *options, *form
            archive.add(f"{command.replace(' ', '-')}.{ending}", partial(_printed, client, *words))

    archive.notes.append(time.strftime("Made at %Y-%m-%d %H:%M:%S %z, the zone of the times in the text files."))
    status, troubled = None, {}
    try:
        status = STATUS.call(Client(client.path, _PROBE_TIMEOUT_S))
        running = (port for port in SHOW_BRIEF.stream(client) if port["oper_status"] != "disabled" or severity_of(port))
        troubled = {port["ifindex"]: (severity_of(port), port["flaps"]) for port in running}
    except OamstackError as error:
        archive.missing |= dict.fromkeys(_OF_THE_DAEMON, str(error))
    simulated = bool(status and status.get("simulated"))
    links = [] if simulated else interfaces()
    ports = _chosen(links, troubled, archive)
    with ThreadPoolExecutor(1) as pool, ExitStack() as on_leaving:
        on_leaving.callback((stop := Event()).set)
        recording = None if simulated else pool.submit(frames.record, ports, seconds, stop)
        archive.add("versions.txt", partial(host.versions, status["version"] if status else None))
        daemons_file = status["config_file"] if status else None
        archive.add("config-file.json", lambda: host.configuration(reader.load_named(config_file, daemons_file)))
        for command in _OF_THE_DAEMON if status else ():
            add_report(command)
        add_report("doctor", *(["--config", config_file] if config_file else []))
        folder = None if status else state_dir or past.STATE_DIR
        history.add(archive, client, folder)
        if folder:
            archive.add("saved-settings.json", partial(host.saved_settings, folder))
        if not recording:
            archive.missing |= dict.fromkeys(("kernel", "ethtool", "frames.pcapng"), "They cannot be simulated.")
            return
        archive.add("kernel/interfaces.json", partial(host.interfaces, links))
        archive.add("kernel/ip-link.txt", host.ip_link)
        if any(link.kind == "bond" for link in links):
            archive.add("kernel/bonds.txt", host.bonds)
        for name in ports:
            archive.add(f"ethtool/{name}.txt", partial(host.ethtool, name))
        archive.add("frames.pcapng", lambda: recording.result()[0])
        with suppress(OamstackError, OSError):
            archive.notes.append(f"frames.pcapng has {recording.result()[1]}.")


def _chosen(links: list[Interface], troubled: dict[int, tuple[Severity, int]], archive: "Archive") -> dict[str, int]:
    """The ports for ethtool and the capture, the worst first. `troubled` has the severity and the flaps of each port
    that runs OAM. With no daemon, it is every Ethernet port."""
    from oamstack.config.patterns import STACKED_KINDS

    ports = [link for link in links if (link.ifindex in troubled if troubled else link.kind not in STACKED_KINDS)]
    ports.sort(key=lambda link: (troubled.get(link.ifindex, (Severity.OK, 0)), not link.virtual), reverse=True)
    plain = (link for link in ports if printable(link.name) == link.name and not link.name.startswith("-"))
    chosen = {link.name: link.ifindex for link in list(plain)[:_PORT_LIMIT]}
    if left := [printable(link.name) for link in ports if link.name not in chosen]:
        reason = f"They cover at most {_PORT_LIMIT} ports, with plain names."
        archive.missing[f"ethtool and frames for {listed(left)}"] = reason
    return chosen
