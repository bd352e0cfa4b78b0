"""What one OAMPDU says of its sender, whatever came before it."""

from dataclasses import dataclass
from functools import lru_cache

from oamstack.capture.describe import read_oampdu
from oamstack.capture.read.frames import Oddities
from oamstack.link import discovery
from oamstack.link.transmit import FAULT_FLAGS
from oamstack.wire import oampdu
from oamstack.wire.ethernet import FCS_SIZE
from oamstack.wire.oampdu import Body, Flags, Information, LoopbackCommand
from oamstack.wire.tlvs import EntityInfo

# Longer than this between two frames, a keep-alive is missing from the link or from the capture.
MISSED = 1.9
# The same after an unscheduled frame: a station may leave out the keep-alive of a second in which it has sent one.
MISSED_AFTER_UNSCHEDULED = 2.1
# The kind of finding, and the fact for its sentence.
Flaw = tuple[str, str]


@dataclass(slots=True, eq=False)
class Heard:
    """One decoded OAMPDU: its sender's state, and its flaws.

    `body` is None if only the header can be trusted, and `flags` too if not even that.

    `has_peer` is None if the frame does not tell. `echo` is its remote bits, moved to the place of the local ones.
    """

    size: int
    flaws: tuple[Flaw, ...]
    flags: Flags | None = None
    body: Body | None = None
    faults: int = 0
    echo: Flags = Flags(0)  # noqa: RUF009 (immutable)
    information: bool = False
    local: EntityInfo | None = None
    remote: EntityInfo | None = None
    has_peer: bool | None = None
    link_ok: bool = True


@lru_cache(maxsize=1024)
def _split(bits: int) -> tuple[Flags, int, Flags]:
    return Flags(bits), bits & FAULT_FLAGS.value, Flags(bits >> 2) & discovery.LOCAL_BITS


@lru_cache(maxsize=1024)
def _shared(info: EntityInfo | None) -> EntityInfo | None:
    """Gives one object for equal TLVs, so that most comparisons end at `is`."""
    return info


def hear(data: bytes, oddities: Oddities) -> Heard:
    """Decodes an OAMPDU, through a cache.

    Equal keep-alives give the same object. Long frames are not remembered, which bounds the memory.
    """
    return _remembered(data, oddities) if len(data) <= 128 else _read(data, oddities)


def _read(data: bytes, oddities: Oddities) -> Heard:
    size = len(data) + oddities.missing + FCS_SIZE
    if oddities.bad_fcs:
        return Heard(size, (("badFcs", ""),))
    pdu, defect = read_oampdu(data, oddities.missing)
    flaws = [("malformed", defect)] if defect else []
    if oddities.tags:
        flaws.append(("tagged", ", ".join(map(str, oddities.vlans))))
    if data[:6] != oampdu.SLOW_PROTOCOLS_ADDRESS:
        flaws.append(("misaddressed", data[:6].hex(":")))
    if len(data) < 17 or (defect and not pdu):
        return Heard(size, tuple(flaws))

    flags, faults, echo = _split(data[16] & 0x7F)
    heard = Heard(size, (), flags, pdu.body if pdu else None, faults, echo, has_peer=True if echo else None)
    whole = not (oddities.missing or defect)
    match heard.body:
        case Information() as body:
            heard.information, heard.local, heard.remote = True, _shared(body.local), _shared(body.remote)
            if not heard.local and whole and Flags.LINK_FAULT in flags:
                heard.link_ok, heard.has_peer = False, False
            elif heard.remote:
                heard.has_peer = True
            elif not echo and (Flags.LOCAL_EVALUATING in flags or (whole and heard.local)):
                heard.has_peer = False
            if whole and not heard.local and not faults:
                flaws.append(("malformed", "it is Information without a Local Information TLV"))
        case oampdu.UnknownCode(code):
            flaws.append(("reserved", f"OAMPDU code {code:#04x}"))
        case oampdu.LoopbackControl(command) if command not in tuple(LoopbackCommand):
            flaws.append(("reserved", f"loopback command {command:#04x}"))
    heard.flaws = tuple(flaws)
    return heard


_remembered = lru_cache(maxsize=16_384)(_read)  # two stations on each of 4,096 links, and as many changes
