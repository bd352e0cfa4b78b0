"""An alarm in one line, as alarmActiveDescription has it. The agent writes it, and `oamstack map` reads it.

    eth1: linkDown (lossOfSignal): the link is down: no carrier [link_down=carrierLost]

The brackets hold what no column of ALARM-MIB has. Another release reads them, so no key changes its meaning.
"""

import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple, Self

from oamstack.base.faults import CONDITIONS, Condition
from oamstack.base.text import printable
from oamstack.base.utf8 import fit

_SIZE = 255
_KEYS = "link_down", "direction", "last_neighbor", "last_neighbor_port"
# The alarms that have such keys. Their texts quote no neighbour, so none can add brackets of its own.
_WITH_KEYS = Condition.LINK_DOWN, Condition.PEER_LOST, Condition.SILENT_LOSS
_LINE = re.compile(r"(\S+): (\w+) \((\w+)\): (.*)")


class Summary(NamedTuple):
    port: str
    alarm: str
    probable_cause: str
    text: str
    fields: Mapping[str, str]

    def line(self, raised: bool = True) -> str:
        """At most 255 octets. A key that does not fit is left out whole."""
        state = "" if raised else " cleared"
        line = printable(f"{self.port}: {self.alarm} ({self.probable_cause}){state}: {self.text}")
        pairs = [f"{key}={shlex.quote(self.fields[key])}" for key in _KEYS if key in self.fields]
        while pairs and len((whole := f"{line} [{' '.join(pairs)}]").encode()) > _SIZE:
            pairs.pop()
        return whole if pairs else fit(line, _SIZE).decode()

    @classmethod
    def parse(cls, line: str) -> Self | None:
        """None for another agent's description."""
        if not (found := _LINE.fullmatch(line)):
            return None
        port, alarm, cause, text = found.groups()
        before, _, pairs = text.partition(" [")
        if CONDITIONS.get(alarm) in _WITH_KEYS and pairs.endswith("]"):
            with suppress(ValueError):
                return cls(port, alarm, cause, before, dict(pair.split("=", 1) for pair in shlex.split(pairs[:-1])))
        return cls(port, alarm, cause, text, {})
