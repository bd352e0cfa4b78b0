"""What the simulator offers: how many ports, and what can be done to their cables and far ends."""

from typing import Literal, TypedDict

PORT_LIMIT = 4096
FaultName = Literal[
    "cut-inbound", "cut-outbound", "pull", "flap", "errors", "loss", "low-light", "dying-gasp", "miscable"
]
Direction = Literal["inbound", "outbound"]
OF_FRAMES: tuple[FaultName, ...] = "errors", "loss"


class Fault(TypedDict):
    """Only the faults in OF_FRAMES have a `direction` and a `percent`."""

    fault: FaultName
    direction: Direction | None
    percent: float | None
