"""Lengths of time, as people type and read them."""

import re
from fractions import Fraction

_UNITS = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
_SPELLINGS = {
    "ms|msecs?|milliseconds?": Fraction(1, 1000),
    "s|secs?|seconds?": Fraction(1),
    "m|mins?|minutes?": Fraction(60),
    "h|hours?": Fraction(3600),
    "d|days?": Fraction(86_400),
}
_PART = rf"([0-9]+(?:\.[0-9]+)?) ?({'|'.join(_SPELLINGS)})(?![a-z]) ?"


def parse_time(text: str) -> Fraction:
    """Seconds, from such as 90, 500ms, 1.5 s or 1h30m; ValueError otherwise."""
    text = text.strip().lower()
    if len(text) > 40 or not re.fullmatch(rf"[0-9]+|(?:{_PART})+", text):
        raise ValueError(text)
    if text.isdigit():
        return Fraction(text)
    parts = re.findall(_PART, text)
    return Fraction(
        sum(Fraction(n) * size for n, unit in parts for form, size in _SPELLINGS.items() if re.fullmatch(form, unit))
    )


def spell_duration(seconds: int) -> str:
    parts = []
    for unit, size in _UNITS.items():
        number, seconds = divmod(seconds, size)
        parts += [f"{number}{unit}"] * bool(number)
    return "".join(parts) or "0s"


def spell_span(seconds: float) -> str:
    """A measured length of time, to the precision that a person wants."""
    if seconds < 0.1:
        return f"{seconds * 1000:.0f} ms"
    if seconds < 119.5:
        return f"{round(seconds, 1 if seconds < 10 else 0):g} s"
    return spell_duration(round(seconds) if seconds < 3600 else round(seconds / 60) * 60)
