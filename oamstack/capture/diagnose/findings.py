"""Every kind of finding: the rule, and the likely cause. `{fact}` is filled in from the capture."""

from typing import NamedTuple


class Kind(NamedTuple):
    title: str
    rule: str
    cause: str


_LOSS = "A station sends at least once a second, and is dropped after the loss time without an OAMPDU (Figure 57-5)."
KINDS = {
    "oneSideSpeaks": Kind(
        "only one side speaks",
        "Discovery needs a Local Information TLV from each end (Figure 57-5).",
        "It sent for {fact} and heard nobody. OAM is off at the far end, a bridge in between drops OAMPDUs, or one "
        "direction of the link is broken.",
    ),
    "notHearing": Kind(
        "one side does not hear the other",
        "A station that receives a Local Information TLV sends it back as its Remote Information TLV (Figure 57-5).",
        "It reports no peer although {fact}.",
    ),
    "linkFault": Kind(
        "a station has lost its receive signal",
        "Information with the link fault flag and no TLVs means that the sender's receive path is down (Figure 57-5).",
        "It can send but not receive. Check the fibre or pair that leads towards it, and the peer's transmitter.",
    ),
    "rejected": Kind(
        "the peering is rejected",
        "A station that sets neither local evaluating nor local stable is not satisfied with its peer (Table 57-3).",
        "{fact}",
    ),
    "discoveryStalled": Kind(
        "discovery does not finish",
        "A station that is satisfied with its peer's Local Information TLV sets local stable (Figure 57-5).",
        "It hears its peer, yet goes on evaluating for longer than the loss time. {fact}",
    ),
    "notAccepted": Kind(
        "the peer does not accept the station",
        "A station that hears its peer and is satisfied sets local stable, which the peer repeats (Figure 57-5).",
        "{fact} It still hears the peer, so the direction from it to the peer is likely broken. If not, the peer's "
        "settings require something that it lacks.",
    ),
    "staleRemoteTlv": Kind(
        "the remote TLV is stale",
        "The Remote Information TLV is a copy of the peer's last Local Information TLV (57.5.2).",
        "It still sends an earlier copy: {fact}. It has stopped receiving, or overlooks the change.",
    ),
    "wrongRemoteTlv": Kind(
        "the remote TLV is wrong",
        "The Remote Information TLV is a copy of the peer's last Local Information TLV (57.5.2).",
        "Its copy differs: {fact}. It peers with another station, or its software fills in the TLV wrongly.",
    ),
    "wrongRemoteFlags": Kind(
        "the remote flags are wrong",
        "The remote evaluating and stable flags copy the peer's last local ones (Table 57-3).",
        "It reports {fact}. It has stopped receiving, or its software does not copy the flags.",
    ),
    "tooFast": Kind(
        "more than 10 frames a second",
        "A station sends at most 10 OAMPDUs in a second, apart from those with a fault flag (57.3.2.2).",
        "It sent 11 in {fact}. Its rate limit is missing or its interval too short, unless a loop or the capture "
        "point repeats its frames.",
    ),
    "silence": Kind("silence past the loss time", _LOSS, "{fact}"),
    "peeringDropped": Kind(
        "a station dropped its peer",
        "A station forgets its peer only when the link fails, OAM restarts or the loss time passes (Figure 57-5).",
        "{fact}",
    ),
    "loopbackUnanswered": Kind(
        "a loopback command is not answered",
        "The peer acts on Loopback Control, and says so in Information within a second (57.2.11).",
        "{fact}",
    ),
    "variableUnanswered": Kind(
        "a variable request is not answered",
        "A peer that supports variable retrieval answers a Variable Request within a second (57.6).",
        "{fact}",
    ),
    "forbiddenByMode": Kind(
        "an OAMPDU that passive mode forbids",
        "A passive station starts no discovery, and sends no Loopback Control or Variable Request (57.2.9).",
        "It advertises passive mode, yet sent {fact}. Make it active; a peer ignores such requests.",
    ),
    "forbiddenByState": Kind(
        "an OAMPDU before discovery is complete",
        "Only Information may be sent until both ends are stable (Figure 57-5).",
        "It sent {fact}, which the peer ignores. Its software does not wait for discovery.",
    ),
    "oversize": Kind(
        "an oversize frame",
        "No OAMPDU exceeds the smaller of the two stations' maximum sizes, nor 1518 octets (57.5.2).",
        "It sent {fact}. It disregards the negotiated size, and the peer may drop the frame.",
    ),
    "tagged": Kind(
        "a VLAN-tagged frame",
        "OAMPDUs are never tagged (57.4.2).",
        "The frame has VLAN {fact}, so a peer ignores it. OAM runs on a VLAN interface in place of the port, or a "
        "device before the capture point adds the tag.",
    ),
    "misaddressed": Kind(
        "a wrong destination",
        "OAMPDUs go to the Slow Protocols address, 01:80:c2:00:00:02 (57.4.2).",
        "The frame went to {fact}, so a peer ignores it. A tunnel for layer 2 protocols may have rewritten it.",
    ),
    "malformed": Kind(
        "a malformed frame",
        "An OAMPDU has the fields of its code, and each TLV the length of its type (57.4 and 57.5).",
        "In the first such frame, {fact}. The sender's software builds it wrongly, or it was damaged on the way.",
    ),
    "reserved": Kind(
        "a reserved value",
        "Reserved codes and commands are not sent (57.4).",
        "It sent {fact}, which a peer ignores. It is likely a vendor's extension.",
    ),
    "badFcs": Kind(
        "a bad FCS",
        "A frame whose frame check sequence is wrong is discarded before OAM sees it (Clause 4).",
        "The frame was damaged on the link. Check the cable, the optics and the duplex setting.",
    ),
    "thirdSpeaker": Kind(
        "a third speaker",
        "Link OAM runs between exactly two stations (57.1).",
        "It speaks while {fact} do. A hub, a media converter or a tunnel passes OAMPDUs between links, or the "
        "capture mixes several links.",
    ),
}
# What one frame proves by itself. Every other kind depends on the order or the times of several.
_OF_ONE_FRAME = {"linkFault", "rejected", "misaddressed", "malformed", "reserved", "badFcs"}
BY_TIMING = frozenset(KINDS.keys() - _OF_ONE_FRAME)
