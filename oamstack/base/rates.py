"""Bit rates, as people type and read them."""

import re
from fractions import Fraction

_PREFIXES = {"T": 10**12, "G": 10**9, "M": 10**6, "k": 10**3}
_FORM = r"([0-9]{1,15}(?:\.[0-9]{1,12})?|\.[0-9]{1,12}) ?([kmgtKMGT]?)(?:(?:b|[bB]its?|BITS?)(?:ps|/s|/sec)?|BPS)?"


def parse_rate(text: str) -> int:
    """Bits a second, from such as 100M, 1.5G, 50Mbps or 10 Mbit/s. ValueError otherwise, as for MB/s."""
    found = re.fullmatch(_FORM, text.strip())
    if not found:
        raise ValueError(text)
    sizes = {prefix.lower(): size for prefix, size in _PREFIXES.items()}
    return round(Fraction(found[1]) * sizes.get(found[2].lower(), 1))


def spell_rate(bps: float) -> str:
    """To four figures."""
    bps = float(f"{bps:.4g}")
    prefix, size = next(((prefix, size) for prefix, size in _PREFIXES.items() if bps >= size), ("", 1))
    return f"{bps / size:.4g} {prefix}b/s"
