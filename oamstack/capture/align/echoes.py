"""Detects that the two directions of a link were saved by clocks that differ.

A station echoes its peer's Local Information TLV and state. With one clock, no echo comes before its original. But
the first echoes of a capture may be of originals that were sent before it began.
"""

import math
from functools import lru_cache

from oamstack.capture.heard import Heard
from oamstack.link.discovery import LOCAL_BITS
from oamstack.wire.oampdu import Flags
from oamstack.wire.tlvs import EntityInfo

Word = tuple[EntityInfo, Flags]
_KEPT = 16
_REACTION = 1.5


@lru_cache(maxsize=64)
def _verdict(flags: Flags) -> Flags:
    return flags & LOCAL_BITS


def said(heard: Heard) -> Word | None:
    if not heard.local or heard.flags is None:
        return None
    return heard.local, _verdict(heard.flags)


def echoed(heard: Heard) -> Word | None:
    return (heard.remote, heard.echo) if heard.remote else None


class Echoes:
    """Watches one link for an echo that precedes its original. `lead` is the seconds by which one did, or 0."""

    def __init__(self) -> None:
        self.lead = 0.0
        self.restart()

    def restart(self) -> None:
        self._start: float | None = None
        self._latest: dict[bytes, tuple[Word | None, Word | None]] = {}
        self._ended: dict[bytes, dict[Word | None, float]] = {}  # when a station stopped saying each
        self._early: dict[bytes, dict[Word | None, float]] = {}  # what it echoed that its peer had not said

    def hear(self, source: bytes, heard: Heard, time: float, previous: float) -> None:
        """Take Information that differs from the station's last, which it sent at `previous`."""
        word, echo = said(heard), echoed(heard)
        self._start = time if self._start is None else self._start
        opening = source not in self._latest
        old_word, old_echo = self._latest.get(source, (None, None))
        self._latest[source] = word, echo
        others = [other for other in self._latest if other != source]
        if len(others) > 1:
            return
        if word != old_word:
            _remember(self._ended.setdefault(source, {}), old_word, time)
            since = self._early.get(others[0], {}).pop(word, None) if others else None
            # It must have said something else meanwhile, or the capture may only lack the original.
            if since is not None and previous >= since:
                self.lead = self.lead or time - since
        # A station's first frame does not tell since when it has sent that echo.
        if not echo or echo == old_echo or opening:
            return
        early = self._early.setdefault(source, {})
        if not any(self._says(other, echo, time) for other in others):
            _remember(early, echo, time)
        else:  # it is in step with its peer, so what it echoed at the start was said before the capture
            self._early[source] = {word: at for word, at in early.items() if at - self._start > _REACTION}

    def _says(self, source: bytes, word: Word, time: float) -> bool:
        """Whether the station says that, or did until a moment ago."""
        return self._latest[source][0] == word or time - self._ended.get(source, {}).get(word, -math.inf) < _REACTION


def _remember(times: dict[Word | None, float], word: Word | None, time: float) -> None:
    times[word] = time
    if len(times) > _KEPT:
        del times[next(iter(times))]
