"""Lets Ctrl-C end a test early without losing what it has measured."""

import signal
import threading
from typing import Any, NoReturn, Self

import typer

from oamstack.base.errors import OamstackError
from oamstack.cli import common
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.command import Command
from oamstack.northbound.control.replies.loopback import LOOPBACK_INTERRUPT


class Interrupter:
    """Once armed, the first SIGINT, SIGTERM or SIGHUP asks the daemon to end the test. A second acts as usual."""

    def __init__(self, client: Client, port: str, command: Command[..., Any, Any] = LOOPBACK_INTERRUPT) -> None:
        self._client, self._port, self._command = client, port, command
        self._former: dict[int, Any] = {}
        self._armed = False
        self._caught: int | None = None

    def __enter__(self) -> Self:
        return self

    def arm(self) -> None:
        """Call it once the daemon has begun the test, so that nobody else's is ended."""
        if not self._armed and threading.current_thread() is threading.main_thread():
            self._armed = True
            for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
                if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
                    self._former[number] = signal.signal(number, self._interrupt)

    def __exit__(self, *_: object) -> None:
        while self._former:
            signal.signal(*self._former.popitem())

    def _interrupt(self, number: int, _frame: object) -> None:
        self._caught = number
        self.__exit__()
        try:
            self._command.call(self._client, port=self._port)
        except OamstackError:  # leaving ends the test too
            signal.raise_signal(number)

    def fail(self, message: str) -> NoReturn:
        """Ends the command with status 1, or with the shell's status for the signal that was caught."""
        if not self._caught:
            raise OamstackError(message)
        common.warn(message)
        raise typer.Exit(128 + self._caught)
