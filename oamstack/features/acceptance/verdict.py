"""The verdict on a load that was sent through a loop, for `loopback test`, `loopback accept` and the return test.

They differ only in their `Limits`. What this host failed to do is never a pass, and never the circuit's fault.
But it excuses only what it can explain, so that no further fault of the circuit improves a verdict.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Literal, NamedTuple

from oamstack.base.rates import spell_rate
from oamstack.base.text import counted
from oamstack.features.acceptance.load import Figures

Verdict = Literal["pass", "fail", "inconclusive"]
ENOUGH_OFFERED = 0.99
_LINE_OVERHEAD = 20  # octets of preamble and gap
_NEAR_LINE_RATE = 0.97
_WAITING_SHARE = 0.25  # of the time that a load is late
_GROWTH_SHARE, _GROWTH_FLOOR_S = 0.01, 0.005


@dataclass(frozen=True)
class Limits:
    """What a load must meet. Loss takes in corrupted frames. The limit on delay is for the mean round trip.

    This host is too slow if it offers under `least_offered` of the rate, and takes over `slack_s` longer for that.
    A test that `proves_rate` also fails on a growing delay, and proves nothing unless the host sent as planned. Any
    other test takes a lost frame as lost at whatever rate. With `link_must_last`, a link that goes down fails the test.
    """

    loss_percent: float = 0
    delay_ms: float | None = None
    jitter_ms: float | None = None
    least_offered: float = ENOUGH_OFFERED
    slack_s: float = 0
    proves_rate: bool = True
    link_must_last: bool = False


LOOPBACK_TEST = Limits(least_offered=0.9, slack_s=1, proves_rate=False)
RETURN_TEST = Limits(least_offered=0, proves_rate=False, link_must_last=True)
_ACCEPTANCE = Limits()


class Reason(Enum):
    """Why a load did not pass."""

    INTERRUPTED = auto()
    HOST_TOO_SLOW = auto()
    HOST_DROPPED = auto()
    HELD_BACK = auto()
    PAUSED = auto()
    BURSTS = auto()
    NOTHING_RETURNED = auto()
    FRAMES_LOST = auto()
    QUEUEING = auto()
    DELAY = auto()
    JITTER = auto()
    TOO_FEW_TIMED = auto()


class Judgement(NamedTuple):
    """A pass has no reasons."""

    verdict: Verdict
    reasons: list[Reason]


def line_rate(speed_mbps: int, mean_size: float) -> float:
    """The most bits a second, from address to FCS, that a port carries in frames of that size."""
    return speed_mbps * 1e6 * mean_size / (mean_size + _LINE_OVERHEAD)


def is_short(figures: Figures, limits: Limits = _ACCEPTANCE) -> bool:
    """Whether this host sent too slowly."""
    late_s = figures.seconds - figures.sent / figures.load.rate
    slow = figures.offered_bps < limits.least_offered * figures.load.bps and late_s > limits.slack_s
    return slow or not figures.sent


def is_held_back(figures: Figures, limits: Limits = _ACCEPTANCE) -> bool:
    """Whether it was short because frames waited for the port."""
    late_s = figures.seconds - figures.sent / figures.load.rate
    return is_short(figures, limits) and figures.waited_s > _WAITING_SHARE * late_s


def is_queueing(figures: Figures, excused_s: float = 0) -> bool:
    """Whether frames came back more slowly than they left. A deep buffer hides that from a short step's loss."""
    delay = figures.delay
    return bool(delay and delay.growth - excused_s > max(_GROWTH_SHARE * figures.seconds, _GROWTH_FLOOR_S))


def lost_by_host(figures: Figures, limits: Limits = _ACCEPTANCE) -> int:
    """How many of the missing frames this host has dropped, or may have lost by its bursts."""
    return min(figures.host_dropped - figures.refused + figures.excess * limits.proves_rate, figures.lost)


def _damaged(figures: Figures, limits: Limits) -> int:
    """The frames that the circuit has certainly lost or corrupted."""
    return max(figures.certainly_lost - lost_by_host(figures, limits), 0) + figures.corrupted


def _circuit_queues(figures: Figures, limits: Limits, rest_s: float = 0) -> bool:
    """Whether the delay grew by more than this host explains. `rest_s` is the time that the load still had to run."""
    excused_s = figures.excess / figures.load.rate + _GROWTH_SHARE * rest_s
    return limits.proves_rate and not is_held_back(figures, limits) and is_queueing(figures, excused_s)


def _is_too_slow(delay: float | None, limit_ms: float | None) -> bool:
    return delay is not None and limit_ms is not None and delay * 1000 > limit_ms


def _circuit_faults(figures: Figures, limits: Limits) -> list[Reason]:
    """Frames that waited in this host's queue, or behind its own bursts, say little of the circuit's delay."""
    found, delay, damaged = [], figures.delay, _damaged(figures, limits)
    held_back = is_held_back(figures, limits)
    if damaged and not figures.received and not figures.corrupted:
        found.append(Reason.NOTHING_RETURNED)
    elif damaged * 100 > limits.loss_percent * figures.sent:
        found.append(Reason.FRAMES_LOST)
    elif _circuit_queues(figures, limits):
        found.append(Reason.QUEUEING)
    if limits.proves_rate and held_back and figures.pauses:
        found.append(Reason.PAUSED)
    disturbed = held_back or figures.excess
    if delay and _is_too_slow(delay.least if disturbed else delay.mean, limits.delay_ms):
        found.append(Reason.DELAY)
    if delay and not disturbed and _is_too_slow(delay.jitter, limits.jitter_ms):
        found.append(Reason.JITTER)
    return found


