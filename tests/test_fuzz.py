"""tools/fuzz reaches into the package and is seldom run, so its targets are tried here on their seeds."""

import runpy
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace


def test_each_target_has_seeds_and_takes_them(monkeypatch):
    monkeypatch.setitem(sys.modules, "atheris", SimpleNamespace(instrument_imports=lambda include: nullcontext()))
    tool = runpy.run_path(str(Path(__file__).parents[1] / "tools/fuzz"))
    assert {name[5:] for name in tool if name.startswith("fuzz_")} == tool["SEEDS"].keys()
    for name, seeds in tool["SEEDS"].items():
        for seed in b"", *seeds:
            tool[f"fuzz_{name}"](seed)
