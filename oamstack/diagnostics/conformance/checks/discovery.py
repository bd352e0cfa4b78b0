"""DSC: discovery."""

from oamstack.diagnostics.conformance.check import FAIL, HARMLESS, INFO, SESSION, TRAFFIC, WARN, check
from oamstack.diagnostics.conformance.outcome import Miss, Skip, forbid
from oamstack.diagnostics.conformance.record import DISCOVERY_BITS, EVALUATING, LOCAL_BITS, REJECTING, STABLE
from oamstack.diagnostics.conformance.stimuli import EMPTY_EVENT, ENABLE, OTHER_CODES, REQUEST
from oamstack.diagnostics.conformance.tester import FORGET_LIMIT, ONE_SECOND, SOON, Tester
from oamstack.wire.oampdu import Code, Information
from oamstack.wire.tlvs import LocalInfo, Mode, RemoteInfo

_STANCES = {STABLE: "accepts", EVALUATING: "goes on evaluating", REJECTING: "refuses"}


def stance(t: Tester) -> str:
    """What the device makes of our last Local TLV."""
    frames = t.watch()
    return _STANCES.get(frames[-1].flags & LOCAL_BITS, "sets both local bits") if frames else "falls silent"


def _say(t: Tester, verdict: int) -> None:
    t.advertise(verdict)
    t.expect(lambda frame: frame.remote_bits == verdict)


def _only_information(t: Tester) -> None:
    forbid([frame for frame in t.wait(2 * ONE_SECOND) if frame.code != Code.INFORMATION])


@check("DSC-1", FAIL, SESSION, "RV", "An active device without a peer", needs=Mode.ACTIVE,
       sent="nothing", expected="Information with flags 0x0008, a Local TLV and no Remote TLV")  # fmt: skip
def active_alone(t: Tester) -> None:
    last = t.be_forgotten()
    if not (frames := t.wait(SOON)):
        raise Miss("it stopped sending", last)
    forbid([f for f in frames if f.flags & DISCOVERY_BITS != EVALUATING or not f.local or f.remote])


@check("DSC-2", FAIL, SESSION, "RV", "A passive device without a peer", needs=Mode.PASSIVE,
       sent="nothing", expected="no frame")  # fmt: skip
def passive_alone(t: Tester) -> None:
    t.be_forgotten()
    forbid(t.wait(SOON))


@check("DSC-3", FAIL, SESSION, "VN", "What wakes a passive device", needs=Mode.PASSIVE,
       sent="after silence, OAMPDUs of every kind, none with a Local TLV", expected="no frame")  # fmt: skip
def passive_stays_asleep(t: Tester) -> None:
    t.be_forgotten()
    if t.wait(ONE_SECOND):
        raise Skip("It sends even without a peer.")
    for body in *OTHER_CODES.values(), Information(), Information((RemoteInfo(t.device),)):
        t.send(t.frame(body, EVALUATING))
        forbid(t.wait(0.2))
    forbid(t.wait(2 * ONE_SECOND))


@check("DSC-4", FAIL, SESSION, "RV", "The answer to a new peer",
       sent="after silence, a Local TLV with flags 0x0008",
       expected="both TLVs, and the remote evaluating flag")  # fmt: skip
def first_answer(t: Tester) -> None:
    t.be_forgotten()
    t.keep_sending(lambda: t.frame(Information((LocalInfo(t.info),)), EVALUATING))
    t.expect(lambda frame: frame.local and frame.remote and frame.remote_bits == EVALUATING)


@check("DSC-5", FAIL, SESSION, "RV", "Accepting a peer that still evaluates",
       sent="after silence, both TLVs with the evaluating flag",
       expected="the local stable flag, and nothing but Information")  # fmt: skip
def turns_stable(t: Tester) -> None:
    t.be_forgotten()
    t.advertise(EVALUATING)
    t.expect(lambda frame: frame.flags & LOCAL_BITS == STABLE)
    _only_information(t)


@check("DSC-6", FAIL, HARMLESS, "RV", "Discovery completes", expected="flags 0x0050 once we are stable")
def completes(t: Tester) -> str:
    if t.discovery:
        first, last = t.discovery
        t.cited += first, last
        return f"It took {last.time - first.time:.2f} s."
    if t.heard[-1].flags & LOCAL_BITS == REJECTING and t.heard[-1].remote:
        raise Skip("It refuses the tester, as its policy may.", t.heard[-1])
    raise Miss(str(t.heard[-1]), t.heard[-1])


@check("DSC-7", FAIL, SESSION, "RV", "A peer that evaluates again",
       sent="the evaluating flag, in mid-session",
       expected="the remote evaluating flag, and nothing but Information")  # fmt: skip
def back_to_evaluating(t: Tester) -> None:
    _say(t, EVALUATING)
    _only_information(t)


