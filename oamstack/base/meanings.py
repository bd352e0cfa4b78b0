"""What the MIBs' words and the alarms mean in plain words, and what to do about each alarm.

The tables are keyed by the words as JSON spells them, so they also serve for what another release has written. A word
that a table lacks still gets a sensible line.
"""

from typing import NamedTuple

# dot3OamOperStatus, dot3OamLoopbackStatus, IANAItuProbableCause, and the types of dot3OamEventLogTable.
_MIB_WORDS = {
    "disabled": "OAM is off",
    "linkFault": "no link",
    "passiveWait": "passive, and hears no peer",
    "activeSendLocal": "sends, and hears no peer",
    "sendLocalAndRemote": "has not accepted the peer yet",
    "sendLocalAndRemoteOk": "the peer does not hear this port",
    "oamPeeringLocallyRejected": "this port rejects the peer",
    "oamPeeringRemotelyRejected": "the peer rejects this port",
    "nonOperHalfDuplex": "half duplex, where OAM does not run",
    "initiatingLoopback": "has asked the peer to loop",
    "remoteLoopback": "the peer sends every frame back",
    "terminatingLoopback": "has asked the peer to stop looping",
    "localLoopback": "this port sends every frame back",
    "unknown": "the two ends disagree about the loopback",
    "degradedSignal": "poor link",
    "farEndReceiverFailure": "peer receives nothing",
    "lossOfFrame": "peering fails",
    "lossOfSignal": "no link",
    "remoteAlarmInterface": "trouble at the peer",
    "connectionEstablishmentError": "wrong cable or far end",
    "powerProblem": "peer lost power",
    "erroredSymbolEvent": "too many damaged symbols",
    "erroredFrameEvent": "too many damaged frames in a time",
    "erroredFramePeriodEvent": "too many of the frames were damaged",
    "erroredFrameSecondsEvent": "too many seconds had damaged frames",
    "dyingGaspEvent": "that end is losing power or shutting down",
    "criticalLinkEvent": "that end reports serious trouble",
}


class Words(NamedTuple):
    """`text` says what is so, and `advice` gives the next step."""

    text: str
    advice: str


_MEND_UPLINKS = "Mend the uplinks; `oamstack show PORT` names them."
# Why a port has no link.
LINK_DOWN = {
    "carrierLost": Words("the link is down: no carrier", "Check the cable, the modules and the far port."),
    "adminDown": Words("the port is set down", "If that was not meant, run `ip link set PORT up`."),
    "heldDown": Words("oamstack has set the port down, since its uplinks failed", _MEND_UPLINKS),
    "protoDown": Words(
        "a program holds the port down (protodown)",
        "`ip -d link show PORT` may give the reason; look at MLAG, EVPN or link tracking on this host.",
    ),
    "neverUp": Words("the port has never had a link", "Nothing to do if it is a spare; otherwise check the cable."),
}
# For these nobody is paged.
INTENDED = "adminDown", "neverUp"
NOT_HEARD = Words(
    "the peer is heard, but it does not hear this port",
    "Check the fibre that leaves this port, and the far end's receiver.",
)
HALF_DUPLEX = Words("half duplex, where OAM does not run", "Let both ends autonegotiate, or set full duplex on both.")

