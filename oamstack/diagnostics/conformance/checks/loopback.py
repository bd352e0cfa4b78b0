"""LBR: the device loops our frames. The run sends Disable after each of these checks, however it ends."""

from oamstack.diagnostics.conformance.check import FAIL, INFO, SESSION, TRAFFIC, WARN, check
from oamstack.diagnostics.conformance.checks.variables import VARIABLES, ask
from oamstack.diagnostics.conformance.outcome import Miss, Remark, Skip, forbid
from oamstack.diagnostics.conformance.record import EVALUATING, STABLE, Record
from oamstack.diagnostics.conformance.stimuli import DISABLE, ENABLE, EXPERIMENTAL, FRAMES_SENT, probe
from oamstack.diagnostics.conformance.tester import ONE_SECOND, Tester
from oamstack.wire import ethernet
from oamstack.wire.oampdu import OAM_PREFIX, SLOW_PROTOCOLS_ADDRESS, SLOW_PROTOCOLS_TYPE, Information, LoopbackControl
from oamstack.wire.tlvs import Functions, LocalInfo, Mode, MuxAction, ParserAction

LOOPBACK = Functions.LOOPBACK_SUPPORT
_FORWARDING, _LOOPING = 0x00, 0x05
_TAG = b"\x81\x00\x0f\xfe"  # VLAN 4094
_IGNORES = "It ignores Enable, as RFC 4878 has it by default; allow loopback at the device to test it."


def _command(t: Tester, command: LoopbackControl) -> Record:
    t.advertise(parser=ParserAction.DISCARD, mux=MuxAction.DISCARD)
    return t.send(command)


def _in_time(t: Tester, command: Record, state: int) -> str:
    found = t.expect(lambda frame: frame.state == state)
    if (delay := found.time - command.time) > ONE_SECOND:
        raise Miss(f"state {state:#04x} after {delay:.2f} s", found)
    return f"It took {delay * 1000:.0f} ms."


def start_loop(t: Tester) -> Record:
    _command(t, ENABLE)
    if not (looping := t.until(lambda frame: frame.looping)):
        raise Skip(_IGNORES)
    t.advertise(mux=MuxAction.FORWARD)
    return looping


def _stop_loop(t: Tester) -> None:
    _command(t, DISABLE)
    t.expect(lambda frame: frame.state == _FORWARDING, "after Disable")


def _ends_in(t: Tester, looping: bool, case: str, *commands: LoopbackControl) -> None:
    for command in commands:
        t.send(command, paced=command is commands[0])
    states = [frame for frame in t.watch(ONE_SECOND) if frame.local]
    forbid([frame for frame in states[-1:] if frame.looping != looping], case)


def _returns(t: Tester, frame: bytes) -> tuple[Record, list[Record]]:
    start = len(t.returned)
    sent = t.send(frame, paced=False)
    for _ in range(4):
        t.wait(0.3)
        if copies := [copy for copy in t.returned[start:] if copy.is_probe]:
            break
    return sent, copies


def _each_returns(t: Tester, *cases: tuple[str, bytes, bytes, int]) -> str | None:
    start_loop(t)
    swaps = False
    for name, destination, head, size in cases:
        sent, copies = _returns(t, probe(t, destination, head, size))
        if len(copies) != 1:
            raise Miss(f"the {name} frame came back {len(copies)} times", sent, *copies[:2])
        back = copies[0].data
        swaps |= (swapped := back[:6] == sent.source)
        if back[12:] != sent.data[12:] or (back[:12] != sent.data[:12] and not swapped):
            raise Miss(f"the {name} frame came back changed", sent, *copies)
    return "It swaps the addresses." if swaps else None


def _nothing_returns(t: Tester) -> None:
    forbid(_returns(t, probe(t, t.heard[-1].source))[1], "a test frame came back")


@check("LBR-1", FAIL, TRAFFIC, "RV", "Entering loopback", needs=LOOPBACK,
       sent="Enable", expected="state 0x05 in 1 s, or no change at all")  # fmt: skip
def enters(t: Tester) -> str:
    command = _command(t, ENABLE)
    if not t.until(lambda frame: frame.state):
        raise Remark(_IGNORES)
    return _in_time(t, command, _LOOPING)


@check("LBR-2", FAIL, TRAFFIC, "RV", "Ordinary frames in the loop", needs=LOOPBACK,
       sent="a unicast, a broadcast, an LLC, a tagged and a full-size frame",
       expected="one copy of each, the same but for swapped addresses")  # fmt: skip
def ordinary_frames(t: Tester) -> str | None:
    device = t.heard[-1].source
    return _each_returns(
        t,
        ("unicast", device, EXPERIMENTAL, 60),
        ("broadcast", b"\xff" * 6, EXPERIMENTAL, 60),
        ("LLC", device, b"\x00\x2e\xaa\xaa\x03\0\0\0" + EXPERIMENTAL, 60),
        ("tagged", device, _TAG + EXPERIMENTAL, 64),
        ("full-size", device, EXPERIMENTAL, t.largest - ethernet.FCS_SIZE),
    )


