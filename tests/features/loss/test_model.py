"""The error bound, against a model that knows what was really lost."""

import bisect
import itertools

from hypothesis import example, given, settings
from hypothesis import strategies as st

from oamstack.features.loss.counts import RECEIVED, SENT
from oamstack.features.loss.meter import MAX_DELAY_S, Meter
from oamstack.features.loss.part import ROUND_GAPS
from tests.budget import examples
from tests.features.loss.rig import Flow, cached, delayed

RATES = st.sampled_from([0, 10, 1000, 200_000]) | st.integers(0, 200_000)
# A step or a ramp to a rate, which then lasts. The list repeats.
TRAFFIC = st.lists(st.tuples(RATES, st.floats(0.05, 20), st.booleans()), min_size=1, max_size=8)
CACHE = st.tuples(st.just(cached), st.floats(0.02, 10), st.floats(0, 10))
PROMPT = st.tuples(st.just(delayed), st.just(0))
DELAY = st.tuples(st.just(delayed), st.floats(0, MAX_DELAY_S))
PAUSES = st.lists(st.floats(0.0001, 0.003) | st.floats(0.0001, 0.2), min_size=1, max_size=7)
LIMITS = st.sampled_from([0.5, 1, 3])
# A queue's wait moves to a share of its limit, in so many seconds. The list repeats.
QUEUE = st.lists(st.tuples(st.sampled_from([0, 1]) | st.floats(0, 1), st.floats(0.01, 60)), min_size=1, max_size=6)
SECONDS = 90


def flow_of(traffic, loss):
    flow, time, before = Flow(), 0, 0
    for rate, seconds, ramp in itertools.cycle(traffic):
        steps = max(int(seconds * 2), 1) if ramp else 1
        for step in range(1, steps + 1):
            flow.change(time, before + (rate - before) * step / steps, loss)
            time += seconds / steps
        before = rate
        if time > SECONDS + 5:
            return flow


def queued(flow, queue, limit):
    times, waits = [-100], [0]
    for share, seconds in itertools.cycle(queue):
        # Frames stay in order, so the wait grows no faster than time passes.
        times.append(max(times[-1], 0) + max(seconds, share * limit - waits[-1]))
        waits.append(share * limit)
        if times[-1] > 1000 or len(times) > 2000:
            break

    def wait(time):
        at = bisect.bisect(times, time, hi=len(times) - 1)
        return waits[at - 1] + (waits[at] - waits[at - 1]) * min(
            (time - times[at - 1]) / (times[at] - times[at - 1]), 1
        )

    flow.wait = wait
    return flow


def readings(out, back, own, peer, pauses, start=0, known=False, limit=0, seconds=SECONDS):
    """The meter after each exchange."""
    (own, peer), pauses = (kind(*arguments) for kind, *arguments in (own, peer)), itertools.cycle(pauses)
    meter, now, requests, answers = Meter(0, limit, cached=known), 10.0, [], []

    def values(time, sending, arriving, sent, received):
        frames_out, frames_in = (bisect.bisect(times, time) for times in (sent, received))
        counts = int(sending.at(time)[0]) + frames_out, arriving.arrived(time) + frames_in
        return {leaf: (start + count) % 2**32 for leaf, count in zip((SENT, RECEIVED), counts, strict=True)}

    def sample():
        nonlocal now
        began, now = now, now + next(pauses)
        meter.sample(values(own(began), out, back, requests, answers), began, now)

    for gap in itertools.cycle(ROUND_GAPS):
        sample()
        requests.append(asked := now)
        now += next(pauses)
        found = values(peer(now), back, out, answers, requests)
        answers.append(now := now + next(pauses))
        meter.answer(found, asked, now)
        sample()
        yield meter, now
        if (now := max(now, asked + gap)) > seconds:
            return


@settings(max_examples=examples(80))
@given(TRAFFIC, TRAFFIC, PROMPT | CACHE, PROMPT | CACHE | DELAY, PAUSES, st.sampled_from([0, 2**32 - 10**5]))
@example([(0, 1, False)], [(0, 10, False), (1000, 9, False)], (cached, 7, 0), (delayed, 2), [0.002], 0)
def test_a_sound_link_shows_no_loss(outbound, inbound, own, peer, pauses, start):
    for meter, _ in readings(flow_of(outbound, 0), flow_of(inbound, 0), own, peer, pauses, start):
        for direction in meter.outbound, meter.inbound:
            assert (direction.above(1, 0), direction.figures().lost) == (None, 0)


