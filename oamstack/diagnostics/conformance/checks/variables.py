"""VAR: variable retrieval."""

from oamstack.diagnostics.conformance.check import FAIL, HARMLESS, SESSION, WARN, check
from oamstack.diagnostics.conformance.outcome import Miss, Skip, forbid
from oamstack.diagnostics.conformance.record import PEERED, Record
from oamstack.diagnostics.conformance.stimuli import FRAMES_SENT, REQUEST, RESPONSE, probe
from oamstack.diagnostics.conformance.tester import ONE_SECOND, SOON, Tester
from oamstack.wire import ethernet, oampdu
from oamstack.wire.oampdu import Code, UnknownCode, VariableRequest
from oamstack.wire.tlvs import Functions, LocalInfo, Mode, encode_tlv
from oamstack.wire.variables import Branch, Container, Descriptor, Indication, encode_descriptor

VARIABLES = Functions.VARIABLE_SUPPORT
_NO_SUCH_LEAF = 9999
_FRAMES_RECEIVED, _OCTETS_RECEIVED = 5, 14


def _is_answer(frame: Record) -> bool:
    return frame.code == Code.VARIABLE_RESPONSE


def _attributes(*leaves: int) -> list[Descriptor]:
    return [Descriptor(Branch.ATTRIBUTE, leaf) for leaf in leaves]


def _named(answer: Record) -> list[Descriptor]:
    return [Descriptor(container.branch, container.leaf) for container in answer.containers]


def _spell(container: Container) -> str:
    held = "a value" if container.value else f"indication {container.indication:#04x}"
    return f"{container.branch}/{container.leaf} with {held}"


def _wrong(answer: Record) -> Miss:
    defect = [answer.pdu.defect] if answer.pdu and answer.pdu.defect else []
    return Miss(", ".join([*map(_spell, answer.containers[:6]), *defect]) or "no container", answer)


def ask(t: Tester, *descriptors: Descriptor) -> Record:
    t.send(VariableRequest(descriptors))
    if not (answer := t.until(_is_answer)):
        raise Miss(f"no Variable Response in {SOON:g} s")
    return answer


