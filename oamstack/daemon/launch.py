"""The process around the daemon: its user, signals and log, and the successor that takes its place."""

import asyncio
import gc
import logging
import signal
import sys
from collections.abc import Callable
from contextlib import AsyncExitStack

import structlog
from msgspec.structs import replace

from oamstack.config import files, reader
from oamstack.config.model import Config
from oamstack.config.store import Store
from oamstack.daemon import systemd
from oamstack.daemon.daemon import READERS, Daemon
from oamstack.daemon.linux_platform import LinuxPlatform
from oamstack.daemon.log import Log
from oamstack.daemon.platform import Platform
from oamstack.daemon.restart import handover, trial
from oamstack.daemon.restart.tried import TriedConfig
from oamstack.daemon.storage import history_file, resume_file
from oamstack.linux import hardware, marks, packet, process
from oamstack.linux.privileges import Account
from oamstack.northbound.control.listener import Listener

log = structlog.get_logger()
_SIGNALS = signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGPWR


def run(invocation: reader.Invocation, state_dir: str, socket_path: str, log_format: str, user: str | None) -> None:
    """Runs the daemon until SIGTERM or SIGINT."""
    hold_signals()
    given, store, listener = handover.received(), Store(state_dir), Listener(socket_path)
    tried, stale = TriedConfig(invocation, socket_path), None
    if given and not given.descriptors:
        trial.run(config := tried.load(), store, READERS, given)
        tried.leave(config)
        return handover.pass_trial()
    if given and given.descriptors:
        systemd.allow(handover.TRIAL_LIMIT)  # an older daemon has not asked for it
        config, stale = tried.take()
        listener.adopt(given.descriptors.listener, given.descriptors.lock)
    else:
        config = reader.load(invocation, files.first_reading())
        _settle_in(store, listener, user)
        tried.discard()
    daemon = serve(invocation, config, store, listener, log_format, lambda: LinuxPlatform(given, socket_path), stale)
    if daemon.restarter.successor:
        for number in daemon.restarter.missed_signals:
            signal.raise_signal(number)  # it waits for the successor
        systemd.allow(handover.TRIAL_LIMIT)  # nobody feeds the watchdog while the new code loads
        unsaved = daemon.stack.history.buffer  # only now, as the history is the last part to close
        handover.execute(
            replace(daemon.restarter.successor, history=unsaved.entries, history_dropped_id=unsaved.dropped_id)
        )
    tried.discard()  # of a restart that a stop has overtaken


def hold_signals() -> None:
    """Keeps the daemon's signals waiting until there is a daemon to act on them."""
    signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)


def serve(
    invocation: reader.Invocation,
    config: Config,
    store: Store,
    listener: Listener,
    log_format: str,
    make_platform: Callable[[], Platform],
    stale: str | None = None,
    on_hangup: Callable[[Daemon], None] = Daemon.hangup,
    log_level: int = logging.INFO,
) -> Daemon:
    """Runs a daemon on that platform until it stops. `stale` says why the configuration's files are not in force."""
    sys.setswitchinterval(0.001)  # how long a worker thread can keep the loop waiting for the interpreter
    gc.set_threshold(20_000, 20, 20)  # the daemon makes many objects, and hardly any garbage in cycles
    process.spare_memory()
    output = Log(log_format, log_level)
    if stale:
        log.warning("config_not_in_force", reason=stale, remedy="run `oamstack config check`, then `oamstack reload`")

    async def main() -> Daemon:
        async with AsyncExitStack() as cleanup:
            daemon = Daemon(invocation, config, store, listener, output, cleanup, platform := make_platform())
            if given := platform.inherited and platform.inherited.given:
                daemon.history_store.inherit(given.history, given.history_dropped_id)
            for number, handler in zip(_SIGNALS, (Daemon.stop, Daemon.stop, on_hangup, Daemon.gasp), strict=True):
                asyncio.get_running_loop().add_signal_handler(number, handler, daemon)
            await daemon.serve(lambda: signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS))
        hold_signals()
        await asyncio.sleep(0)  # for a signal that came just before
        log.info("restarting" if daemon.restarter.successor else "stopped")
        return daemon

    try:
        return asyncio.run(main())
    finally:
        output.close()


def _settle_in(store: Store, listener: Listener, user: str | None) -> None:
    account = Account(user) if user else None
    packet.open_socket().close()  # a missing capability is the first thing to say
    listener.open()
    if account:
        hardware.read()  # only root can read the serial number
        account.take_over(store.folder, 0o750, Store.FILES + history_file.FILES + resume_file.FILES)
        folder = marks.folder_of(listener.path)
        account.make_folder(folder, 0o750)
        account.take_over(folder.parent, 0o755, (*listener.files, folder.name))
        account.become()
