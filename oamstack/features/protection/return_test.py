"""The result of the loopback test that a held port must pass, with `hold_recovery = "tested"`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from oamstack.base.errors import OamstackError
from oamstack.link import commands
from oamstack.link.entity import Entity
from oamstack.node.events import Line, Noted

SECONDS = 3
_WORDS = {
    "passed": "the link passed its test",
    "failed": "the link failed its test, and stays held",
    "inconclusive": "the test proves nothing, and the port stays held",
    "untested": "the link cannot be tested, and returns all the same",
}


@dataclass(frozen=True, slots=True)
class ReturnTestResult:
    """`counts` has the frames that were sent, received, lost and corrupted, if any was sent."""

    verdict: Literal["passed", "failed", "inconclusive", "untested"]
    reason: str = ""
    counts: Mapping[str, int] = field(default_factory=dict)

    def _fields(self) -> dict[str, object]:
        return {"verdict": self.verdict, **self.counts, **({"reason": self.reason} if self.reason else {})}

    def log(self) -> Line:
        return "info" if self.verdict == "passed" else "warning", "return_test", self._fields()

    def noted(self) -> Noted:
        figures = (
            "{lost:,} of {sent:,} frames lost, {corrupted:,} corrupted".format_map(self.counts) if self.counts else ""
        )
        return Noted(
            "returnTest", f"{_WORDS[self.verdict]}: {'; '.join(filter(None, (figures, self.reason)))}", self._fields()
        )


def obstacle(entity: Entity) -> str | None:
    """Why the port would return without a test, as far as that is known before one is tried."""
    if entity.settings.hold_recovery != "tested" or not entity.peered or entity.loopback.stops_traffic:
        return None
    try:
        commands.check_loopback(entity)
    except OamstackError as error:
        return str(error)
    if entity.loopback.ignored:
        return "The peer did not answer the last request to loop; allow loopback there."
    return None
