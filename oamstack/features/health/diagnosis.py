"""One line on which end needs a visit, where the facts allow one."""

from typing import NamedTuple

from oamstack.features.health.optics import ModuleState

_STATES = {
    ModuleState.LOW_POWER: (
        "The module is in low power mode: see `ethtool --show-module`, and what power this port can give."
    ),
    ModuleState.POWERING_UP: "The module is still powering up.",
    ModuleState.POWERING_DOWN: "The module is powering down.",
    ModuleState.FAULT: "The module reports a fault: reseat or replace it.",
    ModuleState.TX_DISABLED: "The module's transmitter is turned off: check this port's settings and its driver's log.",
    ModuleState.TX_FAULT: "The module reports a transmitter fault: reseat or replace it.",
}
_SILENT = "Frames are lost with no error counted,"


class Facts(NamedTuple):
    """Errors are those of the last half hour."""

    down: bool = False
    down_reason: str | None = None
    state: ModuleState | None = None
    low_rx: bool = False
    high_rx: bool = False
    low_tx: bool = False
    hot: bool = False
    high_fec: bool = False
    errors_here: bool = False
    errors_there: bool = False
    worsening: bool = False
    loss_inbound: bool = False
    loss_outbound: bool = False


def diagnose(facts: Facts) -> str | None:
    if facts.state:
        return _STATES[facts.state]
    inbound = "check the fibre towards this end, and the peer's transmitter"
    errors_here = facts.errors_here or facts.high_fec
    rules = (
        (
            facts.down and facts.low_rx and facts.low_tx,
            f"The link is down, and too little light leaves and arrives: replace this module, then {inbound}.",
        ),
        (facts.down and facts.low_rx, f"The link is down and too little light arrives: {inbound}."),
        (facts.down and facts.low_tx, "The link is down and this module sends too little light: replace it."),
        (facts.down and facts.down_reason, f"The link is down, and the driver says: {facts.down_reason}."),
        (facts.down, None),
        (facts.low_rx and errors_here, f"Low receive power beside errors here: {inbound}."),
        (facts.low_tx and facts.errors_there, "Low transmit power beside errors at the peer: replace this module."),
        (facts.loss_inbound and facts.loss_outbound, f"{_SILENT} in both directions: suspect a device between."),
        (facts.loss_inbound, f"{_SILENT} inbound: suspect the path towards this end, and any device in it."),
        (facts.loss_outbound, f"{_SILENT} outbound: suspect the path towards the peer, and any device in it."),
        (facts.high_rx, "Receive power is above the module's limit: fit an attenuator."),
        (facts.low_rx, f"Receive power is low, with no errors yet: {inbound}."),
        (facts.low_tx, "Transmit power is low: this module is failing."),
        (facts.hot, "The module is hotter than its limit: check the cooling at this end."),
        (errors_here and facts.errors_there, "Errors at both ends: suspect the cable and its connectors."),
        (facts.errors_here, "Errors here, and the peer reports none: suspect the path towards this end."),
        (facts.high_fec, "FEC is near its limit, with no frame lost yet: suspect the path towards this end."),
        (facts.errors_there, "The peer reports errors, and none are counted here: suspect the path towards the peer."),
    )
    line = next((line for holds, line in rules if holds), None)
    return f"{line} It is getting worse." if line and facts.worsening and not facts.down else line
