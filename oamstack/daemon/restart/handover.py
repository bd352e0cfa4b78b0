"""`oamstack restart`: how a daemon starts the installed code in its own place, under the same process ID.

First that code runs as a trial, in a process of its own, and does all of a start that disturbs nothing. If that ends
well, the daemon leaves a stand-in to speak, and executes the code with what it hands over. Both get one `Handover` in
a descriptor that $OAMSTACK_HANDOVER names. The two sides are different releases: add fields with defaults, and raise
VERSION for any other change.
"""

import asyncio
import os
import sys
from contextlib import suppress
from typing import NoReturn

import msgspec

from oamstack.base.errors import OamstackError
from oamstack.base.text import printable
from oamstack.features.history.buffer import Entry

VERSION = 1
TRIAL_LIMIT = 120.0
_VARIABLE = "OAMSTACK_HANDOVER"
_PASSED = b"oamstack: the trial has passed\n"


class _Version(msgspec.Struct):
    version: int


class Descriptors(msgspec.Struct):
    """What stays open through the restart. Frames have waited in `rx_sockets`; `tables` owns the nftables tables."""

    listener: int
    lock: int
    stand_in: int
    rx_sockets: list[int] = msgspec.field(name="ears")  # the stored name
    tables: int | None

    def all(self) -> list[int]:
        return [
            self.listener,
            self.lock,
            self.stand_in,
            *self.rx_sockets,
            *([] if self.tables is None else [self.tables]),
        ]


class Handover(_Version):
    """What the old daemon passes on. `memory` is as the resume file has it, and `served` has the daemon's own
    addresses. `history` has the entries that are not on disk. A trial gets no `descriptors`."""

    memory: bytes
    served: list[str] = []
    store_usable: bool = False
    descriptors: Descriptors | None = None
    tables: list[str] = []
    stand_in_pid: int = 0
    restarts: int = 0
    history: list[Entry] = []
    history_dropped_id: int = 0


def received() -> Handover | None:
    if not (number := os.environ.pop(_VARIABLE, None)):
        return None
    try:
        with open(int(number), "rb") as file:
            data = file.read()
        if (version := msgspec.msgpack.decode(data, type=_Version).version) > VERSION:
            raise OamstackError(f"The daemon hands over version {version}, newer than {VERSION}; stop it and start it.")
        handover = msgspec.msgpack.decode(data, type=Handover)
    except (OSError, ValueError, msgspec.DecodeError) as error:
        raise OamstackError(f"What the daemon hands over cannot be read ({error}); stop it and start it.") from None
    for descriptor in handover.descriptors.all() if handover.descriptors else ():
        os.set_inheritable(descriptor, False)
    return handover


def _write(handover: Handover) -> int:
    descriptor = os.memfd_create("oamstack-handover")
    with open(descriptor, "wb", closefd=False) as file:
        file.write(msgspec.msgpack.encode(handover))
        file.seek(0)
    return descriptor


def _command() -> list[str]:
    return [sys.executable, *sys.orig_argv[1:]]


async def try_out(handover: Handover) -> None:
    """Runs the trial. Raises OamstackError, with the reason, unless the installed code can start."""
    environment = {key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"}
    descriptor, pipes = _write(handover), asyncio.subprocess
    try:
        trial = await asyncio.create_subprocess_exec(
            *_command(), env=environment | {_VARIABLE: str(descriptor)}, pass_fds=[descriptor],
            stdin=pipes.DEVNULL, stdout=pipes.PIPE, stderr=pipes.STDOUT,
        )  # fmt: skip
    except OSError as error:
        raise _refusal(f"{sys.executable} cannot be run ({error.strerror}).") from None
    finally:
        os.close(descriptor)
    try:
        async with asyncio.timeout(TRIAL_LIMIT):
            output, _ = await trial.communicate()
    except TimeoutError:
        raise _refusal(f"It did not get ready within {TRIAL_LIMIT:g} s.") from None
    finally:
        with suppress(ProcessLookupError):
            trial.kill()
    if trial.returncode or _PASSED not in output:
        last = output.strip().rpartition(b"\n")[2].removeprefix(b"oamstack: ")[:500]
        raise _refusal(printable(last) or f"It ended with status {trial.returncode}.")


def _refusal(reason: str) -> OamstackError:
    return OamstackError(f"The new daemon cannot start, so the old one runs on. {reason}")


def pass_trial() -> None:
    os.write(1, _PASSED)


def execute(handover: Handover) -> NoReturn:
    descriptor = _write(handover)
    for kept in descriptor, *(handover.descriptors.all() if handover.descriptors else ()):
        os.set_inheritable(kept, True)
    os.execve(sys.executable, _command(), {**os.environ, _VARIABLE: str(descriptor)})
