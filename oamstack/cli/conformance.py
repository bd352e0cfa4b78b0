"""`oamstack conformance`."""

import signal
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import printable
from oamstack.cli import common
from oamstack.cli.common import AsJson, OptionalPort, Socket

if TYPE_CHECKING:
    from oamstack.diagnostics.conformance.check import Check
    from oamstack.diagnostics.conformance.live import LivePort
    from oamstack.diagnostics.conformance.run import Run

_STYLES = {"pass": "green", "fail": "bold red", "warn": "yellow", "info": "cyan", "skip": "dim"}
_NOTICES = {
    "session": "The OAM session will break many times. A device that acts on that may take its port out of service.",
    "alarms": "The device will be told of a link fault. It may raise an alarm, or shut its port.",
    "traffic": "The device will loop the link, and no traffic will cross it meanwhile.",
}
_TIME_TO_READ = 3  # seconds


def conformance(
    port: OptionalPort = None,
    allow: Annotated[
        list[str] | None,
        typer.Option(metavar="CLASS,...", help="Also run checks that disturb: session, alarms, traffic."),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="ID,...", help="Only these checks or groups, such as TIM-1,VAR.")
    ] = None,
    list_checks: Annotated[bool, typer.Option("--list", help="List the checks, and send nothing.")] = False,
    junit: Annotated[str | None, typer.Option(metavar="FILE", help="Write the results as JUnit XML.")] = None,
    pcap: Annotated[str | None, typer.Option(metavar="FILE", help="Write the frames that the report cites.")] = None,
    socket: Socket = None,
    as_json: AsJson = False,
    skip: Annotated[
        list[str] | None, typer.Option(metavar="ID,...", help="Leave out these checks or groups, such as RCV-5.")
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="With --list: what each sends and expects.")] = False,
) -> None:
    """Test the link OAM of the device on a port."""
    from oamstack.base.settings import PortSettings
    from oamstack.diagnostics.conformance import report
    from oamstack.diagnostics.conformance.live import LivePort, epoch
    from oamstack.diagnostics.conformance.run import Run, allowed, runnable, select
    from oamstack.diagnostics.conformance.tester import Tester
    from oamstack.link import address

    checks, cost = select(only or ()), allowed(allow or ())
    left_out = select(skip) if skip else []
    if not (wanted := [check for check in checks if check not in left_out]):
        raise UsageError("--skip leaves no check to run; name fewer.")
    if list_checks:
        return _list(wanted, as_json, verbose)
    if port is None:
        raise UsageError("Name the port that the device is on, or give --list.")
    if not (chosen := runnable(checks, cost, left_out)):
        raise UsageError(f"{wanted[0].id} disturbs the device; add --allow {','.join(wanted[0].cost.words)}.")
    if junit is not None and junit == pcap:
        raise UsageError("--junit and --pcap name the same file; give each its own.")
    common.refuse_simulated(port, "conformance", socket)
    with ExitStack() as stack:
        live = stack.enter_context(closing(LivePort(port)))
        _refuse_a_daemon(live, socket)
        xml, capture = (None if path is None else stack.enter_context(_create(path)) for path in (junit, pcap))
        _give_notice(live, chosen)
        run = Run(Tester(live, address.source(live.interface, PortSettings())), checks, cost, left_out)
        signals = _end_on_signals(live)
        try:
            _perform(run, chosen)
        except OamstackError as error:
            if xml:
                xml.write(report.junit_error(str(error)))
            raise
        finally:
            if capture:  # only now, so that a slow or full disk cannot disturb the run
                capture.write(report.pcap(run.tester.records, epoch()))
        if xml:
            xml.write(report.junit(run))
        if as_json:
            common.print_json(report.as_json(run))
        else:
            _show(run, captured=bool(capture))
    if run.stopped:
        common.warn(f"{run.stopped} The checks that were left are skipped.")
    raise typer.Exit(128 + signals[0] if signals else bool(run.stopped or report.summary(run)["fail"]))