def _read(t: Tester, *leaves: int) -> dict[int, tuple[int, Record]]:
    """Those that it has, in any width. What an answer leaves out is asked for again."""
    values: dict[int, tuple[int, Record]] = {}
    left = list(leaves)
    while left:
        asked = left[: t.size // 24]
        answer = ask(t, *_attributes(*asked))
        values |= {c.leaf: (int.from_bytes(c.value), answer) for c in answer.containers if c.value and c.leaf in asked}
        done = {container.leaf for container in answer.containers} & set(asked) or set(asked)
        left = [leaf for leaf in left if leaf not in done]
    return values


def drain(t: Tester) -> None:
    """Wait for the last answers, so that the next check does not take them for its own."""
    for _ in range(10):
        if not any(map(_is_answer, t.wait(ONE_SECOND))):
            return


@check("VAR-1", FAIL, HARMLESS, "WN", "One attribute", needs=VARIABLES,
       sent="a request for 7/2", expected="its value or an indication, in 1 s")  # fmt: skip
def one_attribute(t: Tester) -> str:
    answer = ask(t, FRAMES_SENT)
    delay = answer.time - t.cited[0].time
    if _named(answer) != [FRAMES_SENT]:
        raise _wrong(answer)
    if delay > ONE_SECOND:
        raise Miss(f"an answer after {delay:.2f} s", answer)
    return f"It took {delay * 1000:.0f} ms."


@check("VAR-2", WARN, HARMLESS, "M", "Several attributes", needs=VARIABLES,
       sent="a request for 7/5, 7/2 and 7/5 again", expected="three containers, in that order")  # fmt: skip
def several(t: Tester) -> None:
    asked = _attributes(5, 2, 5)
    if _named(answer := ask(t, *asked)) != asked:
        raise _wrong(answer)


@check("VAR-3", FAIL, HARMLESS, "WV", "Leaves that do not exist", needs=VARIABLES,
       sent="requests for leaf 9999 as attribute, object and package",
       expected="indication 0x21, 0x42 and 0x62")  # fmt: skip
def no_such_leaf(t: Tester) -> None:
    for branch, indication in (
        (Branch.ATTRIBUTE, Indication.ATTRIBUTE_NOT_SUPPORTED),
        (Branch.OBJECT, Indication.OBJECT_NOT_SUPPORTED),
        (Branch.PACKAGE, Indication.PACKAGE_NOT_SUPPORTED),
    ):
        answer = ask(t, Descriptor(branch, _NO_SUCH_LEAF))
        if answer.containers != (Container(branch, _NO_SUCH_LEAF, indication=indication),):
            raise _wrong(answer)


@check("VAR-4", WARN, HARMLESS, "M", "A missing leaf among good ones", needs=VARIABLES,
       sent="a request for 7/9999 between two that it has", expected="both values")  # fmt: skip
def among_good_ones(t: Tester) -> None:
    if not (known := list(_read(t, 2, 5, 236, 336))):
        raise Skip("It has none of the attributes tried.")
    answer = ask(t, *_attributes(known[0], _NO_SUCH_LEAF, known[-1]))
    if [container.leaf for container in answer.containers if container.value] != [known[0], known[-1]]:
        raise _wrong(answer)


@check("VAR-5", WARN, HARMLESS, "WV", "Odd requests", needs=VARIABLES, malformed=True,
       sent="an unknown branch, an empty request, and 7/5 behind the end marker",
       expected="an unbroken peering, and no answer for 7/5")  # fmt: skip
def odd_requests(t: Tester) -> None:
    (hidden,) = _attributes(5)
    for octets in b"\x55\x00\x01", b"", encode_descriptor(FRAMES_SENT) + bytes(3) + encode_descriptor(hidden):
        t.send(UnknownCode(Code.VARIABLE_REQUEST, octets))
        t.send(t.frame())
    t.holds(seconds=ONE_SECOND)
    forbid([frame for frame in t.in_check if hidden in _named(frame)], "an answer for 7/5")


@check("VAR-6", FAIL, HARMLESS, "RW", "An answer that does not fit", needs=VARIABLES,
       sent="a full request, after advertising 64, 100 and 1518 octets",
       expected="an answer within the smaller of the two sizes, with indication 0x01")  # fmt: skip
def does_not_fit(t: Tester) -> None:
    for size in 64, 100, t.largest:
        t.advertise(max_pdu_size=min(size, t.largest))
        t.until(t.echoes)
        # A container is longer than its descriptor, so the answer to a full request never fits.
        answer = ask(t, *[FRAMES_SENT] * ((t.size - oampdu.size_of(VariableRequest(())) - 1) // 3))
        if (length := len(answer.data) + ethernet.FCS_SIZE) > t.size:
            raise Miss(f"{length} octets where {t.size} are allowed", answer)
        if all(container.indication != Indication.TOO_LONG for container in answer.containers):
            raise Miss(f"no indication 0x01 at {t.size} octets", answer)


@check("VAR-7", FAIL, HARMLESS, "W", "Packages and objects", needs=VARIABLES,
       sent="requests for 4/1 and 3/1",
       expected="one container each: an indication, or values up to an end mark")  # fmt: skip
def packages(t: Tester) -> None:
    for asked in Descriptor(Branch.PACKAGE, 1), Descriptor(Branch.OBJECT, 1):
        answer = ask(t, asked)
        if _named(answer) != [asked] or (answer.pdu and answer.pdu.defect):
            raise _wrong(answer)


@check("VAR-8", WARN, SESSION, "V", "A request from a passive peer", needs=VARIABLES,
       sent="a request, after advertising passive mode", expected="no answer")  # fmt: skip
def from_passive(t: Tester) -> None:
    t.advertise(mode=Mode.PASSIVE)
    t.watch()
    t.send(REQUEST)
    forbid([frame for frame in t.wait(2 * ONE_SECOND) if _is_answer(frame)])


@check("VAR-9", FAIL, HARMLESS, "VN", "Variables at a passive device", needs=Mode.PASSIVE,
       sent="a request, if it advertises variables", expected="an answer, and no request of its own")  # fmt: skip
def at_passive(t: Tester) -> None:
    if VARIABLES in t.device.functions:
        ask(t, FRAMES_SENT)
    t.watch(ONE_SECOND)
    forbid([frame for frame in t.in_check if frame.code == Code.VARIABLE_REQUEST])


@check("VAR-10", WARN, HARMLESS, "WV", "The OAM attributes", needs=VARIABLES,
       sent="requests for leaves 236 to 247 and 333 to 337",
       expected="in any width, the values that the two ends' frames carry")  # fmt: skip
def oam_attributes(t: Tester) -> str:
    values = _read(t, *range(236, 248), *range(333, 338))
    ours, its = encode_tlv(LocalInfo(t.info)), encode_tlv(LocalInfo(t.device))
    on_the_wire = {
        238: t.device.mode.value, 239: int.from_bytes(t.source), 240: ours[6], 241: t.info.max_pdu_size,
        242: t.heard[-1].flags, 243: PEERED, 244: t.info.revision, 245: ours[5], 246: int.from_bytes(t.info.oui),
        247: t.info.vendor_info, 334: its[6], 335: t.device.max_pdu_size, 336: t.device.revision, 337: its[5],
    }  # fmt: skip
    if not (compared := sorted(values.keys() & on_the_wire.keys())):
        raise Skip("It has none of those that the frames carry.")
    for leaf in compared:
        value, answer = values[leaf]
        if value != on_the_wire[leaf]:
            raise Miss(f"leaf {leaf} is {value:#x}, and the frames say {on_the_wire[leaf]:#x}", answer)
    return f"{len(compared)} agree."


@check("VAR-11", WARN, HARMLESS, "E", "The receive counters", needs=VARIABLES,
       sent="100 test frames of 64 octets to its address, between requests for 7/5 and 7/14",
       expected="on an idle link, a count of each frame and of 46 octets for it")  # fmt: skip
def counters(t: Tester) -> None:
    leaves = _FRAMES_RECEIVED, _OCTETS_RECEIVED
    if len(before := _read(t, *leaves)) < 2:
        raise Skip("It lacks one of the two counters.")
    start = t.cited[0].number
    for _ in range(100):
        t.send(probe(t, t.heard[-1].source), paced=False)
    for _ in range(5):  # some hardware is read only every few seconds
        t.wait(ONE_SECOND)
        after = before | _read(t, *leaves)
        frames, octets = ((after[leaf][0] - before[leaf][0]) % 2**32 for leaf in leaves)
        if frames >= 100:
            break
    if frames >= 100 and octets == 46 * frames:
        return
    if frames > sum(frame.number > start for frame in t.sent):
        raise Skip("The link is not idle.")
    raise Miss(f"{frames} frames and {octets} octets more", before[leaves[0]][1], after[leaves[0]][1])


@check("VAR-12", WARN, HARMLESS, "M", "Requests at the full rate", needs=VARIABLES,
       sent="10 OAMPDUs a second for 15 s, nine of them requests", expected="each answer in 1 s")  # fmt: skip
def full_rate(t: Tester) -> str:
    requests = []
    for _ in range(15):
        requests += [t.send(REQUEST) for _ in range(9)]
        t.send(t.frame())
    drain(t)
    answers = [frame for frame in t.in_check if _is_answer(frame)]
    if len(answers) < len(requests):
        raise Miss(f"{len(answers)} answers to {len(requests)} requests", requests[0], *answers[-1:])
    request, answer = max(zip(requests, answers, strict=False), key=lambda pair: pair[1].time - pair[0].time)
    if (delay := answer.time - request.time) > ONE_SECOND:
        raise Miss(f"an answer after {delay:.2f} s", request, answer)
    return f"The slowest took {delay * 1000:.0f} ms."


@check("VAR-13", WARN, HARMLESS, "M", "An answer that nobody asked for",
       sent="a Variable Response", expected="an unbroken peering")  # fmt: skip
def unasked(t: Tester) -> None:
    t.send(RESPONSE)
    t.holds()
