"""The fault and restart tests, at full size."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from tools.benchmarks.common import Row


def measure(quick: bool) -> Iterator[Row]:
    environment = {**os.environ, "OAMSTACK_NO_SKIPS": "1", "OAMSTACK_FULL": "" if quick else "1"}
    for name, tests in ("fault", "daemon/test_faults.py"), ("restart", "daemon/restart/test_restart.py"):
        command = [sys.executable, "-m", "pytest", "-q", "--tb=short", f"tests/netns/{tests}"]
        done = subprocess.run(command, env=environment, cwd=Path(__file__).parents[2], capture_output=True, text=True)
        if done.returncode:
            print(done.stdout, file=sys.stderr)
        yield f"{name} tests", done.stdout.splitlines()[-1].partition(" in ")[0], "all pass", not done.returncode
