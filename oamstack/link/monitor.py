"""Link monitoring (57.5.3): four windows over samples of the receive counters.

A window that ends between two samples closes at the second, and takes that sample's errors. When one sample
closes several windows, one event reports their mean, rounded up: at least one of them had that many.
"""

from dataclasses import dataclass
from typing import NamedTuple

from oamstack.base.interface import FRAMES_RECEIVED, SYMBOL_ERRORS, Counters, increase
from oamstack.base.settings import PortSettings
from oamstack.base.speed import frames_per_second, symbols_per_second
from oamstack.link.tally import KEYS, NOTHING, Spreader, Tally
from oamstack.wire.tlvs import EventType, ThresholdEvent

SYMBOL, FRAME, PERIOD, SECONDS = EventType


@dataclass(frozen=True, slots=True)
class Rule:
    """A window in its wire unit: symbols, frames or tenths of a second."""

    window: int
    threshold: int
    notify: bool


def rules(s: PortSettings, speed_mbps: int | None) -> dict[EventType, Rule]:
    symbols = symbols_per_second(speed_mbps) if s.symbol_period_window == "auto" else s.symbol_period_window
    frames = frames_per_second(speed_mbps) if s.frame_period_window == "auto" else s.frame_period_window
    return {
        SYMBOL: Rule(symbols, s.symbol_period_threshold, s.symbol_period_notify),
        FRAME: Rule(s.frame_window_ms // 100, s.frame_threshold, s.frame_notify),
        PERIOD: Rule(frames, s.frame_period_threshold, s.frame_period_notify),
        SECONDS: Rule(s.frame_seconds_window_ms // 100, s.frame_seconds_threshold, s.frame_seconds_notify),
    }


class Closed(NamedTuple):
    """A window that has ended. `frames` is how many arrived in it, errored ones too; 0 if that is not known."""

    kind: EventType
    size: int
    errors: int
    frames: int = 0


@dataclass(slots=True)
class _Window:
    size: int = 0
    filled: int = 0
    errors: int = 0
    error_total: int = 0
    event_total: int = 0

    def add(self, size: int, units: int, errors: int, head_start: int) -> int | None:
        """The errors in the window, if this closes it. A change of size starts the window anew."""
        if size != self.size:
            self.size, self.filled, self.errors = size, head_start, 0
        self.errors += errors
        self.error_total += errors
        closed, self.filled = divmod(self.filled + units, size)
        if not closed:
            return None
        errors, self.errors = -(-self.errors // closed), 0
        return errors


class Monitor:
    __slots__ = (
        "_errored_second",
        "_frames",
        "_last",
        "_spreader",
        "_tick",
        "_untold",
        "_windows",
        "has_symbol_errors",
    )

    def __init__(self) -> None:
        self._windows = {kind: _Window() for kind in EventType}
        self._last: tuple[int | None, ...] | None = None  # in the order of KEYS
        self._tick = self._frames = 0
        self._errored_second: int | None = None
        self._spreader: Spreader | None = None
        self._untold = NOTHING
        self.has_symbol_errors = False

    def pause(self) -> None:
        """The next sample is a new baseline. Running totals stay."""
        self._last, self._frames = None, 0
        for window in self._windows.values():
            window.size = window.errors = 0
        if self._spreader:
            waiting, self._spreader = self._spreader.waiting, None
            self._untold = self._untold.plus(waiting)
            self._windows[SYMBOL].error_total += waiting.symbol_errors
            for kind in FRAME, PERIOD:
                self._windows[kind].error_total += waiting.errored_frames

    def miss(self) -> None:
        """The next sample lacks a frame that was sent before it."""
        self._spreader = self._spreader or Spreader()
        self._spreader.missed += 1

    def refresh_ms(self, settings: PortSettings) -> int | None:
        """How often the counters are refreshed, if they are known to lag."""
        return settings.counter_refresh_ms or (self._spreader.period * 100 if self._spreader else 0) or None

    def take_errors(self) -> Tally:
        """The sum of the samples with errors since the last call."""
        untold, self._untold = self._untold, NOTHING
        return untold

    def totals(self, kind: EventType) -> tuple[int, int]:
        """All errors, and all events."""
        return self._windows[kind].error_total, self._windows[kind].event_total

    def resume(self, totals: dict[EventType, tuple[int, int]]) -> None:
        for kind, window in self._windows.items():
            window.error_total, window.event_total = totals.get(kind, (0, 0))

    def needs_samples(self, s: PortSettings) -> bool:
        """False if samples without new errors can give no event, and so may be skipped."""
        periodic = 0 in (s.symbol_period_threshold, s.frame_threshold, s.frame_period_threshold)
        return (
            self._last is None
            or self._spreader is not None
            or periodic
            or not s.frame_seconds_threshold
            or any(window.errors for window in self._windows.values())
        )

    def sample(
        self, counters: Counters, now: float, settings: PortSettings, speed_mbps: int | None, true_total: bool = True
    ) -> tuple[list[ThresholdEvent], list[Closed]]:
        """The events that fire, and the windows that closed with errors.

        Without a `true_total` in rx_packets, only aFramesReceivedOK tells how many frames came. If that is missing too,
        no window has a number of frames, and the frame period never ends."""
        tick = round(now * 10)
        last, elapsed = self._last, tick - self._tick
        if last is not None and elapsed < 0:
            return [], []
        # A counter that is missing from one sample keeps its value.
        current = tuple(map(counters.get, KEYS, last) if last else map(counters.get, KEYS))
        self._last, self._tick = current, tick
        self.has_symbol_errors |= SYMBOL_ERRORS in counters
        if last is None:
            return [], []

        pairs = zip(KEYS, last, current, strict=True)
        risen = {key: increase(old, new) for key, old, new in pairs if old is not None and new is not None}
        errors, symbol_errors, good_frames = self._tally(risen, elapsed, settings)
        second = (tick - 1) // 10
        errored_second = errors > 0 and second != self._errored_second
        if errored_second:
            self._errored_second = second
        progress = {
            FRAME: (elapsed, errors),
            PERIOD: (good_frames + errors if true_total or FRAMES_RECEIVED in risen else 0, errors),
            SECONDS: (elapsed, int(errored_second)),
        }
        if SYMBOL_ERRORS in risen:
            progress[SYMBOL] = symbols_per_second(speed_mbps) * elapsed // 10, symbol_errors

        events, closed = [], []
        self._frames += progress[PERIOD][0]
        for kind, rule in rules(settings, speed_mbps).items():
            window = self._windows[kind]
            # Out of step with the samples, a window of one second could take in the errors of nearly two.
            head_start = (tick - elapsed) % 10 if kind is FRAME and rule.window % 10 == 0 else 0
            found = window.add(rule.window, *progress[kind], head_start) if kind in progress else None
            if found:
                closed.append(Closed(kind, rule.window, found, self._frames if kind is FRAME else 0))
            if kind is FRAME and found is not None:
                self._frames = 0
            if found is not None and found >= rule.threshold:
                found = min(found, rule.window) if kind is PERIOD else found
                window.event_total += 1
                totals = window.error_total, window.event_total
                events.append(ThresholdEvent(kind, tick & 0xFFFF, rule.window, rule.threshold, found, *totals))
        return events, closed

    def _tally(self, risen: Counters, elapsed: int, settings: PortSettings) -> Tally:
        tally, configured = Tally.of(risen), settings.counter_refresh_ms // 100
        if self._spreader or (configured and tally.errored):
            spreader = self._spreader or Spreader()
            if not settings.frame_window_ms % 1000:  # a late sample must not bring the next window's share
                elapsed += (self._tick - elapsed) % 10 - self._tick % 10
            tally = spreader.spread(tally, risen, elapsed, configured)
            self._spreader = None if spreader.idle else spreader
        if tally.errored:
            self._untold = self._untold.plus(tally)
        return tally
