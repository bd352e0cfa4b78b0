"""Pacing, verdicts and the search, on a simulated clock."""

import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oamstack.base.rates import parse_rate, spell_rate
from oamstack.features.acceptance.load import EMIX, Delay, Figures, Load
from oamstack.features.acceptance.pacing import Pacer
from oamstack.features.acceptance.run import Plan
from oamstack.features.acceptance.search import Search
from oamstack.features.acceptance.verdict import LOOPBACK_TEST, RETURN_TEST, Limits, Reason, describe, judge, overall
from tests.budget import examples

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
        (figures(offered=0.5, carried=0.5), Limits(), "fail", "1,563 lost"),
        (figures(received=6249, delay=replace(STEADY, growth=0.5)), Limits(0.1), "fail", "slower"),
        (figures(delay=replace(STEADY, growth=0.5, jitter=0.6)), Limits(), "fail", "slower"),
        (figures(received=6200, excess=50), Limits(), "inconclusive", "bursts may have"),
        (figures(received=6200, excess=49), Limits(), "fail", "50 lost"),
        (figures(excess=50), Limits(), "pass", ""),
        (figures(excess=1), Limits(delay_ms=10.5), "inconclusive", "bursts may have"),
        (figures(excess=1), Limits(delay_ms=9), "fail", "mean delay"),
        (
            figures(offered=0.5, waited_s=2, backlog=9),
            Limits(),
            "inconclusive",
            "9 frames waited to leave; the circuit may",
        ),
        (figures(offered=0.5, waited_s=2, shaped=True), Limits(), "inconclusive", "a shaper on this host"),
        (figures(offered=0.98, waited_s=2, speed_mbps=10), Limits(), "inconclusive", "all that its speed allows"),
        (figures(offered=0.5, waited_s=2, pauses=0), Limits(), "inconclusive", "no pause frame"),
        (figures(offered=0.5, waited_s=2, pauses=3), Limits(), "fail", "3 pause frames"),
        (figures(offered=0.5, pauses=3), Limits(), "inconclusive", "this host offered"),
        (figures(received=6249, host_dropped=9, refused=9), Limits(), "fail", "1 lost"),
        (figures(delay=replace(STEADY, growth=0.5), interrupted="an outage"), Limits(), "fail", "slower"),
        (figures(received=0, interrupted="Ctrl-C", loop_lasted=True), Limits(), "fail", "6,250 frames"),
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
        (figures(offered=0.5, carried=0.9), ("fail", "fail", "fail")),
        (figures(host_dropped=1), ("inconclusive", "pass", "pass")),
        (figures(received=6249, host_dropped=1), ("inconclusive", "inconclusive", "inconclusive")),
        (figures(delay=replace(STEADY, growth=0.2)), ("fail", "pass", "pass")),
        (figures(interrupted="stopped"), ("inconclusive", "inconclusive", "inconclusive")),
        (figures(interrupted="cut", link_failed=True), ("inconclusive", "inconclusive", "fail")),
    ],
)
def test_the_three_tests_differ_only_in_their_limits(step, verdicts):
    assert tuple(judge(step, limits).verdict for limits in (Limits(), LOOPBACK_TEST, RETURN_TEST)) == verdicts


def lose(step, frames, gaps=True):
    frames = min(frames, step.received)
    return replace(step, received=step.received - frames, gaps=step.gaps + frames * gaps)


def delayed(step, **more):
    return replace(step, delay=replace(step.delay, **{key: getattr(step.delay, key) + more[key] for key in more}))


