"""Why a port cannot be tested through one kind of loop, and the way that would work."""

from oamstack.base import chips
from oamstack.base.errors import OamstackError
from oamstack.base.faults import Condition
from oamstack.base.meanings import explained
from oamstack.base.text import label
from oamstack.features.acceptance.loop import External
from oamstack.link import commands
from oamstack.link.loopback import Cause, Phase
from oamstack.link.looptest import source_address
from oamstack.node.port import Port

_WITHOUT_OAM = (
    "To test without link OAM, run `oamstack loopback reflect PORT` at the far end, and give `loopback accept` or "
    "`probe` the --to that it prints. Or have the far end looped, and give --loop external."
)
_REMEDIES: dict[Cause | None, str] = {
    Cause.NO_ANSWER: "allow it there (allow_loopback)",
    Cause.LAST_MEMBER: "bring another member up, or set min_links=0 on all",
}


def _check_link(port: Port) -> None:
    if not port.interface.up:
        raise OamstackError(f"{port.name} has no link; set it up, and check its cable.")
    if port.entity.loopback.phase is Phase.REFLECTING:
        raise OamstackError(f"{port.name} is looped by its peer; run `oamstack loopback stop {port.name}` first.")


def check_oam_loop(port: Port) -> None:
    """Returns if the peer can be asked to loop."""
    _check_link(port)
    entity = port.entity
    if not entity.peered and Condition.LOOPED in entity.conditions:
        raise OamstackError(
            f"{port.name} hears its own frames, so its far end is looped already; "
            "give `loopback accept` or `probe` --loop external."
        )
    if not entity.peered:
        remedy = "Run link OAM at both ends; a provider's switches usually drop its frames."
        raise OamstackError(f"{port.name} is {explained(label(entity.oper_status))}. {remedy} {_WITHOUT_OAM}")
    try:
        commands.check_loopback(entity)
    except OamstackError as error:
        raise OamstackError(f"{error} {_WITHOUT_OAM}") from None


def not_looped(port: Port, why: str) -> str:
    """For a peer that was asked to loop, and did not."""
    remedy = _REMEDIES.get(cause := port.entity.loopback.cause, "try again")
    return f"Loopback on {port.name} did not start: {why}; {remedy}." + (
        f" {_WITHOUT_OAM}" if cause in _REMEDIES else ""
    )


def check_external_loop(port: Port) -> None:
    _check_link(port)
    if port.entity.loopback.phase is not Phase.IDLE:
        raise OamstackError(f"{port.name} is in a loopback of link OAM; leave out --loop and --to, or stop that first.")
    if port.reflector and port.reflector.address == source_address(port.entity):
        raise OamstackError(f"{port.name} is a reflector, and would return its own test's frames; end that first.")


def check_reflector(port: Port, testing: bool) -> None:
    """With `source_mac`, a test's frames come back to the very address that a reflector answers for."""
    if testing and port.settings.source_mac != "auto":
        raise OamstackError(f"A test runs on {port.name}, and a reflector would return its frames; wait for it to end.")
    if port.interface.chip and (limit := chips.limits(port.interface).get("loopback")):
        raise OamstackError(f"{port.name} cannot be a reflector, since {limit.reason}; {limit.remedy}.")


def nothing_returns(port: Port, external: External | None, sent: bytes, seen: bytes | None, tag: int | None) -> str:
    """The frames left with the addresses `sent`. Some came back with others than expected if those were `seen`."""
    to, name = external.to if external else None, port.name
    if not external:
        return f"No test frame came back on {name}, though the peer says that it loops; check its loopback."
    if to and (seen == sent or Condition.LOOPED in port.entity.conditions):
        return f"The loop on {name} returns frames unchanged, and is no reflector; give --loop external without --to."
    if seen:
        return f"The test frames on {name} come back from {seen[6:].hex(':')}; give that address with --to."
    if to:
        remedy = f"Check that a reflector runs at {to.hex(':')}, as with `oamstack loopback reflect PORT`."
    else:
        remedy = "Check that the far end is looped. If it is a reflector, give its address with --to."
    if port.entity.peered:
        remedy += " To loop the OAM peer instead, leave out --loop and --to."
    tags = "If the circuit takes only tagged frames, name its VLAN." if tag is None else "Check the VLAN too."
    return f"No test frame came back on {name}. {remedy} {tags}"