def _faults_so_far(figures: Figures, limits: Limits) -> list[Reason]:
    """Those of a load that was cut short, which the rest of it could not have undone."""
    too_many = _damaged(figures, limits) * 100 > limits.loss_percent * figures.load.count
    rest_s = max(figures.load.seconds - figures.seconds, 0)
    certain = {
        Reason.FRAMES_LOST: too_many,
        Reason.QUEUEING: _circuit_queues(figures, limits, rest_s),
        Reason.DELAY: _is_too_slow(figures.delay.least if figures.delay else None, limits.delay_ms),
    }
    return [reason for reason, holds in certain.items() if holds]


def _doubts(figures: Figures, limits: Limits) -> list[Reason]:
    found, delay = [], figures.delay
    if is_short(figures, limits):
        found.append(Reason.HELD_BACK if is_held_back(figures, limits) else Reason.HOST_TOO_SLOW)
    if figures.host_dropped and (limits.proves_rate or figures.lost):
        found.append(Reason.HOST_DROPPED)
    if not found and _circuit_faults(replace(figures, excess=0), limits):
        found.append(Reason.BURSTS)
    untimed = (limits.delay_ms is not None and not delay) or (
        limits.jitter_ms is not None and (not delay or delay.jitter is None)
    )
    return found or [Reason.TOO_FEW_TIMED] * untimed


def judge(figures: Figures, limits: Limits) -> Judgement:
    if figures.interrupted:
        if faults := _faults_so_far(figures, limits):
            return Judgement("fail", [*faults, Reason.INTERRUPTED])
        failed = figures.link_failed and limits.link_must_last
        return Judgement("fail" if failed else "inconclusive", [Reason.INTERRUPTED])
    if faults := _circuit_faults(figures, limits):
        return Judgement("fail", faults)
    doubts = _doubts(figures, limits)
    return Judgement("inconclusive" if doubts else "pass", doubts)


def _held_back(figures: Figures) -> str:
    """What is known of why the port did not take the rate."""
    took = f"the port took only {spell_rate(figures.offered_bps)} of {spell_rate(figures.load.bps)}"
    took += f", and up to {counted(figures.backlog, 'frame')} waited to leave" if figures.backlog else ""
    speed = figures.speed_mbps
    if figures.pauses:
        return f"the circuit sent {counted(figures.pauses, 'pause frame')}: {took}"
    if figures.shaped:
        return f"{took}, behind a shaper on this host"
    if speed and figures.offered_bps > _NEAR_LINE_RATE * line_rate(speed, figures.load.mean_size):
        return f"{took}; that is all that its speed allows"
    pauses = "its driver does not count pause frames" if figures.pauses is None else "it received no pause frame"
    return f"{took}; the circuit may be holding it back, but {pauses}"


def describe(reason: Reason, figures: Figures, limits: Limits) -> str:
    """One of the reasons that `judge` gave for these figures, as a clause."""
    delay = figures.delay
    match reason:
        case Reason.INTERRUPTED:
            return f"cut short: {figures.interrupted}"
        case Reason.HOST_TOO_SLOW:
            return f"this host offered only {spell_rate(figures.offered_bps)} of {spell_rate(figures.load.bps)}"
        case Reason.HOST_DROPPED:
            return f"this host dropped {counted(figures.host_dropped, 'frame')} itself"
        case Reason.HELD_BACK | Reason.PAUSED:
            return _held_back(figures)
        case Reason.BURSTS:
            first, *_ = _circuit_faults(replace(figures, excess=0), limits)
            return f"{describe(first, figures, limits)}, but this host's bursts may have caused that"
        case Reason.NOTHING_RETURNED:
            return "no frame came back"
        case Reason.FRAMES_LOST if figures.interrupted:
            return f"{counted(figures.certainly_lost + figures.corrupted, 'frame')} lost or corrupted"
        case Reason.FRAMES_LOST:
            counts = {"lost": figures.lost, "corrupted": figures.corrupted}
            parts = " and ".join(f"{count:,} {name}" for name, count in counts.items() if count)
            return f"{parts} of {counted(figures.sent, 'frame')}"
        case Reason.QUEUEING if delay:
            return f"the circuit is slower than this rate: its delay grew by {delay.growth * 1000:.0f} ms"
        case Reason.DELAY if delay:
            return f"the mean delay of {delay.mean * 1000:.3f} ms is over {limits.delay_ms:g} ms"
        case Reason.JITTER if delay and delay.jitter:
            return f"the jitter of {delay.jitter * 1000:.3f} ms is over {limits.jitter_ms:g} ms"
    return "too few frames were timed"


def overall(verdicts: Iterable[Verdict], complete: bool) -> Verdict:
    found = set(verdicts)
    if "fail" in found:
        return "fail"
    return "pass" if complete and found == {"pass"} else "inconclusive"
