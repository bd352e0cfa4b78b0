"""The report's plots, as SVG. Each has a column for each step, and can be read in black and white."""

import itertools
import math
from collections.abc import Callable, Sequence
from html import escape

from oamstack.cli.acceptance.text import size_of
from oamstack.northbound.control.replies.acceptance import Acceptance, Step

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 900, 190, 64, 892, 12, 148
_MOST_LABELS = 24
Scale = Callable[[float], float]
Draw = Callable[[Step, float, float, Scale], str]  # with the column's middle, and half the width of its mark


def _ticks(highest: float) -> list[float]:
    """Round values from 0 to at least that."""
    power = 10 ** math.floor(math.log10(highest / 4))
    step = next(power * factor for factor in (1, 2, 2.5, 5, 10) if power * factor * 4 >= highest)
    return [step * n for n in range(math.ceil(highest / step - 1e-9) + 1)]


def _line(kind: str, x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<line class="{kind}" x1="{x1:.1f}" y1="{y1:.1f}" x2="{x2:.1f}" y2="{y2:.1f}"/>'


def _text(words: str, x: float, y: float, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'


def _bar(kind: str, x: float, width: float, top: float) -> str:
    return f'<rect class="{kind}" x="{x:.1f}" y="{top:.1f}" width="{width:.1f}" height="{_BOTTOM - top:.1f}"/>'


def _plot(result: Acceptance, title: str, key: str, values: Sequence[float], limit: float | None, draw: Draw) -> str:
    steps, ticks = result["steps"], _ticks(max([*values, limit or 0]) or 1)
    column = (_RIGHT - _LEFT) / len(steps)

    def y(value: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * value / ticks[-1]

    parts = [_line("grid", _LEFT, y(t), _RIGHT, y(t)) + _text(f"{t:g}", _LEFT - 8, y(t) + 4, "end") for t in ticks]
    for n, step in enumerate(steps):
        middle = _LEFT + column * (n + 0.5)
        parts.append(draw(step, middle, min(column * 0.36, 28), y))
        if len(steps) <= _MOST_LABELS:
            parts.append(_text(f"{step['asked_bps'] / result['settings']['rate_bps']:.0%}", middle, _BOTTOM + 16))
    left: float = _LEFT
    for size, group in itertools.groupby(map(size_of, steps)):
        right = left + column * len(list(group))
        parts += [_line("grid", right, _TOP, right, _HEIGHT - 4), _text(size, (left + right) / 2, _BOTTOM + 34)]
        left = right
    if limit:
        parts.append(_line("limit", _LEFT, y(limit), _RIGHT, y(limit)))
        key += " The dashed line is the limit."
    return (
        f"<figure><figcaption><b>{title}.</b> {key}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{title}">{"".join(parts)}</svg></figure>'
    )


def _rates(step: Step, x: float, half: float, y: Scale) -> str:
    asked = y(step["asked_bps"] / 1e6)
    return (
        _bar("offered", x - half, half, y(step["offered_bps"] / 1e6))
        + _bar("received", x, half, y(step["received_bps"] / 1e6))
        + _line("mark", x - half * 1.2, asked, x + half * 1.2, asked)
    )


def _loss_percent(step: Step) -> float:
    return 100 * (step["lost"] + step["corrupted"]) / max(step["sent"], 1)


def _loss(step: Step, x: float, half: float, y: Scale) -> str:
    if percent := _loss_percent(step):
        return _bar("lost", x - half / 2, half, min(y(percent), _BOTTOM - 2))  # the least loss must show
    return _text("0", x, _BOTTOM - 5)


def _delay(step: Step, x: float, half: float, y: Scale) -> str:
    least, mean, greatest = step["delay_ms"]["min"], step["delay_ms"]["mean"], step["delay_ms"]["max"]
    if least is None or mean is None or greatest is None:
        return ""
    return _line("mark", x, y(least), x, y(greatest)) + f'<circle cx="{x:.1f}" cy="{y(mean):.1f}" r="4"/>'


def plots(result: Acceptance) -> str:
    steps, settings = result["steps"], result["settings"]
    rates = [step["asked_bps"] / 1e6 for step in steps]
    losses, delays = [*map(_loss_percent, steps)], [step["delay_ms"]["max"] or 0 for step in steps]
    rate_key = "Light bars were offered, and dark bars received. The line marks the rate asked for."
    delay_key = "The dot is the mean, and the line runs from the least to the greatest."
    return (
        _plot(result, "Rate, Mb/s", rate_key, rates, None, _rates)
        + _plot(result, "Loss, %", "Frames lost or corrupted.", losses, settings["max_loss_percent"], _loss)
        + _plot(result, "Round-trip delay, ms", delay_key, delays, settings["max_delay_ms"], _delay)
    )
