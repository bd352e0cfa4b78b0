"""--since and --until, in a zone that is not UTC and has summer time."""

import time
from datetime import datetime

import pytest

from oamstack.base.errors import UsageError
from oamstack.base.moments import period, spell_moment


@pytest.fixture
def now(monkeypatch):
    """A Monday, the morning after the clocks went forward."""
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield datetime(2026, 3, 30, 8, 15).timestamp()
    time.tzset()


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("02:00", "03-30 02:00:00"),
        ("2:00:30", "03-30 02:00:30"),
        ("23:30", "03-29 23:30:00"),
        ("2am", "03-30 02:00:00"),
        ("11:30 PM", "03-29 23:30:00"),
        ("today", "03-30 00:00:00"),
        ("Yesterday", "03-29 00:00:00"),
        ("yesterday at 01:00", "03-29 01:00:00"),
        ("friday 17:00", "03-27 17:00:00"),
        ("Mar 28 02:00:07", "03-28 02:00:07"),
        ("2026-03-24 02:00", "03-24 02:00:00"),
        ("2026-03-24 2:00", "03-24 02:00:00"),
        ("2026-03-24T02:00", "03-24 02:00:00"),
        ("2026-03-24T02:00:00Z", "03-24 03:00:00"),
        ("2026-03-24 02:00 UTC", "03-24 03:00:00"),
        ("20260324", "03-24 00:00:00"),
        ("1774310400", "03-24 01:00:00"),
        ("2h", "03-30 06:15:00"),
        ("90 minutes ago", "03-30 06:45:00"),
    ],
)
def test_since(now, text, meant):
    assert spell_moment(period(text, None, now)[0]) == f"2026-{meant}"


@pytest.mark.parametrize(
    ("since", "until", "meant"),
    [
        ("yesterday", "yesterday", "03-30 00:00:00"),
        ("23:00", "01:00", "03-30 01:00:00"),
        ("08:00", "09:00", "03-30 09:00:00"),
        ("2026-03-24 02:00", "03:00", "03-24 03:00:00"),
        ("7d", "03:00", "03-30 03:00:00"),
        (None, "now", "03-30 08:15:00"),
    ],
)
def test_until(now, since, until, meant):
    assert spell_moment(period(since, until, now)[1]) == f"2026-{meant}"


@pytest.mark.parametrize("text", ["", "2", "25:00", "13pm", "soon", "2026-02-30", "9" * 500, "0001-01-01", "1h 2"])
def test_what_is_no_time(now, text):
    with pytest.raises(UsageError, match="is no time"):
        period(text, None, now)


def test_a_period_that_ends_before_it_begins(now):
    with pytest.raises(UsageError, match="swap them"):
        period("1h", "2h", now)
