"""Pacing, verdicts and the search, on a simulated clock."""

import random
from dataclasses import replace

import pytest

from oamstack.base.rates import parse_rate, spell_rate
from oamstack.features.acceptance.load import EMIX, Delay, Figures, Load
from oamstack.features.acceptance.pacing import Pacer
from oamstack.features.acceptance.search import Search
from oamstack.features.acceptance.verdict import LOOPBACK_TEST, RETURN_TEST, Limits, describe, judge, overall

STEADY = Delay(0.01, 0.011, 0.02, 0.011, 0.019, 0.001, 0)


@pytest.mark.parametrize("sizes", [(64,), (1518,), (9018,), EMIX])
@pytest.mark.parametrize("bps", [10**6, 10**8, 10**9])
def test_a_sender_that_is_held_up_still_passes_a_policer(sizes, bps):
    """The policer has a burst of 32,000 octets, and the load is 98% of its rate."""
    load, chance = Load.lasting(2e7 / bps, sizes, 0.98 * bps), random.Random(1)
    pacer, now, sent, tokens, filled = Pacer(load), 0.0, 0, 32_000, 0.0
    while sent < load.count:
        due = max(pacer.due(now), 0)
        now += (chance.random() < 0.02) * 1e6 / bps  # between the decision and the socket
        tokens, filled = min(tokens + (now - filled) * bps / 8, 32_000), now
        tokens -= sum(sizes[n % len(sizes)] for n in range(sent, sent + due))
        assert tokens >= 0
        pacer.record(due, now)
        sent += due
        assert sent <= now * load.rate + 1
        now = max(pacer.next_time(), now) + 1e-6 + (chance.random() < 0.02) * 1e6 / bps


def figures(bps=10**7, offered=1.0, carried=1.0, **changes):
    load = Load.lasting(5, (1000,), bps)
    sent = round(load.count * offered)
    back = int(sent * carried)
    return replace(Figures(load, load.seconds, sent, back, back * 1600, 0, 0, 0, 0, STEADY), **changes)


@pytest.mark.parametrize(
    ("step", "limits", "verdict", "words"),
    [
        (figures(), Limits(), "pass", ""),
        (figures(received=6249), Limits(), "fail", "1 lost"),
        (figures(received=6249, corrupted=1), Limits(), "fail", "1 corrupted"),
        (figures(received=6200), Limits(0.8), "pass", ""),
        (figures(received=6199), Limits(0.8), "fail", "51 lost"),
        (figures(received=0, delay=None), Limits(100), "fail", "no frame"),
        (figures(), Limits(delay_ms=10.5), "fail", "mean delay"),
        (figures(), Limits(delay_ms=12, jitter_ms=0.5), "fail", "jitter"),
        (figures(delay=replace(STEADY, jitter=None)), Limits(jitter_ms=1), "inconclusive", "too few"),
        (figures(delay=replace(STEADY, growth=0.2)), Limits(), "fail", "slower"),
        (figures(offered=0.98), Limits(), "inconclusive", "only 9.8 Mb/s"),
        (figures(offered=0.5, carried=0.5), Limits(), "inconclusive", "only 5 Mb/s"),
        (figures(received=6000, host_dropped=250), Limits(), "inconclusive", "dropped 250"),
        (figures(received=6000, interrupted="a blip"), Limits(), "inconclusive", "a blip"),
        (figures(received=6000, gaps=9, interrupted="a blip"), Limits(), "fail", "9 frames"),
    ],
)
def test_verdicts(step, limits, verdict, words):
    found, reasons = judge(step, limits)
    assert (found, words in " ".join(describe(reason, step, limits) for reason in reasons), bool(reasons)) == (
        verdict,
        True,
        bool(words),
    )


@pytest.mark.parametrize(
    ("step", "verdicts"),
    [
        (figures(), ("pass", "pass", "pass")),
        (figures(received=6249), ("fail", "fail", "fail")),
        (figures(received=6249, corrupted=1), ("fail", "fail", "fail")),
        (figures(received=0), ("fail", "fail", "fail")),
        (figures(offered=0), ("inconclusive", "inconclusive", "inconclusive")),
        (figures(offered=0.95), ("inconclusive", "pass", "pass")),
        (figures(offered=0.85), ("inconclusive", "pass", "pass")),  # under a second late
        (figures(offered=0.5), ("inconclusive", "inconclusive", "pass")),
        (figures(offered=0.5, carried=0.9), ("inconclusive", "fail", "fail")),
        (figures(host_dropped=1), ("inconclusive", "pass", "pass")),
        (figures(received=6249, host_dropped=1), ("inconclusive", "inconclusive", "inconclusive")),
        (figures(delay=replace(STEADY, growth=0.2)), ("fail", "pass", "pass")),
        (figures(interrupted="stopped"), ("inconclusive", "inconclusive", "inconclusive")),
        (figures(interrupted="cut", link_failed=True), ("inconclusive", "inconclusive", "fail")),
    ],
)
def test_the_three_tests_differ_only_in_their_limits(step, verdicts):
    assert tuple(judge(step, limits).verdict for limits in (Limits(), LOOPBACK_TEST, RETURN_TEST)) == verdicts


def test_only_a_whole_run_of_passes_is_a_pass():
    assert overall(["pass"], True) == "pass"
    assert overall(["pass"], False) == overall([], True) == overall(["pass", "inconclusive"], True) == "inconclusive"
    assert overall(["inconclusive", "fail"], False) == "fail"


@pytest.mark.parametrize("first", [10**6, 10**8])
@pytest.mark.parametrize("hiccups", [False, True])
@pytest.mark.parametrize(
    ("link", "host", "by"), [(2e7, 1e10, "link"), (3e5, 1e10, "link"), (9e8, 3e8, "host"), (1e10, 1e10, "link")]
)
def test_the_search(first, hiccups, link, host, by):
    search, trials = Search(first, 1e9), 0
    while search.next_bps:
        trials += 1
        offered = min(search.next_bps, host) * (0.95 if hiccups and trials % 4 == 0 else 1)
        search.record(figures(search.next_bps, offered / search.next_bps, min(link / offered, 1)))
    assert (search.bps, search.limited_by) == (pytest.approx(min(link, host, 1e9), rel=0.02), by)
    assert search.resolved


def test_rates_as_people_write_them():
    forms = "100M", "0.1G", "100Mbps", "100000k", "100 Mbit/s", "100mbit", "100Mb/s", "100000000", " 100m "
    assert set(map(parse_rate, forms)) == {10**8}
    for text in "", "M", "-1M", "100MB/s", "100MBps", "1e9", "1,5G", "fast":
        with pytest.raises(ValueError, match=f"^{text}$"):
            parse_rate(text)
    assert [spell_rate(bps) for bps in (0, 999_999, 1.5e9)] == ["0 b/s", "1 Mb/s", "1.5 Gb/s"]
