"""How many examples a property test tries."""

from hypothesis import settings


def examples(full):
    """That many in .ci/run and under plain pytest, and a quarter in tools/test. The profiles are in conftest.py."""
    return full * settings().max_examples // 100
