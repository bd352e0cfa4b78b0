"""Points in time, as people type them: 02:00, yesterday, "2026-12-24 02:00", 2h. They are in local time."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from math import inf

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.base.times import parse_time

_CLOCK = re.compile(r"(?:(.*?),? )??(?:at )?(\d{1,2})(?::(\d\d)(?::(\d\d))?)? ?(am|pm)?")
_WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_DAY = timedelta(days=1)
_FORMS = '02:00, yesterday, "yesterday 23:30", "2026-01-31 08:00", or 2h for that long ago'


def period(since: str | None, until: str | None, now: float) -> tuple[float, float]:
    """The Unix times that --since and --until stand for.

    A time of day is the latest such that has passed; in `until`, it is the first after a `since` that names a time. A
    day begins at its midnight, and `until` includes all of it.
    """
    start = 0.0 if since is None else _moment("--since", since, now)
    after = start if since is not None and _ago(since) is None else None
    end = inf if until is None else _moment("--until", until, now, after=after, end_of_day=True)
    if end < start:
        raise UsageError(f"--until ({spell_moment(end)}) is before --since ({spell_moment(start)}); swap them.")
    return start, end


def spell_moment(moment: float) -> str:
    return datetime.fromtimestamp(moment).strftime("%Y-%m-%d %H:%M:%S")


def _moment(option: str, text: str, now: float, *, after: float | None = None, end_of_day: bool = False) -> float:
    with suppress(ValueError, OverflowError, OSError):
        if len(text) <= 60:
            return _parse(" ".join(text.split()), now, after, end_of_day)
    raise UsageError(f'{option} "{printable(text[:40])}" is no time; give one like {_FORMS}.')


def _ago(text: str) -> float | None:
    with suppress(ValueError):
        if not text.strip().isdigit():  # a bare number is a date, or Unix time
            return float(parse_time(text.lower().strip().removeprefix("-").removesuffix("ago")))
    return 0.0 if text.strip().lower() == "now" else None


def _parse(text: str, now: float, after: float | None, end_of_day: bool) -> float:
    if (ago := _ago(text)) is not None:
        return max(now - ago, 0.0)
    if re.fullmatch(r"\d{9,11}(\.\d+)?", text):
        return float(text)
    today, words = datetime.fromtimestamp(now).date(), text.lower()
    if day := _day(words, today):
        return datetime.combine(day + _DAY * end_of_day, time()).timestamp()
    if (found := _CLOCK.fullmatch(words)) and (found[3] or found[5]):
        clock = time(_hour(int(found[2]), found[5]), int(found[3] or 0), int(found[4] or 0))
        if not found[1]:
            first = today if after is None else datetime.fromtimestamp(after).date()
            moments = [datetime.combine(first + _DAY * days, clock).timestamp() for days in (-1, 0, 1)]
            return max(m for m in moments if m <= now) if after is None else min(m for m in moments if m >= after)
        if day := _day(found[1], today):
            return datetime.combine(day, clock).timestamp()
    return datetime.fromisoformat(re.sub(" ?UTC$", "Z", text.upper())).timestamp()


def _hour(hour: int, half: str | None) -> int:
    if half and not 1 <= hour <= 12:
        raise ValueError(hour)
    return hour % 12 + 12 * (half == "pm") if half else hour


def _day(words: str, today: date) -> date | None:
    """A weekday, or a day without a year, is the latest such."""
    if words in ("today", "yesterday"):
        return today - _DAY * (words == "yesterday")
    for number, name in enumerate(_WEEKDAYS):
        if words in (name, name[:3]):
            return today - _DAY * ((today.weekday() - number) % 7)
    with suppress(ValueError):
        return date.fromisoformat(words.replace("/", "-"))
    for year in today.year, today.year - 1:
        for form in "%b %d", "%B %d", "%d %b", "%d %B":
            with suppress(ValueError):
                if (day := datetime.strptime(f"{words} {year}", f"{form} %Y").date()) <= today:
                    return day
    return None
