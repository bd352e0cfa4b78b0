"""The causes of an outage, and the words for each."""

from typing import NamedTuple

from oamstack.base import meanings
from oamstack.base.faults import CONDITIONS
from oamstack.base.text import label
from oamstack.features.history.record import DownReason


class CauseWords(NamedTuple):
    """`name` is for a summary, and `text` for the outage's own line. `direction` is the one that is known to have
    failed: inbound, outbound, both or unknown."""

    name: str
    text: str
    direction: str
    advice: str


_DOWN = {name: words.advice for name, words in meanings.LINK_DOWN.items()}
_CAUSES = {
    "adminDown": CauseWords("set down on this host", "the port was set down on this host", "both", _DOWN["adminDown"]),
    "heldDown": CauseWords("set down by oamstack", meanings.LINK_DOWN["heldDown"].text, "both", _DOWN["heldDown"]),
    "protoDown": CauseWords("protodown", "a program on this host set protodown", "both", _DOWN["protoDown"]),
    "carrierLost": CauseWords(
        "loss of carrier", "loss of carrier: the cable failed, or the far port went down", "unknown",
        _DOWN["carrierLost"],
    ),
    "peerPowerLost": CauseWords(
        "loss of the peer's power", "the peer sent a dying gasp: it lost power, or was shut down", "both",
        meanings.advice_on("dyingGasp"),
    ),
    "notHeard": CauseWords(
        "not heard by the peer", "the peer did not hear this port", "outbound", meanings.NOT_HEARD.advice
    ),
    "peerSilent": CauseWords(
        "silence of the peer", "the peer fell silent with the link up: the path failed, or OAM stopped at the far end",
        "inbound", meanings.advice_on("peerLost"),
    ),
    "loopback": CauseWords(
        "loopback", "loopback", "both", "Nothing to do after a test; `oamstack loopback stop PORT` ends one."
    ),
    "peerRejected": CauseWords(
        "a rejected peering", "the peering was rejected", "unknown", meanings.advice_on("peerRejected")
    ),
    "halfDuplex": CauseWords(
        "half duplex", "the link became half duplex", "both", meanings.HALF_DUPLEX.advice
    ),
    "portRemoved": CauseWords(
        "removal of the interface", "the interface vanished", "both",
        "Look in the kernel's log for a driver reload or a removed device.",
    ),
}  # fmt: skip
_DIRECTIONS = {
    **dict.fromkeys(("highErrors", "lowLight", "fecErrors"), "inbound"),
    **dict.fromkeys(("peerHighErrors", "linkFault"), "outbound"),
    **dict.fromkeys(("looped", "peerLooping", "uplinksLost"), "both"),
}
_OF_REASON = {
    label(DownReason.DYING_GASP): "peerPowerLost",
    label(DownReason.LINK_DOWN): "carrierLost",
    label(DownReason.HALF_DUPLEX): "halfDuplex",
    label(DownReason.LOCALLY_REJECTED): "peerRejected",
    label(DownReason.REMOTELY_REJECTED): "peerRejected",
    label(DownReason.LINK_FAULT): "notHeard",
    label(DownReason.NO_LONGER_HEARD): "notHeard",
}


def of_reason(code: str) -> str:
    """The cause of an outage that begins when a port leaves operational with that `reason_code`."""
    return _OF_REASON.get(code, "peerSilent")


def words(cause: str) -> CauseWords:
    """Any other cause is the name of an alarm, which may be one that this release does not know."""
    if cause in _CAUSES:
        return _CAUSES[cause]
    text = f"{CONDITIONS[cause].fault.text} ({cause})" if cause in CONDITIONS else f"the alarm {cause}"
    return CauseWords(cause, text, _DIRECTIONS.get(cause, "unknown"), meanings.advice_on(cause))
