"""When the errors of one window, ours or the peer's, count as high."""

from oamstack.base.faults import Condition
from oamstack.base.settings import PortSettings
from oamstack.base.speed import symbols_per_second
from oamstack.link.monitor import FRAME, PERIOD, SECONDS, SYMBOL, Closed
from oamstack.wire.tlvs import ThresholdEvent

_LONGEST, _SLACK = 60, 1.5


def reported(event: ThresholdEvent) -> Closed:
    """Of a peer's events, only the frame period tells how many frames there were."""
    return Closed(event.type, event.window, event.errors, event.window if event.type is PERIOD else 0)


def weigh(window: Closed, settings: PortSettings, speed_mbps: int | None) -> float:
    """For how many seconds the errors count as high: until the next window has had time to close. 0 if they do not."""
    threshold, seconds = {
        SYMBOL: (settings.symbol_period_high_threshold, window.size / symbols_per_second(speed_mbps)),
        FRAME: (settings.high_error_threshold, window.size / 10),
        PERIOD: (settings.frame_period_high_threshold, 1),  # it may never close on a link that is held
        SECONDS: (settings.frame_seconds_high_threshold, window.size / 10),
    }[window.kind]
    enough = window.frames >= settings.high_error_min_frames
    by_ratio = enough and 0 < settings.high_error_ppm * window.frames <= window.errors * 10**6
    return min(seconds, _LONGEST) + _SLACK if by_ratio or 0 < threshold <= window.errors else 0


def peers_condition(settings: PortSettings) -> Condition:
    """The peer's high errors are told apart from ours only where they have an action of their own."""
    return Condition.HIGH_ERRORS if settings.on_peer_high_errors == "same" else Condition.PEER_HIGH_ERRORS
