"""The Variable Requests that wait for their answer.

A peer may ask as often as a port may send, and the port has more to send than answers. So a request that has waited
too long is dropped. An answer is made as it leaves, from the values of that moment.
"""

from collections.abc import Callable

from oamstack.link.stats import Stats
from oamstack.wire.oampdu import VariableRequest, VariableResponse

REQUEST_LIMIT = 32
_ANSWER_TIMEOUT_S = 1.1  # the second of 57.4.3.3, and a little: a burst uses up the port's frames for a whole second
Answer = Callable[[VariableRequest], VariableResponse]


class Answers:
    """`ready` counts the requests, from the oldest on, that no longer wait for counters."""

    __slots__ = ("_answer", "_requests", "_stats", "ready")

    def __init__(self, stats: Stats, answer: Answer) -> None:
        self._stats, self._answer = stats, answer
        self._requests: list[tuple[float, VariableRequest]] = []
        self.ready = 0

    def add(self, request: VariableRequest, now: float) -> None:
        if len(self._requests) >= REQUEST_LIMIT:
            self._drop_oldest()
        self._requests.append((now, request))

    def release(self) -> None:
        self.ready = len(self._requests)

    def expire(self, now: float) -> None:
        while self._requests and now - self._requests[0][0] > _ANSWER_TIMEOUT_S:
            self._drop_oldest()

    def take(self) -> VariableResponse:
        self.ready -= 1
        return self._answer(self._requests.pop(0)[1])

    def clear(self) -> None:
        self._requests.clear()
        self.ready = 0

    def _drop_oldest(self) -> None:
        del self._requests[0]
        self.ready = max(0, self.ready - 1)
        self._stats.frames_lost_due_to_oam += 1
