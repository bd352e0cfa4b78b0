"""Facts about this process, and its memory."""

import ctypes
import os
import re
import shutil
import sys
from pathlib import Path

CAPABILITIES = {"CAP_NET_BIND_SERVICE": 10, "CAP_NET_ADMIN": 12, "CAP_NET_RAW": 13}


def capabilities() -> list[str]:
    """Those that oamstack uses, and has."""
    found = re.search(rb"^CapEff:\s*(\w+)", Path("/proc/self/status").read_bytes(), re.MULTILINE)
    mask = int(found[1], 16) if found else 0
    return [name for name, bit in CAPABILITIES.items() if mask >> bit & 1]


def started_at() -> float:
    """By CLOCK_BOOTTIME."""
    return int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19]) / os.sysconf("SC_CLK_TCK")


def spare_memory() -> None:
    """glibc gives each thread a heap of its own, and keeps large blocks once one has been freed."""
    if tune := getattr(ctypes.CDLL(None), "mallopt", None):
        tune(-8, 1)  # M_ARENA_MAX
        tune(-3, 512 << 10)  # M_MMAP_THRESHOLD, above the size of asyncio's reads


def own_command() -> list[str]:
    """How to start this installation of oamstack from anywhere."""
    script = shutil.which("oamstack", path=str(Path(sys.executable).parent))
    return [script] if script else [sys.executable, "-m", "oamstack"]
