"""One row of interfaceTopNControlTable."""

import math
from dataclasses import dataclass

from oamstack.features.topn.report import Entry, Query, SampleType, granted
from oamstack.features.topn.variables import Variable

ROW_LIMIT = 32


@dataclass(frozen=True, slots=True)
class Control:
    """`pending` says that `duration` was written and its report has not ended. It runs once the row is active."""

    variable: Variable | None = None
    sample_type: SampleType = SampleType.DELTA_VALUE
    normalize: bool = False
    factor: int = 10**9
    requested_size: int = 10
    owner: bytes = b""
    active: bool = False
    duration: int = 0
    pending: bool = False
    started_at: float = -math.inf
    completed_at: float = -math.inf
    entries: tuple[Entry, ...] = ()

    @property
    def granted_size(self) -> int:
        return granted(self.requested_size)

    @property
    def query(self) -> Query:
        assert self.variable
        return Query(self.variable, self.sample_type, self.factor if self.normalize else None)

    def remaining(self, now: float) -> int:
        """It reads 0 only once the entries can be read."""
        if not self.pending:
            return 0
        return max(1, math.ceil(self.started_at + self.duration - now - 1e-6)) if self.active else self.duration
