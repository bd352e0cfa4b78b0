"""Judges a step's figures. What this host failed to do is never a pass, and never the circuit's fault."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from oamstack.base.rates import spell_rate
from oamstack.base.text import counted
from oamstack.features.acceptance.load import Figures

Verdict = Literal["pass", "fail", "inconclusive"]
ENOUGH_OFFERED = 0.99
_LINE_OVERHEAD = 20  # octets of preamble and gap
_GROWTH_SHARE, _GROWTH_FLOOR_S = 0.01, 0.005


@dataclass(frozen=True)
class Limits:
    """Loss takes in corrupted frames. The limit on delay is for the mean round trip."""

    loss_percent: float = 0
    delay_ms: float | None = None
    jitter_ms: float | None = None


def line_rate(speed_mbps: int, mean_size: float) -> float:
    """The most bits a second, from address to FCS, that a port carries in frames of that size."""
    return speed_mbps * 1e6 * mean_size / (mean_size + _LINE_OVERHEAD)


def is_short(figures: Figures) -> bool:
    return figures.offered_bps < ENOUGH_OFFERED * figures.load.bps


def is_queueing(figures: Figures) -> bool:
    """Whether frames came back more slowly than they left. A deep buffer hides that from a short step's loss."""
    delay = figures.delay
    return bool(delay and delay.growth > max(_GROWTH_SHARE * figures.seconds, _GROWTH_FLOOR_S, delay.jitter or 0))


def _host_faults(figures: Figures) -> list[str]:
    found = []
    if is_short(figures):
        found.append(f"this host offered only {spell_rate(figures.offered_bps)} of {spell_rate(figures.load.bps)}")
    if figures.host_dropped:
        found.append(f"this host dropped {counted(figures.host_dropped, 'frame')} itself")
    return found


def _circuit_faults(figures: Figures, limits: Limits) -> list[str]:
    found, delay = [], figures.delay
    if not figures.received and not figures.corrupted:
        found.append("no frame came back")
    elif (figures.lost + figures.corrupted) * 100 > limits.loss_percent * figures.sent:
        parts = [f"{figures.lost:,} lost"] * bool(figures.lost)
        parts += [f"{figures.corrupted:,} corrupted"] * bool(figures.corrupted)
        found.append(f"{' and '.join(parts)} of {counted(figures.sent, 'frame')}")
    elif delay and not figures.lost and is_queueing(figures):
        found.append(f"the circuit is slower than this rate: its delay grew by {delay.growth * 1000:.0f} ms")
    if delay and limits.delay_ms is not None and delay.mean * 1000 > limits.delay_ms:
        found.append(f"the mean delay of {delay.mean * 1000:.3f} ms is over {limits.delay_ms:g} ms")
    if delay and delay.jitter is not None and limits.jitter_ms is not None and delay.jitter * 1000 > limits.jitter_ms:
        found.append(f"the jitter of {delay.jitter * 1000:.3f} ms is over {limits.jitter_ms:g} ms")
    return found


def judge(figures: Figures, limits: Limits) -> tuple[Verdict, list[str]]:
    """The verdict, and the reasons for any but a pass."""
    if figures.interrupted:
        # The last frames may have met a loop that had ended, so only gaps count, against the whole step's allowance.
        certain, reason = figures.gaps + figures.corrupted, f"cut short: {figures.interrupted}"
        if certain * 100 > limits.loss_percent * figures.load.count and not _host_faults(figures):
            return "fail", [f"{counted(certain, 'frame')} lost or corrupted", reason]
        return "inconclusive", [reason]
    if reasons := _host_faults(figures):
        return "inconclusive", reasons
    if reasons := _circuit_faults(figures, limits):
        return "fail", reasons
    delay = figures.delay
    if (limits.delay_ms is not None and not delay) or (
        limits.jitter_ms is not None and (not delay or delay.jitter is None)
    ):
        return "inconclusive", ["too few frames were timed"]
    return "pass", []


def overall(verdicts: Iterable[Verdict], complete: bool) -> Verdict:
    found = set(verdicts)
    if "fail" in found:
        return "fail"
    return "pass" if complete and found == {"pass"} else "inconclusive"
