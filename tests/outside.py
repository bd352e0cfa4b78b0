"""Programs and files that are not ours."""

import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
REAL_ROOT = "takes real root"
NO_GIT_HISTORY = "the checkout has no git history"
ON_A_BUSY_MACHINE = {"load", "loss_times"}  # the checks of `doctor` that warn whenever a daemon was kept waiting
os.environ["PATH"] += ":/usr/sbin:/sbin"
# Runs the command that follows as a default container would: with no capability, and with namespaces forbidden.
AS_IN_A_CONTAINER = (
    "unshare", "--user", "--map-root-user", "sh", "-c",
    'echo 0 > /proc/sys/user/max_user_namespaces && exec setpriv --bounding-set=-all --inh-caps=-all "$@"', "-",
)  # fmt: skip


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")


def is_real_root():
    """An ordinary user is root in the tests' user namespace too, but that has no other user to become."""
    return os.geteuid() == 0 and Path("/proc/self/uid_map").read_text().split()[2] != "1"


def need_real_root(why):
    if not is_real_root():
        pytest.skip(f"{why}, which {REAL_ROOT}")


def run_shell(command, **options):
    """Run a command line that works on files.

    Started as root, tcpdump changes to its own user, which an ordinary user's namespace lacks. In a further
    namespace that maps no user, the command is not root and owns the same files.
    """
    not_root = ["unshare", "--user"] if os.geteuid() == 0 and not is_real_root() else []
    return subprocess.run([*not_root, "sh", "-c", command], capture_output=True, check=True, **options)


def reference(path):
    """A file of the reference material that may lie beside the checkout."""
    found = ROOT.parent / "shared" / path
    if not found.exists():
        pytest.skip(f"the reference folder has no {path}")
    return found


def oamstack(*arguments, **options):
    """Run a command that needs no daemon."""
    command = [sys.executable, "-m", "oamstack", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def write_pcap(path, frames):
    """Each frame is bytes, or (seconds, bytes)."""
    with open(path, "wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for number, frame in enumerate(frames):
            time, data = frame if isinstance(frame, tuple) else (number, frame)
            seconds, micros = divmod(round(time * 1e6), 10**6)
            file.write(struct.pack("<IIII", seconds, micros, len(data), len(data)) + data)
    return path


def tshark(path, *fields):
    """For each frame, a dict of the fields' values as tshark prints them."""
    need("tshark")
    command = ["tshark", "-r", str(path), "-T", "fields", *(word for field in fields for word in ("-e", field))]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [dict(zip(fields, line.split("\t"), strict=True)) for line in lines]
