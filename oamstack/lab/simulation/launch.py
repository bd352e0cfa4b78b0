"""Runs the daemon on a simulated network, in a folder of its own that is removed afterwards."""

import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from oamstack.base.errors import UsageError
from oamstack.config import files, reader
from oamstack.config.model import Config
from oamstack.config.store import Store
from oamstack.daemon import launch
from oamstack.daemon.daemon import Daemon
from oamstack.lab.simulation.network import Network
from oamstack.lab.simulation.platform import SimulatedPlatform
from oamstack.northbound.control.client import DEFAULT_SOCKET
from oamstack.northbound.control.listener import Listener


def run(
    network: Network,
    invocation: reader.Invocation,
    socket_path: str | None,
    log_format: str,
    on_start: Callable[[str, Config], None],
) -> None:
    """Runs until SIGTERM or SIGINT, or until its terminal closes. `on_start` is given the socket and the configuration.

    OAM is enabled on every port, unless the configuration says otherwise. The host's own configuration is not read.
    """
    if socket_path and os.path.realpath(socket_path) == os.path.realpath(DEFAULT_SOCKET):
        raise UsageError(f"{DEFAULT_SOCKET} is for the real daemon; give the simulation another --socket.")
    launch.hold_signals()
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]
    with tempfile.TemporaryDirectory(prefix="oamstack-simulate-") as folder, ExitStack() as on_leaving:
        (own_file := Path(folder, "oamstack.toml")).touch()
        invocation = replace(invocation, file=invocation.file or str(own_file), patterns=("sim*",))
        config = reader.load(invocation, files.first_reading())
        listener = Listener(socket_path or f"{folder}/control.sock")
        lock = Path(f"{listener.path}.lock")
        made = [path for path in (lock.parent, lock) if not path.exists()]
        listener.open()
        for path in made:
            on_leaving.callback(_remove, path)

        def make_platform() -> SimulatedPlatform:
            return SimulatedPlatform(network, lambda: on_start(os.path.abspath(listener.path), config))

        def on_hangup(daemon: Daemon) -> None:
            (daemon.hangup if all(map(os.isatty, terminals)) else daemon.stop)()

        store = Store(f"{folder}/state")
        # Each port logs five lines as it starts, which would push what `on_start` prints off the screen.
        level = logging.WARNING if log_format == "auto" and os.isatty(2) else logging.INFO
        launch.serve(invocation, config, store, listener, log_format, make_platform, None, on_hangup, level)


def _remove(path: Path) -> None:
    with suppress(OSError):  # the user has put something into the folder
        (path.rmdir if path.is_dir() else path.unlink)()
