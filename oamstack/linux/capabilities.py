"""Which of the capabilities that oamstack uses this process has."""

import re
from pathlib import Path

_BITS = {"CAP_NET_BIND_SERVICE": 10, "CAP_NET_ADMIN": 12, "CAP_NET_RAW": 13}


def effective() -> list[str]:
    found = re.search(rb"^CapEff:\s*(\w+)", Path("/proc/self/status").read_bytes(), re.MULTILINE)
    mask = int(found[1], 16) if found else 0
    return [name for name, bit in _BITS.items() if mask >> bit & 1]
