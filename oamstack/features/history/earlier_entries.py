"""Reads the entries of versions 0.1.0 and 0.2.0, which have a sentence where later ones also have a code.

The sentences here are those that these versions wrote. They must not follow a change of wording anywhere else.
"""

import re
from collections.abc import Mapping
from typing import Any

from oamstack.base import meanings
from oamstack.base.faults import CONDITIONS
from oamstack.base.text import label
from oamstack.features.history.record import DownReason

_REASONS = {
    "OAM was disabled": DownReason.OAM_DISABLED,
    "the peer sent a dying gasp": DownReason.DYING_GASP,
    "the link went down": DownReason.LINK_DOWN,
    "the link became half duplex": DownReason.HALF_DUPLEX,
    "this end rejected the peer": DownReason.LOCALLY_REJECTED,
    "the peer rejected this end": DownReason.REMOTELY_REJECTED,
    "the peer reported that it receives nothing": DownReason.LINK_FAULT,
    "the peer was silent": DownReason.PEER_SILENT,
    "the peer restarted, or stopped hearing this end": DownReason.NO_LONGER_HEARD,
}


def with_reason_code(status: Mapping[str, Any]) -> Mapping[str, Any]:
    """A `status` entry as this version would have written it."""
    if "reason_code" in status or not (words := status.get("reason")):
        return status
    reason = next((found for start, found in _REASONS.items() if words.startswith(start)), DownReason.PEER_SILENT)
    silence = re.fullmatch(r"the peer was silent for (\d+) ms", words)
    return {**status, "reason_code": label(reason), **({"silence_ms": int(silence[1])} if silence else {})}


def reworded(event: str, detail: str) -> str:
    """Version 0.1.0 noted the clearing of an alarm in the words of its raising."""
    if event in CONDITIONS and detail.startswith(f"cleared: {(text := CONDITIONS[event].fault.text)}"):
        return detail.replace(text, meanings.no_longer(text), 1)
    return detail