_CABLING = "OAM needs a link with two ends; check the cabling."
_ERRORS = "See `oamstack health PORT`; clean or replace the cable or module."
# For each alarm, what is so once it has cleared, and what to do until then.
_ALARMS = {
    "linkDown": Words("the link is up again", LINK_DOWN["carrierLost"].advice),
    "peerLost": Words(
        "the two ends hear each other again",
        "Check that OAM runs at the far end, then the fibre that arrives at this port and any device between.",
    ),
    "peerRejected": Words(
        "the peering is no longer rejected", "Compare the two ends in `oamstack show PORT` with what each requires."
    ),
    "looped": Words("the port no longer hears its own frames", _CABLING),
    "severalSpeakers": Words("several stations are no longer heard", _CABLING),
    "unexpectedPeer": Words("no unexpected peer is heard any more", "Move the cable, or correct expected_peer."),
    "unexpectedNeighbor": Words(
        "no unexpected neighbour is heard any more",
        "Move the cable, or correct expected_neighbor and expected_neighbor_port.",
    ),
    "linkFault": Words("the peer no longer reports that it receives nothing", NOT_HEARD.advice),
    "dyingGasp": Words("the peer is heard without a dying gasp", "Check the far end's power, and whether it rebooted."),
    "criticalEvent": Words("the peer no longer reports a critical event", "Look at the far end's alarms and log."),
    "errorThreshold": Words("errors no longer cross a threshold", _ERRORS),
    "highErrors": Words("errors no longer cross a high threshold", _ERRORS),
    "peerLooping": Words(
        "the peer is no longer heard looping", "Run `oamstack loopback stop PORT`, or end the loop at the far end."
    ),
    "peerHighErrors": Words("the peer's errors no longer cross a high threshold", NOT_HEARD.advice),
    "noPeer": Words("the port no longer waits for a peer", "Enable OAM at the far end, or check the cabling."),
    "flapping": Words("the port has stopped flapping", "`oamstack explain PORT` gives the cause of each outage."),
    "holdLatched": Words("the hold no longer waits for an operator", "Mend the link; then `oamstack release PORT`."),
    "lastMember": Words("the port is no longer kept in service with a fault", "Mend this link, or another member."),
    "lowLight": Words("low light is no longer measured", "Clean the connectors of the fibre that arrives here."),
    "fecErrors": Words("the error rate before FEC is no longer high", _ERRORS),
    "silentLoss": Words("loss over the limit is no longer measured", "Check the devices between the two ends."),
    "uplinksLost": Words("the port no longer lacks its uplinks", _MEND_UPLINKS),
}
# The link carries nothing, or has no stand-in. The shipped alert rules page for the same ones.
CRITICAL_ALARMS = "linkDown", "peerLost", "linkFault", "dyingGasp", "peerLooping", "lastMember"


def meaning(word: str) -> str:
    """Empty for a word that needs none, such as operational."""
    return _MIB_WORDS.get(word, "")


def explained(word: str) -> str:
    """The word, with its meaning beside it."""
    return f"{word} ({_MIB_WORDS[word]})" if word in _MIB_WORDS else word


def status_meaning(status: str, link_down: str | None) -> str:
    """`link_down` is a key of LINK_DOWN, if it is known."""
    return LINK_DOWN[link_down].text if status == "linkFault" and link_down in LINK_DOWN else meaning(status)


def spell_down(link_down: str | None) -> str:
    """The state of a link that is down. Lost carrier, the usual reason, goes without saying."""
    return f"down ({LINK_DOWN[link_down].text})" if link_down in LINK_DOWN and link_down != "carrierLost" else "down"


def why_it_fell(reason: str, code: str | None, link_down: str | None) -> str:
    """Why a port left operational. `reason` has the same words however the link went down, and JSON keeps them."""
    if link_down == "carrierLost":
        return "the link lost carrier" if code == "linkDown" else reason
    words = {"adminDown": "the port was set down", "heldDown": "oamstack set the port down"}
    return "a program set protodown" if link_down == "protoDown" else words.get(link_down or "", reason)


def no_longer(text: str) -> str:
    return f"it is no longer so that {text}"


def when_cleared(alarm: str, text: str) -> str:
    """`text` is what the alarm says while it is active."""
    return _ALARMS[alarm].text if alarm in _ALARMS else no_longer(text)


def advice_on(alarm: str) -> str:
    """PORT stands for the port's name in it."""
    return _ALARMS[alarm].advice if alarm in _ALARMS else "See `oamstack show PORT` and `oamstack history PORT`."
