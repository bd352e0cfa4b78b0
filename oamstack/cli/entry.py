"""The program's entry point: prepares the standard streams and signals, runs a command, and reports its failure."""

import atexit
import gc
import os
import sys

from oamstack.base.errors import OamstackError
from oamstack.base.text import printable
from oamstack.cli import signals


def _prepare_streams() -> None:
    """Reopens closed standard streams on /dev/null, so that no socket gets descriptor 0 to 2.

    Also makes the output escape what it cannot encode.
    """
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            setattr(sys, name, open(number, "w" if number else "r"))  # noqa: SIM115 (it stays open)
        if number:
            getattr(sys, name).reconfigure(errors="backslashreplace")


def _collect_garbage_rarely() -> None:
    """Loading makes many objects and little garbage, and at the exit the kernel frees them all. Searching them at both
    times would take a fifth of a short command's time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _fail(message: str, status: int) -> None:
    print(f"oamstack: {printable(message)}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    signals.hold()
    _collect_garbage_rarely()
    _prepare_streams()
    run(sys.argv[1:])


def run(words: list[str]) -> None:
    """Runs a command, and exits with its status."""
    try:
        try:
            from oamstack.cli.main import app  # slow to load, and Ctrl-C may come meanwhile

            app(words, prog_name="oamstack")
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(130)
    except OamstackError as error:
        _fail(str(error), error.exit_status)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try the rest of the output again
        if not isinstance(error, BrokenPipeError):
            where = f" on {error.filename}" if error.filename else ""
            _fail(f"The system refused an operation{where} ({error.strerror or error}); mend that and try again.", 1)
