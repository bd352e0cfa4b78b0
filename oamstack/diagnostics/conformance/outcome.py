"""The ways in which a check ends, other than by passing."""

from oamstack.diagnostics.conformance.record import Record


class Outcome(Exception):
    """What was seen, and the frames that show it."""

    def __init__(self, seen: str, *frames: Record) -> None:
        super().__init__(seen)
        self.frames = frames


class Miss(Outcome):
    """The device did not do what is expected."""


class Doubt(Miss):
    """A miss that has a lawful explanation: at most a warning."""


class Remark(Outcome):
    """Neither a pass nor a miss."""


class Skip(Outcome):
    """There is nothing to judge."""


def forbid(frames: list[Record], seen: str = "") -> None:
    """Miss if there is any such frame."""
    if frames:
        raise Miss(f"{seen}: {frames[0]}" if seen else str(frames[0]), *frames[:3])