@check("DSC-8", FAIL, SESSION, "R", "Being refused", sent="neither local flag", expected="neither remote flag")
def refused(t: Tester) -> None:
    _say(t, REJECTING)


@check("DSC-9", WARN, SESSION, "V", "Both local flags at once",
       sent="both local flags, after each valid pair", expected="remote flags that keep the valid pair")  # fmt: skip
def both_bits(t: Tester) -> None:
    for verdict in STABLE, EVALUATING, REJECTING:
        _say(t, verdict)
        t.advertise(LOCAL_BITS)
        forbid([frame for frame in t.watch() if frame.remote_bits != verdict], f"after local flags {verdict:#04x}")


@check("DSC-10", FAIL, SESSION | TRAFFIC, "N", "Requests before discovery is complete",
       sent="a Variable Request, Enable and an Event Notification, while evaluating",
       expected="no Variable Response and no loop")  # fmt: skip
def too_early(t: Tester) -> None:
    _say(t, EVALUATING)
    start = len(t.heard)
    for body in REQUEST, ENABLE, EMPTY_EVENT:
        t.send(body)
    t.watch(ONE_SECOND)
    forbid([frame for frame in t.heard[start:] if frame.code == Code.VARIABLE_RESPONSE or frame.looping])


def _try(t: Tester, field: str, name: str, *values: int) -> str:
    stances = []
    for value in values:
        t.advertise(None, **{field: value})
        stances.append(f"{name} {value}: it {stance(t)}.")
    return " ".join(stances)


@check("DSC-11", INFO, SESSION, "M", "Other OAM versions",
       sent="version 0, then 2", expected="a peering again at version 1")  # fmt: skip
def versions(t: Tester) -> str:
    return _try(t, "version", "Version", 0, 2)


@check("DSC-12", WARN, SESSION, "R", "A passive peer of an active device", needs=Mode.ACTIVE,
       sent="after silence, discovery in passive mode",
       expected="flags 0x0050, if its policy allows such a peer")  # fmt: skip
def passive_peer(t: Tester) -> None:
    t.be_forgotten()
    t.advertise(mode=Mode.PASSIVE)
    t.expect(lambda frame: frame.peered)


@check("DSC-13", INFO, SESSION, "V", "A passive peer of a passive device", needs=Mode.PASSIVE,
       sent="passive mode, in mid-session", expected="a peering again in active mode")  # fmt: skip
def both_passive(t: Tester) -> str:
    t.advertise(mode=Mode.PASSIVE)
    return f"It {stance(t)}."


@check("DSC-14", INFO, SESSION, "V", "Sizes out of range", malformed=True,
       sent="a largest OAMPDU of 0, 10 and 2047 octets", expected="a peering again at a valid size")  # fmt: skip
def sizes(t: Tester) -> str:
    return _try(t, "max_pdu_size", "Size", 0, 10, 2047)


@check("DSC-15", INFO, HARMLESS, "V", "A change without a new revision", echoed=True,
       sent="new vendor information under the old revision",
       expected="that it is taken, or that it is not")  # fmt: skip
def same_revision(t: Tester) -> str:
    t.advertise(vendor_info=15, revision=t.info.revision)
    return "It takes the change." if t.until(t.echoes, 2 * ONE_SECOND) else "It goes by the revision."


@check("DSC-16", WARN, HARMLESS, "M", "A revision that wraps", echoed=True,
       sent="revision 65535, then 0 with new vendor information", expected="an echo of each")  # fmt: skip
def revision_wraps(t: Tester) -> None:
    for revision in 65535, 0:
        t.advertise(vendor_info=revision, revision=revision)
        t.expect(t.echoes, f"no echo of revision {revision}")


@check("DSC-17", FAIL, SESSION | TRAFFIC, "RV", "A link that fails and returns",
       sent="nothing, while our port is down for 2 s and after",
       expected="a new discovery, without the old Remote TLV")  # fmt: skip
def link_returns(t: Tester) -> None:
    t.fall_silent()
    with t.port.link_down():
        t.wait(2)
    t.begin()
    if t.device.mode is Mode.ACTIVE and not t.until(lambda frame: frame.local, FORGET_LIMIT):
        raise Miss(f"no frame for {FORGET_LIMIT:g} s")
    t.wait(2 * ONE_SECOND)
    forbid([frame for frame in t.in_check if frame.remote])


@check("DSC-18", INFO, SESSION, "R", "A peer that changes its address", echoed=True,
       sent="a new source address and new vendor information",
       expected="a peering again with the old address")  # fmt: skip
def new_address(t: Tester) -> str:
    t.source = bytes([(t.source[0] | 0x02) ^ 0x80]) + t.source[1:]
    first = t.advertise(vendor_info=18)
    if found := t.until(lambda frame: frame.peered and t.echoes(frame), FORGET_LIMIT):
        return f"It follows after {found.time - first.time:.1f} s."
    return f"It does not follow within {FORGET_LIMIT:g} s."
