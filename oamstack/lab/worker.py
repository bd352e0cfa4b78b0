"""The thread on which a cable, a peer or a recording runs."""

import math
import os
import select
import threading
import time
from collections.abc import Callable


class Worker:
    """Calls `step` whenever one of the descriptors is readable, or the time that it last returned has come.

    An exception in a step ends the thread, and `check` then raises it in the test's thread. If nobody has
    asked, `close` does.
    """

    def __init__(self, step: Callable[[], float], *descriptors: int) -> None:
        self._step, self._poll, self._bell = step, select.poll(), os.eventfd(0)
        self._error: BaseException | None = None
        self._closed = self._told = False
        for each in self._bell, *descriptors:
            self._poll.register(each, select.POLLIN)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        try:
            while not self._closed:
                left = self._step() - time.monotonic()
                if self._bell in dict(self._poll.poll(None if left == math.inf else max(left, 0) * 1000)):
                    os.eventfd_read(self._bell)
        except BaseException as error:  # pytest.fail raises one that is no Exception
            self._error = error

    def wake(self) -> None:
        if not self._closed:
            os.eventfd_write(self._bell, 1)

    def check(self) -> None:
        if self._error:
            self._told = True
            raise self._error

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            os.eventfd_write(self._bell, 1)
            self._thread.join()
            os.close(self._bell)
        if not self._told:
            self.check()
