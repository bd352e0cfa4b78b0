"""The public surface is pinned in released/: sorted lists with a fact a line, which may only grow.

A new argument, key or field is a new fact, and fails nothing. To add today's new facts to the lists:

    OAMSTACK_PIN=1 .venv/bin/pytest tests/surface
"""

import os
from pathlib import Path

FOLDER = Path(__file__).parent / "released"


def listed(name):
    return (FOLDER / f"{name}.txt").read_text().splitlines()


def still_holds(name, facts):
    """Checks the facts of today against one list."""
    facts = set(facts)
    if os.environ.get("OAMSTACK_PIN"):
        (FOLDER / f"{name}.txt").write_text("".join(f"{fact}\n" for fact in sorted(facts.union(listed(name)))))
    pinned = listed(name)
    assert pinned, f"{name}.txt is empty"
    assert pinned == sorted(set(pinned)), f"{name}.txt is not sorted"
    gone = [fact for fact in pinned if fact not in facts]
    assert not gone, "These were released, and programs rely on them:\n" + "\n".join(gone)
