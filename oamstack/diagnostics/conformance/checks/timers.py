"""TIM: timers and rate."""

import bisect
from functools import partial

from oamstack.diagnostics.conformance.check import FAIL, HARMLESS, SESSION, WARN, check
from oamstack.diagnostics.conformance.checks.variables import VARIABLES, drain
from oamstack.diagnostics.conformance.outcome import Doubt, Miss, Remark, Skip
from oamstack.diagnostics.conformance.record import Record
from oamstack.diagnostics.conformance.stimuli import OTHER_CODES, REQUEST, keep_sending_tlvs, news, resized
from oamstack.diagnostics.conformance.tester import FORGET_LIMIT, ONE_SECOND, SOON, Tester

_RATE = 10
_JITTER = 0.05
_PAST_LOSS_TIME = 8


def _busiest(frames: list[Record], seconds: int) -> list[Record]:
    times = [frame.time for frame in frames]
    spans = (frames[at : bisect.bisect(times, time + seconds - _JITTER)] for at, time in enumerate(times))
    return max(spans, key=len, default=[])


def _judge_rate(t: Tester) -> str:
    """A counter that starts again each second can fit one more second's frames into any span."""
    for seconds in 1, 3:
        if len(most := _busiest(t.in_check, seconds)) > _RATE * (seconds + 1):
            raise Miss(f"{len(most)} frames in {seconds} s", most[0], most[-1])
    if len(most := _busiest(t.in_check, 1)) > _RATE:
        raise Doubt(f"{len(most)} frames in 1 s, as a device may send that counts by whole seconds", most[0], most[-1])
    return f"At most {len(most)} in a second."


def _early(t: Tester, miss: Miss) -> Miss | Remark:
    """A device that was set to send more often has usually been given a shorter loss time too."""
    if t.interval > 0.8:
        return miss
    return Remark(f"It sends every {t.interval * 1000:.0f} ms, and its loss time is short too: {miss}.", *miss.frames)


@check("TIM-1", FAIL, HARMLESS, "VN", "Keep-alives",
       sent="keep-alives for 5 s",
       expected="a frame at least every 1.1 s, or 2.1 s after one that was not a scheduled keep-alive")  # fmt: skip
def keepalives(t: Tester) -> str:
    t.wait(5)
    t.no_silence_over(ONE_SECOND)
    return f"The longest gap was {t.silences()[0].seconds:.2f} s."


@check("TIM-2", FAIL, SESSION, "VN", "The rate of answers", needs=VARIABLES,
       sent="a burst of 25 Variable Requests",
       expected="no more than 10 frames in a second; 11 to 20 is a warning")  # fmt: skip
def rate_of_answers(t: Tester) -> str:
    for _ in range(25):
        t.send(REQUEST, paced=False)
    drain(t)
    return _judge_rate(t)


@check("TIM-3", FAIL, SESSION, "VN", "The rate of Information", echoed=True,
       sent="60 revisions in 3 s", expected="the rate of TIM-2, and an echo of the last revision")  # fmt: skip
def rate_of_information(t: Tester) -> str:
    for _ in range(60):
        t.change()
        t.keep_sending(t.frame, paced=False)
        t.wait(0.05)
    t.expect(t.echoes, "no echo of the last revision")
    return _judge_rate(t)


@check("TIM-4", WARN, SESSION, "VN", "The loss time",
       sent="nothing",
       expected="the end of the peering after 4.5 to 5.5 s; many devices can be set otherwise")  # fmt: skip
def loss_time(t: Tester) -> str:
    t.wait(2 * ONE_SECOND)
    ours = t.fall_silent()
    if not (left := t.left_peering(FORGET_LIMIT)):
        raise Miss(f"still peered after {FORGET_LIMIT:g} s", t.heard[-1])
    last = [frame for frame in t.heard if frame.peered][-1]
    earliest = max(last.time - ours.time, 0)
    latest = earliest + t.interval if left.peered else left.time - ours.time
    seen = f"it ended after {earliest:.1f} to {latest:.1f} s"
    if earliest > 5.5:
        raise Miss(seen, last)
    if latest < 4.5:
        raise _early(t, Miss(seen, left))
    return f"{seen.capitalize()}."


@check("TIM-5", FAIL, SESSION, "VN", "A pause under the loss time",
       sent="nothing for 4 s", expected="an unbroken peering, unless the device runs on fast timers")  # fmt: skip
def pause(t: Tester) -> None:
    t.wait(2 * ONE_SECOND)
    t.fall_silent()
    t.wait(4)
    t.keep_sending(t.frame)
    try:
        t.holds()
    except Miss as miss:
        raise _early(t, miss) from None


@check("TIM-6", FAIL, SESSION, "N", "Any OAMPDU is a sign of life",
       sent="each code but Information, and a reserved one, alone for 8 s", expected="an unbroken peering")  # fmt: skip
def any_code(t: Tester) -> None:
    for name, body in OTHER_CODES.items():
        t.keep_sending(partial(t.frame, body))
        t.holds(f"on {name} alone", _PAST_LOSS_TIME)
        t.send(t.frame())


@check("TIM-7", WARN, SESSION, "N", "A damaged OAMPDU is a sign of life", malformed=True,
       sent="for 8 s, only a Local TLV of 15 octets", expected="an unbroken peering")  # fmt: skip
def damaged(t: Tester) -> None:
    keep_sending_tlvs(t, resized(news(t), 15))
    t.holds(seconds=_PAST_LOSS_TIME)


@check("TIM-8", FAIL, SESSION, "VN", "Other frames are no sign of life",
       sent="for 8 s each, keep-alives to its own address, and with subtype 4",
       expected="the end of the peering")  # fmt: skip
def not_oampdus(t: Tester) -> None:
    usual = t.frame()
    cases = {"to its own address": t.heard[-1].source + usual[6:], "of subtype 4": usual[:14] + b"\x04" + usual[15:]}
    for name, frame in cases.items():
        first = t.keep_sending(partial(bytes, frame))
        if not t.left_peering(_PAST_LOSS_TIME):
            kept, silent_from = t.heard[-1], t.port.now()
            if t.be_forgotten().time - silent_from > _PAST_LOSS_TIME:
                raise Skip(f"Its loss time is over {_PAST_LOSS_TIME} s.")
            raise Miss(f"frames {name} kept the peering", first, kept)
        t.advertise()
        t.until(lambda frame: frame.peered, 2 * SOON)