@check("LBR-3", WARN, TRAFFIC, "RN", "Slow Protocols frames in the loop", needs=LOOPBACK,
       sent="subtypes 1 (LACP) and 10, and subtype 3 with a unicast address or a tag",
       expected="one copy of each")  # fmt: skip
def slow_protocols(t: Tester) -> str | None:
    return _each_returns(
        t,
        ("LACP", SLOW_PROTOCOLS_ADDRESS, SLOW_PROTOCOLS_TYPE + b"\x01", 60),  # too short for a bond to act on
        ("subtype 10", SLOW_PROTOCOLS_ADDRESS, SLOW_PROTOCOLS_TYPE + b"\x0a", 60),
        ("unicast subtype 3", t.heard[-1].source, OAM_PREFIX, 60),
        ("tagged subtype 3", SLOW_PROTOCOLS_ADDRESS, _TAG + t.frame()[12:18], 64),
    )


@check("LBR-4", FAIL, TRAFFIC, "R", "OAMPDUs during the loop", needs=LOOPBACK,
       sent="keep-alives, and a Variable Request if it takes them",
       expected="no copy of them, an unbroken peering and an answer")  # fmt: skip
def oampdus(t: Tester) -> None:
    start = len(t.returned)
    start_loop(t)
    t.holds(seconds=2 * ONE_SECOND)
    forbid([frame for frame in t.returned[start:] if frame.code is not None], "our OAMPDU came back")
    if VARIABLES in t.device.functions:
        ask(t, FRAMES_SENT)


@check("LBR-6", FAIL, TRAFFIC, "RV", "Leaving loopback", needs=LOOPBACK,
       sent="Disable, then a test frame", expected="state 0x00 in 1 s, and no copy of the frame")  # fmt: skip
def leaves(t: Tester) -> str:
    start_loop(t)
    took = _in_time(t, _command(t, DISABLE), _FORWARDING)
    _nothing_returns(t)
    return took


@check("LBR-7", FAIL, TRAFFIC, "V", "Repeated commands", needs=LOOPBACK,
       sent="a second Enable, a second Disable, and the two at once",
       expected="the state that the last one asks for")  # fmt: skip
def repeated(t: Tester) -> None:
    start_loop(t)
    _ends_in(t, True, "after a second Enable", ENABLE)
    _stop_loop(t)
    _ends_in(t, False, "after a second Disable", DISABLE)
    _ends_in(t, False, "after Enable and Disable at once", ENABLE, DISABLE)


@check("LBR-8", WARN, TRAFFIC, "V", "Reserved commands", needs=LOOPBACK,
       sent="commands 0, 3 and 255, in and out of the loop", expected="the same state as before")  # fmt: skip
def reserved_commands(t: Tester) -> None:
    for looping, prepare in (True, start_loop), (False, _stop_loop):
        prepare(t)
        for command in 0, 3, 255:
            _ends_in(t, looping, f"after command {command}", LoopbackControl(command))


@check("LBR-9", WARN, SESSION | TRAFFIC, "V", "Enable from a passive peer", needs=LOOPBACK,
       sent="Enable, after advertising passive mode", expected="no loop")  # fmt: skip
def from_passive(t: Tester) -> None:
    start_loop(t)  # or there is nothing to learn from its refusal
    _stop_loop(t)
    t.advertise(mode=Mode.PASSIVE)
    t.watch()
    _ends_in(t, False, "it loops", ENABLE)


@check("LBR-10", FAIL, SESSION | TRAFFIC, "VN", "Losing the peer during the loop", needs=LOOPBACK,
       sent="nothing until the peering ends, then a test frame",
       expected="state 0x00, and no copy of the frame")  # fmt: skip
def peer_lost(t: Tester) -> None:
    start_loop(t)
    t.be_forgotten()
    t.wait(ONE_SECOND)
    start = len(t.heard)
    _nothing_returns(t)
    forbid([frame for frame in t.heard[start:] if frame.state])


@check("LBR-11", INFO, SESSION | TRAFFIC, "V", "A new discovery during the loop", needs=LOOPBACK,
       sent="discovery from the start, as after a quick restart",
       expected="that the loop ends, or that it goes on")  # fmt: skip
def rediscovery(t: Tester) -> str:
    start_loop(t)
    t.change(parser=ParserAction.FORWARD, revision=0)
    t.keep_sending(lambda: t.frame(Information((LocalInfo(t.info),)), EVALUATING))
    t.watch()
    t.advertise(STABLE)
    t.watch(ONE_SECOND)
    return "It goes on looping." if t.device.parser is ParserAction.LOOPBACK else "It ends the loop."
