"""What a check reports."""

from typing import Literal, NamedTuple

Result = Literal["ok", "note", "warning", "problem"]


class Check(NamedTuple):
    check: str
    result: Result
    detail: str
    remedy: str | None = None
    ports: tuple[str, ...] = ()
