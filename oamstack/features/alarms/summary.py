"""An alarm as text for SNMP. The agent writes it, and `oamstack map` reads it, also from another release.

Its line is alarmActiveDescription. Its keys have what no column of ALARM-MIB has:

    eth1: linkDown (lossOfSignal): the link is down: no carrier
    link_down=carrierLost last_neighbor=r2 last_neighbor_port=eth0
"""

import re
import shlex
from collections.abc import Mapping
from typing import NamedTuple, Self

from oamstack.base.text import printable
from oamstack.base.utf8 import fit

KEYS_VARIABLE = 7  # their alarmActiveVariableIndex
_SIZE = 255
_KEYS = "link_down", "direction", "last_neighbor", "last_neighbor_port"
_LINE = re.compile(r"(\S+): (\w+) \((\w+)\): (.*)")


class Summary(NamedTuple):
    port: str
    alarm: str
    probable_cause: str
    text: str

    def line(self, raised: bool = True) -> str:
        """At most 255 octets."""
        state = "" if raised else " cleared"
        return fit(printable(f"{self.port}: {self.alarm} ({self.probable_cause}){state}: {self.text}"), _SIZE).decode()

    @classmethod
    def parse(cls, line: str) -> Self | None:
        """None for another agent's description."""
        return cls(*found.groups()) if (found := _LINE.fullmatch(line)) else None


def spell_keys(fields: Mapping[str, object]) -> str:
    """At most 255 octets. A key that does not fit is left out whole."""
    pairs = [f"{key}={shlex.quote(str(fields[key]))}" for key in _KEYS if key in fields]
    while len(" ".join(pairs).encode()) > _SIZE:
        pairs.pop()
    return " ".join(pairs)


def parse_keys(text: str) -> dict[str, str]:
    """Empty for any other text."""
    try:
        return dict(pair.split("=", 1) for pair in shlex.split(text))
    except ValueError:
        return {}