def _list(checks: Sequence["Check"], as_json: bool, verbose: bool) -> None:
    from oamstack.diagnostics.conformance.report import describe

    if as_json:
        return common.print_json({"checks": [describe(check) for check in checks]})
    if not verbose:
        rows = ((c.id, c.title, c.level.value, ",".join(c.cost.words) or None) for c in checks)
        return common.print_table(("ID", "CHECK", "A MISS IS", "ALLOW"), rows)
    for check in checks:
        common.print_wrapped(check.title, f"{check.id}  ")
        facts = {
            "sends": check.sent,
            "expects": check.expected,
            "a miss is": check.level.value,
            "needs": check.cost.words and f"--allow {','.join(check.cost.words)}",
            "rests on": ", ".join(check.rests_on),
        }
        for name, text in facts.items():
            if text:
                common.print_wrapped(text, f"  {name:11}")


def _refuse_a_daemon(live: "LivePort", socket: str | None) -> None:
    """A passive daemon may be silent as yet. One on another control socket is found by its frames."""
    from oamstack.diagnostics.conformance.tester import daemon_speaks

    client, ours = common.client(socket), live.interface
    client.timeout = 3
    try:
        its = client.port(ours.name)
    except OamstackError:
        return
    same = its["ifindex"] == ours.ifindex and its.get("interface_mac", its["mac"]) == ours.mac.hex(":")
    if same and its["admin_state"] == "enabled":  # the socket may be that of another namespace
        raise daemon_speaks(ours.name)


def _create(path: str) -> BinaryIO:
    try:
        return open(path, "wb")
    except OSError as error:
        raise UsageError(f"Cannot write {printable(path)} ({error.strerror}); choose another file.") from None


def _give_notice(live: "LivePort", checks: Sequence["Check"]) -> None:
    name, words = live.interface.name, {word for check in checks for word in check.cost.words}
    notices = [notice for word, notice in _NOTICES.items() if word in words]
    if "traffic" in words and not live.can_discard:
        notices.append(
            f"Without CAP_NET_ADMIN and nftables, all that is sent on {name} will come back to this host"
            + (", and to the bridge or bond of that port, where it can go round." if live.interface.master else ".")
        )
    if any(check.id == "DSC-17" for check in checks):
        notices.append(f"DSC-17 takes {name} down for 2 s, unless it has an address or a master.")
    if malformed := ",".join(check.id for check in checks if check.malformed):
        common.warn(f"Malformed frames may hang a device until it is restarted; --skip {malformed} leaves them out.")
    for notice in notices:
        common.warn(notice)
    if notices and sys.stderr.isatty():
        common.warn(f"It starts in {_TIME_TO_READ} s; Ctrl-C stops it.")
        time.sleep(_TIME_TO_READ)


def _end_on_signals(live: "LivePort") -> list[int]:
    """The signals that have come. A second one must not cut short the Disable that the first brings."""
    signals: list[int] = []

    def end(number: int, _frame: object) -> None:
        if not signals:
            live.interrupt()
        signals.append(number)

    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, end)
    return signals


def _perform(run: "Run", runnable: Sequence["Check"]) -> None:
    with common.progress() as bar:
        task = bar.add_task("Discovery", total=1 + sum(bool(check.sent) for check in runnable))

        def on_check(check: "Check") -> None:
            bar.update(task, advance=1, description=f"{check.id} {check.title}")
            if bar.disable:
                with suppress(OSError):
                    common.warn(f"{check.id} {check.title}")

        run.perform(on_check)


def _show(run: "Run", captured: bool) -> None:
    from oamstack.diagnostics.conformance import report

    device = report.device(run.tester)
    if device["mode"]:
        functions = ", ".join(device["functions"]) or "no optional function"
        common.print_wrapped(f"Device {device['mac']}: {device['mode']}, OUI {device['oui']}, {functions}.")
    results = [result for result in run.results if result.check.cost in run.allow]
    rows = [(r.check.id, r.check.title, (r.result, _STYLES[r.result]), "" if r.missed else r.detail) for r in results]
    common.print_table(("ID", "CHECK", "RESULT", "NOTE"), rows)
    for result in results:
        if result.missed:
            print()
            common.print_wrapped(
                f"{result.check.id} {result.check.title}", f"{result.result}  ", _STYLES[result.result]
            )
            for key, text in report.explanation(result).items():
                if key != "frames" or captured:
                    common.print_wrapped(text, f"  {key:10}")
    print()
    counts = (f"{sum(result.result == name for result in results)} {name}" for name in report.RESULTS)
    held_back = len(run.results) - len(results)
    more = f" {held_back} more need --allow; --list says which." if held_back else ""
    common.print_wrapped(f"{', '.join(counts)}.{more}")
