"""A partial for what each port keeps."""

from collections.abc import Callable
from types import MethodType
from typing import Concatenate, ParamSpec, TypeVar

First = TypeVar("First")
Result = TypeVar("Result")
Rest = ParamSpec("Rest")


def bind(function: Callable[Concatenate[First, Rest], Result], first: First) -> Callable[Rest, Result]:
    """As functools.partial, in a quarter of its memory."""
    return MethodType(function, first)
