"""How a feature puts what it knows into the description of an alarm."""

from dataclasses import dataclass, field

from oamstack.base.faults import Condition


@dataclass(slots=True)
class Description:
    """An active alarm of a port, in words. It is emitted on the bus whenever it is needed, and the feature that raised
    the condition may improve it. `fields` become JSON."""

    condition: Condition
    text: str
    advice: str
    fields: dict[str, object] = field(default_factory=dict)

    def miscabled(self, expected: str, found: str) -> None:
        self.text += f": expected {expected}, found {found}"
        self.fields |= {"expected": expected, "found": found}
