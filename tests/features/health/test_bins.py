"""Errored, severely errored and unavailable seconds, and the bins that hold them."""

from hypothesis import given
from hypothesis import strategies as st

from oamstack.features.health.bins import BIN_COUNT, BIN_S, Count, Ledger, series
from oamstack.link.tally import Tally

SECONDS = Count.ERRORED_SECONDS, Count.SEVERELY_ERRORED_SECONDS, Count.UNAVAILABLE_SECONDS
TALLIES = {"e": Tally(10, 0, 1000), "S": Tally(300, 0, 700)}


def by_the_book(text):
    """With every second known beforehand."""
    counts, unavailable = [0, 0, 0], False
    for at, second in enumerate(text):
        ahead = [mark in "SD" for mark in text[at : at + 10]]
        if ahead == [not unavailable] * 10:
            unavailable = not unavailable
        for number, holds in enumerate([second != ".", second in "SD"]):
            counts[number] += holds and not unavailable
        counts[2] += unavailable
    return counts


@given(st.lists(st.tuples(st.sampled_from(".eSD"), st.integers(1, 14)), max_size=12))
def test_seconds_are_judged_as_if_the_future_were_known(runs):
    text, start = "".join(mark * count for mark, count in runs) + "." * 10, BIN_S - 20
    ledger, settled = Ledger(start), [0, 0, 0]
    for at, mark in enumerate(text):
        if mark in TALLIES:
            ledger.add_errors(TALLIES[mark], start + at + 0.03)
        elif mark == "D" and text[at - 1] != "D":
            ledger.set_defect(True, start + at + 0.5)
        if mark == "D" and text[at + 1] != "D":
            ledger.set_defect(False, start + at + 0.6)
        before, settled = settled, [ledger.settled_total(count) for count in SECONDS]
        assert all(old <= new for old, new in zip(before, settled, strict=True))
    ledger.advance(end := start + len(text))
    assert [sum(series(ledger.bins, count, end)) for count in SECONDS] == by_the_book(text)


def test_one_error_on_an_idle_link_is_not_severe():
    ledger = Ledger(0)
    ledger.add_errors(Tally(1, 0, 1), 0)
    ledger.advance(5)
    assert [ledger.totals[count] for count in SECONDS] == [1, 0, 0]


def test_a_week_without_link_fills_one_day_of_bins():
    ledger, end = Ledger(0), 7 * 86_400 + 100
    ledger.offset = 50.25
    ledger.set_defect(True, 0)
    ledger.advance(end)
    assert series(ledger.bins, Count.UNAVAILABLE_SECONDS, end + 50) == [BIN_S] * (BIN_COUNT - 1) + [150]
    assert (len(ledger.bins), ledger.totals[Count.UNAVAILABLE_SECONDS]) == (BIN_COUNT, end)