# Each is given the figures, and a number from 1 to 3000.
OF_THE_CIRCUIT = {
    "loss": lose,
    "loss at the end": lambda step, n: lose(step, n, gaps=False),
    "damage": lambda step, n: replace(lose(step, n, False), corrupted=step.corrupted + min(n, step.received)),
    "delay": lambda step, n: delayed(step, least=n / 1e4, mean=n / 1e4),
    "jitter": lambda step, n: delayed(step, jitter=n / 1e3, mean=n / 1e3),
    "queueing": lambda step, n: delayed(step, growth=n / 1e3, mean=n / 2e3),
    "pause frames": lambda step, n: replace(step, pauses=(step.pauses or 0) + n),
}
OF_THE_HOST = {
    "too slow": lambda step, n: replace(step, seconds=step.seconds + n / 1000),
    "held back": lambda step, n: replace(step, seconds=step.seconds + n / 1000, waited_s=step.waited_s + n / 1000),
    "drops": lambda step, n: replace(lose(step, n), host_dropped=step.host_dropped + min(n, step.received)),
    "refusals": lambda step, n: replace(step, host_dropped=step.host_dropped + n, refused=step.refused + n),
}
OF_EITHER = {
    "bursts": lambda step, n: replace(step, excess=n),
    "Ctrl-C": lambda step, _: replace(step, interrupted="stopped", loop_lasted=True),
    "the loop ends": lambda step, _: replace(step, interrupted="stopped"),
}
AMOUNTS = st.sampled_from([1, 2, 7, 60]) | st.integers(1, 3000)
LIMITS = st.sampled_from([LOOPBACK_TEST, RETURN_TEST]) | st.builds(
    Limits, st.sampled_from([0, 0.1, 1, 30]), st.none() | st.floats(5, 100), st.none() | st.floats(0.5, 100)
)
WORST_FIRST = "fail", "inconclusive", "pass"


@st.composite
def faulty(draw, faults):
    step = figures()
    for name, amount in draw(st.lists(st.tuples(st.sampled_from(list(faults)), AMOUNTS), max_size=4)):
        step = faults[name](step, amount)
    return step


@settings(max_examples=examples(1500))
@given(faulty(OF_THE_CIRCUIT | OF_THE_HOST | OF_EITHER), st.sampled_from(list(OF_THE_CIRCUIT)), AMOUNTS, LIMITS)
def test_no_added_fault_of_the_circuit_improves_a_verdict(step, fault, amount, limits):
    before, after = (judge(each, limits) for each in (step, OF_THE_CIRCUIT[fault](step, amount)))
    assert WORST_FIRST.index(after.verdict) <= WORST_FIRST.index(before.verdict)
    assert all(describe(reason, step, limits) for reason in before.reasons)


@settings(max_examples=examples(500))
@given(faulty(OF_THE_CIRCUIT | OF_THE_HOST), st.sampled_from(list(OF_THE_HOST)), AMOUNTS, LIMITS)
def test_no_added_fault_of_this_host_gives_a_pass_or_excuses_the_circuits_loss(step, fault, amount, limits):
    before, after = (judge(each, limits) for each in (step, OF_THE_HOST[fault](step, amount)))
    assert after.verdict != "pass" or before.verdict == "pass"
    assert after.verdict == "fail" or Reason.FRAMES_LOST not in before.reasons


@pytest.mark.parametrize("sizes", [(64,), (1518,), EMIX])
@pytest.mark.parametrize("eased", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_policer_at_the_very_rate_drops_no_more_than_the_pacer_admits(sizes, eased, seed):
    """The sender stalls for up to 8 ms, before or after a batch has left."""
    plan, chance = Plan(10**8, (sizes,), (100,), 0.3, 0), random.Random(seed)
    load = plan.eased(plan.loads()[0][1]) if eased else plan.loads()[0][1]
    pacer, now, sent, tokens, filled, dropped = Pacer(load), 0.0, 0, 32_000, 0.0, 0

    def stall():
        return (chance.random() < 0.01) * chance.uniform(0, 0.008)

    while sent < load.count:
        due = max(pacer.due(now), 0)
        now += stall()
        for number in range(sent, sent + due):
            now += 3e-6
            tokens, filled = min(tokens + (now - filled) * plan.bps / 8, 32_000), now
            passes = tokens >= (size := sizes[number % len(sizes)])
            tokens, dropped = tokens - size * passes, dropped + (not passes)
        pacer.record(due, now := now + stall())
        sent += due
        now = max(pacer.next_time(), now) + 1e-6 + stall()
    assert (dropped <= pacer.excess < 0.3 * sent, bool(dropped)) == (True, eased)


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
