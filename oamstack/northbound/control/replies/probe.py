"""What a circuit carries: its largest frame, its VLANs and its priorities."""

from typing import Annotated, Literal, TypedDict, final

from msgspec import Meta

from oamstack.northbound.control.command import Reply
from oamstack.northbound.control.replies.loopback import LoopArguments, LoopbackState, LoopKind

LAST_VLAN = 4094
LimitedBy = Literal["port", "circuit"]


class Vlans(TypedDict):
    passed: list[int]
    failed: list[int]
    undecided: list[int]


class Priorities(TypedDict):
    """`changed_to` has what each of `changed` came back as, or None if it came back without a tag."""

    vlan: int
    kept: list[int]
    changed: list[int]
    changed_to: list[int | None]
    lost: list[int]
    undecided: list[int]


@final
class Probed(LoopbackState):
    """`max_frame` is untagged, and `max_tagged_frame` is in the VLAN of the priorities. What is undecided is None."""

    loop: LoopKind
    to: str | None
    seconds: float
    complete: bool
    interrupted: str | None
    untagged: bool | None
    max_frame: int | None
    max_frame_limited_by: LimitedBy | None
    max_tagged_frame: int | None
    vlans: Vlans
    priorities: Priorities


@final
class Probing(TypedDict):
    probing_s: float
    warnings: list[str]


class ProbeArguments(LoopArguments, kw_only=True):
    vlans: Annotated[tuple[Annotated[int, Meta(ge=1, le=LAST_VLAN)], ...], Meta(max_length=LAST_VLAN)] = ()


LOOPBACK_PROBE = Reply[Probing | Probed]().to("loopback-probe", ProbeArguments)