@settings(max_examples=30)
@given(TRAFFIC, TRAFFIC, st.floats(0, 0.5), PAUSES)
def test_with_prompt_counters_it_never_shows_more_than_was_lost(outbound, inbound, loss, pauses):
    flows, prompt = (flow_of(outbound, loss), flow_of(inbound, loss)), (delayed, 0)
    for meter, now in readings(*flows, prompt, prompt, pauses):
        assert not meter.cached
        for direction, flow in zip((meter.outbound, meter.inbound), flows, strict=True):
            found = direction.figures()
            assert found.lost <= flow.at(now)[1] - flow.at(now - found.seconds - 1)[1] + 1
            assert found.ppm <= loss * 1e6 + 1e6 / max(found.frames, 1)


@settings(max_examples=30)
@given(TRAFFIC, TRAFFIC, CACHE, st.booleans(), PAUSES)
def test_once_a_cache_is_known_each_point_holds_the_true_deficit(outbound, inbound, cache, ours, pauses):
    own, peer = (cache, (delayed, 0)) if ours else ((delayed, 0), cache)
    for meter, _ in readings(flow_of(outbound, 0), flow_of(inbound, 0), own, peer, pauses, known=ours):
        for point in meter.outbound.points[-1:] + meter.inbound.points[-1:] if meter.cached else ():
            assert point.deficit.low - 1 <= 0 <= point.deficit.high + 1  # the answer itself is on its way


@settings(max_examples=20)
@given(st.integers(1000, 200_000), st.floats(0.02, 1), st.lists(st.floats(0.0001, 0.003), min_size=1, max_size=7))
def test_steady_loss_is_found(rate, loss, pauses):
    flow, prompt = flow_of([(rate, 100, False)], loss), (delayed, 0)
    found = (now for meter, now in readings(flow, flow, prompt, prompt, pauses) if meter.outbound.above(1000, 0))
    assert next(found) < 10 + 15


@settings(max_examples=examples(40))
@given(TRAFFIC, QUEUE, LIMITS, PROMPT | CACHE, PROMPT | CACHE | DELAY, PAUSES)
@example([(1000, 20, False)], [(0, 20), (1, 60)], 1, (delayed, 0), (delayed, 0), [0.001])
@example([(1000, 20, False)], [(0, 20), (1, 20), (1, 60)], 1, (delayed, 0), (cached, 0.9, 0), [0.001])
def test_a_queue_within_the_limit_shows_no_loss(traffic, queue, limit, own, peer, pauses):
    flow = queued(flow_of(traffic, 0), queue, limit)
    for meter, _ in readings(flow, flow, own, peer, pauses, limit=limit):
        for direction in meter.outbound, meter.inbound:
            assert (direction.above(1, 0), direction.figures().lost) == (None, 0)


@settings(max_examples=15)
@given(TRAFFIC, QUEUE, LIMITS, st.floats(0, 0.5), PAUSES)
def test_with_a_queue_it_never_shows_more_than_was_lost_nor_blames_the_counters(traffic, queue, limit, loss, pauses):
    flow, prompt = queued(flow_of(traffic, loss), queue, limit), (delayed, 0)
    for meter, now in readings(flow, flow, prompt, prompt, pauses, limit=limit):
        assert (meter.cached, meter.problem(now)) == (False, None)
        assert max(meter.outbound.figures().lost, meter.inbound.figures().lost) <= flow.at(now)[1] + 1


@settings(max_examples=15)
@given(st.integers(1000, 200_000), st.floats(0.02, 1), QUEUE, LIMITS, st.sampled_from(["outbound", "inbound"]))
def test_steady_loss_is_found_behind_any_queue(rate, loss, queue, limit, name):
    flow, prompt = queued(flow_of([(rate, 100, False)], loss), queue, limit), (delayed, 0)
    within = 20 + (3 * limit + 2) / (loss - 0.004)
    meters = readings(flow, flow, prompt, prompt, [0.001], limit=limit, seconds=10 + within)
    assert any(getattr(meter, name).above(1000, 0) for meter, _ in meters)
