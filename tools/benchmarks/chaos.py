"""Long chaos runs: after each step `show` must agree with the kernel, and in the end all traffic must flow.

OAMSTACK_SEED names the first seed.
"""

import os
import sys
from collections.abc import Iterator

from oamstack.base.errors import OamstackError
from oamstack.lab import Lab
from tests.chaos import Chaos
from tools.benchmarks.common import Row


def measure(quick: bool) -> Iterator[Row]:
    first, (runs, steps) = int(os.environ.get("OAMSTACK_SEED", 1)), (1, 30) if quick else (5, 100)
    failed = []
    for seed in range(first, first + runs):
        try:
            with Lab() as lab:
                Chaos(lab, seed).run(steps)
                assert not [log for log in lab.folder.glob("*/daemon.log") if "internal_error" in log.read_text()]
        except (AssertionError, OamstackError) as error:
            print(f"seed {seed}: {error}", file=sys.stderr)
            failed.append(seed)
    yield f"chaos, {steps} steps a run", f"{runs - len(failed)} of {runs} seeds pass", "all pass", not failed
