"""What a link of a given speed carries in a second."""

_ASSUMED_SPEED_MBPS = 1000
_SMALLEST_FRAME_BITS = (8 + 64 + 12) * 8  # with preamble and gap


def symbols_per_second(speed_mbps: int | None) -> int:
    """The signalling rate of the usual line code: Manchester, 4B/5B or 8B/10B, then 64B/66B."""
    bits = (speed_mbps or _ASSUMED_SPEED_MBPS) * 10**6
    if bits <= 10**7:
        return bits
    return bits * 5 // 4 if bits <= 25 * 10**8 else bits * 66 // 64


def frames_per_second(speed_mbps: int | None) -> int:
    return min((speed_mbps or _ASSUMED_SPEED_MBPS) * 10**6 // _SMALLEST_FRAME_BITS, 2**32 - 1)
