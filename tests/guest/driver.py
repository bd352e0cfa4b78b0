"""Ports of the test driver in tools/guest/driver."""

import os
from pathlib import Path

from tests.guest.programs import ip, run

_KNOBS = Path("/sys/kernel/debug/oamtest")
NAMES = "oamtest", "qca8k", "mv88e6085", "mlxsw_spectrum2", "ice"  # for the knob `name`
MEMBER, ACCESS = 1, 2  # for the knob `lag`


def load(a, b, pairs):
    """near0 and so on are on `a`, and far0 and so on at the other ends of their cables, on `b`. Earlier ports go."""
    if not os.path.ismount(_KNOBS.parent):
        run(a, "mount", "-t", "debugfs", "debugfs", _KNOBS.parent)
    unload(a)
    module = Path(os.environ["OAMSTACK_GUEST_PACKAGES"]).parent / "driver/oamtest.ko"
    far = b.spawn(["sleep", "600"])  # names the namespace
    run(a, "insmod", module, f"pairs={pairs}", f"far_pid={far.pid}")
    for end, host in ("near", a), ("far", b):
        ip(host, *(f"link set {end}{number} up" for number in range(pairs)))


def unload(host):
    if _KNOBS.exists():
        run(host, "rmmod", "oamtest")


def turn(port, **knobs):
    for name, value in knobs.items():
        (_KNOBS / port / name).write_text(str(int(value)))


def knob(port, name):
    return int((_KNOBS / port / name).read_text())


def plug(port, memory):
    (_KNOBS / port / "module").write_bytes(memory)
