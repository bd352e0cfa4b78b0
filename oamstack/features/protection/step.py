"""One change that a method asks of the kernel."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from oamstack.features.protection.kernel import Kernel, KernelLink


class Step(NamedTuple):
    """`purpose` completes "cannot ...". A port is held only once all its `essential` steps are taken.
    `remedy` is what an operator can do if the step fails for a reason of its own."""

    purpose: str
    take: Callable[[Kernel], None]
    essential: bool = True
    remedy: str = ""


class Task(NamedTuple):
    """The steps that one method needs for one port, in their order. If one fails, the later ones are not taken."""

    ifindex: int
    method: Hashable
    steps: list[Step]

    @property
    def essential(self) -> bool:
        return any(step.essential for step in self.steps)


class Wait(NamedTuple):
    """A method has a further step at that time."""

    until: float


def mark(link: KernelLink, name: str, value: str | None) -> list[Step]:
    """The step that sets or removes a mark, unless the link has it so already."""
    if link.marks.get(name) == value:
        return []
    return [Step("mark the port", lambda kernel: kernel.set_mark(link.ifindex, name, value), essential=False)]
