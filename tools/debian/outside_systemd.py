"""Restarts or stops a daemon that systemd did not start. postinst and prerm run this with `restart` or `stop`.

It acts only on the daemon at the default control socket, and only if this installation started it. The kernel names
that daemon's process, so this works with every release, and with a daemon that no longer answers.
"""

import os
import select
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from oamstack.base.errors import OamstackError
from oamstack.linux.marks import MarkStore
from oamstack.northbound.control.client import DEFAULT_SOCKET, Client

HOME, PROGRAM, STATE = "/usr/lib/oamstack", "/usr/bin/oamstack", "/var/lib/oamstack/state.json"
STOP_LIMIT_S = 10  # as the unit's TimeoutStopSec
START_LIMIT_S = 90  # as systemd's default


def say(text: str) -> None:
    print(f"oamstack: {text}", file=sys.stderr)


def listening_process() -> int | None:
    """The process at the control socket. It is 0 if its PID namespace is hidden from us."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(STOP_LIMIT_S)
        try:
            connection.connect(DEFAULT_SOCKET)
        except (FileNotFoundError, ConnectionRefusedError):
            return None
        return int(struct.unpack("3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0])


def is_our_daemon(pid: int) -> bool:
    """Whether the process is `oamstack run` of this installation, and not of one at the same path in another root."""
    with suppress(OSError):
        python, *arguments = os.fsdecode(Path(f"/proc/{pid}/cmdline").read_bytes()).split("\0")
        if python != f"{HOME}/bin/python3" or not {"oamstack", "run"} <= set(map(os.path.basename, arguments)):
            return False
        try:
            return os.path.samefile(HOME, f"/proc/{pid}/root{HOME}")
        except PermissionError:  # root in a container lacks CAP_SYS_PTRACE
            return Path(f"/proc/{pid}/mountinfo").read_bytes() == Path("/proc/self/mountinfo").read_bytes()
    return False


def our_daemons() -> list[int]:
    return [int(folder.name) for folder in Path("/proc").glob("[0-9]*") if is_our_daemon(int(folder.name))]


def is_forbidden_to_restart() -> bool:
    policy = shutil.which("policy-rc.d")
    return policy is not None and subprocess.run([policy, "oamstack", "restart"], check=False).returncode == 101


def restart(pid: int | None) -> int:
    """Gives the exit status, which is not 0 if the new code cannot start."""
    for other in our_daemons():
        if other != pid:
            say(f"Process {other} has another control socket, and runs on. Run `oamstack restart --socket PATH`.")
    if pid is None:
        return 0
    if not is_our_daemon(pid):
        say(f"The daemon at {DEFAULT_SOCKET} was not started from this package, and is left as it is.")
    elif is_forbidden_to_restart():
        say("policy-rc.d forbids a restart, so the old daemon runs on. Run `oamstack restart`.")
    else:
        return subprocess.run([PROGRAM, "restart", "--socket", DEFAULT_SOCKET], check=False).returncode
    return 0


def stop(pid: int | None) -> int:
    """Gives the exit status, which is not 0 if a port may still be held."""
    released = True
    if pid is None:
        # In a chroot, /run and the ports may be the host's.
        released = subprocess.run(["ischroot"], check=False).returncode == 0 or undo_holds()
    elif not is_our_daemon(pid):
        say(f"The daemon at {DEFAULT_SOCKET} was not started from this package, and is left as it is.")
    elif pid != 1:  # the first process of a container would take dpkg with it
        end(pid)
        say(f"Stopped the daemon, process {pid}.")
        released = undo_holds()
    for other in our_daemons():
        say(f"Process {other} runs on without its code. Stop it, which puts its held ports back in service.")
    return 0 if released else 1


def end(pid: int) -> None:
    """Sends SIGTERM, which puts held ports back in service, and then SIGKILL if the process is still there."""
    with suppress(ProcessLookupError), open(os.pidfd_open(pid), "rb") as process:
        for number in signal.SIGTERM, signal.SIGKILL:
            signal.pidfd_send_signal(process.fileno(), number)
            if select.select([process], [], [], STOP_LIMIT_S)[0]:
                return


def has_marks() -> bool:
    (marks := MarkStore(DEFAULT_SOCKET)).load({})
    return any(marks.by_port.values())


def undo_holds() -> bool:
    """Undoes what a daemon has left behind, by starting and stopping another, and says whether that worked.

    That daemon gets an empty configuration, so that it starts no peering and no broken file stops it. It gets a copy
    of the state, as it would drop saved settings.
    """
    if not (os.path.exists(DEFAULT_SOCKET) or has_marks()):  # only a crash leaves the socket
        return True
    with tempfile.TemporaryDirectory() as folder:
        with suppress(FileNotFoundError):
            shutil.copy(STATE, folder)
        command = PROGRAM, "run", "--config", os.devnull, "--state-dir", folder, "--socket", DEFAULT_SOCKET
        with tempfile.TemporaryFile("w+", errors="replace") as log:
            with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=log) as daemon:
                wait_until_serving(daemon)
                if daemon.poll() is None:
                    end(daemon.pid)
            if daemon.returncode or has_marks():
                log.seek(0)
                sys.stderr.write(log.read())
                return False
    say("The daemon had not stopped cleanly. What it left on the ports of this network namespace is undone.")
    return True


def wait_until_serving(daemon: subprocess.Popen[bytes]) -> None:
    """Also returns if the daemon ends, or takes too long."""
    deadline = time.monotonic() + START_LIMIT_S
    while daemon.poll() is None and time.monotonic() < deadline:
        with suppress(OamstackError):
            if Client(DEFAULT_SOCKET).call("status")["pid"] == daemon.pid:
                return
        time.sleep(0.05)


if __name__ == "__main__":
    try:
        sys.exit({"restart": restart, "stop": stop}[sys.argv[1]](listening_process()))
    except OSError as error:
        sys.exit(f"oamstack: Cannot {sys.argv[1]} the daemon at {DEFAULT_SOCKET} ({error.strerror or error}).")
