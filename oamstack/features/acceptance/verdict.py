"""The verdict on a load that was sent through a loop, for `loopback test`, `loopback accept` and the return test.

They differ only in their `Limits`. What this host failed to do is never a pass, and never the circuit's fault.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

from oamstack.base.rates import spell_rate
from oamstack.base.text import counted
from oamstack.features.acceptance.load import Figures

Verdict = Literal["pass", "fail", "inconclusive"]
ENOUGH_OFFERED = 0.99
_LINE_OVERHEAD = 20  # octets of preamble and gap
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


def is_queueing(figures: Figures) -> bool:
    """Whether frames came back more slowly than they left. A deep buffer hides that from a short step's loss."""
    delay = figures.delay
    return bool(delay and delay.growth > max(_GROWTH_SHARE * figures.seconds, _GROWTH_FLOOR_S, delay.jitter or 0))


def _host_faults(figures: Figures, limits: Limits) -> list[Reason]:
    damaged = figures.lost or figures.corrupted
    found = []
    if is_short(figures, limits) and (limits.proves_rate or not damaged):
        found.append(Reason.HOST_TOO_SLOW)
    if figures.host_dropped and (limits.proves_rate or figures.lost):
        found.append(Reason.HOST_DROPPED)
    return found


def _circuit_faults(figures: Figures, limits: Limits) -> list[Reason]:
    found, delay = [], figures.delay
    if not figures.received and not figures.corrupted:
        found.append(Reason.NOTHING_RETURNED)
    elif (figures.lost + figures.corrupted) * 100 > limits.loss_percent * figures.sent:
        found.append(Reason.FRAMES_LOST)
    elif limits.proves_rate and not figures.lost and is_queueing(figures):
        found.append(Reason.QUEUEING)
    if delay and limits.delay_ms is not None and delay.mean * 1000 > limits.delay_ms:
        found.append(Reason.DELAY)
    if delay and delay.jitter is not None and limits.jitter_ms is not None and delay.jitter * 1000 > limits.jitter_ms:
        found.append(Reason.JITTER)
    return found


def _certainly_lost(figures: Figures) -> int:
    """Of a load that was cut short. Its last frames may have met a loop that had ended, so only gaps count."""
    return figures.gaps + figures.corrupted


def judge(figures: Figures, limits: Limits) -> Judgement:
    of_host, delay = _host_faults(figures, limits), figures.delay
    if figures.interrupted:
        if _certainly_lost(figures) * 100 > limits.loss_percent * figures.load.count and not of_host:
            return Judgement("fail", [Reason.FRAMES_LOST, Reason.INTERRUPTED])
        failed = figures.link_failed and limits.link_must_last
        return Judgement("fail" if failed else "inconclusive", [Reason.INTERRUPTED])
    if of_host:
        return Judgement("inconclusive", of_host)
    if of_circuit := _circuit_faults(figures, limits):
        return Judgement("fail", of_circuit)
    if (limits.delay_ms is not None and not delay) or (
        limits.jitter_ms is not None and (not delay or delay.jitter is None)
    ):
        return Judgement("inconclusive", [Reason.TOO_FEW_TIMED])
    return Judgement("pass", [])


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
        case Reason.NOTHING_RETURNED:
            return "no frame came back"
        case Reason.FRAMES_LOST if figures.interrupted:
            return f"{counted(_certainly_lost(figures), 'frame')} lost or corrupted"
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
