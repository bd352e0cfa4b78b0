"""How much is kept. A port's share depends on how many ports there are, and never on what the others do."""

from collections.abc import Collection, Mapping

PER_PORT = 1000
ALL_PORTS = 200_000
GONE_ENTRIES, GONE_NAMES = 50_000, 4096  # for the names that no interface has now
UNSAVED = 25_000
TEXT = 400  # characters in a field


def surplus(counts: Mapping[str, int], present: Collection[str]) -> dict[str, int]:
    """How many of its oldest entries each name loses. `counts` has the name that was last written to last."""
    here = [name for name in counts if name in present]
    share = max(min(PER_PORT, ALL_PORTS // max(len(here), 1)), 1)
    # A quarter more is let in, so that a full port does not cost a deletion for each entry.
    lost = {name: counts[name] - share for name in here if counts[name] > share + share // 4}
    room = GONE_ENTRIES
    for rank, name in enumerate(name for name in reversed(list(counts)) if name not in present):
        kept = min(counts[name], PER_PORT, room) if rank < GONE_NAMES else 0
        room -= kept
        if kept < counts[name]:
            lost[name] = counts[name] - kept
    return lost
