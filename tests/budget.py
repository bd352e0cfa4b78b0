"""The part of a test that tools/test leaves to .ci/run: examples of a property, and values of a parameter."""

import pytest
from hypothesis import settings


def examples(full):
    """That many in .ci/run and under plain pytest, and a quarter in tools/test. The profiles are in conftest.py."""
    return full * settings().max_examples // 100


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]
